"""Messages in, messages out. It has no socket, file, clock or randomness, so it repeats exactly."""

from typing import Any

import msgpack

from flightgeo.estimation.bank.bank import NoPlaceFits, SingularGeometry
from flightgeo.estimation.bank.stored import plain
from flightgeo.estimation.filter.pulse import Pulse
from flightgeo.estimation.records import values
from flightgeo.limits import MAX_PULSES_AT_ONCE, MAX_WAITING_DETECTIONS
from flightgeo.tracking import events
from flightgeo.tracking.calibration import Calibration
from flightgeo.tracking.events import Output
from flightgeo.tracking.health import Health, SatelliteHealth
from flightgeo.tracking.intake import Intake
from flightgeo.tracking.reports import Reports
from flightgeo.tracking.settings import TrackerSettings
from flightgeo.tracking.stream.backlog import Backlog, DuePulse
from flightgeo.tracking.stream.clock import UNKNOWN, Moment, StreamClock
from flightgeo.tracking.stream.groups import UNNAMED
from flightgeo.tracking.stream.snapshot import pack_stream, unpack_stream
from flightgeo.tracking.telemetry import PlainToa
from flightgeo.tracking.tracks.archive import Archive, MemoryArchive
from flightgeo.tracking.tracks.association import Association
from flightgeo.tracking.tracks.cache import Tracks, describe
from flightgeo.tracking.tracks.eras import Eras
from flightgeo.tracking.tracks.track import Track
from flightgeo.tracking.updating import Updater
from flightgeo_interfaces.telemetry import Nav, Toa


