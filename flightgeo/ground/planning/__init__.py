"""Monte Carlo studies and coverage maps of a scenario."""
