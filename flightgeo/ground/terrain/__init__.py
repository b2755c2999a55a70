"""Makes terrain grids from elevation files."""
