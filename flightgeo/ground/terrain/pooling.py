"""Pools heights round the nodes of a level. Sources, and each level of the pyramid, go through this."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from flightgeo.terrain.grid_file import level_steps

Array = NDArray[np.float64]

# In steps of the coarser level. With the levels before it, this takes in the ground within about one step.
_WINDOW_STEPS = 1.25


class Box(NamedTuple):
    """East is beyond west, and so may be past 180 degrees."""

    south_deg: float
    north_deg: float
    west_deg: float
    east_deg: float

    @property
    def widest(self) -> float:
        """The length of a degree of longitude over one of latitude, nearest to the equator."""
        return math.cos(math.radians(min(max(self.south_deg, 0.0), self.north_deg)))


@dataclass(frozen=True)
class Lattice:
    """Evenly spaced points, from the south-west one. Longitudes may run on past 180 degrees."""

    south_deg: float
    west_deg: float
    lat_step_deg: float
    lon_step_deg: float
    rows: int
    columns: int
    # The body's, if the rows are evenly spaced in planetocentric latitude. What is given out is geodetic.
    axis_ratio2: float = 1.0

    def _lats_deg(self, rows: Array) -> Array:
        lats_deg = np.clip(self.south_deg + self.lat_step_deg * rows, -90.0, 90.0)
        if self.axis_ratio2 == 1.0:
            return lats_deg
        return np.degrees(np.arctan(np.tan(np.radians(lats_deg)) / self.axis_ratio2))

    @property
    def lats_deg(self) -> Array:
        return self._lats_deg(np.arange(self.rows, dtype=float))

    @property
    def lat_edges_deg(self) -> Array:
        return self._lats_deg(np.arange(self.rows + 1, dtype=float) - 0.5)

    @property
    def lons_deg(self) -> Array:
        return self.west_deg + self.lon_step_deg * np.arange(self.columns, dtype=float)

    @property
    def box(self) -> Box:
        """The points' cells."""
        south_deg, north_deg = self._lats_deg(np.array([-0.5, self.rows - 0.5])).tolist()
        west_deg = self.west_deg - self.lon_step_deg / 2
        return Box(south_deg, north_deg, west_deg, west_deg + self.columns * self.lon_step_deg)


@dataclass(frozen=True)
class Patch:
    """At each point: the share that has data, and that share times the mean height and the mean square."""

    lattice: Lattice
    moments: Array

    @staticmethod
    def of(lattice: Lattice, heights_m: Array, sigmas_m: Array | float) -> "Patch":
        """A height that is not a number is a void."""
        moments = np.stack([np.ones_like(heights_m), heights_m, heights_m**2 + sigmas_m**2])
        moments[:, np.isnan(heights_m)] = 0.0
        return Patch(lattice, moments)

    def heights_and_sigmas_m(self) -> tuple[Array, Array]:
        mean_m, square_m2 = self.moments[1:] / np.maximum(self.moments[0], 1e-9)
        return mean_m, np.sqrt(np.maximum(square_m2 - mean_m**2, 0.0))


def _widened_deg(half_width_deg: float, lat_deg: float) -> float:
    """The longitudes that span this arc: all of them at a pole."""
    return half_width_deg / max(math.cos(math.radians(lat_deg)), half_width_deg / 180.0)


def nodes_near(box: Box, steps: int, half_width_deg: float) -> Lattice:
    """The nodes, of the level with so many steps from pole to pole, whose windows touch the box."""
    step_deg = 180.0 / steps
    south = max(math.ceil((box.south_deg - half_width_deg) / step_deg), -steps // 2)
    north = min(math.floor((box.north_deg + half_width_deg) / step_deg), steps // 2)
    margin_deg = _widened_deg(half_width_deg, max(-south, north) * step_deg)
    west = math.ceil((box.west_deg - margin_deg) / step_deg)
    columns = math.floor((box.east_deg + margin_deg) / step_deg) - west + 1
    if columns >= 2 * steps:
        west, columns = -steps, 2 * steps
    return Lattice(south * step_deg, west * step_deg, step_deg, step_deg, north - south + 1, columns)


def _mean_round_the_circle(row: Array, source: Lattice, lons_deg: Array, half_width_deg: float) -> Array:
    edges_deg = source.lon_step_deg * np.arange(source.columns + 1)
    ends_deg = lons_deg - (source.west_deg - source.lon_step_deg / 2) + [[-half_width_deg], [half_width_deg]]
    turns, rests_deg = np.divmod(ends_deg, 360.0)
    means = np.empty((len(row), len(lons_deg)))
    for mean, values in zip(means, row, strict=True):
        running = np.concatenate([[0.0], np.cumsum(values)])
        sums = turns * np.interp(360.0, edges_deg, running) + np.interp(rests_deg, edges_deg, running)
        mean[:] = (sums[1] - sums[0]) * source.lon_step_deg / (2 * half_width_deg)
    return means


def pooled(patch: Patch, nodes: Lattice, half_width_deg: float) -> Patch:
    """The mean over a square of ground round each node. Each of the patch's points stands for its cell."""
    source = patch.lattice
    lons_deg = nodes.lons_deg
    edges_deg = source.lat_edges_deg
    moments = np.zeros((3, nodes.rows, nodes.columns))
    for row, lat_deg in enumerate(nodes.lats_deg):
        south_deg, north_deg = max(lat_deg - half_width_deg, -90.0), min(lat_deg + half_width_deg, 90.0)
        shares = np.diff(np.clip(edges_deg, south_deg, north_deg)) / (north_deg - south_deg)
        inside = np.flatnonzero(shares)
        band = np.einsum("r,mrc->mc", shares[inside], patch.moments[:, inside])
        moments[:, row] = _mean_round_the_circle(
            band, source, lons_deg, _widened_deg(half_width_deg, lat_deg)
        )
    return Patch(nodes, moments)


def pyramid(finest: Patch) -> Iterator[Patch]:
    patch = finest
    yield patch
    for steps in level_steps(round(180.0 / finest.lattice.lat_step_deg))[1:]:
        half_width_deg = _WINDOW_STEPS * 180.0 / steps
        patch = pooled(patch, nodes_near(patch.lattice.box, steps, half_width_deg), half_width_deg)
        yield patch
