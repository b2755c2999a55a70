"""Pulses whose wait is over, and the queue in which they stand when too many fall due at once."""

from collections import deque
from typing import Final

from mypy_extensions import mypyc_attr

from flightgeo.estimation.filter.pulse import Pulse
from flightgeo.tracking.stream.clock import Moment

# An emitter's standing is the number of pulses in its bank, up to this. A flood of new names has less.
ESTABLISHED_PULSES: Final = 5


@mypyc_attr(acyclic=True)
class DuePulse:
    """It carries its satellites' states and the stream's time, so a delay changes nothing of its result."""

    def __init__(self, emitter: str, pulse: Pulse, standing: int, moment: Moment) -> None:
        self.emitter = emitter
        self.pulse = pulse
        self.standing = standing
        self.moment = moment


class Backlog:
    """Emitters of higher standing are served first. Each emitter's own pulses keep their order."""

    def __init__(self) -> None:
        self.detections = 0
        self._queues: list[deque[DuePulse]] = [deque() for _ in range(ESTABLISHED_PULSES + 1)]
        self._last: dict[str, DuePulse] = {}

    def is_empty(self) -> bool:
        return not self._last

    def holds(self, emitter: str) -> bool:
        return emitter in self._last

    def add(self, due: DuePulse) -> None:
        earlier = self._last.get(due.emitter)
        if earlier is not None:
            due.standing = min(due.standing, earlier.standing)
        self._last[due.emitter] = due
        self._queues[ESTABLISHED_PULSES - due.standing].append(due)
        self.detections += len(due.pulse.receptions)

    def take(self) -> DuePulse | None:
        for queue in self._queues:
            if queue:
                due = queue.popleft()
                if self._last[due.emitter] is due:
                    del self._last[due.emitter]
                self.detections -= len(due.pulse.receptions)
                return due
        return None

    def in_order(self) -> list[DuePulse]:
        return [due for queue in self._queues for due in queue]
