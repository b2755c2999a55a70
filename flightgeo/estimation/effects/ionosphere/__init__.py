"""The ionosphere: the effect, a ray through the layer, and the ripples in its content."""
