"""The height of the ground and of the sea above the ellipsoid, and how well it is known."""
