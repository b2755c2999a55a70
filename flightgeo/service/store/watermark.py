"""How far the store has come, in a file of its own. A store that lies below it has gone back.

A journal that has lost its end looks sound, and so does a backup that was put back.
"""

import os
import struct
import uuid
import zlib
from contextlib import suppress
from pathlib import Path
from typing import Final

WATERMARK_NAME: Final = "watermark"
# Commits, the next fix's number, a number that no fix has reached, and the machine's boot.
_RECORD: Final = struct.Struct("<QQQ16s")
_COPY_BYTES: Final = _RECORD.size + 4
# The file is synced once in so many fixes, so a power cut makes `seq` skip this many at most.
_FIXES_A_SYNC: Final = 10_000
_BOOT_ID: Final = Path("/proc/sys/kernel/random/boot_id")


class Watermark:
    """Never raises. It is written in place, which even a full disk allows."""

    def __init__(self, folder: Path, *, sync_always: bool) -> None:
        self.commits = self.next_fix = 0
        self._path = folder / WATERMARK_NAME
        self._margin = 0 if sync_always else _FIXES_A_SYNC
        self._reserved = 0
        self._file: int | None = None
        self._boot = bytes(16)
        with suppress(OSError, ValueError):
            self._boot = uuid.UUID(_BOOT_ID.read_text().strip()).bytes
        self._read()

    def raise_to(self, commits: int, next_fix: int) -> None:
        """Call after a commit, or a failure to commit, and before its fixes are published."""
        if commits > self.commits or next_fix > self.next_fix:
            self.commits, self.next_fix = max(commits, self.commits), max(next_fix, self.next_fix)
            self._write(self._reserved if self.next_fix <= self._reserved else self.next_fix + self._margin)

    def close(self) -> None:
        if self._file is not None:
            self._write(self.next_fix)  # Nothing more will be published, so nothing need be skipped.
        self._close_file()

    def _read(self) -> None:
        data = b""
        with suppress(OSError), self._path.open("rb") as file:
            data = file.read(2 * _COPY_BYTES)
        for copy in (data[:_COPY_BYTES], data[_COPY_BYTES:]):
            if len(copy) == _COPY_BYTES and copy == _with_checksum(copy[: _RECORD.size]):
                self.commits, self.next_fix, reserved, boot = _RECORD.unpack_from(copy)
                if boot != self._boot:  # The power may have taken writes that were not synced.
                    self.next_fix = reserved
                return

    def _write(self, reserved: int) -> None:
        try:
            if self._file is None:
                self._file = os.open(self._path, os.O_WRONLY | os.O_CREAT, 0o640)
            record = _RECORD.pack(self.commits, self.next_fix, reserved, self._boot)
            os.pwrite(self._file, 2 * _with_checksum(record), 0)
            if reserved != self._reserved:
                os.fdatasync(self._file)
            self._reserved = reserved
        except OSError:
            self._close_file()  # A disk that was remounted needs its files opened anew.

    def _close_file(self) -> None:
        file, self._file = self._file, None
        if file is not None:
            with suppress(OSError):
                os.close(file)


def _with_checksum(record: bytes) -> bytes:
    return record + zlib.crc32(record).to_bytes(4)
