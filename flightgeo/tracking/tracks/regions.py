"""Which tracks lie where, so that a pulse is tried only against those in view."""

import math
from typing import Final

from flightgeo.estimation.bank.bank import Bank
from flightgeo.geometry.body import Body
from flightgeo.geometry.vectors import Vec3, distance, dot

Cube = tuple[int, int, int]

_CUBE_M: Final = 500e3
# Half a cube's diagonal, and as much again for a wide or a moved track.
_MARGIN_M: Final = 1_000e3


class Regions:
    def __init__(self, body: Body) -> None:
        self._body = body
        self._tracks_in: dict[Cube, set[str]] = {}
        self._cubes_of: dict[str, list[Cube]] = {}

    def place(self, emitter: str, bank: Bank) -> None:
        cubes = sorted({_cube(each.site.position_m) for each in bank.estimates()})
        if cubes != self._cubes_of.get(emitter):
            self.remove(emitter)
            self._cubes_of[emitter] = cubes
            for cube in cubes:
                self._tracks_in.setdefault(cube, set()).add(emitter)

    def remove(self, emitter: str) -> None:
        for cube in self._cubes_of.pop(emitter, []):
            self._tracks_in[cube].discard(emitter)
            if not self._tracks_in[cube]:
                del self._tracks_in[cube]

    def in_view(self, satellite_m: Vec3) -> set[str]:
        """Out of view, only cubes cost time, and the body's size bounds their number."""
        horizon_m = math.sqrt(max(dot(satellite_m, satellite_m) - self._body.polar_radius_m**2, 0.0))
        found: set[str] = set()
        for (x, y, z), emitters in self._tracks_in.items():
            centre_m = ((x + 0.5) * _CUBE_M, (y + 0.5) * _CUBE_M, (z + 0.5) * _CUBE_M)
            if distance(centre_m, satellite_m) < horizon_m + _MARGIN_M:
                found.update(emitters)
        return found


def _cube(position_m: Vec3) -> Cube:
    x, y, z = position_m
    return math.floor(x / _CUBE_M), math.floor(y / _CUBE_M), math.floor(z / _CUBE_M)
