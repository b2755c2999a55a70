"""Gathers detections into pulses, and decides when a pulse has waited long enough."""

import math
from typing import Final

from flightgeo.estimation.model import METRES_PER_NS
from flightgeo.estimation.pulse import Pulse, Reception
from flightgeo.geometry.body import LIGHT_SPEED_MPS
from flightgeo.tracking.clock import AGREEMENT_NS, SECOND_NS
from flightgeo.tracking.formation import Formation, baseline_ns, doppler_spread
from flightgeo.tracking.navigation import State

UNNAMED: Final = ""  # no real name is empty
_STRAGGLER_WAIT_NS: Final = 2 * SECOND_NS
_NAVIGATION_WAIT_NS: Final = 65 * SECOND_NS
_NEVER_NS: Final = 2**62 - 1
# A reflection this late still belongs to its pulse, where the estimator can judge it.
_ECHO_NS: Final = 20_000.0
_SIGMAS: Final = 6.0
_LONGEST_PULSE_NS: Final = 10 * SECOND_NS


class Detection:
    """A frequency of zero means that none was measured."""

    def __init__(self, sat: str, t_ns: int, sigma_ns: float, freq_hz: float, freq_sigma_hz: float) -> None:
        self.sat = sat
        self.t_ns = t_ns
        self.sigma_ns = sigma_ns
        self.freq_hz = freq_hz
        self.freq_sigma_hz = freq_sigma_hz


class Group:
    """The detections of one pulse so far. All of them lie within `reach_ns` of the first."""

    def __init__(self, emitter: str, detections: list[Detection], reach_ns: int, deadline_ns: int) -> None:
        self.emitter = emitter
        self.detections = detections
        self.t_ns = detections[0].t_ns
        self.reach_ns = reach_ns
        self.deadline_ns = deadline_ns
        self.closed = False  # it no longer waits for stragglers
        self.released = False

    def index_of(self, sat: str) -> int:
        for i, detection in enumerate(self.detections):
            if detection.sat == sat:
                return i
        return -1


