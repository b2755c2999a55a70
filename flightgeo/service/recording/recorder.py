"""Writes recordings, rotating under a cap. It never raises once it runs: a failing disk pauses it."""

import errno
import os
import platform
import sys
import time
import uuid
from collections import deque
from contextlib import suppress
from pathlib import Path
from typing import Any, Final

import msgpack
from mcap.writer import CompressionType, Writer

from flightgeo.limits import MAX_RECORDING_FILE_BYTES
from flightgeo.service import events
from flightgeo.service.events import Report
from flightgeo.service.folders import FolderLock
from flightgeo.service.recording import file_format, finishing
from flightgeo.service.settings import Settings
from flightgeo.service.store.store import Store
from flightgeo.tracking.tracks.archive import StoredTrack
from flightgeo_interfaces.errors import InputError

_FILES_UNDER_CAP: Final = 8
_LEAST_FILE_BYTES: Final = 2**13
# Left free for the store's log and its growth. On a tiny disk, a quarter of it.
_RESERVE_BYTES: Final = 16 * 2**20
_MAX_CHUNK_BYTES: Final = 2**20
# The writer keeps an index of its chunks in memory until the file ends.
_MAX_CHUNKS: Final = 8_192
_FLUSH_AFTER_S: Final = 0.3
_RETRY_AFTER_S: Final = 2.0
# What MCAP adds, rounded up: to each message, to each chunk, and at a file's end.
_MESSAGE_OVERHEAD_BYTES: Final = 48
_CHUNK_INDEX_BYTES: Final = 176
_SUMMARY_BYTES: Final = 2_048


class _File:
    """One open recording."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.chunks = self.buffered_bytes = self.start_bytes = 0
        self.buffered_since_s = 0.0
        self._stream = path.open("xb")
        # Uncompressed, as 32-bit ARM has no wheels of the compressors. Chunks end at `flush` alone.
        self._writer = Writer(self._stream, chunk_size=2**62, compression=CompressionType.NONE)
        self._writer.start(profile=file_format.PROFILE)
        self._channels = {
            topic: self._writer.register_channel(topic.decode(), "msgpack", schema_id=0)
            for topic in file_format.TOPICS
        }
        # Log times must not go back when the wall clock is set.
        self._clock_offset_ns = time.time_ns() - time.monotonic_ns()

    @property
    def final_bytes(self) -> int:
        """The file's size if it were finished now."""
        summary_bytes = _SUMMARY_BYTES + (self.chunks + 1) * _CHUNK_INDEX_BYTES
        return self._stream.tell() + self.buffered_bytes + summary_bytes

    def add(self, topic: bytes, body: bytes) -> None:
        if not self.buffered_bytes:
            self.buffered_since_s = time.monotonic()
        self.buffered_bytes += len(body) + _MESSAGE_OVERHEAD_BYTES
        now_ns = time.monotonic_ns() + self._clock_offset_ns
        self._writer.add_message(self._channels[topic], now_ns, body, now_ns)

    def flush(self) -> None:
        self._writer.flush()  # type: ignore[no-untyped-call]
        self.chunks += 1
        self.buffered_bytes = 0

    def finish(self) -> None:
        self._writer.finish()  # type: ignore[no-untyped-call]
        self._stream.flush()
        os.fsync(self._stream.fileno())

    def close(self) -> None:
        with suppress(OSError):
            self._stream.close()


