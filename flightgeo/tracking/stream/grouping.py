"""Holds the pulses that are still coming in, and decides when each has waited long enough."""

from bisect import bisect_left, bisect_right
from typing import Final

from flightgeo.tracking.stream.clock import AGREEMENT_NS, LATE_NS, SECOND_NS
from flightgeo.tracking.stream.formation import Formation
from flightgeo.tracking.stream.groups import UNNAMED, Detection, Group, Matcher

_STRAGGLER_WAIT_NS: Final = LATE_NS
_NAVIGATION_WAIT_NS: Final = 65 * SECOND_NS
_NEVER_NS: Final = 2**62 - 1


class Grouper:
    def __init__(self, formation: Formation, lasting_sigma_ns: float) -> None:
        self.formation = formation
        self.matcher = Matcher(formation, lasting_sigma_ns)
        self.groups: dict[str, list[Group]] = {}  # a named emitter's are in time order
        self.waiting_detections = 0
        self._closed: dict[Group, None] = {}
        self._next_deadline_ns = _NEVER_NS

    def find(self, emitter: str, detection: Detection) -> Group | None:
        """The waiting pulse that this detection belongs to."""
        groups = self.groups.get(emitter)
        return None if groups is None else self.matcher.best(groups, detection)

    def waiting_pulses(self, emitter: str) -> int:
        groups = self.groups.get(emitter)
        return 0 if groups is None else len(groups)

    def open(self, emitter: str, detection: Detection, reach_ns: int, standing: int, now_ns: int) -> Group:
        group = Group(emitter, [detection], reach_ns, _deadline_ns(detection.t_ns, False, now_ns), standing)
        self.hold(group)
        return group

    def hold(self, group: Group) -> None:
        groups = self.groups.get(group.emitter)
        if groups is None:
            self.groups[group.emitter] = [group]
        elif group.emitter == UNNAMED:
            groups.append(group)
        else:
            groups.insert(bisect_right(groups, group.t_ns, key=_time_ns), group)
        if group.closed:
            self._closed[group] = None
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

    def release_if_complete(self, group: Group, least: int, now_ns: int) -> list[Group]:
        """Close it if every expected satellite has reported it, `least` or more. Returns what is released."""
        released: list[Group] = []
        reported = 0
        for satellite in self.formation.satellites.values():
            if satellite.nearest(group.t_ns) is not None:
                if group.index_of(satellite.name) < 0:
                    return released
                reported += 1
        if reported >= least and not group.closed:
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

    def turn_back(self, now_ns: int, has_jumped: bool) -> list[Group]:
        """Time has gone back, so count each wait from now. A jump releases the pulses that it left behind."""
        released: list[Group] = []
        for group in _in_time_order(self._all()):
            if group.released:
                continue
            if has_jumped and abs(group.t_ns - now_ns) > AGREEMENT_NS:
                self._release(group, released)
            else:
                group.deadline_ns = min(group.deadline_ns, _deadline_ns(group.t_ns, group.closed, now_ns))
                self._next_deadline_ns = min(self._next_deadline_ns, group.deadline_ns)
        return _in_time_order(released)

    def navigated(self) -> list[Group]:
        """Release the closed pulses that no longer lack a state."""
        released: list[Group] = []
        for group in list(self._closed):
            if not group.released and not self._must_wait(group):
                self._release(group, released)
        return _in_time_order(released)

    def close_all(self, least_detections: int, now_ns: int) -> list[Group]:
        """End the wait for stragglers, but not the wait for navigation."""
        released: list[Group] = []
        for group in _in_time_order([group for group in self._all() if not group.closed]):
            if len(group.detections) >= least_detections:
                self._close(group, now_ns, released)
        return _in_time_order(released)

    def release_all(self) -> list[Group]:
        released = self._all()
        self.groups, self._closed, self.waiting_detections = {}, {}, 0
        return _in_time_order(released)

    def _all(self) -> list[Group]:
        return [group for groups in self.groups.values() for group in groups]

    def _close(self, group: Group, now_ns: int, released: list[Group]) -> None:
        if not self._must_wait(group):
            self._release(group, released)
            return
        group.closed = True
        group.deadline_ns = _deadline_ns(group.t_ns, True, now_ns)
        self._closed[group] = None
        self._next_deadline_ns = min(self._next_deadline_ns, group.deadline_ns)

    def _release(self, group: Group, released: list[Group]) -> None:
        """Release it, and then the emitter's later pulses that waited only for it."""
        groups = self.groups[group.emitter]
        while True:
            groups.remove(group)
            if group.closed:
                del self._closed[group]
            self.waiting_detections -= len(group.detections)
            group.released = True
            released.append(group)
            if not groups:
                del self.groups[group.emitter]
                return
            if group.emitter == UNNAMED:
                return
            group = groups[0]
            if not group.closed or self._must_wait(group):
                return

    def _must_wait(self, group: Group) -> bool:
        """For a state, or for an earlier pulse of the same emitter, so that its fixes come in order."""
        if group.emitter != UNNAMED:
            groups = self.groups[group.emitter]
            earlier = 0 if groups[0] is group else bisect_left(groups, group.t_ns, key=_time_ns)
            if earlier and group.t_ns - groups[earlier - 1].t_ns < _NAVIGATION_WAIT_NS:
                return True
        for detection in group.detections:
            satellite = self.formation.satellites.get(detection.sat)
            if satellite is not None and satellite.awaits_state(detection.t_ns):
                return True
        return False


def _deadline_ns(t_ns: int, is_closed: bool, now_ns: int) -> int:
    """A wild time far ahead must not wait for ever, and a late pulse still gets its whole wait."""
    start_ns = min(max(t_ns, now_ns), now_ns + AGREEMENT_NS)
    return start_ns + (_NAVIGATION_WAIT_NS if is_closed else _STRAGGLER_WAIT_NS)


def _time_ns(group: Group) -> int:
    return group.t_ns


def _in_time_order(groups: list[Group]) -> list[Group]:
    if len(groups) < 2:
        return groups
    ranked = sorted(
        [(group.t_ns, group.emitter, group.detections[0].sat, i) for i, group in enumerate(groups)]
    )
    return [groups[entry[3]] for entry in ranked]
