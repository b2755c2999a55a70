"""Spreads independent jobs over the cores or over a cluster, and gives their results in order."""
