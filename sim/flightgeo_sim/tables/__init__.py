"""The tables of a scenario file. docs/simulator.md explains each key."""