class Grouper:
    def __init__(self, formation: Formation, lasting_sigma_ns: float) -> None:
        self.formation = formation
        self.lasting_sigma_ns = lasting_sigma_ns
        self.groups: dict[str, list[Group]] = {}
        self.waiting_detections = 0
        self._closed: list[Group] = []
        self._next_deadline_ns = _NEVER_NS

    def reach_ns(self, detection: Detection) -> int:
        """How far from this detection the others of its pulse can be."""
        state = self.formation.nearest(detection.sat, detection.t_ns)
        spread_ns = self.formation.spread_ns(state, detection.t_ns)
        return int(
            (spread_ns if state is not None else 2.0 * spread_ns) + self._slack_ns(detection, detection)
        )

    def find(self, emitter: str, detection: Detection) -> Group | None:
        """The waiting pulse that this detection belongs to. Of several, the nearest."""
        groups = self.groups.get(emitter)
        if groups is None:
            return None
        best: Group | None = None
        best_gap = 0.0
        for group in groups:
            if abs(detection.t_ns - group.t_ns) < _LONGEST_PULSE_NS and self._belongs(group, detection):
                gap = _gap(group, detection)
                if best is None or gap < best_gap:
                    best, best_gap = group, gap
        return best

    def open(self, emitter: str, detection: Detection, reach_ns: int, now_ns: int) -> None:
        # A wild time far ahead must not wait for ever; a late pulse still gets its two seconds.
        start_ns = min(max(detection.t_ns, now_ns), now_ns + AGREEMENT_NS)
        self.hold(Group(emitter, [detection], reach_ns, start_ns + _STRAGGLER_WAIT_NS))

    def hold(self, group: Group) -> None:
        groups = self.groups.get(group.emitter)
        if groups is None:
            self.groups[group.emitter] = [group]
        else:
            groups.append(group)
        if group.closed:
            self._closed.append(group)
        self.waiting_detections += len(group.detections)
        self._next_deadline_ns = min(self._next_deadline_ns, group.deadline_ns)

    def join(self, group: Group, detection: Detection) -> bool:
        """False if the satellite has already reported this pulse. Its earliest detection is kept."""
        index = group.index_of(detection.sat)
        if index < 0:
            group.detections.append(detection)
            self.waiting_detections += 1
        elif detection.t_ns < group.detections[index].t_ns:
            group.detections[index] = detection
        return index < 0

    def release_if_complete(self, group: Group, now_ns: int) -> list[Group]:
        """Close it if every expected satellite, two at least, has reported it. Returns what that releases."""
        released: list[Group] = []
        reported = 0
        for satellite in self.formation.satellites.values():
            if satellite.nearest(group.t_ns) is not None:
                if group.index_of(satellite.name) < 0:
                    return released
                reported += 1
        if reported > 1 and not group.closed:
            self._close(group, now_ns, released)
        return released

    def due(self, now_ns: int) -> list[Group]:
        """Release the pulses whose wait has run out."""
        released: list[Group] = []
        if now_ns < self._next_deadline_ns:
            return released
        for group in _in_time_order([group for group in self._all() if now_ns >= group.deadline_ns]):
            if group.released:
                continue
            if group.closed:
                self._release(group, released)
            elif 0 < group.t_ns + _STRAGGLER_WAIT_NS - now_ns < AGREEMENT_NS:
                group.deadline_ns = group.t_ns + _STRAGGLER_WAIT_NS  # not wild: the stream has caught up
            else:
                self._close(group, now_ns, released)
        self._next_deadline_ns = _NEVER_NS
        for group in self._all():
            self._next_deadline_ns = min(self._next_deadline_ns, group.deadline_ns)
        return _in_time_order(released)

    def navigated(self) -> list[Group]:
        """Release the closed pulses that no longer lack a state."""
        released: list[Group] = []
        for group in self._closed.copy():
            if not group.released and not self._must_wait(group):
                self._release(group, released)
        return _in_time_order(released)

    def close_all(self, now_ns: int) -> list[Group]:
        """End the wait for stragglers, but not the wait for navigation."""
        released: list[Group] = []
        for group in _in_time_order([group for group in self._all() if not group.closed]):
            self._close(group, now_ns, released)
        return _in_time_order(released)

    def release_all(self) -> list[Group]:
        released = self._all()
        self.groups, self._closed, self.waiting_detections = {}, [], 0
        return _in_time_order(released)

    def pulse(self, group: Group) -> Pulse:
        """The group with each satellite's state, less the detections that have none."""
        located: list[tuple[Detection, State]] = []
        t_ns, carrier_hz = -1, 0.0
        for detection in group.detections:
            satellite = self.formation.satellites.get(detection.sat)
            state = None if satellite is None else satellite.at(detection.t_ns)
            if state is not None:
                # In order of name, so that the result does not depend on the order of arrival.
                at = len(located)
                while at and located[at - 1][0].sat > detection.sat:
                    at -= 1
                located.insert(at, (detection, state))
                t_ns = detection.t_ns if t_ns < 0 else min(t_ns, detection.t_ns)
                carrier_hz = max(carrier_hz, detection.freq_hz)
        return Pulse(t_ns, [_reception(detection, state, t_ns, carrier_hz) for detection, state in located])

    def _all(self) -> list[Group]:
        return [group for groups in self.groups.values() for group in groups]

    def _close(self, group: Group, now_ns: int, released: list[Group]) -> None:
        if not self._must_wait(group):
            self._release(group, released)
            return
        group.closed = True
        group.deadline_ns = min(max(now_ns, group.t_ns), now_ns + AGREEMENT_NS) + _NAVIGATION_WAIT_NS
        self._closed.append(group)
        self._next_deadline_ns = min(self._next_deadline_ns, group.deadline_ns)

    def _release(self, group: Group, released: list[Group]) -> None:
        """Release it, and then the emitter's later pulses that waited only for it."""
        groups = self.groups[group.emitter]
        while True:
            groups.remove(group)
            if group.closed:
                self._closed.remove(group)
            self.waiting_detections -= len(group.detections)
            group.released = True
            released.append(group)
            if not groups:
                del self.groups[group.emitter]
                return
            if group.emitter == UNNAMED:
                return
            group = groups[0]
            for other in groups:
                if other.t_ns < group.t_ns:
                    group = other
            if not group.closed or self._must_wait(group):
                return

    def _must_wait(self, group: Group) -> bool:
        """For a state, or for an earlier pulse of the same emitter, so that its fixes come in order."""
        if group.emitter != UNNAMED:
            for other in self.groups[group.emitter]:
                if 0 < group.t_ns - other.t_ns < _NAVIGATION_WAIT_NS:
                    return True
        for detection in group.detections:
            satellite = self.formation.satellites.get(detection.sat)
            if satellite is not None and satellite.awaits_state(detection.t_ns):
                return True
        return False

    def _belongs(self, group: Group, detection: Detection) -> bool:
        unnamed = group.emitter == UNNAMED
        index = group.index_of(detection.sat)
        if index >= 0:
            own = group.detections[index]
            if unnamed:  # a second detection is another transmitter's, unless it looks like an echo
                return abs(detection.t_ns - own.t_ns) <= _ECHO_NS and _frequencies_agree(own, detection, 0.0)
            return abs(detection.t_ns - own.t_ns) <= group.reach_ns
        t_ns = detection.t_ns
        state = self.formation.nearest(detection.sat, t_ns)
        for other in group.detections:
            other_state = self.formation.nearest(other.sat, t_ns)
            if abs(t_ns - other.t_ns) > baseline_ns(state, other_state, t_ns) + self._slack_ns(
                detection, other
            ):
                return False
            if unnamed and state is not None and other_state is not None:
                spread = doppler_spread(state, other_state, t_ns, self.formation.body)
                if not _frequencies_agree(detection, other, spread):
                    return False
        return True

    def _slack_ns(self, a: Detection, b: Detection) -> float:
        lasting_ns = self.lasting_sigma_ns
        return _ECHO_NS + _SIGMAS * math.sqrt(
            a.sigma_ns * a.sigma_ns + b.sigma_ns * b.sigma_ns + 2.0 * lasting_ns * lasting_ns
        )


