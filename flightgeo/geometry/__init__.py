"""Bodies, frames and orbits."""
