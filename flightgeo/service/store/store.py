"""The tracker's archive in flight. It never raises: what the disk refuses waits in memory."""

import itertools
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any, Final, TypeVar

from flightgeo.limits import MAX_UNFOLDED_BYTES, MAX_UNSAVED_BYTES
from flightgeo.service import events
from flightgeo.service.events import Report
from flightgeo.service.folders import FolderLock
from flightgeo.service.settings import StoreSettings
from flightgeo.service.store.changes import Changes
from flightgeo.service.store.database import FAILURES, Database, is_damage
from flightgeo.service.store.journal import Journal
from flightgeo.service.store.rows import Progress, StoredFix
from flightgeo.service.store.salvage import Rebuilder
from flightgeo.service.store.watermark import Watermark
from flightgeo.tracking.calibration import ARCHIVED_AS
from flightgeo.tracking.tracks.archive import StoredTrack
from flightgeo_interfaces.errors import InputError

STORE_NAME: Final = "banks.sqlite"
# Reading more than this would make a start slow. Damage in a larger store shows when it is touched.
_CHECKED_AT_START_BYTES: Final = 32 * 2**20
# The cap is checked at each fold, so no more than this share of it waits for one.
_UNFOLDED_SHARE_OF_CAP: Final = 0.02
_FILL_AFTER_EVICTION: Final = 0.9

T = TypeVar("T")


@contextmanager
def scratch_archive() -> Iterator[Database]:
    """An archive in a temporary file, for runs that must not grow in memory."""
    with closing(Database.create(None, "scratch")) as database:
        yield database


