"""Reads rows straight from the pages of a store that SQLite refuses, and of its log.

SQLite gives up at a bad header, root page or log frame, though the rows behind it are whole. This reads
each leaf page by itself, as https://sqlite.org/fileformat2.html lays it out. It may yield rubbish, which
the rows' own checksums keep out.
"""

import os
import struct
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any, Final

from flightgeo.service.store.rows import PAGE_BYTES, Row

_TABLE_LEAF: Final = 0x0D
_TABLE_INTERIOR: Final = 0x05
_LOG_HEADER_BYTES: Final = 32
_FRAME_HEADER: Final = struct.Struct(">IIII8x")  # page, the store's size if it ends a commit, and two salts
_INTEGER_BYTES: Final = {1: 1, 2: 2, 3: 3, 4: 4, 5: 6, 6: 8}  # by serial type
_MAX_COLUMNS: Final = 16
# How much of a long row stays on its leaf page.
_MOST_LOCAL_BYTES: Final = PAGE_BYTES - 35
_LEAST_LOCAL_BYTES: Final = (PAGE_BYTES - 12) * 32 // 255 - 23


def read_rows(store: Path, log: Path) -> Iterator[Row]:
    """Those of pages that no table points to come first, so that a stale copy gives way to the live one."""
    with ExitStack() as cleanup:
        pages = _Pages(*(_open(path, cleanup) for path in (store, log)))
        free, leaves, children = pages.free(), [], set[int]()
        for number in pages.numbers():
            page = pages.read(number)
            if (page[0] ^ _TABLE_LEAF).bit_count() <= 1:
                leaves.append(number)
            if page[0] == _TABLE_INTERIOR and number not in free:
                children.update(_integer(page, at) for at in (8, *_cells(page, 12)))
        # A free page still holds its deleted rows. But the list of free pages may be what is damaged.
        used = [number for number in leaves if number in children or number not in free]
        for number in sorted(used, key=children.__contains__):
            page = pages.read(number)
            for at in _cells(page, 8):
                with suppress(ValueError, IndexError):
                    yield _columns(pages.payload(page, at))


class _Pages:
    """The store as its log's last commit left it, whatever the log's checksums say."""

    def __init__(self, store: int | None, log: int | None) -> None:
        self._places: dict[int, tuple[int, int]] = {}  # each page's file, and its offset there
        if store is not None:
            count = -(-os.fstat(store).st_size // PAGE_BYTES)
            self._places = {number + 1: (store, number * PAGE_BYTES) for number in range(count)}
        if log is not None:
            self._places.update(_committed_frames(log))

    def numbers(self) -> list[int]:
        return sorted(self._places)

    def read(self, number: int) -> bytes:
        """Zeros, if the page is missing or the disk cannot read it."""
        if number not in self._places:
            return bytes(PAGE_BYTES)
        file, offset = self._places[number]
        return _read(file, offset, PAGE_BYTES)

    def free(self) -> set[int]:
        free: set[int] = set()
        trunk = _integer(self.read(1), 32)
        while trunk in self._places and trunk not in free:
            page = self.read(trunk)
            count = _integer(page, 4)
            if count > PAGE_BYTES // 4 - 2 or page[0] != 0:
                break
            free.update((trunk, *struct.unpack_from(f">{count}I", page, 8)))
            trunk = _integer(page, 0)
        return free

    def payload(self, page: bytes, at: int) -> bytes:
        size, at = _varint(page, at)
        _, at = _varint(page, at)  # the row's number
        if size <= _MOST_LOCAL_BYTES:
            return page[at : at + size]
        local = _LEAST_LOCAL_BYTES + (size - _LEAST_LOCAL_BYTES) % (PAGE_BYTES - 4)
        local = local if local <= _MOST_LOCAL_BYTES else _LEAST_LOCAL_BYTES
        payload, following, seen = bytearray(page[at : at + local]), _integer(page, at + local), set()
        while len(payload) < size and following in self._places and following not in seen:
            seen.add(following)
            overflow = self.read(following)
            payload += overflow[4:]
            following = _integer(overflow, 0)
        return bytes(payload[:size])


def _committed_frames(log: int) -> dict[int, tuple[int, int]]:
    frame_bytes = _FRAME_HEADER.size + PAGE_BYTES
    offsets = range(_LOG_HEADER_BYTES, os.fstat(log).st_size - frame_bytes + 1, frame_bytes)
    frames = [_FRAME_HEADER.unpack(_read(log, offset, _FRAME_HEADER.size)) for offset in offsets]
    # Frames with other salts are left from before the log last began anew.
    agree = len(frames) > 1 and frames[0][2:] == frames[1][2:]
    salts = frames[0][2:] if agree else struct.unpack(">II", _read(log, 16, 8))
    committed: dict[int, tuple[int, int]] = {}
    pending: dict[int, tuple[int, int]] = {}
    for offset, (number, ends_commit, *own_salts) in zip(offsets, frames, strict=True):
        if own_salts[0] == salts[0] or own_salts[1] == salts[1]:
            pending[number] = log, offset + _FRAME_HEADER.size
            if ends_commit:
                committed.update(pending)
                pending.clear()
    return committed


def _cells(page: bytes, header_bytes: int) -> list[int]:
    """Where on the page each cell begins."""
    count = min(int.from_bytes(page[3:5]), (PAGE_BYTES - header_bytes) // 2)
    return [at for at in struct.unpack_from(f">{count}H", page, header_bytes) if 0 < at < PAGE_BYTES]


def _columns(payload: bytes) -> Row:
    """Only the kinds of value that our tables hold."""
    data_at, at = _varint(payload, 0)
    header_end = data_at
    columns: list[Any] = []
    while at < header_end:
        kind, at = _varint(payload, at)
        size = (kind - 12) // 2 if kind >= 12 else _INTEGER_BYTES.get(kind, 0)
        data, data_at = payload[data_at : data_at + size], data_at + size
        if len(data) < size or len(columns) == _MAX_COLUMNS:
            raise ValueError("not a row")
        if kind >= 12:
            columns.append(data.decode() if kind % 2 else data)
        else:
            columns.append(int.from_bytes(data, signed=True) if size else {8: 0, 9: 1}.get(kind))
    return columns


def _varint(data: bytes, at: int) -> tuple[int, int]:
    """Its value, and where it ends."""
    value = 0
    for end in range(at, at + 8):
        value = value << 7 | data[end] & 0x7F
        if data[end] < 0x80:
            return value, end + 1
    return value << 8 | data[at + 8], at + 9


def _integer(page: bytes, at: int) -> int:
    return int.from_bytes(page[at : at + 4])


def _read(file: int, offset: int, size: int) -> bytes:
    try:
        return os.pread(file, size, offset).ljust(size, b"\0")
    except OSError:
        return bytes(size)


def _open(path: Path, cleanup: ExitStack) -> int | None:
    return cleanup.enter_context(path.open("rb")).fileno() if path.exists() else None
