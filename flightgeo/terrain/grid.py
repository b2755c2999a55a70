"""Looks a place up in a grid's pyramid of levels."""

import math
from typing import Final

from librt.vecs import vec
from mypy_extensions import i64, mypyc_attr

from flightgeo.geometry.body import Body
from flightgeo.terrain.grid_file import (
    FULL_COVER,
    LEAST_SIGMA_M,
    SIGMA_CODES_PER_DOUBLING,
    TILE_CELLS,
    TILE_SIDE,
    GridFile,
    Tile,
    level_steps,
    tile_key,
)

CACHED_TILES: Final = 192  # of 7 kB each


@mypyc_attr(acyclic=True)
class Blend:
    """A mixture of answers, whose weights come to at most one. Their disagreement counts as doubt."""

    def __init__(self) -> None:
        self.weight = 0.0
        self.sum_m = 0.0
        self.sum_m2 = 0.0
        self.sum_per_m = 0.0

    def add(self, weight: float, height_m: float, sigma_m: float, length_m: float) -> None:
        self.weight += weight
        self.sum_m += weight * height_m
        self.sum_m2 += weight * (height_m * height_m + sigma_m * sigma_m)
        self.sum_per_m += weight / length_m


class Grid:
    def __init__(self, file: GridFile, body: Body) -> None:
        self.file = file
        self._steps = level_steps(file.steps)
        # A level describes the ground within one of its steps of a place, and the finest within half a step.
        self._reaches_m = vec[float]([math.pi * body.radius_m / steps for steps in self._steps])
        self._reaches_m[0] *= 0.5
        self._sigmas_m = vec[float](
            [LEAST_SIGMA_M * 2.0 ** (code / SIGMA_CODES_PER_DOUBLING) for code in range(256)]
        )
        self._tiles: dict[int, Tile | None] = {}

    def add_to(self, blend: Blend, north: float, east: float, reach_m: float) -> None:
        """Takes as much of the weight still free as the grid covers of the reach.

        The place is in half turns, from the south pole and from the antimeridian.
        """
        free = 1.0 - blend.weight
        level = 0
        coarsest = len(self._steps) - 1
        while level < coarsest and reach_m >= self._reaches_m[level + 1]:
            level += 1
        near_m = self._reaches_m[level]
        coarser = 0.0
        if level < coarsest and reach_m > near_m:
            # On an even slope the variance grows as the square of the reach.
            far_m = self._reaches_m[level + 1]
            coarser = (reach_m * reach_m - near_m * near_m) / (far_m * far_m - near_m * near_m)
            self._add_level(blend, free * coarser, level + 1, north, east)
        self._add_level(blend, free * (1.0 - coarser), level, north, east)

    def _add_level(self, blend: Blend, weight: float, level: int, north: float, east: float) -> None:
        steps = self._steps[level]
        y, x = north * steps, east * steps
        row: i64 = min(int(y), steps - 1)
        column: i64 = min(int(x), 2 * steps - 1)
        tile = self._tile(tile_key(level, row // TILE_CELLS, column // TILE_CELLS))
        if tile is None:
            return
        y -= float(row)
        x -= float(column)
        south_west = row % TILE_CELLS * TILE_SIDE + column % TILE_CELLS
        cover = height_m = sigma_m = 0.0
        for corner in range(i64(4)):
            node = south_west + corner // 2 * TILE_SIDE + corner % 2
            share = (y if corner // 2 else 1.0 - y) * (x if corner % 2 else 1.0 - x) * tile.covers[node]
            node_m = int(tile.heights_m[node])
            cover += share
            height_m += share * node_m
            sigma_m += share * self._sigmas_m[tile.sigma_codes[node]]
        if cover > 0.0:
            length_m = max(self.file.length_m, self._reaches_m[level])
            blend.add(weight * cover / FULL_COVER, height_m / cover, sigma_m / cover, length_m)

    def _tile(self, key: int) -> Tile | None:
        tile = self._tiles.get(key)
        if tile is None and key not in self._tiles:
            if len(self._tiles) >= CACHED_TILES:
                del self._tiles[next(iter(self._tiles))]
            tile = self._tiles[key] = self.file.tile(key)
        return tile