class Store:
    """Collects the tracker's changes, and appends them to the journal at each `commit`.

    Now and then it folds them into the SQLite file, where each emitter then costs one write for many fixes.
    """

    def __init__(
        self, folder: Path, body: str, settings: StoreSettings, report: Report, keep_alive: Callable[[], None]
    ) -> None:
        """Raises `InputError` if the folder is in use, or its store is not for this service."""
        self.progress = Progress()
        self.error: str | None = None
        self._path = folder / STORE_NAME
        self._body = body
        self._cap_bytes = settings.max_mb * 2**20
        self._fold_at_bytes = min(MAX_UNFOLDED_BYTES, _UNFOLDED_SHARE_OF_CAP * self._cap_bytes)
        self._report = report
        self._keep_alive = keep_alive
        self._lock = FolderLock(folder, "state")
        self._database: Database | None = None
        self._rebuilder = Rebuilder(self._path, body, keep_alive)
        self._watermark = Watermark(folder, sync_always=settings.survive == "power-cut")
        self._journal = Journal(self._lock, body, sync_always=settings.survive == "power-cut")
        self._has_read_journal = False
        self._rolled_back_to: Progress | None = None
        self._damage: str | None = None
        self._changes = Changes()
        self._saved_progress = self._folded_progress = self.progress
        self._trim_at_bytes = 0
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
        self._attempt(lambda database: self._read_journal(database.progress()), None)
        next_fix = max(self._saved_progress.next_fix, self._watermark.next_fix)
        self.progress = self._saved_progress._replace(next_fix=next_fix)
        self.commit(fold=True)

    @property
    def is_locked(self) -> bool:
        return self._lock.is_held

    @property
    def room_needed_bytes(self) -> int:
        """The free space for which a rebuild, or the changes that the disk has refused, are waiting."""
        if self.error is None:
            return 0
        # The changes are written once to SQLite's log, and once to the file.
        return self._rebuilder.room_needed_bytes + 2 * self._changes.size_bytes

    def fetch(self, emitter: str) -> StoredTrack | None:
        change = self._changes.by_emitter.get(emitter)
        if change is not None and change.decides_bank:
            return change.bank
        return self._read(lambda database: database.fetch(emitter), None)

    def load(self, emitter: str) -> bytes | None:
        track = self.fetch(emitter)
        return None if track is None else track.data

    def at_hand(self, emitter: str) -> bytes | None:
        change = self._changes.by_emitter.get(emitter)
        return None if change is None or change.bank is None else change.bank.data

    def save(self, track: StoredTrack) -> None:
        self._changes.save(track)

    def delete(self, emitter: str) -> None:
        self._changes.delete(emitter)

    def save_fix(self, fix: StoredFix) -> None:
        self._changes.save_fix(fix)

    def fixes(self, after_seq: int, count: int) -> list[StoredFix]:
        """Each emitter's latest fix: the first `count` after a number."""
        changed = {name: c.fix for name, c in self._changes.by_emitter.items() if c.deletes or c.fix}
        stored = self._read(
            lambda database: database.fixes(after_seq, count + len(changed)), list[StoredFix]()
        )
        latest = filter(None, ({fix.emitter: fix for fix in stored} | changed).values())
        # The number is checked again, as a damaged row could otherwise come back on every page.
        found = (fix for fix in sorted(latest) if fix.seq > after_seq and self.fetch(fix.emitter))
        return list(itertools.islice(found, count))

    def clear(self) -> None:
        self._changes = Changes(is_cleared=True)

    def unnamed(self) -> list[str]:
        stored, decided = self._read(Database.unnamed, list[str]()), self._changes.decided_banks()
        changed = [name for name, track in decided.items() if track is not None and track.unnamed]
        return sorted([name for name in stored if name not in decided] + changed)

    def summaries(self, after: str, count: int) -> list[tuple[str, int, int]]:
        """Name, newest time and pulses of the first `count` banks after a name."""
        decided = self._changes.decided_banks()
        stored = self._read(
            lambda database: database.summaries(after, count + len(decided)), list[tuple[str, int, int]]()
        )
        rows = [row for row in stored if row[0] not in decided]
        rows += [(name, t.newest_ns, t.pulses) for name, t in decided.items() if t and name > after]
        return sorted(rows)[:count]

    def commit(self, *, fold: bool = False) -> None:
        """Write what has changed. With `fold`, the SQLite file then holds it all, and there is no journal.

        While degraded, only `retry` tries the disk.
        """
        changes = self._changes
        if self.error is not None:
            if changes.size_bytes > self._trim_at_bytes:
                self._lost += changes.trim(MAX_UNSAVED_BYTES, self._may_be_in_file)
                self._trim_at_bytes = changes.size_bytes + MAX_UNSAVED_BYTES // 8
        elif fold or changes.is_cleared or changes.size_bytes > self._fold_at_bytes or self._journal.is_full:
            self._attempt(self._fold, None)
        elif changes.unsaved or self.progress != self._saved_progress:
            self._attempt(self._append, None)
        if self.error is not None and self._lock.is_held:  # Their numbers are used, saved or not.
            self._watermark.raise_to(0, self.progress.next_fix)

    def keep_house(self) -> None:
        """Call once a second. It syncs the journal, or if degraded, tries the disk again."""
        if self.error is not None:
            self.retry()
        else:
            self._attempt(lambda _: self._journal.sync(), None)

    def retry(self) -> None:
        """If degraded, try the disk again."""
        if self.error is None:
            return
        try:
            self._fold(self._open())  # A disk that was remounted needs its files opened anew.
        except (*FAILURES, InputError) as error:
            self._degrade(error)
        else:
            self.error, self._trim_at_bytes = None, 0
            self._report(events.STORE_RECOVERED)

    def health(self) -> dict[str, Any]:
        if self._count_and_size is None:
            self._count_and_size = self._attempt(self._measure, None)
        banks, size_bytes = self._count_and_size or (0, 0)
        return {
            "error": self.error,
            "banks": banks,
            "size_bytes": size_bytes,
            "unsaved_banks": len(self._changes.unsaved) - (ARCHIVED_AS in self._changes.unsaved),
            "lost_banks": self._lost,
            "evicted_banks": self._evicted,
            "times_replaced": self._times_replaced,
        }

    def reset_counters(self) -> None:
        self._lost = self._evicted = self._times_replaced = 0

    def close(self) -> None:
        self._close_database()
        self._journal.close()
        self._watermark.close()
        self._lock.release()

    def _read(self, action: Callable[[Database], T], nothing: T) -> T:
        """Read banks from the file, unless they are all about to be deleted."""
        return nothing if self._changes.is_cleared else self._attempt(action, nothing)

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
                database = self._open_existing()
                self._report_rollback(self._folded_progress)
                return database
            except FAILURES as error:
                self._close_database()
                if not is_damage(error):
                    raise
                self._damage = str(error)
        salvaged = self._replace()
        database = self._open_existing()
        if salvaged is not None:
            self._report_rollback(salvaged)
        return database

    def _open_existing(self) -> Database:
        self._database = Database.open(self._path, self._body)
        if self.error is None and self._path.stat().st_size <= _CHECKED_AT_START_BYTES:
            self._database.check()
        self._folded_progress = self._database.progress()
        self._read_journal(self._folded_progress)
        for found in (self._folded_progress, self._saved_progress):
            self._watermark.raise_to(found.commits, found.next_fix)
        return self._database

    def _read_journal(self, folded: Progress) -> None:
        """Take up the last run's commits, as soon as the disk allows."""
        if self._has_read_journal:
            return
        journal, self._saved_progress = self._journal, folded
        changes = journal.read()
        self._has_read_journal = True
        if journal.base is None or journal.base >= folded.commits:  # Otherwise it has been folded.
            self._changes.add_earlier(changes)
            self._saved_progress = journal.progress or folded
        if journal.aside is not None:
            reason, banks = "its journal has a damaged record", self.health()["banks"]
            self._report(events.STORE_DAMAGED, reason=reason, file=journal.aside.name, salvaged_banks=banks)

    def _replace(self) -> Progress | None:
        """Returns how far the old file had come, if that can still be told."""
        aside, banks, progress = self._rebuilder.replace(self._folded_progress)
        if aside is not None:
            self._times_replaced += 1
            reason = self._damage or "only its log was left"
            self._report(events.STORE_DAMAGED, reason=reason, file=aside.name, salvaged_banks=banks)
        self._damage = self._count_and_size = None
        self._lock.sync()
        return Progress() if aside is None else progress

    def _report_rollback(self, found: Progress) -> None:
        if self._journal.progress is not None and self._journal.base == found.commits:
            found = self._journal.progress
        if (commits := self._watermark.commits - found.commits) > 0 and found != self._rolled_back_to:
            self._rolled_back_to = found
            self._report(events.STORE_ROLLED_BACK, commits=commits, from_seq=found.next_fix)

    def _close_database(self) -> None:
        if self._database is not None:
            self._database.close()
            self._database = None

    def _append(self, _: Database) -> None:
        progress = self._next_progress()
        self._journal.append(self._folded_progress.commits, self._changes.unsaved, progress)
        self._changes.mark_saved()
        self._note_commit(progress)

    def _fold(self, database: Database) -> None:
        """The journal goes last, so that no commit ever rests on SQLite's log alone."""
        progress = self._next_progress()
        database.write(self._changes, progress)
        database.empty_log()
        self._changes, self._folded_progress = Changes(), progress
        self._note_commit(progress)
        self._journal.remove()
        if database.size_bytes() > self._cap_bytes:
            self._evict(database, _FILL_AFTER_EVICTION * self._cap_bytes)
            database.empty_log()

    def _next_progress(self) -> Progress:
        return Progress(*self.progress[:-1], self._watermark.commits + 1)

    def _note_commit(self, progress: Progress) -> None:
        self._watermark.raise_to(progress.commits, progress.next_fix)
        self.progress = self._saved_progress = progress
        self._count_and_size = None

    def _measure(self, database: Database) -> tuple[int, int]:
        """The number of banks, and their size, as a fold of the journal would about leave them."""
        banks, size_bytes = database.count(), database.size_bytes()
        for emitter, change in self._changes.by_emitter.items():
            if change.is_in_journal and change.decides_bank and emitter != ARCHIVED_AS:
                gain = (change.bank is not None) - database.holds(emitter)
                banks, size_bytes = banks + gain, size_bytes + max(gain, 0) * change.size_bytes()
        return banks, size_bytes

    def _evict(self, database: Database, target_bytes: float) -> None:
        evicted = 0
        while (size_bytes := database.size_bytes()) > target_bytes and (banks := database.count()):
            # Young banks go first and may be far larger than the rest, so close in by steps.
            evicted += database.evict(1 + int(banks * min(0.02, 1 - target_bytes / size_bytes)))
            self._keep_alive()
        self._evicted += evicted
        self._report(events.STORE_FULL, banks=evicted)

    def _may_be_in_file(self, emitter: str) -> bool:
        return self._attempt(lambda database: database.holds(emitter), self._path.exists())