class Recorder:
    """Also the tracker's archive: it passes calls on to the store, and records the banks that are read."""

    def __init__(self, folder: Path, state: Path, settings: Settings, store: Store, report: Report) -> None:
        """Raises `InputError` if another service records there, or the path cannot be a folder."""
        self.error: str | None = None
        self._folder = folder
        self._lock = None if folder.resolve() == state.resolve() else FolderLock(folder, "recording")
        self._settings = settings
        self._store = store
        self._report = report
        self._run = uuid.uuid4().hex
        self._cap_bytes = int(settings.recording.max_mb * 2**20)
        self._file_bytes = self._chunk_bytes = 0
        self._state = state
        self._shares_disk = False
        self._looked_over: set[Path] = set()
        self._file: _File | None = None
        self._older: deque[tuple[Path, int]] = deque()
        self._older_bytes = 0
        self._retry_s = 0.0
        # The banks that a replay of the open file has in its own archive by now.
        self._replayable: set[str] = set()
        if self._lock is not None:
            with suppress(OSError):
                self._lock.acquire()

    @property
    def has_full_chunk(self) -> bool:
        return self._file is not None and self._file.buffered_bytes > self._chunk_bytes

    @property
    def wants_new_file(self) -> bool:
        if self._file is None:
            return time.monotonic() >= self._retry_s
        written_bytes = self._file.final_bytes - self._file.start_bytes
        return written_bytes >= self._file_bytes or self._file.chunks >= _MAX_CHUNKS

    def begin_file(self, start: dict[str, Any]) -> bool:
        """Go on in a new file. If that works, the tracker must read its banks anew, to have them recorded."""
        continues = self._finish_file()
        try:
            if self._lock is not None:
                self._lock.acquire()
            files = self._take_stock()
            # The store remembers the number, so that it goes on rising in a folder that was emptied.
            number = max(self._store.progress.next_recording, files[-1][0] + 1 if files else 1)
            self._file = _File(self._folder / file_format.file_name(number))
            identity = {"format": file_format.FORMAT_VERSION, "machine": platform.machine(), "run": self._run}
            place = {"number": number, "continues": continues, "settings": self._settings.model_dump()}
            self._file.add(b"start", msgpack.packb({**identity, **place, **start}))
            self._flush(self._file)
        except (OSError, InputError) as error:
            if self._file is not None:
                with suppress(OSError):
                    self._file.path.unlink()
            self._pause(error)
            return False
        self._store.progress = self._store.progress._replace(next_recording=number + 1)
        self._replayable.clear()
        if self.error is not None:
            self.error = None
            self._report(events.RECORDER_RECOVERED)
        return True

    def end_start(self) -> None:
        """The starting state, however large, must not itself make the next file due."""
        self.flush()
        if self._file is not None:
            self._file.start_bytes = self._file.final_bytes

    def add(self, topic: bytes, body: bytes) -> None:
        if self._file is not None:
            self._file.add(topic, body)

    def flush(self, *, only_if_due: bool = False) -> None:
        """Hand what was added to the kernel, where a kill cannot reach it. Call between steps."""
        if self._file is None or not self._file.buffered_bytes:
            return
        if not only_if_due or time.monotonic() - self._file.buffered_since_s >= _FLUSH_AFTER_S:
            try:
                self._flush(self._file)
            except OSError as error:
                self._pause(error)

    def leave_room(self) -> None:
        """Give the store the space that it waits for, though nothing be recorded just now."""
        try:
            if self._file is not None or self._older:
                self._make_room(0)
        except OSError as error:
            self._pause(error)

    def health(self) -> dict[str, Any]:
        return {"error": self.error, "file": None if self._file is None else self._file.path.name}

    def close(self) -> None:
        self._finish_file()
        if self._lock is not None:
            self._lock.release()

    def load(self, emitter: str) -> bytes | None:
        track = self._store.fetch(emitter)
        if self._file is not None and (track is not None) != (emitter in self._replayable):
            # The replay lacks this bank, or still has one that the store's cap has since deleted.
            self._replayable ^= {emitter}
            self.add(b"bank", msgpack.packb({"emitter": emitter} if track is None else track._asdict()))
        return None if track is None else track.data

    def at_hand(self, emitter: str) -> bytes | None:
        return self._store.at_hand(emitter)

    def save(self, track: StoredTrack) -> None:
        self._store.save(track)
        if self._file is not None:
            self._replayable.add(track.emitter)

    def delete(self, emitter: str) -> None:
        self._store.delete(emitter)
        self._replayable.discard(emitter)

    def clear(self) -> None:
        self._store.clear()
        self._replayable.clear()

    def unnamed(self) -> list[str]:
        names = self._store.unnamed()
        for name in names:
            self.load(name)
        return names

    def _take_stock(self) -> list[tuple[int, Path]]:
        """Finish the files that were cut short, and size the next one so that several fit."""
        self._shares_disk = self._state.exists() and self._state.stat().st_dev == self._folder.stat().st_dev
        files = file_format.numbered_files(self._folder)
        for _, path in files:
            with suppress(OSError):  # It is tried again before the next file.
                if path not in self._looked_over and not file_format.is_finished(path):
                    finishing.finish(path)
                    self._looked_over.add(path)
        self._looked_over &= {path for _, path in files}
        self._older = deque((path, path.stat().st_size) for _, path in files if path.exists())
        self._older_bytes = sum(size for _, size in self._older)
        self._make_room(_LEAST_FILE_BYTES)
        room_bytes = min(self._cap_bytes, self._older_bytes + self._spare_bytes())
        self._file_bytes = max(
            _LEAST_FILE_BYTES, min(room_bytes // _FILES_UNDER_CAP, MAX_RECORDING_FILE_BYTES)
        )
        self._chunk_bytes = min(self._file_bytes // 2, _MAX_CHUNK_BYTES)
        return files

    def _flush(self, file: _File) -> None:
        while self._older and self._older_bytes + file.final_bytes > self._cap_bytes:
            self._delete_oldest()
        self._make_room(file.buffered_bytes)
        file.flush()

    def _make_room(self, size_bytes: int) -> None:
        """Raises `OSError` if the older files do not free enough. The open one goes at the next try."""
        while self._spare_bytes() < size_bytes:
            if not self._older:
                raise OSError(errno.ENOSPC, "what is left of the disk is kept for the store")
            self._report(events.DISK_LOW, file=self._delete_oldest().name)

    def _spare_bytes(self) -> int:
        """The free space that the store does not need."""
        if not self._shares_disk:
            return sys.maxsize
        disk = os.statvfs(self._folder)
        if not disk.f_blocks:  # This file system does not tell.
            return sys.maxsize
        reserve_bytes = min(_RESERVE_BYTES, disk.f_blocks * disk.f_frsize // 4)
        return disk.f_bavail * disk.f_frsize - reserve_bytes - self._store.room_needed_bytes

    def _delete_oldest(self) -> Path:
        path, size_bytes = self._older.popleft()
        self._older_bytes -= size_bytes
        path.unlink(missing_ok=True)
        return path

    def _finish_file(self) -> bool:
        """Whether there was an open file, and all of it was written."""
        self.flush()
        if self._file is None:
            return False
        try:
            self._file.finish()
        except OSError as error:
            self._pause(error)
            return False
        self._file.close()
        self._file = None
        return True

    def _pause(self, error: Exception) -> None:
        if self._file is not None:
            self._file.close()
            self._file = None
        self._retry_s = time.monotonic() + _RETRY_AFTER_S
        was_healthy, self.error = self.error is None, str(error)
        if was_healthy:
            self._report(events.RECORDER_DEGRADED, reason=self.error)
