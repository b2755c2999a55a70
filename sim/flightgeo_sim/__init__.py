"""The simulator that feeds the service."""
