"""All tracks: the recent ones in memory, the rest in the archive. Which is which never changes a fix."""

from collections import OrderedDict
from typing import Any

import msgspec

from flightgeo.estimation.bank.conversion import without_pulses
from flightgeo.estimation.bank.stored import plain
from flightgeo.estimation.filter.model import Model
from flightgeo.estimation.records import values
from flightgeo.limits import MAX_BANK_BYTES_IN_MEMORY, MAX_EMITTERS_IN_MEMORY
from flightgeo.tracking.events import BANK_DAMAGED
from flightgeo.tracking.reports import Reports
from flightgeo.tracking.settings import TrackerSettings
from flightgeo.tracking.tracks.archive import Archive, StoredTrack
from flightgeo.tracking.tracks.later_pulses import LaterPulse, room_taken
from flightgeo.tracking.tracks.track import BankAside, Track, pack_track, unpack_track


class Tracks:
    def __init__(self, settings: TrackerSettings, archive: Archive, reports: Reports) -> None:
        self.archive = archive
        self._mixture = settings.estimator.method == "mixture"
        self._settings = settings
        self._reports = reports
        self._models = settings.models()
        self._cached: OrderedDict[str, Track] = OrderedDict()  # least recently updated first
        self._unsaved: dict[str, Track] = {}
        self._bytes = 0
        self._pack: Any = msgspec.msgpack.Encoder(enc_hook=plain).encode
        self._packed_assumptions: dict[Model, bytes] = {
            each: self._pack(each.assumptions) for each in self._models
        }

    def __len__(self) -> int:
        return len(self._cached)

    def model_for(self, emitter: str) -> Model:
        return self._models[self._settings.emitter.kind_of(emitter) if len(self._models) > 1 else 0]

    def uses_mixture(self, track: Track) -> bool:
        """Unnamed tracks always do: association needs an answer from the first pulse."""
        return self._mixture or track.unnamed

    def get(self, emitter: str) -> Track | None:
        track = self._cached.get(emitter)
        if track is not None:
            return track
        try:
            track = self.peek(emitter)
        except Exception as error:  # damage can take any shape
            self._reports.event(BANK_DAMAGED, {"emitter": emitter, "cause": describe(error)})
            self.archive.delete(emitter)
        if track is not None:
            self._cache(track)
        return track

    def peek(self, emitter: str) -> Track | None:
        """Read a track and change nothing. Raises if it is damaged."""
        track = self._cached.get(emitter)
        data = self.archive.load(emitter) if track is None else None
        return track if data is None else self.unpack(emitter, data)

    def pack(self, track: Track, aside: list[BankAside]) -> bytes:
        fields = pack_track(track, aside, self._packed_assumptions[track.bank.model])
        return bytes(memoryview(self._pack(fields)))  # without the room that it grew in

    def unpack(self, emitter: str, data: bytes) -> Track:
        track = unpack_track(emitter, data, self.model_for(emitter))
        if not self.uses_mixture(track):
            track.bank = without_pulses(track.bank)
        return track

    def put(self, track: Track, later: LaterPulse | None = None) -> None:
        """Book a new or changed track. Give `later` if that pulse, just taken, is all that has changed it."""
        track.later_room -= room_taken(track.bank.model.budget)
        was_stored = track.emitter not in self._unsaved and self._cached.get(track.emitter) is track
        track.later = later if was_stored and track.later_room >= 0.0 else None
        self._unsaved[track.emitter] = track
        self._cache(track)

    def flush(self) -> None:
        for track in self._unsaved.values():
            self._save(track)
        self._unsaved.clear()

    def delete(self, emitter: str) -> None:
        track = self._cached.pop(emitter, None)
        if track is not None:
            self._bytes -= track.counted_bytes
        self._unsaved.pop(emitter, None)
        self.archive.delete(emitter)

    def clear(self) -> None:
        self._cached, self._unsaved, self._bytes = OrderedDict(), {}, 0
        self.archive.clear()

    def _cache(self, track: Track) -> None:
        old = self._cached.get(track.emitter)
        if old is not track:
            self._cached[track.emitter] = track
        if old is not None:
            self._bytes -= old.counted_bytes
            self._cached.move_to_end(track.emitter)
        track.counted_bytes = track.size_bytes()
        self._bytes += track.counted_bytes
        while len(self._cached) > MAX_EMITTERS_IN_MEMORY or (
            self._bytes > MAX_BANK_BYTES_IN_MEMORY and len(self._cached) > 1
        ):
            emitter, oldest = self._cached.popitem(last=False)
            self._bytes -= oldest.counted_bytes
            if self._unsaved.pop(emitter, None) is not None:
                self._save(oldest)

    def _save(self, track: Track) -> None:
        bank, later = track.bank, track.later
        stored = None if later is None else self.archive.at_hand(track.emitter)
        if stored is None:
            data, track.later_room = self.pack(track, track.aside), 1.0
        else:
            data = stored + self._pack(values(later))
        track.later = None
        pulses_aside = max([other.pulses for other in track.aside]) if track.aside else 0
        self.archive.save(
            StoredTrack(track.emitter, bank.newest_ns, track.unnamed, bank.pulses(), data, pulses_aside)
        )


def describe(error: Exception) -> str:
    return f"{type(error).__name__}: {error}"[:200]
