"""Messages in, messages out. It has no socket, file, clock or randomness, so it repeats exactly."""

from typing import Any

import msgpack

from flightgeo.estimation.bank.advance import advance
from flightgeo.estimation.bank.bank import Bank, SingularGeometry
from flightgeo.estimation.filter.pulse import METRES_PER_NS, Pulse
from flightgeo.estimation.paper import method as paper
from flightgeo.estimation.records import values
from flightgeo.geometry.body import BODIES
from flightgeo.geometry.vectors import Sym3, isotropic, vec3
from flightgeo.limits import MAX_WAITING_DETECTIONS, MAX_WAITING_PULSES
from flightgeo.tracking import events
from flightgeo.tracking.events import Output
from flightgeo.tracking.fix_message import fix_message
from flightgeo.tracking.health import SatelliteHealth, note_residuals
from flightgeo.tracking.reports import Reports
from flightgeo.tracking.settings import TrackerSettings
from flightgeo.tracking.stream.clock import UNKNOWN, StreamClock
from flightgeo.tracking.stream.formation import Formation
from flightgeo.tracking.stream.grouping import Grouper
from flightgeo.tracking.stream.groups import UNNAMED, Detection, Group
from flightgeo.tracking.stream.navigation import State
from flightgeo.tracking.stream.pulses import pulse_of
from flightgeo.tracking.stream.snapshot import pack_stream, unpack_stream
from flightgeo.tracking.tracks.archive import Archive, MemoryArchive
from flightgeo.tracking.tracks.association import Association, is_confirmed
from flightgeo.tracking.tracks.cache import Tracks, describe
from flightgeo.tracking.tracks.track import Track
from flightgeo_interfaces.telemetry import Nav, Toa


