"""Turns a file's values into heights of the surface above the ellipsoid, with their sigmas."""

import math
from dataclasses import dataclass
from typing import Final

import numpy as np

from flightgeo.geometry.body import EARTH, Body, up_at
from flightgeo.ground.terrain.pooling import Array, Lattice, Patch
from flightgeo.ground.terrain.rasters import Raster
from flightgeo.terrain.surfaces import Surface
from flightgeo_interfaces.errors import InputError

# "sea", "ellipsoid", or the radius of a sphere in metres.
Reference = str | float

LOWEST_SHORE_M: Final = -430.0  # the Dead Sea's
AREOID_SIGMA_M: Final = 1_200.0  # it strays up to about 2 km from the ellipsoid
_HEIGHT_RANGES_M: Final = {"earth": (-11_500.0, 9_200.0), "mars": (-10_000.0, 25_000.0)}
_GEOID_STEP_DEG: Final = 0.1


def sampled(surface: Surface, lats_deg: Array, lons_deg: Array, reach_m: float) -> Array:
    """Heights and sigmas, each by latitude and longitude."""
    rows = [[surface.at(up_at(lat, lon), reach_m) for lon in lons_deg.tolist()] for lat in lats_deg.tolist()]
    return np.array([[(ground.height_m, ground.sigma_m) for ground in row] for row in rows]).transpose(
        2, 0, 1
    )


def _knots(degrees: Array) -> tuple[Array, Array]:
    """A few points along an axis, and the weights that interpolate from them to all of its points."""
    count = min(len(degrees), math.ceil((degrees[-1] - degrees[0]) / _GEOID_STEP_DEG) + 1)
    knots = np.linspace(degrees[0], degrees[-1], count)
    return knots, np.array([np.interp(degrees, knots, weights) for weights in np.eye(count)])


def _geoid_on(geoid: Surface | None, lattice: Lattice) -> Array:
    if geoid is None:
        return np.array([0.0, AREOID_SIGMA_M])
    lats_deg, lat_weights = _knots(lattice.lats_deg)
    lons_deg, lon_weights = _knots(lattice.lons_deg)
    return lat_weights.T @ sampled(geoid, lats_deg, lons_deg, 0.0) @ lon_weights


def _variance_within_cells_m2(heights_m: Array) -> Array:
    """One value stands for a whole cell, over which the ground goes on sloping as it does to the next."""
    padded = np.pad(heights_m, 1, constant_values=np.nan)
    variance_m2 = np.zeros_like(heights_m)
    for before, after in ((padded[:-2, 1:-1], padded[2:, 1:-1]), (padded[1:-1, :-2], padded[1:-1, 2:])):
        variance_m2 += np.nan_to_num(np.fmax((before - heights_m) ** 2, (after - heights_m) ** 2)) / 12
    return variance_m2


@dataclass(frozen=True)
class Conversion:
    """What the user says of the files. `heights_above` and `unit_m` are for those that do not say."""

    body: Body
    geoid: Surface | None
    heights_above: Reference | None
    unit_m: float
    sigma_m: float
    below_sea: str  # "dry", "water" or "either"

    def reference(self, raster: Raster) -> Reference:
        stated, given = raster.heights_above, self.heights_above
        if stated is not None and given not in (None, stated):
            raise InputError(
                f"{raster.name} has its heights above the {stated}, but the command line says {given}. "
                "Leave that out, or make a grid of each kind of file"
            )
        reference = stated or given
        if reference is None:
            raise InputError(
                f"{raster.name} does not say what its heights are measured from. Give --heights-above sea "
                "(the geoid, as in most elevation models), ellipsoid, or the radius of a sphere in metres"
            )
        return reference

    def patch(self, raster: Raster, lattice: Lattice, values: Array) -> tuple[Patch, int]:
        """The block above the ellipsoid, and how many of its points are clearly below the Earth's sea."""
        heights_m = values * (raster.unit_m or self.unit_m)
        variances_m2 = np.full_like(heights_m, max(self.sigma_m, raster.sigma_m) ** 2)
        reference = self.reference(raster)
        sea_m, sea_sigmas_m = _geoid_on(self.geoid, lattice)
        if reference == "sea":
            heights_m += sea_m
            variances_m2 += sea_sigmas_m**2
        elif not isinstance(reference, str):
            radii_m = [math.hypot(*self.body.position(lat_deg, 0.0)) for lat_deg in lattice.lats_deg.tolist()]
            heights_m += reference - np.array(radii_m)[:, None]
        self._check(raster, lattice, heights_m)
        sunken = 0
        if self.body is EARTH and self.below_sea != "dry":
            depths_m = np.maximum(sea_m - heights_m, 0.0)
            sunken = int(np.count_nonzero(depths_m**2 > 9 * variances_m2))
            heights_m += depths_m
            if self.below_sea == "either":
                # Halfway between the water and the lowest that dry land could be, and a sigma from each.
                halves_m = np.minimum(depths_m, -LOWEST_SHORE_M) / 2
                heights_m -= halves_m
                variances_m2 += halves_m**2
        sigmas_m = np.sqrt(variances_m2 + _variance_within_cells_m2(heights_m))
        return Patch.of(lattice, heights_m, sigmas_m), sunken

    def _check(self, raster: Raster, lattice: Lattice, heights_m: Array) -> None:
        lowest_m, highest_m = _HEIGHT_RANGES_M[self.body.name]
        for row, column in np.argwhere((heights_m < lowest_m) | (heights_m > highest_m))[:1]:
            raise InputError(
                f"{raster.name} gives a height of {heights_m[row, column]:,.0f} m at latitude "
                f"{lattice.lats_deg[row]:.4f}, longitude {lattice.lons_deg[column]:.4f}, which "
                f"{self.body.name} does not have. Check its unit, its value for voids, and --heights-above"
            )
