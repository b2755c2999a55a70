"""From messages to pulses that are due: it keeps the stream's time, the navigation and the waiting pulses."""

from typing import Final

from flightgeo.estimation.filter.pulse import METRES_PER_NS, Pulse
from flightgeo.geometry.body import BODIES
from flightgeo.geometry.vectors import Sym3, isotropic, vec3
from flightgeo.limits import MAX_WAITING_DETECTIONS, MAX_WAITING_PULSES
from flightgeo.tracking import events
from flightgeo.tracking.checks.frequencies import NO_CARRIER, NO_SIGMA
from flightgeo.tracking.checks.input_checks import InputChecks
from flightgeo.tracking.reports import Reports
from flightgeo.tracking.settings import TrackerSettings
from flightgeo.tracking.stream.backlog import ESTABLISHED_PULSES, DuePulse
from flightgeo.tracking.stream.clock import AGREEMENT_NS, SILENT_NS, UNKNOWN, Moment
from flightgeo.tracking.stream.formation import Formation
from flightgeo.tracking.stream.grouping import Grouper
from flightgeo.tracking.stream.groups import UNNAMED, Detection, Group
from flightgeo.tracking.stream.navigation import State
from flightgeo.tracking.telemetry import PlainToa
from flightgeo.tracking.tracks.cache import Tracks, describe
from flightgeo_interfaces.telemetry import Nav, Toa

# A pulse that came in step with the stream is no further from its time than this when its wait ends.
_BELONGS_NS: Final = AGREEMENT_NS + 2 * SILENT_NS