def _frequencies_agree(a: Detection, b: Detection, spread: float) -> bool:
    if a.freq_hz == 0.0 or b.freq_hz == 0.0:
        return True
    return abs(a.freq_hz - b.freq_hz) <= spread * a.freq_hz + _SIGMAS * (a.freq_sigma_hz + b.freq_sigma_hz)


def _gap(group: Group, detection: Detection) -> float:
    first = group.detections[0]
    if group.index_of(detection.sat) >= 0 and group.emitter == UNNAMED:
        return -1.0  # an echo must not complete another transmitter's pulse
    if group.emitter == UNNAMED and first.freq_hz > 0.0 and detection.freq_hz > 0.0:
        return abs(first.freq_hz - detection.freq_hz)
    return float(abs(first.t_ns - detection.t_ns))


def _in_time_order(groups: list[Group]) -> list[Group]:
    if len(groups) < 2:
        return groups
    ranked = sorted(
        [(group.t_ns, group.emitter, group.detections[0].sat, i) for i, group in enumerate(groups)]
    )
    return [groups[entry[3]] for entry in ranked]


def _reception(detection: Detection, state: State, t_ns: int, carrier_hz: float) -> Reception:
    sigma_m = detection.sigma_ns * METRES_PER_NS
    rate_mps = rate_sigma_mps = 0.0
    if detection.freq_hz > 0.0:
        rate_mps = -LIGHT_SPEED_MPS * math.log(detection.freq_hz / carrier_hz)
        rate_sigma_mps = max(LIGHT_SPEED_MPS * detection.freq_sigma_hz / detection.freq_hz, 1e-6)
    return Reception(
        detection.sat,
        state.position_m,
        state.velocity_mps,
        state.covariance_m2,
        state.velocity_variance_m2ps2,
        (detection.t_ns - t_ns) * METRES_PER_NS,  # integers first: a float of seconds would cost 71 m
        max(sigma_m * sigma_m, 1e-12),
        rate_mps,
        rate_sigma_mps * rate_sigma_mps,
        state.interval_s,
    )
