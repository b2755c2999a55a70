"""The times of the pulses that a track has taken, so that none counts twice."""

from bisect import bisect_right
from typing import Final

from flightgeo.estimation.filter.pulse import METRES_PER_NS, Pulse
from flightgeo.geometry.vectors import distance
from flightgeo.limits import MAX_REMEMBERED_PULSES
from flightgeo.tracking.stream.clock import SECOND_NS
from flightgeo.tracking.stream.groups import ECHO_NS

# It remembers at least this many, and all that a pulse which waited for its navigation can fall behind.
_LEAST_PULSES: Final = 32
_RECENT_NS: Final = 70 * SECOND_NS


class Taken:
    def __init__(self, firsts_ns: list[int], spans_ns: list[int]) -> None:
        self.firsts_ns = firsts_ns  # each pulse's first arrival, in order
        self.spans_ns = spans_ns  # and the time from that to its last

    def holds(self, first_ns: int, last_ns: int, reach_ns: int) -> bool:
        """Whether these arrivals overlap a pulse's, or fit with them into `reach_ns`."""
        for i in range(len(self.firsts_ns) - 1, -1, -1):
            begin_ns = self.firsts_ns[i]
            end_ns = begin_ns + self.spans_ns[i]
            if (begin_ns <= last_ns and first_ns <= end_ns) or max(end_ns, last_ns) - min(
                begin_ns, first_ns
            ) <= reach_ns:
                return True
            if begin_ns < first_ns:
                break
        return False

    def holds_pulse(self, pulse: Pulse) -> bool:
        baseline_m = 0.0
        for reception in pulse.receptions:
            baseline_m = max(baseline_m, distance(reception.position_m, pulse.receptions[0].position_m))
        return self.holds(pulse.t_ns, pulse.t_ns + _span_ns(pulse), int(baseline_m / METRES_PER_NS + ECHO_NS))

    def has_forgotten(self, t_ns: int) -> bool:
        """Whether the time is so old that a repeat could not be told from a new pulse."""
        return len(self.firsts_ns) >= _LEAST_PULSES and t_ns < self.firsts_ns[0]

    def add_pulse(self, pulse: Pulse) -> None:
        self.add(pulse.t_ns, _span_ns(pulse))

    def add(self, first_ns: int, span_ns: int) -> None:
        firsts_ns = self.firsts_ns
        at = bisect_right(firsts_ns, first_ns) if firsts_ns and first_ns < firsts_ns[-1] else len(firsts_ns)
        firsts_ns.insert(at, first_ns)
        self.spans_ns.insert(at, span_ns)
        while len(firsts_ns) > MAX_REMEMBERED_PULSES or (
            len(firsts_ns) > _LEAST_PULSES and firsts_ns[1] < firsts_ns[-1] - _RECENT_NS
        ):
            firsts_ns.pop(0)
            self.spans_ns.pop(0)


def _span_ns(pulse: Pulse) -> int:
    longest_m = 0.0
    for reception in pulse.receptions:
        longest_m = max(longest_m, reception.range_m)
    return int(longest_m / METRES_PER_NS + 0.5)
