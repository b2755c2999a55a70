"""The stored form of a grid. docs/terrain.md lays it out."""

import json
import stat
import struct
import zlib
from array import array
from bisect import bisect_left
from itertools import accumulate
from pathlib import Path
from typing import Any, Final

from librt.vecs import vec
from mypy_extensions import i32, i64

MAGIC: Final = b"flightgeo grid\r\n"
VERSION: Final = 1
PREAMBLE: Final = struct.Struct("<16sIII")  # the magic, the version, the header's bytes, the number of tiles
CHECKSUM: Final = struct.Struct("<I")

# Neighbouring tiles share their edge, so that interpolation never needs a second tile.
TILE_CELLS: Final = 32
TILE_SIDE: Final = 33
TILE_NODES: Final = 33 * 33
TILE_BYTES: Final = 4 * 33 * 33
FULL_COVER: Final = 255
LEAST_SIGMA_M: Final = 0.25
SIGMA_CODES_PER_DOUBLING: Final = 4
# A level's steps from pole to pole. Each level has half as many as the one before, down to this.
COARSEST_STEPS: Final = 12
FINEST_STEPS: Final = 12 << 21


class TerrainError(ValueError):
    """A grid is missing, damaged or for another body."""


def level_steps(finest_steps: int) -> list[int]:
    """The steps from pole to pole of each level, the finest first."""
    return [finest_steps >> level for level in range((finest_steps // COARSEST_STEPS).bit_length())]


def tile_key(level: int, tile_row: int, tile_column: int) -> int:
    return (level << 48) | (tile_row << 24) | tile_column


class Tile:
    """Nodes in rows from the south, each row from the west."""

    def __init__(self, planes: bytes) -> None:
        count: i64 = TILE_NODES
        heights_m = self.heights_m = vec[i32]([0] * count)
        for node in range(count):
            folded = i32(planes[node]) + 256 * i32(planes[count + node])
            rise_m = -((folded + 1) >> 1) if folded & 1 else folded >> 1
            before = node - 1 if node % TILE_SIDE else max(node - TILE_SIDE, 0)
            heights_m[node] = heights_m[before] + rise_m
        self.sigma_codes = planes[2 * count : 3 * count]
        self.covers = planes[3 * count :]


class GridFile:
    """A grid's bytes, checked whole, with the tiles still compressed."""

    def __init__(self, content: bytes) -> None:
        header_bytes, count = PREAMBLE.unpack_from(content)[2:]
        keys_at = PREAMBLE.size + header_bytes
        header: dict[str, Any] = json.loads(content[PREAMBLE.size : keys_at])
        self.body = str(header["body"])
        self.steps = int(header["steps"])
        self.length_m = float(header["length_m"])
        if self.steps not in level_steps(FINEST_STEPS):
            raise ValueError(f"no level has {self.steps} steps")
        if not self.length_m > 0.0:
            raise ValueError("its length is not positive")
        self.checksum: int = CHECKSUM.unpack(content[-CHECKSUM.size :])[0]
        self._content = content
        self._keys = array("q", struct.unpack_from(f"<{count}q", content, keys_at))
        sizes = struct.unpack_from(f"<{count}H", content, keys_at + 8 * count)
        self._starts = array("q", accumulate(sizes, initial=keys_at + 10 * count))
        for index in range(count):
            if len(self._planes(index)) != TILE_BYTES:
                raise ValueError("a tile has the wrong size")

    def tile(self, key: int) -> Tile | None:
        index = bisect_left(self._keys, key)
        return Tile(self._planes(index)) if index < len(self._keys) and self._keys[index] == key else None

    def _planes(self, index: int) -> bytes:
        packed = self._content[self._starts[index] : self._starts[index + 1]]
        return zlib.decompress(packed, -zlib.MAX_WBITS, TILE_BYTES)


def _content(path: Path) -> bytes:
    try:
        if stat.S_ISREG(path.stat().st_mode):  # a pipe or a device might never end
            return path.read_bytes()
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", error)
        raise TerrainError(f"the terrain grid {path} cannot be read: {reason}") from None
    raise TerrainError(f"the terrain grid {path} is not a file")


def _verified(content: bytes, path: Path) -> int:
    if content[: len(MAGIC)] != MAGIC[: len(content)]:
        raise TerrainError(
            f"{path} is not a terrain grid: `flightgeo terrain` makes one from elevation files"
        )
    end = len(content) - CHECKSUM.size
    checksum = zlib.crc32(memoryview(content)[:end])
    if end < PREAMBLE.size or content[end:] != CHECKSUM.pack(checksum):
        raise TerrainError(f"the terrain grid {path} is damaged or cut short: its checksum is wrong")
    version = PREAMBLE.unpack_from(content)[1]
    if version != VERSION:
        raise TerrainError(
            f"the terrain grid {path} has format {version}, and this flightgeo reads {VERSION}"
        )
    return checksum


def read_grid(path: Path, known: GridFile | None = None) -> GridFile:
    """Reads and checks the whole file. Gives `known` back if the file still holds that grid."""
    content = _content(path)
    checksum = _verified(content, path)
    if known is not None and known.checksum == checksum:
        return known
    try:
        return GridFile(content)
    except (ValueError, KeyError, TypeError, OverflowError, struct.error, zlib.error) as fault:
        raise TerrainError(f"the terrain grid {path} is damaged: {fault}") from None
