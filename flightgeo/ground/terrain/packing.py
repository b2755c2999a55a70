"""Packs a patch, and the pyramid over it, into a grid file's bytes."""

import json
import struct
import zlib
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from flightgeo.geometry.body import Body
from flightgeo.ground.terrain.pooling import Array, Patch, pyramid
from flightgeo.terrain import grid_file
from flightgeo.terrain.grid_file import TILE_CELLS, TILE_SIDE

Integers = NDArray[np.int64]

# Heights over a wide area are skewed, as where a plateau stands over plains. Two of their standard
# deviations then hold only some 90 % of them.
_COARSE_WIDENING = 1.2


def _quantised(moments: Array, widening: float) -> Integers:
    """Heights, sigma codes and covers. Digits far inside a height's sigma would only take room."""
    covers = np.rint(np.clip(moments[0], 0.0, 1.0) * grid_file.FULL_COVER)
    heights_m, squares_m2 = moments[1:] / np.where(covers > 0, moments[0], np.inf)
    variances_m2 = np.maximum(widening**2 * (squares_m2 - heights_m**2), grid_file.LEAST_SIGMA_M**2)
    units_m = 2.0 ** np.clip(np.floor(np.log2(np.sqrt(variances_m2) / 2)), 0, 8)
    sigmas_m = np.sqrt(variances_m2 + units_m**2 / 12)
    codes = np.rint(np.log2(sigmas_m / grid_file.LEAST_SIGMA_M) * grid_file.SIGMA_CODES_PER_DOUBLING)
    return np.stack([np.rint(heights_m / units_m) * units_m, codes, covers]).astype(np.int64)


def _deflated(planes: NDArray[np.uint8], strategy: int) -> bytes:
    packer = zlib.compressobj(wbits=-zlib.MAX_WBITS, strategy=strategy)
    # The first plane has statistics of its own, and so gains from a block of its own.
    first = packer.compress(planes[0].tobytes()) + packer.flush(zlib.Z_BLOCK)
    return first + packer.compress(planes[1:].tobytes()) + packer.flush()


def _packed_tile(nodes: Integers) -> bytes:
    heights_m, codes, covers = nodes
    rises_m = np.diff(heights_m, prepend=0)
    rises_m[:, 0] = np.diff(heights_m[:, 0], prepend=0)
    folded = np.where(rises_m < 0, -2 * rises_m - 1, 2 * rises_m)
    planes = np.stack([folded % 256, folded // 256, codes, covers]).astype(np.uint8)
    return min((_deflated(planes, strategy) for strategy in (zlib.Z_FILTERED, zlib.Z_RLE)), key=len)


def _tiles(level: int, patch: Patch) -> Iterator[tuple[int, bytes]]:
    lattice = patch.lattice
    steps = round(180.0 / lattice.lat_step_deg)
    first_row = round((lattice.south_deg + 90.0) / lattice.lat_step_deg)
    first_column = round((lattice.west_deg + 180.0) / lattice.lon_step_deg)
    cell_rows = np.clip(first_row + np.arange(-1, lattice.rows), 0, steps - 1)
    cell_columns = (first_column + np.arange(-1, lattice.columns)) % (2 * steps)
    tile_columns = np.unique(cell_columns // TILE_CELLS).tolist()
    for tile_row in np.unique(cell_rows // TILE_CELLS).tolist():
        rows = tile_row * TILE_CELLS + np.arange(TILE_SIDE) - first_row
        for tile_column in tile_columns:
            columns = (tile_column * TILE_CELLS + np.arange(TILE_SIDE) - first_column) % (2 * steps)
            inside = ((rows >= 0) & (rows < lattice.rows))[:, None] & (columns < lattice.columns)
            moments = patch.moments[:, rows[:, None] % lattice.rows, columns % lattice.columns]
            nodes = _quantised(moments * inside, _COARSE_WIDENING if level else 1.0)
            if nodes[2].any():
                yield grid_file.tile_key(level, tile_row, tile_column), _packed_tile(nodes)


def packed(finest: Patch, body: Body, length_m: float, sources: str) -> bytes:
    """`finest` holds heights above the ellipsoid, on the nodes of a level."""
    steps = round(180.0 / finest.lattice.lat_step_deg)
    header = json.dumps(
        {"body": body.name, "steps": steps, "length_m": length_m, "sources": sources}
    ).encode()
    tiles = {key: tile for level, patch in enumerate(pyramid(finest)) for key, tile in _tiles(level, patch)}
    content = b"".join(
        [
            grid_file.PREAMBLE.pack(grid_file.MAGIC, grid_file.VERSION, len(header), len(tiles)),
            header,
            struct.pack(f"<{len(tiles)}q", *tiles),
            struct.pack(f"<{len(tiles)}H", *map(len, tiles.values())),
            *tiles.values(),
        ]
    )
    return content + grid_file.CHECKSUM.pack(zlib.crc32(content))
