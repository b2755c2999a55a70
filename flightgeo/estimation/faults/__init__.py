"""Faults as hypotheses: which there are, how likely each is, and what one bad detection costs."""
