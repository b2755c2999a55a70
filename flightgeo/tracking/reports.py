"""What the tracker has to say: messages not yet handed over, and counts of what it dropped."""

from typing import Any

from flightgeo.tracking.events import EventKind, Output, event
from flightgeo.tracking.stream.clock import UNKNOWN, StreamClock


class Reports:
    def __init__(self, clock: StreamClock) -> None:
        self.clock = clock
        self.outputs: list[Output] = []
        self.dropped: dict[str, int] = {}

    def event(self, kind: EventKind, details: dict[str, Any]) -> None:
        self.outputs.append(
            event(kind, None if self.clock.now_ns == UNKNOWN else self.clock.now_ns, **details)
        )

    def drop(self, cause: str, count: int) -> None:
        if count:
            self.dropped[cause] = self.dropped.get(cause, 0) + count

    def take(self) -> list[Output]:
        outputs, self.outputs = self.outputs, []
        return outputs
