"""The tracker's archive in flight. It never raises: what the disk refuses waits in memory."""

import itertools
import sqlite3
import sys
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any, Final, TypeVar

from flightgeo.limits import MAX_UNSAVED_BYTES
from flightgeo.service import events
from flightgeo.service.events import Report
from flightgeo.service.folders import FolderLock
from flightgeo.service.settings import StoreSettings
from flightgeo.service.store.database import Database, is_damage, log_of
from flightgeo.service.store.rows import Progress, StoredFix
from flightgeo.tracking.tracks.archive import StoredTrack
from flightgeo_interfaces.errors import InputError

STORE_NAME: Final = "banks.sqlite"
# Reading more than this would make a start slow. Damage in a larger store shows when it is touched.
_CHECKED_AT_START_BYTES: Final = 32 * 2**20
_ENTRY_OVERHEAD_BYTES: Final = 512
_FILL_AFTER_EVICTION: Final = 0.9
_FAILURES: Final = (sqlite3.Error, OSError, UnicodeDecodeError)

T = TypeVar("T")


@contextmanager
def scratch_archive() -> Iterator[Database]:
    """An archive in a temporary file, for runs that must not grow in memory."""
    with closing(Database.create(None, "scratch")) as database:
        yield database


class Store:
    """Collects the tracker's changes, and writes them in one transaction at each `commit`."""

    def __init__(
        self, folder: Path, body: str, settings: StoreSettings, report: Report, keep_alive: Callable[[], None]
    ) -> None:
        """Raises `InputError` if the folder is in use, or its store is not for this service."""
        self.progress = Progress()
        self.error: str | None = None
        self._path = folder / STORE_NAME
        self._body = body
        self._settings = settings
        self._report = report
        self._keep_alive = keep_alive
        self._lock = FolderLock(folder, "state")
        self._database: Database | None = None
        self._damage: str | None = None
        # What the file does not hold yet: first the clearing, then each bank or its deletion.
        self._is_cleared = False
        self._changes: dict[str, StoredTrack | None] = {}
        self._fixes: dict[str, StoredFix] = {}
        self._saved_progress = self.progress
        self._bytes_since_check = sys.maxsize  # The cap may be lower than it was.
        self._count_and_size: tuple[int, int] | None = None
        self._lost = self._evicted = self._times_replaced = 0
        try:
            try:
                self._open()
            except _FAILURES as error:
                # On a read-only disk too, another service's store is refused.
                with suppress(*_FAILURES):
                    self._database = self._database or Database.open_for_reading(self._path, body)
                self._degrade(error)
        except InputError:
            self.close()
            raise
        self.progress = self._saved_progress = self._attempt(Database.progress, self.progress)
        self.commit(force=True)

    @property
    def is_locked(self) -> bool:
        return self._lock.is_held

    def fetch(self, emitter: str) -> StoredTrack | None:
        if emitter in self._changes:
            return self._changes[emitter]
        return self._read(lambda database: database.fetch(emitter), None)

    def load(self, emitter: str) -> bytes | None:
        track = self.fetch(emitter)
        return None if track is None else track.data

    def save(self, track: StoredTrack) -> None:
        self._changes[track.emitter] = track
        self._bytes_since_check += len(track.data) + _ENTRY_OVERHEAD_BYTES

    def delete(self, emitter: str) -> None:
        self._changes[emitter] = None
        self._fixes.pop(emitter, None)
        self._bytes_since_check += _ENTRY_OVERHEAD_BYTES

    def save_fix(self, fix: StoredFix) -> None:
        self._fixes[fix.emitter] = fix
        self._bytes_since_check += len(fix.message)

    def fixes(self, after_seq: int, count: int) -> list[StoredFix]:
        """Each emitter's latest fix: the first `count` after a number."""
        stored = self._read(
            lambda database: database.fixes(after_seq, count + len(self._changes)), list[StoredFix]()
        )
        found = [fix for fix in stored if fix.emitter not in self._fixes]
        found += [fix for fix in self._fixes.values() if fix.seq > after_seq]
        return list(itertools.islice((fix for fix in sorted(found) if self.fetch(fix.emitter)), count))

    def clear(self) -> None:
        self._is_cleared = True
        self._changes.clear()
        self._fixes.clear()

    def unnamed(self) -> list[str]:
        stored = self._read(Database.unnamed, list[str]())
        changed = [name for name, track in self._changes.items() if track is not None and track.unnamed]
        return sorted([name for name in stored if name not in self._changes] + changed)

    def summaries(self, after: str, count: int) -> list[tuple[str, int, int]]:
        """Name, newest time and pulses of the first `count` banks after a name."""
        stored = self._read(
            lambda database: database.summaries(after, count + len(self._changes)),
            list[tuple[str, int, int]](),
        )
        rows = [row for row in stored if row[0] not in self._changes]
        rows += [(name, t.newest_ns, t.pulses) for name, t in self._changes.items() if t and name > after]
        return sorted(rows)[:count]

    def commit(self, *, force: bool = False) -> None:
        """Write what has changed. While degraded, only `retry` tries the disk."""
        if self.error is not None:
            if self._bytes_since_check > MAX_UNSAVED_BYTES // 8:
                self._trim_unsaved()
        elif force or self._changes or self._is_cleared or self.progress != self._saved_progress:
            self._attempt(self._write, None)

    def retry(self) -> None:
        """If degraded, try the disk again."""
        if self.error is None:
            return
        try:
            # A disk that was remounted needs its files opened anew.
            self._write(self._open())
        except (*_FAILURES, InputError) as error:
            self._degrade(error)
        else:
            self.error = None
            self._report(events.STORE_RECOVERED)

    def health(self) -> dict[str, Any]:
        if self._count_and_size is None:
            self._count_and_size = self._attempt(
                lambda database: (database.count(), database.size_bytes()), None
            )
        banks, size_bytes = self._count_and_size or (0, 0)
        return {
            "error": self.error,
            "banks": banks,
            "size_bytes": size_bytes,
            "unsaved_banks": len(self._changes),
            "lost_banks": self._lost,
            "evicted_banks": self._evicted,
            "times_replaced": self._times_replaced,
        }

    def reset_counters(self) -> None:
        self._lost = self._evicted = self._times_replaced = 0

    def close(self) -> None:
        self._close_database()
        self._lock.release()

    def _read(self, action: Callable[[Database], T], nothing: T) -> T:
        """Read banks from the file, unless they are all about to be deleted."""
        return nothing if self._is_cleared else self._attempt(action, nothing)

    def _attempt(self, action: Callable[[Database], T], default: T) -> T:
        """An action that meets damage gets a second try, on the store that replaces the damaged one."""
        if self._database is None:
            return default
        try:
            try:
                return action(self._database)
            except _FAILURES as error:
                if not is_damage(error) or self.error is not None:
                    raise
                self._damage = str(error)
                return action(self._open())
        except (*_FAILURES, InputError) as error:
            self._degrade(error)
            return default

    def _degrade(self, error: Exception) -> None:
        was_healthy, self.error = self.error is None, str(error)
        if was_healthy:
            self._report(events.STORE_DEGRADED, reason=self.error)
        if is_damage(error):
            self._damage = self.error
        if self._database is None:
            with suppress(*_FAILURES, InputError):
                self._database = Database.open_for_reading(self._path, self._body)

    def _open(self) -> Database:
        """Open the file for writing, after making or replacing it where needed."""
        self._close_database()
        self._lock.acquire()
        if self._damage is None and self._path.exists():
            try:
                return self._open_existing()
            except _FAILURES as error:
                self._close_database()
                if not is_damage(error):
                    raise
                self._damage = str(error)
        self._replace()
        return self._open_existing()

    def _open_existing(self) -> Database:
        survive_power_cut = self._settings.survive == "power-cut"
        self._database = Database.open(self._path, self._body, survive_power_cut=survive_power_cut)
        if self.error is None and self._path.stat().st_size <= _CHECKED_AT_START_BYTES:
            self._database.check()
        self._database.progress()
        return self._database

    def _replace(self) -> None:
        """Build the new store apart, so that a kill never leaves half of one under the real name."""
        fresh = self._path.with_suffix(".new")
        _remove(fresh)
        try:
            salvaged = self._build(fresh)
        except _FAILURES:
            _remove(fresh)  # It may be what has filled the disk.
            raise
        # A log without its store is the remains of one, and would corrupt the new store.
        if remains := [path for path in (self._path, log_of(self._path)) if path.exists()]:
            names = (self._path.with_name(f"damaged-{number}.sqlite") for number in itertools.count(1))
            aside = next(path for path in names if not path.exists() and not log_of(path).exists())
            for path in remains:
                path.rename(aside if path == self._path else log_of(aside))
            self._times_replaced += 1
            reason = self._damage or "only its log was left"
            self._report(events.STORE_DAMAGED, reason=reason, file=aside.name, salvaged_banks=salvaged)
        fresh.rename(self._path)
        self._damage = self._count_and_size = None
        self._lock.sync()

    def _build(self, fresh: Path) -> int:
        """Returns how many banks of the old store, if there is one, went into it."""
        salvaged = 0
        with closing(Database.create(fresh, self._body)) as database:
            for track in Database.salvage(self._path, self._body) if self._path.exists() else ():
                database.save(track)
                salvaged += 1
                self._keep_alive()
            database.seal(self.progress)
        return salvaged

    def _close_database(self) -> None:
        if self._database is not None:
            self._database.close()
            self._database = None

    def _write(self, database: Database) -> None:
        database.write(self._is_cleared, self._changes.items(), self._fixes.values(), self.progress)
        if self._changes or self._is_cleared:
            self._count_and_size = None
        self._is_cleared, self._saved_progress = False, self.progress
        self._changes.clear()
        self._fixes.clear()
        cap_bytes = self._settings.max_mb * 2**20
        if self._bytes_since_check > cap_bytes / 100:
            self._bytes_since_check = 0
            if database.size_bytes() > cap_bytes:
                self._evict(database, _FILL_AFTER_EVICTION * cap_bytes)

    def _evict(self, database: Database, target_bytes: float) -> None:
        evicted = 0
        while (size_bytes := database.size_bytes()) > target_bytes and (banks := database.count()):
            # Young banks go first and may be far larger than the rest, so close in by steps.
            evicted += database.evict(1 + int(banks * min(0.02, 1 - target_bytes / size_bytes)))
            self._keep_alive()
        self._evicted += evicted
        self._report(events.STORE_FULL, banks=evicted)

    def _trim_unsaved(self) -> None:
        """Give up the least established of the banks that wait for the disk."""
        self._bytes_since_check = 0
        for emitter in [name for name, track in self._changes.items() if track is None]:
            if not self._may_be_on_disk(emitter):
                del self._changes[emitter]
        room_bytes = MAX_UNSAVED_BYTES
        waiting = [track for track in self._changes.values() if track is not None]
        for track in sorted(waiting, key=lambda track: (track.pulses, track.newest_ns), reverse=True):
            fix = self._fixes.get(track.emitter)
            room_bytes -= len(track.data) + (len(fix.message) if fix else 0) + _ENTRY_OVERHEAD_BYTES
            if room_bytes < 0:
                del self._changes[track.emitter]
                self._lost += 1
        self._fixes = {name: fix for name, fix in self._fixes.items() if self._changes.get(name)}

    def _may_be_on_disk(self, emitter: str) -> bool:
        return self._attempt(lambda database: database.fetch(emitter) is not None, self._path.exists())


def _remove(path: Path) -> None:
    for part in (path, log_of(path), Path(f"{path}-journal")):
        part.unlink(missing_ok=True)
