"""Makes a new store, out of all that can still be read of a damaged one."""

import itertools
import os
import time
from collections.abc import Callable
from contextlib import closing, suppress
from pathlib import Path
from typing import Final, NamedTuple

from flightgeo.service.store import rows
from flightgeo.service.store.database import FAILURES, Database, log_of
from flightgeo.service.store.pages import read_rows
from flightgeo.service.store.rows import Progress

# After a failure, the next try needs room for this much more than the last one wrote.
_ROOM_FACTOR: Final = 1.25
_LONGEST_PAUSE_S: Final = 600.0


class Salvaged(NamedTuple):
    aside: Path | None  # where the old store now is, if there was one
    banks: int
    progress: Progress | None


class Rebuilder:
    """A disk that cannot hold the new store must not be worn out by one try after another."""

    def __init__(self, path: Path, body: str, keep_alive: Callable[[], None]) -> None:
        self.room_needed_bytes = 0
        self._path = path
        self._fresh = path.with_suffix(".new")
        self._body = body
        self._keep_alive = keep_alive
        self._failure: Exception | None = None
        self._pause_s = self._next_try_s = 0.0

    def replace(self, known: Progress) -> Salvaged:
        """Build the new store apart, so that a kill never leaves half of one under the real name."""
        if self._failure is not None and time.monotonic() < self._next_try_s:
            raise self._failure.with_traceback(None)
        self._check_room()
        try:
            banks, progress = self._build(known)
            aside = self._move_aside()
            self._fresh.rename(self._path)
        except FAILURES as error:
            self._give_up(error)
            raise
        self._failure, self._pause_s, self.room_needed_bytes = None, 0.0, 0
        return Salvaged(aside, banks, progress)

    def _check_room(self) -> None:
        """Reserving space writes nothing, and meets the same limits and quotas as writing would."""
        self._remove_fresh()
        if self.room_needed_bytes:
            try:
                with self._fresh.open("wb") as file:
                    os.posix_fallocate(file.fileno(), 0, self.room_needed_bytes)
            finally:
                self._remove_fresh()

    def _build(self, known: Progress) -> tuple[int, Progress | None]:
        found: list[Progress] = []
        with closing(Database.create(self._fresh, self._body)) as database:
            for row in read_rows(self._path, log_of(self._path)):
                if (track := rows.bank_of(self._body, row)) is not None:
                    database.save(track)
                elif (fix := rows.fix_of(row[1:])) is not None:
                    database.save_fix(fix, needs_bank=False)
                elif (progress := rows.progress_of(row)) is not None:
                    found.append(progress)
                self._keep_alive()
            latest = max(found, key=lambda progress: progress.commits, default=None)
            database.seal(known if latest is None or latest.commits < known.commits else latest)
            return database.count(), latest

    def _move_aside(self) -> Path | None:
        # A log without its store is the remains of one, and would corrupt the new store.
        log = log_of(self._path)
        remains = [self._path] if self._path.exists() else []
        remains += [log] if log.exists() and log.stat().st_size else []
        if not remains:
            return None
        names = (self._path.with_name(f"damaged-{number}.sqlite") for number in itertools.count(1))
        aside = next(path for path in names if not path.exists() and not log_of(path).exists())
        for path in remains:
            path.rename(aside if path == self._path else log_of(aside))
        return aside

    def _give_up(self, error: Exception) -> None:
        written_bytes = 0
        with suppress(OSError):
            written_bytes = self._fresh.stat().st_size
        self.room_needed_bytes = max(rows.PAGE_BYTES, int(_ROOM_FACTOR * written_bytes))
        if written_bytes:
            self._failure, self._next_try_s = error, time.monotonic() + self._pause_s
            self._pause_s = min(2 * self._pause_s + 1, _LONGEST_PAUSE_S)
        self._remove_fresh()  # It may be what has filled the disk.

    def _remove_fresh(self) -> None:
        for part in (self._fresh, log_of(self._fresh), Path(f"{self._fresh}-journal")):
            part.unlink(missing_ok=True)
