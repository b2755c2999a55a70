"""Lays any number of files on one level of the lattice, whose step it chooses."""

import math
from dataclasses import dataclass, replace
from typing import Final

import numpy as np

from flightgeo.geometry.body import Body
from flightgeo.ground.terrain.heights import Conversion
from flightgeo.ground.terrain.pooling import Box, Lattice, Patch, nodes_near, pooled
from flightgeo.ground.terrain.rasters import Raster
from flightgeo.terrain.grid_file import COARSEST_STEPS, FINEST_STEPS, level_steps
from flightgeo_interfaces.errors import InputError

# A node takes about two bytes of the flight process's memory, and 50 while the grid is made.
USUAL_NODES: Final = 4_000_000
MAX_NODES: Final = 32_000_000


@dataclass(frozen=True)
class Mosaic:
    patch: Patch
    box: Box
    step_m: float
    coarsened: bool  # to keep the grid small
    sunken_share: float


def _box_round(boxes: list[Box]) -> Box:
    """The narrowest box that holds them all, whichever side of the antimeridian that takes."""

    def span_from(west_deg: float) -> float:
        return max((box.west_deg - west_deg) % 360.0 + box.east_deg - box.west_deg for box in boxes)

    west_deg = min(sorted({box.west_deg for box in boxes}), key=span_from)
    south_deg, north_deg = min(box.south_deg for box in boxes), max(box.north_deg for box in boxes)
    return Box(south_deg, north_deg, west_deg, west_deg + min(span_from(west_deg), 360.0))


def _overlaps(box: Box, region: Box) -> list[Box]:
    south_deg, north_deg = max(box.south_deg, region.south_deg), min(box.north_deg, region.north_deg)
    turns = math.floor((region.west_deg - box.west_deg) / 360.0)
    parts = [
        Box(
            south_deg,
            north_deg,
            max(box.west_deg + shift, region.west_deg),
            min(box.east_deg + shift, region.east_deg),
        )
        for shift in (360.0 * turns, 360.0 * (turns + 1))
    ]
    return [part for part in parts if south_deg < north_deg and part.west_deg < part.east_deg]


def _cell_deg(lattice: Lattice) -> float:
    """The longer side of a file's largest cell, as an arc."""
    return max(lattice.lat_step_deg, lattice.lon_step_deg * lattice.box.widest)


def _count(box: Box, steps: int) -> int:
    nodes = nodes_near(box, steps, 90.0 / steps)
    return nodes.rows * nodes.columns


def _chosen_steps(box: Box, cell_deg: float, step_m: float | None, body: Body) -> tuple[int, bool]:
    """The level nearest to the step asked for, or to the files' own, and whether it had to be coarser."""
    wanted_deg = max(cell_deg, math.degrees((step_m or 0.0) / body.radius_m))
    nearest = min(level_steps(FINEST_STEPS), key=lambda steps: abs(math.log(steps * wanted_deg / 180.0)))
    limit = USUAL_NODES if step_m is None else MAX_NODES
    steps = next((each for each in level_steps(nearest) if _count(box, each) <= limit), COARSEST_STEPS)
    if step_m is not None and steps != nearest:
        raise InputError(
            f"that step takes {_count(box, nearest):,} nodes, and a grid holds at most {MAX_NODES:,}. Give "
            f"--step-m {math.pi * body.radius_m / steps:.0f}, or a smaller --region"
        )
    return steps, steps != nearest


def _add(total: Patch, block: Patch, half_width_deg: float) -> None:
    whole = total.lattice
    step_deg = whole.lat_step_deg
    steps = round(180.0 / step_deg)
    near = nodes_near(block.lattice.box, steps, half_width_deg)
    offset = round((near.south_deg - whole.south_deg) / step_deg)
    south, north = max(offset, 0), min(offset + near.rows, whole.rows)
    if south < north:
        near = replace(near, south_deg=whole.south_deg + south * step_deg, rows=north - south)
        columns = (round((near.west_deg - whole.west_deg) / step_deg) + np.arange(near.columns)) % (2 * steps)
        inside = columns < whole.columns
        total.moments[:, south:north, columns[inside]] += pooled(block, near, half_width_deg).moments[
            :, :, inside
        ]


def mosaic(rasters: list[Raster], conversion: Conversion, region: Box | None, step_m: float | None) -> Mosaic:
    """Where files overlap they count alike, and their disagreement counts as doubt."""
    for raster in rasters:
        conversion.reference(raster)  # before the long work
    boxes = [raster.lattice.box for raster in rasters]
    if region is not None:
        boxes = [part for box in boxes for part in _overlaps(box, region)]
        if not boxes:
            raise InputError("none of the files reaches into --region, which is south, north, west and east")
    box = _box_round(boxes)
    finest_cell_deg = min(_cell_deg(raster.lattice) for raster in rasters)
    steps, coarsened = _chosen_steps(box, finest_cell_deg, step_m, conversion.body)
    # A step more on each side, so that every place in the box has nodes all round it.
    nodes = nodes_near(box, steps, 180.0 / steps)
    total = Patch(nodes, np.zeros((3, nodes.rows, nodes.columns)))
    points = sunken = 0
    for raster in rasters:
        half_width_deg = max(180.0 / steps, _cell_deg(raster.lattice)) / 2
        for lattice, values in raster.blocks(lambda block: bool(_overlaps(block.box, nodes.box))):
            block, below_sea = conversion.patch(raster, lattice, values)
            _add(total, block, half_width_deg)
            points += int(block.moments[0].sum())
            sunken += below_sea
    if total.moments[0].max() < 0.01:
        raise InputError("the files hold only voids there, or cover almost none of a cell of the grid")
    total.moments[:] /= np.maximum(total.moments[0], 1.0)
    return Mosaic(total, box, math.pi * conversion.body.radius_m / steps, coarsened, sunken / points)
