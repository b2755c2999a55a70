"""What the SQLite file does not hold yet. Reads look here first."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Final

from flightgeo.service.store.rows import StoredFix
from flightgeo.tracking.calibration import ARCHIVED_AS
from flightgeo.tracking.tracks.archive import StoredTrack

_OVERHEAD_BYTES: Final = 512


@dataclass(slots=True)
class Change:
    """All that is new of one emitter. What it lacks is as in the file, unless it `deletes` that first."""

    deletes: bool = False
    bank: StoredTrack | None = None
    fix: StoredFix | None = None
    is_in_journal: bool = False  # as it is now, or as it was
    journalled_bytes: int = 0  # the start of the bank's data, which the journal need not be given again

    @property
    def decides_bank(self) -> bool:
        return self.deletes or self.bank is not None

    def size_bytes(self) -> int:
        bank_bytes = 0 if self.bank is None else len(self.bank.data)
        return _OVERHEAD_BYTES + bank_bytes + (0 if self.fix is None else len(self.fix.message))


class Changes:
    """First the clearing of all banks, if `is_cleared`, and then each emitter's change."""

    def __init__(self, *, is_cleared: bool = False) -> None:
        self.is_cleared = is_cleared
        self.by_emitter: dict[str, Change] = {}
        self.unsaved: dict[str, Change] = {}  # those that the journal does not hold either
        self.size_bytes = 0

    def save(self, track: StoredTrack) -> None:
        change = self._unsaved_change(track.emitter)
        before = b"" if change.bank is None else change.bank.data
        self.size_bytes += len(track.data) - len(before)
        if not track.data.startswith(before):
            change.journalled_bytes = 0
        change.bank = track

    def save_fix(self, fix: StoredFix) -> None:
        change = self._unsaved_change(fix.emitter)
        self.size_bytes += len(fix.message) - (0 if change.fix is None else len(change.fix.message))
        change.fix = fix

    def delete(self, emitter: str) -> None:
        change = self._unsaved_change(emitter)
        self._empty(change)
        change.deletes = True

    def mark_saved(self) -> None:
        for change in self.unsaved.values():
            change.is_in_journal = True
            change.journalled_bytes = 0 if change.bank is None else len(change.bank.data)
        self.unsaved.clear()

    def add_earlier(self, earlier: dict[str, Change]) -> None:
        """Those of the last run's journal."""
        for emitter, change in earlier.items():
            if emitter not in self.by_emitter and not self.is_cleared:
                self.by_emitter[emitter] = change
                self.size_bytes += change.size_bytes()

    def decided_banks(self) -> dict[str, StoredTrack | None]:
        """The emitters for which the file's bank no longer counts."""
        return {name: change.bank for name, change in self.by_emitter.items() if change.decides_bank}

    def trim(self, room_bytes: int, may_be_in_file: Callable[[str], bool]) -> int:
        """Give up the least established of the unsaved banks that do not fit. Returns how many."""
        banks = [change.bank for name, change in self.unsaved.items() if change.bank and name != ARCHIVED_AS]
        banks.sort(key=lambda bank: (max(bank.pulses, bank.pulses_aside), bank.newest_ns), reverse=True)
        lost = 0
        for bank in banks:
            room_bytes -= self.unsaved[bank.emitter].size_bytes()
            if room_bytes < 0:
                self._empty(self.unsaved[bank.emitter])
                lost += 1
        for name, change in list(self.unsaved.items()):
            if change.bank is None and not (change.deletes and may_be_in_file(name)):
                self.size_bytes -= change.size_bytes()
                del self.unsaved[name], self.by_emitter[name]
        return lost

    def _unsaved_change(self, emitter: str) -> Change:
        change = self.by_emitter.get(emitter)
        if change is None:
            change = self.by_emitter[emitter] = Change()
            self.size_bytes += _OVERHEAD_BYTES
        self.unsaved[emitter] = change
        return change

    def _empty(self, change: Change) -> None:
        self.size_bytes -= change.size_bytes() - _OVERHEAD_BYTES
        change.bank, change.fix, change.journalled_bytes = None, None, 0
