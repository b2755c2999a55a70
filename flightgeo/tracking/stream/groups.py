"""The detections of one pulse, and which detections those are."""

import math
from typing import Final

from mypy_extensions import mypyc_attr

from flightgeo.tracking.stream.clock import SECOND_NS
from flightgeo.tracking.stream.formation import Formation, baseline_ns, doppler_spread

UNNAMED: Final = ""  # no real name is empty
# A reflection this late passes as part of its pulse, where the estimator can judge it.
ECHO_NS: Final = 20_000.0
# A named detection this far off is sooner a bad one of the pulse than the first of another.
_STRAY_NS: Final = 1_000_000.0
_SIGMAS: Final = 6.0
_LONGEST_PULSE_NS: Final = 10 * SECOND_NS
_NO_MATCH: Final = 1e300
# Costs that rank groups. These outweigh any gap in time or frequency.
_ECHO_COST: Final = -1e30
_AGREEMENT_COST: Final = -1e11


@mypyc_attr(acyclic=True)
class Detection:
    """A frequency of zero means that none was measured."""

    def __init__(self, sat: str, t_ns: int, sigma_ns: float, freq_hz: float, freq_sigma_hz: float) -> None:
        self.sat = sat
        self.t_ns = t_ns
        self.sigma_ns = sigma_ns
        self.freq_hz = freq_hz
        self.freq_sigma_hz = freq_sigma_hz


@mypyc_attr(acyclic=True)
class Group:
    """Two detections of one satellite within `reach_ns` are of the same pulse."""

    def __init__(
        self, emitter: str, detections: list[Detection], reach_ns: int, deadline_ns: int, standing: int
    ) -> None:
        self.emitter = emitter
        self.detections = detections
        self.t_ns = detections[0].t_ns
        self.reach_ns = reach_ns
        self.deadline_ns = deadline_ns
        self.standing = standing  # its emitter's, for the backlog
        self.closed = False  # it no longer waits for stragglers
        self.released = False

    def index_of(self, sat: str) -> int:
        for i, detection in enumerate(self.detections):
            if detection.sat == sat:
                return i
        return -1


class Matcher:
    def __init__(self, formation: Formation, lasting_sigma_ns: float) -> None:
        self._formation = formation
        self._lasting_sigma_ns = lasting_sigma_ns

    def reach_ns(self, detection: Detection) -> int:
        """The light time across the formation, but capped: a distant satellite must not hide rapid pulses."""
        state = self._formation.nearest(detection.sat, detection.t_ns)
        spread_ns = min(self._formation.spread_ns(state, detection.t_ns), _STRAY_NS)
        return int(spread_ns + self._slack_ns(detection, detection))

    def best(self, groups: list[Group], detection: Detection) -> Group | None:
        best: Group | None = None
        best_cost = _NO_MATCH
        for group in groups:
            if abs(detection.t_ns - group.t_ns) < _LONGEST_PULSE_NS:
                named = group.emitter != UNNAMED
                cost = self._named_cost(group, detection) if named else self._unnamed_cost(group, detection)
                if cost < best_cost:
                    best, best_cost = group, cost
        return best

    def _named_cost(self, group: Group, detection: Detection) -> float:
        """One bad member must not shut out the good ones, so agreeing with more only makes a better match."""
        index = group.index_of(detection.sat)
        if index >= 0:
            gap_ns = abs(detection.t_ns - group.detections[index].t_ns)
            return _ECHO_COST if gap_ns <= group.reach_ns else _NO_MATCH
        cost, least_excess_ns = float(abs(detection.t_ns - group.t_ns)), _NO_MATCH
        for other in group.detections:
            excess_ns = self._excess_ns(detection, other)
            least_excess_ns = min(least_excess_ns, excess_ns)
            if excess_ns <= 0.0:
                cost += _AGREEMENT_COST
        return cost if least_excess_ns <= _STRAY_NS else _NO_MATCH

    def _unnamed_cost(self, group: Group, detection: Detection) -> float:
        index = group.index_of(detection.sat)
        if index >= 0:  # a second detection is another transmitter's, unless it looks like an echo
            own = group.detections[index]
            is_echo = abs(detection.t_ns - own.t_ns) <= ECHO_NS and _frequencies_agree(own, detection, 0.0)
            return _ECHO_COST if is_echo else _NO_MATCH
        for other in group.detections:
            if self._excess_ns(detection, other) > 0.0 or not self._may_share_a_carrier(detection, other):
                return _NO_MATCH
        first = group.detections[0]
        if first.freq_hz > 0.0 and detection.freq_hz > 0.0:
            return abs(first.freq_hz - detection.freq_hz)
        return float(abs(first.t_ns - detection.t_ns))

    def _excess_ns(self, a: Detection, b: Detection) -> float:
        """How much further apart they are than two arrivals of one pulse can be."""
        a_state, b_state = self._formation.nearest(a.sat, a.t_ns), self._formation.nearest(b.sat, a.t_ns)
        light_ns = baseline_ns(a_state, b_state, a.t_ns)
        return abs(a.t_ns - b.t_ns) - light_ns - self._slack_ns(a, b)

    def _may_share_a_carrier(self, a: Detection, b: Detection) -> bool:
        a_state, b_state = self._formation.nearest(a.sat, a.t_ns), self._formation.nearest(b.sat, a.t_ns)
        if a_state is None or b_state is None:
            return True
        return _frequencies_agree(a, b, doppler_spread(a_state, b_state, a.t_ns, self._formation.body))

    def _slack_ns(self, a: Detection, b: Detection) -> float:
        lasting_ns2 = 2.0 * self._lasting_sigma_ns * self._lasting_sigma_ns
        return ECHO_NS + _SIGMAS * math.sqrt(a.sigma_ns * a.sigma_ns + b.sigma_ns * b.sigma_ns + lasting_ns2)


def _frequencies_agree(a: Detection, b: Detection, spread: float) -> bool:
    if a.freq_hz == 0.0 or b.freq_hz == 0.0:
        return True
    return abs(a.freq_hz - b.freq_hz) <= spread * a.freq_hz + _SIGMAS * (a.freq_sigma_hz + b.freq_sigma_hz)
