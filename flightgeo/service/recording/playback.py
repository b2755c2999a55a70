"""Repeats a flight from its recordings: as it was, or under other settings."""

import itertools
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Final

import msgpack

from flightgeo.common.toml_files import validate_table
from flightgeo.service.outbox import Outbox
from flightgeo.service.recording.file_format import TICKS, Start
from flightgeo.service.recording.reader import (
    Faults,
    Record,
    RecordingFile,
    Warn,
    in_sequence,
    is_recording,
    parse_start,
    read_records,
    read_start,
    recordings_in,
)
from flightgeo.service.recording.verification import Verification
from flightgeo.service.store.database import Database
from flightgeo.service.store.store import scratch_archive
from flightgeo.tracking import events as tracker_events
from flightgeo.tracking.calibration import ARCHIVED_AS
from flightgeo.tracking.events import Output
from flightgeo.tracking.settings import TrackerSettings, with_former_defaults
from flightgeo.tracking.tracker import Tracker
from flightgeo.tracking.tracks.archive import StoredTrack
from flightgeo_interfaces.codec import TELEMETRY, MessageError, Telemetry, decode_as
from flightgeo_interfaces.errors import InputError

__all__ = ["Playback", "is_recording", "recordings_in"]

Step = tuple[Telemetry | None, list[Output]]

_TRACKER_CODES: Final = frozenset(kind.code for kind in tracker_events.EVENTS)


