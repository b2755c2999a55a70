"""Runs the checks on all that comes in, remembers what they found, and reports it."""

import math
from typing import Any, Final

from flightgeo.estimation.bank.stored import revived
from flightgeo.estimation.filter.model import Model
from flightgeo.estimation.filter.pulse import Pulse
from flightgeo.estimation.records import clone, values
from flightgeo.limits import MAX_CHECKED_EMITTERS
from flightgeo.tracking.checks.frequencies import (
    AGAINST_THE_TIMES,
    LONGEST_SPAN_NS,
    TOO_FAR_APART,
    against_the_times,
    too_far_apart,
)
from flightgeo.tracking.checks.navigation import NavigationCheck
from flightgeo.tracking.checks.rounding import (
    CERTAIN,
    LIKELY,
    SIGMAS_A_STEP,
    Rounding,
    frequency_step_mhz,
    time_step_ns,
)
from flightgeo.tracking.events import FREQUENCY_IGNORED, INPUT_ROUNDED, NAV_INCONSISTENT
from flightgeo.tracking.reports import Reports
from flightgeo.tracking.stream.formation import Formation, baseline_ns
from flightgeo.tracking.stream.groups import ECHO_NS, UNNAMED, Detection
from flightgeo.tracking.stream.navigation import Satellite, State
from flightgeo.tracking.stream.pulses import pulse_of

# A satellite's frequencies are set aside from this much distrust. One late detection, which belies two
# pulses, must not reach it.
_DISTRUSTED: Final = 3
_MOST_DISTRUST: Final = 6
# A sender that times each pulse by one satellite's clock gives that one round times, at least this round.
_REFERENCE_STEP_NS: Final = 1e6
# The error of a step that is longer than the light time between the satellites lasts the whole pass.
_LASTING_STEP_FACTOR: Final = 30.0


class _Findings:
    """Of one satellite."""

    def __init__(
        self, navigation: NavigationCheck, times: Rounding, frequencies: Rounding, distrust: int
    ) -> None:
        self.navigation = navigation
        self.times = times
        self.frequencies = frequencies
        self.distrust = distrust