class Intake:
    """Pulses whose wait is over collect in `due`, in the order in which they should be processed."""

    def __init__(self, settings: TrackerSettings, tracks: Tracks, reports: Reports) -> None:
        self.formation = Formation(BODIES[settings.body])
        lasting_ns = settings.clock.bias_sigma_ns + settings.navigation.bias_sigma_m / METRES_PER_NS
        self.grouper = Grouper(self.formation, lasting_ns)
        self.checks = InputChecks(self.formation, reports)
        self.due: list[DuePulse] = []
        self._velocity_sigma_mps = settings.navigation.vel_sigma_mps
        self._clock = reports.clock
        self._tracks = tracks
        self._reports = reports

    def take_state(self, nav: Nav) -> None:
        sigma_mps = self._velocity_sigma_mps if nav.vel_sigma_mps is None else nav.vel_sigma_mps
        state = State(
            nav.t_ns, vec3(nav.pos_m), vec3(nav.vel_mps), _covariance_m2(nav), sigma_mps * sigma_mps
        )
        if not state.is_possible(self.formation.body):
            self._reports.drop("nav_impossible", 1)
            return
        satellite = self.formation.admit(nav.sat, state.t_ns, self._clock)
        if satellite is None:
            self._reports.drop("too_many_satellites", 1)
            return
        is_new = satellite.add(state, self._clock.now_ns)
        if is_new:
            self.checks.check_state(satellite, state)
        else:
            self._reports.drop("nav_repeated", 1)
        self._release(self.grouper.navigated())
        self._keep_time(satellite.name, state.t_ns, is_new)

    def take_detection(self, toa: Toa | PlainToa) -> None:
        emitter = toa.emitter or UNNAMED
        detection = Detection(toa.sat, toa.t_ns, toa.sigma_ns, 0.0, 0.0)
        freq_hz = toa.freq_hz
        if freq_hz is not None and freq_hz < 1.0:
            self._reports.event(events.FREQUENCY_IGNORED, {"sat": detection.sat, "cause": NO_CARRIER})
        elif freq_hz is not None and toa.freq_sigma_hz is not None:
            detection.freq_hz, detection.freq_sigma_hz = freq_hz, toa.freq_sigma_hz
        elif freq_hz is not None:
            self._reports.event(events.FREQUENCY_IGNORED, {"sat": detection.sat, "cause": NO_SIGMA})
        # A detection can bear any name, so only satellites that send navigation have a say in the time.
        satellite = self.formation.satellites.get(detection.sat)
        if satellite is not None:
            detection.sat = satellite.name  # the interned one, which every table finds sooner
            self._keep_time(detection.sat, detection.t_ns, False)

        group = self.grouper.find(emitter, detection)
        if self._clock.is_out_of_step(detection.sat):
            self._reports.drop("toa_out_of_step", 1)
        elif self.grouper.waiting_detections >= self._room_for(emitter):
            self._reports.drop("too_many_detections", 1)
        elif group is None:
            self._open_pulse(emitter, detection)
        elif not self.grouper.join(group, detection):
            self._reports.drop("toa_repeated", 1)
        elif self._clock.is_in_step(group.t_ns):  # Otherwise the others get their chance to oppose it.
            self._release(self.grouper.release_if_complete(group, 2, self._clock.now_ns))

    def stop_waiting_for_stragglers(self, least_detections: int) -> None:
        """For the pulses that have at least so many detections. They may still wait for navigation."""
        self._release(self.grouper.close_all(least_detections, self._clock.now_ns))

    def stop_waiting(self) -> None:
        self._release(self.grouper.release_all())

    def forget(self) -> None:
        """The waiting pulses, all navigation and the stream's time."""
        self.grouper.release_all()
        self.formation.satellites.clear()
        self.checks = InputChecks(self.formation, self._reports)
        self._clock.voices.clear()
        self._clock.now_ns = UNKNOWN

    def _room_for(self, emitter: str) -> int:
        """The last quarter is kept for known emitters, so that a flood of new names cannot starve them."""
        common = MAX_WAITING_DETECTIONS * 3 // 4
        if self.grouper.waiting_detections < common:
            return common
        is_known = emitter != UNNAMED and self._tracks.get(emitter) is not None
        return MAX_WAITING_DETECTIONS if is_known else common

    def _open_pulse(self, emitter: str, detection: Detection) -> None:
        clock, t_ns = self._clock, detection.t_ns
        reach_ns = self.grouper.matcher.reach_ns(detection)
        track = None if emitter == UNNAMED else self._tracks.get(emitter)
        standing = 0 if track is None else min(track.bank.pulses(), ESTABLISHED_PULSES)
        if track is not None and track.is_from_the_future(max(t_ns, clock.now_ns), clock.era):
            track = None  # This pulse is not for the bank that it holds now.
        if track is not None and track.taken.holds(t_ns, t_ns, reach_ns):
            self._reports.drop("toa_repeated", 1)
        elif track is not None and track.taken.has_forgotten(t_ns):
            self._reports.drop("toa_too_old", 1)
        elif self.grouper.waiting_pulses(emitter) >= MAX_WAITING_PULSES:
            self._reports.drop("too_many_detections", 1)
        else:
            group = self.grouper.open(emitter, detection, reach_ns, standing, clock.now_ns)
            # At the start of a pass, one satellite may merely be the first to speak.
            if clock.is_alone(detection.sat):
                self._release(self.grouper.release_if_complete(group, 1, clock.now_ns))

    def _keep_time(self, sat: str, t_ns: int, is_new_state: bool) -> None:
        clock = self._clock
        before_ns, era, era_began_ns = clock.now_ns, clock.era, clock.era_began_ns
        was_out_of_step = clock.is_out_of_step(sat)
        clock.note(sat, t_ns, is_new_state)
        if clock.is_out_of_step(sat) and not was_out_of_step:
            self._reports.event(
                events.SATELLITE_OUT_OF_STEP, {"sat": sat, "offset_s": (t_ns - clock.now_ns) * 1e-9}
            )
        if clock.now_ns == before_ns:
            return
        has_jumped = clock.era != era
        if clock.now_ns > before_ns:
            groups = self.grouper.due(clock.now_ns)
        else:
            groups = self.grouper.turn_back(clock.now_ns, has_jumped)
        if groups:
            self._release(groups, Moment(before_ns, era, era_began_ns))
        if clock.now_ns < before_ns - SILENT_NS:
            kind = events.TIME_WENT_BACK if has_jumped else events.TIME_CORRECTED
            self._reports.event(kind, {"from_ns": before_ns})
            self._drop_later_states(has_jumped)

    def _drop_later_states(self, has_jumped: bool) -> None:
        """They would shut out the true ones as repeats, when time gets there again."""
        clock = self._clock
        for name, satellite in self.formation.satellites.items():
            voice = clock.voices.get(name)
            if voice is not None and clock.is_in_step(voice.stamp_ns):
                satellite.drop_after(max(voice.stamp_ns, clock.now_ns))
            elif has_jumped:
                satellite.drop_after(clock.now_ns)

    def _release(self, groups: list[Group], before: Moment | None = None) -> None:
        """`before` is the stream's time before the step that released them, if it has just moved."""
        for group in groups:
            try:
                pulse = self.checks.checked(group.emitter, group.detections)
            except Exception as error:
                self._reports.drop("toa_failed", len(group.detections))
                self._reports.event(
                    events.UPDATE_FAILED, {"emitter": group.emitter or None, "cause": describe(error)}
                )
                continue
            self._reports.drop("toa_without_nav", len(group.detections) - len(pulse.receptions))
            if not pulse.receptions:
                continue
            moment = self._moment_of(pulse, before)
            if moment is None:
                self._reports.drop("toa_out_of_step", len(pulse.receptions))
            else:
                self.due.append(DuePulse(group.emitter, pulse, group.standing, moment))

    def _moment_of(self, pulse: Pulse, before: Moment | None) -> Moment | None:
        """None for a pulse of another time, if the stream has gone on in its own."""
        clock = self._clock
        if abs(pulse.t_ns - clock.now_ns) <= _BELONGS_NS:
            return clock.moment()
        if before is None:
            return None if clock.is_opposed(pulse.receptions[0].sat) else clock.moment()
        return before if before.era != clock.era or abs(pulse.t_ns - before.now_ns) <= _BELONGS_NS else None


def _covariance_m2(nav: Nav) -> Sym3:
    rows = nav.pos_cov_m2
    if rows is None:
        sigma_m = nav.pos_sigma_m or 0.0
        return isotropic(sigma_m * sigma_m)
    return rows[0][0], rows[0][1], rows[0][2], rows[1][1], rows[1][2], rows[2][2]
