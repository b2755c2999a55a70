"""A Gaussian sum over the footprint: seeding, relinearising, reducing and merging into modes."""
