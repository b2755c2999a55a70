"""Maps, axes and the look that all plots share."""
