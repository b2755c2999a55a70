"""The tracker's archive in flight. It never raises: what the disk refuses waits in memory."""

import itertools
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
from flightgeo.service.store.database import (
    FAILURES,
    DamagedStoreError,
    Database,
    is_damage,
    log_kept,
    log_of,
)
from flightgeo.service.store.rows import Progress, StoredFix
from flightgeo.service.store.salvage import Rebuilder
from flightgeo.service.store.watermark import Watermark
from flightgeo.tracking.calibration import ARCHIVED_AS
from flightgeo.tracking.tracks.archive import StoredTrack
from flightgeo_interfaces.errors import InputError

STORE_NAME: Final = "banks.sqlite"
# Reading more than this would make a start slow. Damage in a larger store shows when it is touched.
_CHECKED_AT_START_BYTES: Final = 32 * 2**20
_ENTRY_OVERHEAD_BYTES: Final = 512
_FILL_AFTER_EVICTION: Final = 0.9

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
        self._rebuilder = Rebuilder(self._path, body, keep_alive)
        self._watermark = Watermark(folder, sync_always=settings.survive == "power-cut")
        self._rolled_back_to: Progress | None = None
        self._has_log = False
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
            except FAILURES as error:
                # On a read-only disk too, another service's store is refused.
                with suppress(*FAILURES):
                    self._database = self._database or Database.open_for_reading(self._path, body)
                self._degrade(error)
        except InputError:
            self.close()
            raise
        self._saved_progress = self._attempt(Database.progress, self.progress)
        next_fix = max(self._saved_progress.next_fix, self._watermark.next_fix)
        self.progress = self._saved_progress._replace(next_fix=next_fix)
        self.commit(force=True)

    @property
    def is_locked(self) -> bool:
        return self._lock.is_held

    @property
    def room_needed_bytes(self) -> int:
        """The free space for which a rebuild, or the changes that the disk has refused, are waiting."""
        if self.error is None:
            return 0
        unsaved_bytes = sum(len(track.data) for track in self._changes.values() if track is not None)
        return self._rebuilder.room_needed_bytes + 2 * unsaved_bytes  # once in the log, once in the store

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
        latest = {fix.emitter: fix for fix in stored} | self._fixes
        # The number is checked again, as a damaged row could otherwise come back on every page.
        found = (fix for fix in sorted(latest.values()) if fix.seq > after_seq and self.fetch(fix.emitter))
        return list(itertools.islice(found, count))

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
        if self.error is not None and self._lock.is_held:  # Their numbers are used, saved or not.
            self._watermark.raise_to(0, self.progress.next_fix)

    def keep_house(self) -> None:
        """Call once a second. It empties the log, or if degraded, tries the disk again."""
        if self.error is not None:
            self.retry()
        elif self._has_log:
            self._has_log = False
            self._attempt(Database.empty_log, None)

    def retry(self) -> None:
        """If degraded, try the disk again."""
        if self.error is None:
            return
        try:
            # A disk that was remounted needs its files opened anew.
            database = self._open()
            self._write(database)
            database.empty_log()
        except (*FAILURES, InputError) as error:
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
            "unsaved_banks": len(self._changes) - (ARCHIVED_AS in self._changes),
            "lost_banks": self._lost,
            "evicted_banks": self._evicted,
            "times_replaced": self._times_replaced,
        }

    def reset_counters(self) -> None:
        self._lost = self._evicted = self._times_replaced = 0

    def close(self) -> None:
        self._close_database()
        self._watermark.close()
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
            except FAILURES as error:
                if not is_damage(error) or self.error is not None:
                    raise
                self._damage = str(error)
                return action(self._open())
        except (*FAILURES, InputError) as error:
            self._degrade(error)
            return default

    def _degrade(self, error: Exception) -> None:
        was_healthy, self.error = self.error is None, str(error)
        if was_healthy:
            self._report(events.STORE_DEGRADED, reason=self.error)
        if is_damage(error):
            self._damage = self.error
        if self._database is None:
            with suppress(*FAILURES, InputError):
                self._database = Database.open_for_reading(self._path, self._body)

    def _open(self) -> Database:
        """Open the file for writing, after making or replacing it where needed."""
        self._close_database()
        self._lock.acquire()
        if self._damage is None and self._path.exists():
            try:
                self._check_log()
                database = self._open_existing()
                self._report_rollback(database.progress())
                return database
            except FAILURES as error:
                self._close_database()
                if not is_damage(error):
                    raise
                self._damage = str(error)
        self._replace()
        return self._open_existing()

    def _check_log(self) -> None:
        """SQLite drops all that follows a bad bit in its log, and a writer would make that final."""
        if log_of(self._path).exists() and log_of(self._path).stat().st_size:
            with log_kept(self._path), closing(Database.open_for_reading(self._path, self._body)) as database:
                if (missing := self._watermark.commits - database.progress().commits) > 0:
                    raise DamagedStoreError(f"its log is broken before the last {missing} of its commits")

    def _open_existing(self) -> Database:
        survive_power_cut = self._settings.survive == "power-cut"
        self._database = Database.open(self._path, self._body, survive_power_cut=survive_power_cut)
        if self.error is None and self._path.stat().st_size <= _CHECKED_AT_START_BYTES:
            self._database.check()
        found = self._database.progress()
        self._watermark.raise_to(found.commits, found.next_fix)
        return self._database

    def _replace(self) -> None:
        aside, banks, progress = self._rebuilder.replace(self._saved_progress)
        if aside is None:
            self._report_rollback(Progress())
        else:
            self._times_replaced += 1
            reason = self._damage or "only its log was left"
            self._report(events.STORE_DAMAGED, reason=reason, file=aside.name, salvaged_banks=banks)
            if progress is not None:
                self._report_rollback(progress)
        self._damage = self._count_and_size = None
        self._lock.sync()

    def _report_rollback(self, found: Progress) -> None:
        if (commits := self._watermark.commits - found.commits) > 0 and found != self._rolled_back_to:
            self._rolled_back_to = found
            self._report(events.STORE_ROLLED_BACK, commits=commits, from_seq=found.next_fix)

    def _close_database(self) -> None:
        if self._database is not None:
            self._database.close()
            self._database = None

    def _write(self, database: Database) -> None:
        progress = self.progress._replace(commits=self._watermark.commits + 1)
        database.write(self._is_cleared, self._changes.items(), self._fixes.values(), progress)
        self._watermark.raise_to(progress.commits, progress.next_fix)
        self.progress, self._has_log = progress, True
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
        waiting = [track for name, track in self._changes.items() if track and name != ARCHIVED_AS]
        for track in sorted(
            waiting, key=lambda t: (max(t.pulses, t.pulses_aside), t.newest_ns), reverse=True
        ):
            fix = self._fixes.get(track.emitter)
            room_bytes -= len(track.data) + (len(fix.message) if fix else 0) + _ENTRY_OVERHEAD_BYTES
            if room_bytes < 0:
                del self._changes[track.emitter]
                self._lost += 1
        self._fixes = {name: fix for name, fix in self._fixes.items() if self._changes.get(name)}

    def _may_be_on_disk(self, emitter: str) -> bool:
        return self._attempt(lambda database: database.fetch(emitter) is not None, self._path.exists())
