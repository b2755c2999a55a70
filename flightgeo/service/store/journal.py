"""The latest commits, appended to one file until they are folded into SQLite. Any method may raise.

SQLite would write several whole pages for each fix, and write them twice. A commit here is a head with
the progress, and then a record for each emitter. Of a bank that has only grown, that holds the new end.
Each has a mark and a checksum of its own, so damage costs only the record that it hits, and the ends that
follow on from it.
"""

import itertools
import os
import struct
import zlib
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, Final

import msgspec

from flightgeo.limits import MAX_JOURNAL_BYTES
from flightgeo.service.folders import FolderLock
from flightgeo.service.store.changes import Change
from flightgeo.service.store.rows import Progress, StoredFix
from flightgeo.tracking.tracks.archive import StoredTrack

JOURNAL_NAME: Final = "banks.journal"
_MARK: Final = b"\xffjnl"  # No name can hold it, as it is not UTF-8.
_HEADER: Final = struct.Struct("<4sII")  # the mark, and the length and checksum of a msgpack list
# A fold needs room for its banks twice over, and frees the journal only afterwards.
_SHARE_OF_FREE_SPACE: Final = 1 / 8
_RECORDS_A_WRITE: Final = 16


class Journal:
    def __init__(self, lock: FolderLock, body: str, *, sync_always: bool) -> None:
        self.base: int | None = None  # the commit of the SQLite file that its own commits follow
        self.progress: Progress | None = None  # that of its last commit
        self.aside: Path | None = None  # where it will be kept, if it is damaged
        self._lock = lock
        self._path = lock.folder / JOURNAL_NAME
        self._seed = zlib.crc32(body.encode())  # A record of another planet fails its checksum.
        self._sync_always = sync_always
        self._pack = msgspec.msgpack.Encoder().encode
        self._file: int | None = None
        self._size_bytes = self._synced_bytes = 0
        self._room_bytes: float = MAX_JOURNAL_BYTES

    @property
    def is_full(self) -> bool:
        return self._size_bytes >= self._room_bytes

    def read(self) -> dict[str, Change]:
        """Each emitter's latest sound change. A commit that a kill has cut short counts for nothing."""
        data = self._path.read_bytes() if self._path.exists() else b""
        changes: dict[str, Change] = {}
        sound_to = commit_end = 0
        has_gap = False
        for start, end, fields in self._records(data):
            has_gap, sound_to = has_gap or start != sound_to, end
            if isinstance(fields[0], str):
                if (change := _change(changes.get(fields[0]), *fields[1:])) is not None:
                    changes[fields[0]] = change
            elif end + fields[0] <= len(data):
                commit_end, self.base, self.progress = end + fields[0], fields[1], Progress(*fields[2])
            else:
                break
        if has_gap or sound_to < commit_end:
            names = (self._path.with_name(f"damaged-{number}.journal") for number in itertools.count(1))
            self.aside = next(path for path in names if not path.exists())
        return changes

    def append(self, base: int, changes: dict[str, Change], progress: Progress) -> None:
        """One commit. After a failure, or after `read`, it takes no more until `remove`."""
        records = [_fields(name, each) for name, each in changes.items()]
        # Packing twice costs little, and spares the memory for a copy of the whole commit.
        size_bytes = sum(_HEADER.size + len(self._pack(fields)) for fields in records)
        records.insert(0, (size_bytes, base, progress))
        if self._file is None:
            self._file = os.open(self._path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o640)
            self._measure_room(self._file)
        for first in range(0, len(records), _RECORDS_A_WRITE):
            data = memoryview(b"".join(map(self._record, records[first : first + _RECORDS_A_WRITE])))
            while data:
                written = os.write(self._file, data)
                self._size_bytes += written
                data = data[written:]
        if self._sync_always:
            self.sync()
        self.base, self.progress = base, progress

    def sync(self) -> None:
        if self._file is not None and self._synced_bytes < self._size_bytes:
            os.fdatasync(self._file)
            if not self._synced_bytes:
                self._lock.sync()
            self._synced_bytes = self._size_bytes
            self._measure_room(self._file)

    def remove(self) -> None:
        """Call once the SQLite file holds all of it, and is synced."""
        self.close()
        with suppress(FileNotFoundError):
            if self.aside is None:
                self._path.unlink()
            else:
                self._path.rename(self.aside)
        self.base = self.progress = self.aside = None
        self._size_bytes = self._synced_bytes = 0
        self._room_bytes = MAX_JOURNAL_BYTES

    def close(self) -> None:
        file, self._file = self._file, None
        if file is not None:
            with suppress(OSError):
                os.close(file)

    def _measure_room(self, file: int) -> None:
        disk = os.fstatvfs(file)
        self._room_bytes = min(MAX_JOURNAL_BYTES, _SHARE_OF_FREE_SPACE * disk.f_bavail * disk.f_frsize)

    def _record(self, fields: tuple[Any, ...]) -> bytes:
        packed = self._pack(fields)
        return _HEADER.pack(_MARK, len(packed), zlib.crc32(packed, self._seed)) + packed

    def _records(self, data: bytes) -> Iterator[tuple[int, int, list[Any]]]:
        """Where each sound record starts and ends, and its fields."""
        view, start = memoryview(data), 0
        while 0 <= (start := data.find(_MARK, start)) <= len(data) - _HEADER.size:
            _, size, checksum = _HEADER.unpack_from(data, start)
            end = start + _HEADER.size + size
            packed = view[start + _HEADER.size : end]
            if 0 < size == len(packed) and zlib.crc32(packed, self._seed) == checksum:
                yield start, end, msgspec.msgpack.decode(packed)
                start = end
            else:
                start += 1


def _fields(emitter: str, change: Change) -> tuple[Any, ...]:
    """Where the journal has the start of the bank, a last field is the checksum of that start."""
    bank, known = change.bank, change.journalled_bytes
    if bank is None or not known:
        return emitter, change.deletes, bank, change.fix
    end = bank._replace(data=bank.data[known:])
    return emitter, change.deletes, end, change.fix, zlib.crc32(memoryview(bank.data)[:known])


def _change(
    before: Change | None, deletes: bool, bank: Any, fix: Any, start_checksum: int | None = None
) -> Change | None:
    """Undoes `_fields`. None if the start of its bank is lost."""
    track = bank and StoredTrack(*bank)
    if start_checksum is not None:
        if before is None or before.bank is None or zlib.crc32(before.bank.data) != start_checksum:
            return None
        track = track._replace(data=before.bank.data + track.data)
    return Change(deletes, track, fix and StoredFix(*fix), True)
