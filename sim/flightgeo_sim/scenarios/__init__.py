"""The scenarios that ship with the simulator."""