class Tracker:
    def __init__(
        self, settings: TrackerSettings, archive: Archive | None = None, time_ns: int | None = None
    ) -> None:
        self._clock_sigma_ns = settings.clock.bias_sigma_ns
        self._velocity_sigma_mps = settings.navigation.vel_sigma_mps
        self._clock = StreamClock(UNKNOWN if time_ns is None else time_ns)
        self._reports = Reports(self._clock)
        self._formation = Formation(BODIES[settings.body])
        lasting_ns = settings.clock.bias_sigma_ns + settings.navigation.bias_sigma_m / METRES_PER_NS
        self._grouper = Grouper(self._formation, lasting_ns)
        self._tracks = Tracks(settings, MemoryArchive() if archive is None else archive, self._reports)
        self._association = Association(self._tracks, self._reports)
        self._health: dict[str, SatelliteHealth] = {}
        self._pulses = 0

    @property
    def time_ns(self) -> int | None:
        return None if self._clock.now_ns == UNKNOWN else self._clock.now_ns

    @property
    def dropped(self) -> dict[str, int]:
        return self._reports.dropped

    def handle(self, message: Nav | Toa) -> list[Output]:
        if isinstance(message, Toa):
            self._take_detection(message)
        else:
            self._take_state(message)
        return self._reports.take()

    def silence(self) -> list[Output]:
        """The live bus has been quiet for two seconds, so no straggler is coming."""
        self._process_all(self._grouper.close_all(self._clock.now_ns))
        return self._reports.take()

    def finish(self) -> list[Output]:
        """The input has ended, so nothing more is coming at all."""
        self._process_all(self._grouper.release_all())
        return self._reports.take()

    def flush(self) -> None:
        """Save every changed track to the archive."""
        self._tracks.flush()

    def health(self) -> dict[str, Any]:
        satellites: dict[str, Any] = {}
        for name, satellite in sorted(self._formation.satellites.items()):
            gap_ns = None if self._clock.now_ns == UNKNOWN else satellite.gap_ns(self._clock.now_ns)
            summary = self._health.get(name, SatelliteHealth()).summary(self._clock_sigma_ns)
            satellites[name] = {"nav_age_s": None if gap_ns is None else gap_ns * 1e-9, **summary}
        return {
            "pulses": self._pulses,
            "banks_in_memory": len(self._tracks),
            "waiting_detections": self._grouper.waiting_detections,
            "satellites": satellites,
        }

    def latest_fix(self, emitter: str) -> dict[str, Any] | None:
        try:
            track = self._tracks.peek(emitter)
        except Exception:  # damage is reported when the emitter is next heard
            return None
        if track is None or not track.bank.has_estimate():
            return None
        return fix_message(emitter, track.bank, self._tracks.uses_mixture(track), track.tentative)

    def reset_emitter(self, emitter: str) -> bool:
        """Returns whether there was such an emitter."""
        self._tracks.flush()
        known = self._tracks.archive.load(emitter) is not None
        self._tracks.delete(emitter)
        self._association.forget(emitter)
        return known

    def reset_all(self) -> None:
        """Forget every emitter, all navigation and the stream's time."""
        self._grouper.release_all()
        for name in self._formation.satellites:
            self._clock.forget(name)
        self._clock.now_ns = UNKNOWN
        self._formation.satellites.clear()
        self._health.clear()
        self._forget_tracks_after(UNKNOWN)

    def reset_counters(self) -> None:
        self._reports.dropped.clear()
        self._health.clear()
        self._pulses = 0

    def snapshot(self) -> bytes:
        """All state that is not in the archive. Call `flush` first."""
        packed = pack_stream(self._clock, self._grouper)
        packed["counts"] = [
            self._pulses,
            self.dropped,
            {name: values(own) for name, own in self._health.items()},
        ]
        return bytes(msgpack.packb(packed))

    def restore(self, snapshot: bytes) -> None:
        """Make a new tracker carry on exactly as the one that gave the snapshot."""
        packed = msgpack.unpackb(snapshot)
        unpack_stream(packed, self._clock, self._grouper)
        self._pulses, self._reports.dropped, health = packed["counts"]
        self._health = {name: SatelliteHealth(*own) for name, own in health.items()}

    def _take_state(self, nav: Nav) -> None:
        sigma_mps = self._velocity_sigma_mps if nav.vel_sigma_mps is None else nav.vel_sigma_mps
        state = State(
            nav.t_ns, vec3(nav.pos_m), vec3(nav.vel_mps), _covariance_m2(nav), sigma_mps * sigma_mps
        )
        if not state.is_possible(self._formation.body):
            self._reports.drop("nav_impossible", 1)
            return
        satellite = self._formation.admit(nav.sat, state.t_ns, self._clock)
        if satellite is None:
            self._reports.drop("too_many_satellites", 1)
            return
        if not satellite.states:  # it may have taken another's place
            self._health = {
                name: own for name, own in self._health.items() if name in self._formation.satellites
            }
        is_new = satellite.add(state, self._clock.now_ns)
        self._reports.drop("nav_repeated", int(not is_new))
        self._process_all(self._grouper.navigated())
        self._keep_time(satellite.name, state.t_ns)

    def _take_detection(self, toa: Toa) -> None:
        emitter = toa.emitter or UNNAMED
        detection = Detection(toa.sat, toa.t_ns, toa.sigma_ns, 0.0, 0.0)
        freq_hz = toa.freq_hz
        if freq_hz is not None and toa.freq_sigma_hz is not None:
            detection.freq_hz, detection.freq_sigma_hz = freq_hz, toa.freq_sigma_hz
        elif freq_hz is not None:
            self._reports.event(events.FREQUENCY_IGNORED, {"sat": detection.sat})
        # A detection can bear any name, so only satellites that send navigation have a say in the time.
        if detection.sat in self._formation.satellites:
            self._keep_time(detection.sat, detection.t_ns)

        group = self._grouper.find(emitter, detection)
        if self._grouper.waiting_detections >= self._room_for(emitter):
            self._reports.drop("too_many_detections", 1)
        elif group is None:
            self._open_pulse(emitter, detection)
        elif not self._grouper.join(group, detection):
            self._reports.drop("toa_repeated", 1)
        else:
            self._process_all(self._grouper.release_if_complete(group, self._clock.now_ns))

    def _room_for(self, emitter: str) -> int:
        """The last quarter is kept for known emitters, so that a flood of new names cannot starve them."""
        common = MAX_WAITING_DETECTIONS * 3 // 4
        if self._grouper.waiting_detections < common:
            return common
        is_known = emitter != UNNAMED and self._tracks.get(emitter) is not None
        return MAX_WAITING_DETECTIONS if is_known else common

    def _open_pulse(self, emitter: str, detection: Detection) -> None:
        reach_ns = self._grouper.matcher.reach_ns(detection)
        track = None if emitter == UNNAMED else self._tracks.get(emitter)
        if track is not None and track.taken.holds(detection.t_ns, detection.t_ns, reach_ns):
            self._reports.drop("toa_repeated", 1)
        elif track is not None and track.taken.has_forgotten(detection.t_ns):
            self._reports.drop("toa_too_old", 1)
        elif self._grouper.waiting_pulses(emitter) >= MAX_WAITING_PULSES:
            self._reports.drop("too_many_detections", 1)
        else:
            self._grouper.open(emitter, detection, reach_ns, self._clock.now_ns)

    def _keep_time(self, sat: str, t_ns: int) -> None:
        clock = self._clock
        before_ns = clock.now_ns
        if clock.note(sat, t_ns):
            self._process_all(self._grouper.release_all())
            self._reports.event(events.TIME_WENT_BACK, {"from_ns": before_ns})
            for name, satellite in self._formation.satellites.items():
                satellite.drop_after(clock.stamps_ns.get(name, clock.now_ns))
            self._forget_tracks_after(clock.now_ns)
        elif clock.now_ns != before_ns:
            self._process_all(self._grouper.due(clock.now_ns))
            self._association.expire(clock.now_ns)

    def _forget_tracks_after(self, t_ns: int) -> None:
        self._tracks.delete_newer_than(t_ns)
        self._association = Association(self._tracks, self._reports)

    def _process_all(self, groups: list[Group]) -> None:
        for group in groups:
            self._process(group)

    def _process(self, group: Group) -> None:
        count = len(group.detections)
        try:
            pulse = pulse_of(group.detections, self._formation)
            self._reports.drop("toa_without_nav", count - len(pulse.receptions))
            count = len(pulse.receptions)
            if count < 2:
                self._reports.drop("toa_alone", count)
                return
            track = self._track_for(group.emitter, pulse)
            if track is not None:
                self._update(track, pulse)
        except SingularGeometry as singular:
            self._reports.drop("toa_singular", count)
            self._reports.event(
                events.SINGULAR_GEOMETRY, {"emitter": group.emitter or None, "cause": str(singular)}
            )
        except Exception as error:  # banks are replaced whole, so this one is as it was
            self._reports.drop("toa_failed", count)
            self._reports.event(
                events.UPDATE_FAILED, {"emitter": group.emitter or None, "cause": describe(error)}
            )

    def _track_for(self, emitter: str, pulse: Pulse) -> Track | None:
        if emitter == UNNAMED:
            self._association.expire(self._clock.now_ns)
            return self._association.choose(pulse)
        track = self._tracks.get(emitter)
        if track is None:
            return Track(emitter, Bank(self._tracks.model_for(emitter)), False)
        if track.taken.holds_pulse(pulse):
            self._reports.drop("toa_repeated", len(pulse.receptions))
            return None
        return track

    def _update(self, track: Track, pulse: Pulse) -> None:
        by_mixture = self._tracks.uses_mixture(track)
        bank, restarted = (
            advance(track.bank, pulse, track.seeds)
            if by_mixture
            else (paper.advance(track.bank, pulse), False)
        )
        tentative = track.tentative and not is_confirmed(bank)
        fix = fix_message(track.emitter, bank, by_mixture, tentative) if bank.has_estimate() else None
        track.bank, track.tentative, track.seeds = bank, tentative, None
        track.taken.add_pulse(pulse)
        self._tracks.put(track)
        self._pulses += 1
        if restarted:
            self._reports.event(events.EMITTER_RESTARTED, {"emitter": track.emitter})
        if bank.fault:
            self._reports.event(events.SINGULAR_GEOMETRY, {"emitter": track.emitter, "cause": bank.fault})
        if fix is not None:
            note_residuals(self._health, bank, fix["status"] == "resolved")
            self._reports.outputs.append(("fix", fix))
        if track.unnamed:
            self._association.note(track)
            self._association.expire(self._clock.now_ns)


def _covariance_m2(nav: Nav) -> Sym3:
    rows = nav.pos_cov_m2
    if rows is None:
        return isotropic((nav.pos_sigma_m or 0.0) ** 2)
    return rows[0][0], rows[0][1], rows[0][2], rows[1][1], rows[1][2], rows[2][2]