class Playback:
    """With the recorded settings, each file starts from its own state, just as the service did.

    With other `settings`, the tracker's own results carry on from file to file, since the recorded
    state is no longer the one that it would have reached.
    """

    def __init__(self, paths: list[Path], settings: TrackerSettings | None, warn: Warn) -> None:
        faults: Faults = {}
        self._files = in_sequence(paths, warn, faults)
        self._what_if = settings
        self._warn = warn
        self.settings = settings or TrackerSettings()
        if self._files and (first := read_start(self._files[0].path, warn)):
            self.settings = self._settings_for(self._files[0].path, first[0])
        self.total_bytes = sum(file.path.stat().st_size for file in self._files)
        self.bytes_read = 0
        self.calibration: dict[str, Any] | None = None  # once all steps are taken
        self.verification = Verification()
        self.verification.note_unchecked(faults)
        self._tracker = Tracker(self.settings)
        self._outbox = Outbox()
        self._dropped: Counter[str] = Counter()
        self._dropped_before: dict[str, int] = {}
        # Emitters whose history the what-if has taken over, so that their recorded banks no longer apply.
        self._taken_over: set[str] = set()
        self._recorded: list[Output] = []
        self._replayed: list[Output] = []

    @property
    def dropped(self) -> dict[str, int]:
        """What was dropped or rejected in these files, by cause."""
        return dict(self._dropped + (Counter(self._tracker.dropped) - Counter(self._dropped_before)))

    def steps(self) -> Iterator[Step]:
        """Each input with its numbered outputs. Ticks, commands and the service's events have no input."""
        with scratch_archive() as archive:
            previous = None
            for file in self._files:
                bytes_before, compared_before = self.bytes_read, self.verification.compared
                faults: Faults = {}
                records = read_records(file.path, self._warn, faults)
                start = None
                for record in itertools.islice(records, 1):
                    start = self._begin(file, parse_start(file.path, record), previous, archive)
                for record in records:
                    self.bytes_read = bytes_before + record.file_offset
                    # Restoring the tracker may itself read banks, so those that follow the start go first.
                    if start is not None and record.topic != "bank":
                        self._restore(file.path, start, archive)
                        start = None
                    if (step := self._play(file.path, record, archive)) is not None:
                        yield step
                if start is not None:
                    self._restore(file.path, start, archive)
                self._compare()
                if self.verification.compared == compared_before:
                    self.verification.note_unchecked(faults)
                self.bytes_read, previous = bytes_before + file.path.stat().st_size, file
            self.calibration = self._tracker.calibration()

    def _settings_for(self, path: Path, start: Start) -> TrackerSettings:
        """The file's own settings, of a recording in the format `start.format`, or else the what-if's."""
        if self._what_if is None:
            own = {key: value for key, value in start.settings.items() if key in TrackerSettings.model_fields}
            return validate_table(
                with_former_defaults(own) if start.format == 1 else own, TrackerSettings, str(path)
            )
        if (body := start.settings.get("body")) != self._what_if.body:
            raise InputError(
                f'{path} was recorded with body = "{body}", but the settings say "{self._what_if.body}"'
            )
        return self._what_if

    def _adjoins(self, file: RecordingFile, start: Start, previous: RecordingFile | None) -> bool:
        """Whether a file follows on from the one before. A gap gets a warning."""
        adjoins = previous is not None and file.number == previous.number + 1
        if previous is not None and (not adjoins or (file.run == previous.run and not start.continues)):
            self._warn(
                f"{file.path}: the recording has a gap before this file, which starts from its own state"
            )
            return False
        return adjoins

    def _begin(
        self, file: RecordingFile, start: Start, previous: RecordingFile | None, archive: Database
    ) -> Start | None:
        """Ready the archive for a file. Returns its start, unless the tracker is to carry on as it is."""
        if self._adjoins(file, start, previous) and self._what_if is not None:
            if start.continues:
                return None
            self._tracker.flush()  # The service was restarted: its banks stay, and the rest starts anew.
        else:
            archive.clear()
            self._taken_over.clear()
            self._outbox = Outbox(start.outbox)
        return start

    def _restore(self, path: Path, start: Start, archive: Database) -> None:
        self._dropped = Counter(self.dropped)
        self._tracker = Tracker(
            self._settings_for(path, start), archive, start.time_ns, in_slices=start.format > 1
        )
        try:
            self._tracker.restore(start.tracker)
        except Exception as error:
            raise InputError(f"{path}: its starting state is unreadable ({error})") from None
        self._tracker.calibration()  # The service reads it here too.
        self._dropped_before = dict(self._tracker.dropped)

    def _play(self, path: Path, record: Record, archive: Database) -> Step | None:
        try:
            if record.topic in ("nav", "toa"):
                message = decode_as((record.topic.encode(), record.body), TELEMETRY)
                return message, self._step(self._tracker.handle(message))
            return self._play_other(record.topic, msgpack.unpackb(record.body), archive)
        except (MessageError, ValueError, TypeError, KeyError) as error:
            self._warn(f"{path}: skipped an unreadable {record.topic} record ({error})")
            return None

    def _play_other(self, topic: str, fields: dict[str, Any], archive: Database) -> Step | None:
        match topic:
            case "bank":
                self._stock(fields, archive)
            case "tick":
                return None, self._step(TICKS[fields["kind"]](self._tracker))
            case "command":
                self._command(fields["name"], fields["emitter"])
            case "rejected":
                self._dropped[fields["cause"]] += 1
            case "event" if fields["code"] not in _TRACKER_CODES:
                self._outbox.number(topic, fields)
                return None, [(topic, fields)]
            case "fix" | "event":
                self._recorded.append((topic, fields))
                if "emitter" in fields:
                    self._take_over(fields["emitter"])
        return None

    def _take_over(self, emitter: str) -> None:
        """From the first pulse on, the flight's calibration too rests on banks that the what-if has not."""
        if self._what_if is not None:
            self._taken_over |= {emitter, ARCHIVED_AS}

    def _stock(self, fields: dict[str, Any], archive: Database) -> None:
        """Put a bank that the flight read into the archive, ahead of the input that needs it."""
        emitter = fields["emitter"]
        if self._what_if is not None:
            if emitter in self._taken_over or archive.load(emitter) is not None:
                return
            self._taken_over.add(emitter)
        if "data" in fields:
            archive.save(StoredTrack(**fields))
        else:
            archive.delete(emitter)

    def _command(self, name: str, emitter: str) -> None:
        if name == "reset-emitter":
            self._tracker.reset_emitter(emitter)
        elif name == "reset-all":
            self._tracker.reset_all()
        elif name == "reset-calibration":
            self._tracker.reset_calibration()
        elif name == "reset-counters":
            self._dropped = Counter(self.dropped)
            self._tracker.reset_counters()
            self._dropped_before = {}

    def _step(self, outputs: list[Output]) -> list[Output]:
        self._compare()
        self._replayed = self._outbox.stamp(outputs)
        for topic, fields in outputs:
            if topic == "fix":
                self._take_over(fields["emitter"])
        return self._replayed

    def _compare(self) -> None:
        if self._recorded or self._replayed:
            self.verification.compare_step(self._recorded, self._replayed)
            self._recorded, self._replayed = [], []
