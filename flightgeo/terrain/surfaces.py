"""What an emitter's altitude can be measured from: the ellipsoid, the sea or the land."""

import math
from functools import lru_cache
from importlib.resources import files
from pathlib import Path
from typing import Final

from mypy_extensions import mypyc_attr

from flightgeo.geometry.body import EARTH, Body
from flightgeo.geometry.vectors import Vec3
from flightgeo.terrain.grid import Blend, Grid
from flightgeo.terrain.grid_file import TerrainError as TerrainError
from flightgeo.terrain.grid_file import read_grid

LAND_FILE: Final = "earth-land.grid"
SEA_FILE: Final = "earth-sea.grid"
# Where no grid answers, which is only ever on Mars. Two sigmas span Hellas's floor and the Tharsis plateau.
UNMAPPED_SIGMA_M: Final = 3_500.0
UNMAPPED_LENGTH_M: Final = 500_000.0
_NEGLIGIBLE_WEIGHT: Final = 1e-12


@mypyc_attr(acyclic=True)
class Ground:
    """A height above the ellipsoid, its sigma, and how far one travels before that error is new."""

    def __init__(self, height_m: float, sigma_m: float, length_m: float) -> None:
        self.height_m = height_m
        self.sigma_m = sigma_m
        self.length_m = length_m


class Surface:
    """The ellipsoid itself. A surface's name changes with the content of the user's grids."""

    def __init__(self, name: str) -> None:
        self.name = name

    def at(self, up: Vec3, reach_m: float) -> Ground:
        """What is known of the height of a point within about `reach_m` of the place with this normal."""
        return Ground(0.0, 0.0, math.inf)


class Mapped(Surface):
    """Grids, the finest first. Each answers for what those before it do not cover."""

    def __init__(self, name: str, grids: list[Grid]) -> None:
        super().__init__(name)
        self._grids = grids

    def at(self, up: Vec3, reach_m: float) -> Ground:
        x, y, z = up
        north = math.atan2(math.sqrt(x * x + y * y), -z) / math.pi
        east = 1.0 + math.atan2(y, x) / math.pi
        blend = Blend()
        if not math.isnan(north + east):
            for grid in self._grids:
                grid.add_to(blend, north, east, reach_m)
                if blend.weight > 1.0 - _NEGLIGIBLE_WEIGHT:
                    break
        if blend.weight <= 1.0 - _NEGLIGIBLE_WEIGHT:
            blend.add(1.0 - blend.weight, 0.0, UNMAPPED_SIGMA_M, UNMAPPED_LENGTH_M)
        height_m = blend.sum_m / blend.weight
        sigma_m = math.sqrt(blend.sum_m2 / blend.weight - height_m * height_m)
        return Ground(height_m, sigma_m, blend.weight / blend.sum_per_m)


ELLIPSOID: Final = Surface("ellipsoid")

_open_grids: Final[dict[Path, Grid]] = {}


def _grid(path: Path, body: Body) -> Grid:
    """Checks the file anew each time, but holds one copy of it."""
    known = _open_grids.get(path)
    file = read_grid(path, None if known is None else known.file)
    if file.body != body.name:
        raise TerrainError(f"the terrain grid {path} is of {file.body}, but the body is {body.name}")
    if known is None or known.file is not file:
        known = _open_grids[path] = Grid(file, body)
    return known


def _shipped(name: str) -> Grid:
    # A compiled module does not know its own file, but its package does.
    return _grid(Path(str(files("flightgeo.terrain"))) / name, EARTH)


@lru_cache(maxsize=4)
def _mapped(name: str, grids: tuple[Grid, ...]) -> Surface:
    return Mapped(name, list(grids))


def sea() -> Surface:
    """The Earth's geoid. Its sigma covers the tides."""
    return _mapped("sea", (_shipped(SEA_FILE),))


def land(body: Body, grid_paths: list[str]) -> Surface:
    """The ground, or the water where that is on top. The order of the paths does not matter."""
    by_checksum = {grid.file.checksum: grid for grid in [_grid(Path(path), body) for path in grid_paths]}
    grids = sorted(by_checksum.values(), key=lambda grid: (-grid.file.steps, grid.file.checksum))
    name = "+".join(["terrain", *[f"{grid.file.checksum:08x}" for grid in grids]])
    if body.name == EARTH.name:
        grids.append(_shipped(LAND_FILE))
    return _mapped(name, tuple(grids))
