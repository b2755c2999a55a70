"""The world between a beacon and a satellite: the ground, the air and the ionosphere."""
