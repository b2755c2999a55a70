"""What the service, the ground tools and the simulator share, and no client needs."""