class InputChecks:
    def __init__(self, formation: Formation, reports: Reports) -> None:
        self._formation = formation
        self._reports = reports
        self._findings: dict[str, _Findings] = {}
        self._last_pulses: dict[str, Pulse] = {}  # of a few named emitters, as they came

    def check_state(self, satellite: Satellite, state: State) -> None:
        check = self._of(satellite.name).navigation
        was_faulty = check.is_faulty()
        check.judge(satellite, state)
        if check.is_faulty():
            self._reports.drop("nav_inconsistent", 1)
            if not was_faulty:
                self._reports.event(NAV_INCONSISTENT, {"sat": satellite.name, "cause": check.cause})

    def checked(self, emitter: str, detections: list[Detection]) -> Pulse:
        """The detections' pulse, with the sigmas that they deserve, and without impossible frequencies."""
        detections = [each for each in detections if each.sat in self._formation.satellites]
        pulse = pulse_of(self._unrounded(detections), self._formation)
        return self._with_possible_frequencies(emitter, pulse) if pulse.carrier_hz else pulse

    def packed(self) -> list[Any]:
        findings = {
            sat: [values(own.navigation), values(own.times), values(own.frequencies), own.distrust]
            for sat, own in self._findings.items()
        }
        return [findings, self._last_pulses]

    def restore(self, packed: list[Any], model: Model) -> None:
        for sat, (navigation, times, frequencies, distrust) in packed[0].items():
            self._findings[sat] = _Findings(
                NavigationCheck(*navigation), Rounding(*times), Rounding(*frequencies), distrust
            )
        self._last_pulses = revived(packed[1], model)

    def _of(self, sat: str) -> _Findings:
        own = self._findings.get(sat)
        if own is None:  # it may have taken another's place
            satellites = self._formation.satellites
            self._findings = {name: each for name, each in self._findings.items() if name in satellites}
            own = self._findings[sat] = _Findings(NavigationCheck(), Rounding(), Rounding(), 0)
        return own

    def _unrounded(self, detections: list[Detection]) -> list[Detection]:
        """Satellites that round alike are evidence for one another, so one pulse can be enough."""
        time_odds = frequency_odds = 0.0
        round_times = 0
        for detection in detections:
            own = self._of(detection.sat)
            own.times.note(time_step_ns(detection.t_ns, detection.sigma_ns), detection.sigma_ns)
            time_odds += own.times.log_odds
            round_times += own.times.step > 0.0
            if detection.freq_hz:
                own.frequencies.note(frequency_step_mhz(detection.freq_hz), 1e3 * detection.freq_sigma_hz)
                frequency_odds += own.frequencies.log_odds
        if max(time_odds, frequency_odds) < LIKELY:
            return detections
        found = [clone(detection) for detection in detections]
        for detection in found:
            own = self._of(detection.sat)
            odds = time_odds if round_times == len(found) else own.times.log_odds
            if own.times.step and odds >= LIKELY and not self._is_reference(detection, found):
                step_ns = own.times.step
                if step_ns > self._formation.spread_ns(
                    self._formation.nearest(detection.sat, detection.t_ns), detection.t_ns
                ):
                    step_ns *= _LASTING_STEP_FACTOR
                detection.sigma_ns = math.hypot(detection.sigma_ns, step_ns / SIGMAS_A_STEP)
                self._report(own.times, odds, detection.sat, "t_ns", own.times.step)
            if detection.freq_hz and own.frequencies.step and frequency_odds >= LIKELY:
                step_hz = 1e-3 * own.frequencies.step
                detection.freq_sigma_hz = math.hypot(detection.freq_sigma_hz, step_hz / SIGMAS_A_STEP)
                self._report(own.frequencies, own.frequencies.log_odds, detection.sat, "freq_hz", step_hz)
        return found

    def _is_reference(self, detection: Detection, detections: list[Detection]) -> bool:
        """Whether its time alone is round, and so may be exact."""
        if self._of(detection.sat).times.step < _REFERENCE_STEP_NS:
            return False
        state = self._formation.nearest(detection.sat, detection.t_ns)
        for other in detections:
            light_ns = baseline_ns(state, self._formation.nearest(other.sat, other.t_ns), other.t_ns)
            is_round = self._of(other.sat).times.step >= _REFERENCE_STEP_NS
            if other is not detection and (is_round or abs(other.t_ns - detection.t_ns) > light_ns + ECHO_NS):
                return False
        return not self._of(detection.sat).times.is_reported

    def _report(self, rounding: Rounding, log_odds: float, sat: str, field: str, step: float) -> None:
        if log_odds >= CERTAIN and not rounding.is_reported:
            rounding.is_reported = True
            self._reports.event(INPUT_ROUNDED, {"sat": sat, "field": field, "step": step})

    def _with_possible_frequencies(self, emitter: str, pulse: Pulse) -> Pulse:
        before = self._last_pulses.get(emitter)
        if before is not None and not 0 < pulse.t_ns - before.t_ns <= LONGEST_SPAN_NS:
            before = None
        self._remember(emitter, pulse)
        set_aside: list[int] = []
        for i, reception in enumerate(pulse.receptions):
            if reception.rate_variance_m2ps2 == 0.0:
                continue
            own, cause = self._of(reception.sat), ""
            was_distrusted = own.distrust >= _DISTRUSTED
            if too_far_apart(pulse, i, self._formation.body):
                own.distrust, cause = own.distrust + _DISTRUSTED, TOO_FAR_APART
            elif before is not None and against_the_times(pulse, i, before):
                own.distrust, cause = own.distrust + 1, AGAINST_THE_TIMES
            elif before is not None or emitter == UNNAMED:
                own.distrust = own.distrust - 1 if was_distrusted else 0
            own.distrust = min(own.distrust, _MOST_DISTRUST)
            if own.distrust >= _DISTRUSTED:
                set_aside.append(i)
                if not was_distrusted:
                    self._reports.event(FREQUENCY_IGNORED, {"sat": reception.sat, "cause": cause})
        return pulse.without_frequencies(set_aside) if set_aside else pulse

    def _remember(self, emitter: str, pulse: Pulse) -> None:
        """The first emitters to come keep their place for as long as they are heard."""
        last = self._last_pulses
        if emitter == UNNAMED:
            return
        if emitter not in last and len(last) >= MAX_CHECKED_EMITTERS:
            for name in [
                name for name, each in last.items() if abs(pulse.t_ns - each.t_ns) > LONGEST_SPAN_NS
            ]:
                del last[name]
        if emitter in last or len(last) < MAX_CHECKED_EMITTERS:
            last[emitter] = pulse
