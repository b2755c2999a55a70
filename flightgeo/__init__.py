"""Locates radio emitters from a small satellite formation. Private: use the command line."""