class Tracker:
    """`time_ns` and `era` are those of the tracker whose archive it carries on from.

    With `in_slices`, a call that finds many pulses due leaves them in a backlog, for `work`.
    """

    def __init__(
        self,
        settings: TrackerSettings,
        archive: Archive | None = None,
        time_ns: int | None = None,
        era: tuple[int, int] = (0, 0),
        in_slices: bool = False,
    ) -> None:
        self._in_slices = in_slices
        self._clock = StreamClock(UNKNOWN if time_ns is None else time_ns, era[0], era[1])
        self._reports = Reports(self._clock)
        self._tracks = Tracks(settings, MemoryArchive() if archive is None else archive, self._reports)
        self._intake = Intake(settings, self._tracks, self._reports)
        self._backlog = Backlog()
        self._eras = Eras(self._tracks, self._reports)
        self._association = Association(self._tracks, self._reports)
        self._health = Health(self._reports)
        self._calibration = Calibration(settings, self._tracks, self._health, self._reports)
        self._updater = Updater(self._tracks, self._calibration, self._health, self._reports)
        self._pulses = 0

    @property
    def time_ns(self) -> int | None:
        return None if self._clock.now_ns == UNKNOWN else self._clock.now_ns

    @property
    def era(self) -> tuple[int, int]:
        """How often the stream's time has jumped, and where it last landed."""
        return self._clock.era, self._clock.era_began_ns

    @property
    def dropped(self) -> dict[str, int]:
        return self._reports.dropped

    @property
    def has_backlog(self) -> bool:
        return not self._backlog.is_empty()

    @property
    def is_full(self) -> bool:
        """Whether input should wait until `work` has made room."""
        return not self._backlog.is_empty() and self._waiting_detections() >= MAX_WAITING_DETECTIONS

    def handle(self, message: Nav | Toa | PlainToa) -> list[Output]:
        before_ns = self._clock.now_ns
        if isinstance(message, (PlainToa, Toa)):
            self._intake.take_detection(message)
        else:
            satellites = self._intake.formation.satellites
            is_newcomer = message.sat not in satellites
            self._intake.take_state(message)
            if is_newcomer:  # it may have taken another's place
                self._health.keep_only(list(satellites))
        self._process_due()
        if self._clock.now_ns != before_ns:
            self._expire_tracks()
        return self._reports.take()

    def silence(self) -> list[Output]:
        """The live bus has been quiet for two seconds, so no straggler is coming."""
        self._intake.stop_waiting_for_stragglers(1)
        self._process_due()
        return self._reports.take()

    def pause(self) -> list[Output]:
        """The service is stopping. What still lacks a state or a second detection is left to the snapshot."""
        self._intake.stop_waiting_for_stragglers(2)
        self._process_due()
        return self._reports.take()

    def finish(self) -> list[Output]:
        """The input has ended, so nothing more is coming at all."""
        self._intake.stop_waiting()
        self._process_due()
        return self._reports.take()

    def work(self) -> list[Output]:
        """Process one pulse of the backlog."""
        due = self._backlog.take()
        if due is not None:
            self._process(due)
            self._expire_tracks()
        return self._reports.take()

    def flush(self) -> None:
        """Save every changed track to the archive, and the calibration."""
        self._tracks.flush()
        self._calibration.flush()

    def health(self) -> dict[str, Any]:
        satellites: dict[str, Any] = {}
        for name, satellite in sorted(self._intake.formation.satellites.items()):
            gap_ns = None if self._clock.now_ns == UNKNOWN else satellite.gap_ns(self._clock.now_ns)
            summary = self._health.satellites.get(name, SatelliteHealth()).summary()
            satellites[name] = {"nav_age_s": None if gap_ns is None else gap_ns * 1e-9, **summary}
        return {
            "pulses": self._pulses,
            "banks_in_memory": len(self._tracks),
            "waiting_detections": self._waiting_detections(),
            "satellites": satellites,
            "calibration": self.calibration(),
        }

    def calibration(self) -> dict[str, Any]:
        return self._calibration.summary(self._clock.moment())

    def reset_calibration(self) -> None:
        self._calibration.reset()

    def latest_fix(self, emitter: str) -> dict[str, Any] | None:
        try:
            track = self._tracks.peek(emitter)
        except Exception:  # damage is reported when the emitter is next heard
            return None
        if track is None:
            return None
        by_mixture = self._tracks.uses_mixture(track)
        return self._updater.fix_of(emitter, track.bank, by_mixture, track.tentative, track.correction)

    def reset_emitter(self, emitter: str) -> bool:
        """Returns whether there was such an emitter."""
        self._tracks.flush()
        known = self._tracks.archive.load(emitter) is not None
        self._tracks.delete(emitter)
        self._association.forget(emitter)
        return known

    def reset_all(self) -> None:
        """Forget every emitter, the calibration, all navigation and the stream's time."""
        self._intake.forget()
        self._backlog = Backlog()
        self._health.satellites.clear()
        self._tracks.clear()
        self._calibration.reset()
        self._association = Association(self._tracks, self._reports)

    def reset_counters(self) -> None:
        self._reports.dropped.clear()
        self._health.satellites.clear()
        self._pulses = 0

    def snapshot(self) -> bytes:
        """All state that is not in the archive. Call `flush` first."""
        packed = pack_stream(self._clock, self._intake.grouper, self._backlog)
        packed["counts"] = [
            self._pulses,
            self.dropped,
            {name: values(own) for name, own in self._health.satellites.items()},
        ]
        packed["checks"] = [self._intake.checks.packed(), self._updater.lacks_carrier]
        return bytes(msgpack.packb(packed, default=plain))

    def restore(self, snapshot: bytes) -> None:
        """Make a new tracker carry on exactly as the one that gave the snapshot."""
        packed = msgpack.unpackb(snapshot)
        unpack_stream(
            packed, self._clock, self._intake.grouper, self._backlog, self._tracks.model_for(UNNAMED)
        )
        self._pulses, self._reports.dropped, health = packed["counts"]
        self._health.satellites = {name: SatelliteHealth(*own) for name, own in health.items()}
        if "checks" in packed:  # format 1 had none
            checks, self._updater.lacks_carrier = packed["checks"]
            self._intake.checks.restore(checks, self._tracks.model_for(UNNAMED))

    def _waiting_detections(self) -> int:
        return self._intake.grouper.waiting_detections + self._backlog.detections

    def _process_due(self) -> None:
        pulses = self._intake.due
        if not pulses:
            return
        self._intake.due = []
        must_queue = self._in_slices and (len(pulses) > MAX_PULSES_AT_ONCE or not self._backlog.is_empty())
        for due in pulses:
            if must_queue:
                self._backlog.add(due)
            else:
                self._process(due)

    def _expire_tracks(self) -> None:
        if not self._backlog.holds(UNNAMED):  # One of those may yet confirm a track.
            self._association.expire(self._clock.now_ns)

    def _process(self, due: DuePulse) -> None:
        count = len(due.pulse.receptions)
        try:
            if count < 2 and not self._is_steady(due):
                self._reports.drop("toa_alone", count)
                return
            track = self._track_for(due.emitter, due.pulse, due.moment)
            if track is not None:
                self._updater.update(track, due.pulse, due.moment)
                self._pulses += 1
                if track.unnamed:
                    self._association.note(track)
                    self._association.expire(due.moment.now_ns)
        except SingularGeometry as singular:
            self._reports.drop("toa_singular", count)
            self._reports.event(
                events.SINGULAR_GEOMETRY, {"emitter": due.emitter or None, "cause": str(singular)}
            )
            if isinstance(singular, NoPlaceFits) and due.emitter != UNNAMED:
                self._reports.event(events.EMITTER_INCONSISTENT, {"emitter": due.emitter})
        except Exception as error:  # banks are replaced whole, so this one is as it was
            self._reports.drop("toa_failed", count)
            self._reports.event(
                events.UPDATE_FAILED, {"emitter": due.emitter or None, "cause": describe(error)}
            )

    def _is_steady(self, due: DuePulse) -> bool:
        """Whether the frequency alone is a measurement. Without a name, it could be anybody's."""
        return due.emitter != UNNAMED and self._tracks.model_for(due.emitter).described(due.pulse).is_steady()

    def _track_for(self, emitter: str, pulse: Pulse, moment: Moment) -> Track | None:
        if emitter == UNNAMED:
            self._association.expire(moment.now_ns)
            return self._association.choose(self._calibration.corrected(pulse, moment), moment)
        track = self._eras.track_for(emitter, pulse.t_ns, moment)
        if track.taken.holds_pulse(pulse):
            self._reports.drop("toa_repeated", len(pulse.receptions))
            return None
        return track
