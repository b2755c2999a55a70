"""Points and weights for integrating along straight lines from the ground to a satellite."""

from typing import NamedTuple

import numpy as np

from flightgeo.geometry.body import EARTH
from flightgeo.geometry.orbits import Floats

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(10)


class RayPoints(NamedTuple):
    """A row for each ray, and a column for each point on it."""

    places_m: Floats
    verticals: Floats  # from the Earth's centre
    heights_m: Floats
    lengths_m: Floats  # of the ray that each point stands for


def ray_points(from_m: Floats, to_m: Floats, levels_m: Floats) -> RayPoints:
    """Gauss's rule between each two of the rising `levels_m`, as far as the ray goes."""
    length_m = np.linalg.norm(to_m - from_m, axis=-1, keepdims=True)
    direction = (to_m - from_m) / length_m
    radius_m = np.linalg.norm(from_m, axis=-1, keepdims=True)
    rising_m = (from_m * direction).sum(axis=-1, keepdims=True)
    # The levels only divide the work, so spheres will do for them.
    spheres_m = np.maximum(_surface_radius_m(from_m / radius_m)[:, None] + levels_m, radius_m)
    crossings_m = np.minimum(np.sqrt(rising_m**2 + spheres_m**2 - radius_m**2) - np.abs(rising_m), length_m)
    halves_m = np.diff(crossings_m)[..., None] / 2
    along_m = (crossings_m[:, :-1, None] + halves_m * (1 + _NODES)).reshape(len(from_m), -1)
    places_m = from_m[:, None] + along_m[..., None] * direction[:, None]
    radii_m = np.linalg.norm(places_m, axis=-1)
    verticals = places_m / radii_m[..., None]
    heights_m = radii_m - _surface_radius_m(verticals)
    return RayPoints(places_m, verticals, heights_m, (halves_m * _WEIGHTS).reshape(along_m.shape))


def _surface_radius_m(verticals: Floats) -> Floats:
    return np.asarray(EARTH.radius_m / np.sqrt(1 + verticals[..., 2] ** 2 * (1 / EARTH.axis_ratio2 - 1)))
