"""Orbit files, their frames, and the navigation that is made from them."""
