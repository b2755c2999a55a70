"""The input checked against itself, whichever way it came in: states, steps of rounding, and frequencies."""
