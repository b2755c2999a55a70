"""Follows what a service publishes, and knows when it has finished with a stream."""

import time
from collections import Counter
from collections.abc import Callable

from flightgeo_interfaces.client import Subscriber
from flightgeo_interfaces.codec import MessageError
from flightgeo_interfaces.fixes import Fix
from flightgeo_interfaces.housekeeping import Event, Status

# Statuses come once a second, so this many outlast the 2 s of silence that end a wait for stragglers.
_IDLE_STATUSES = 4


class Listener:
    def __init__(
        self, subscriber: Subscriber, on_fix: Callable[[Fix], None], on_event: Callable[[Event], None]
    ) -> None:
        self._subscriber = subscriber
        self._on_fix = on_fix
        self._on_event = on_event
        self._status: Status | None = None
        self._idle_statuses = 0
        self.faults: Counter[str] = Counter()  # malformed messages, and events of severity "error"

    def listen(self, wait_s: float = 0.0) -> None:
        """Waits for one message at most, and takes all that are there."""
        while self._take(wait_s):
            wait_s = 0.0

    def finish(self, end_ns: int, timeout_s: float) -> None:
        """Listens until the service, which has been sent everything up to `end_ns`, falls idle."""
        self.listen()
        self._idle_statuses = 0
        heard_s = time.monotonic()
        while not self._is_idle(end_ns):
            if self._take(max(0.0, heard_s + timeout_s - time.monotonic())):
                heard_s = time.monotonic()
            else:
                raise TimeoutError(f"{self._subscriber.endpoint} has been silent for {timeout_s:g} s")

    def _is_idle(self, end_ns: int) -> bool:
        status = self._status
        done = status is not None and (status.t_ns or 0) >= end_ns and status.waiting_detections == 0
        return self._idle_statuses >= (1 if done else _IDLE_STATUSES)

    def _take(self, wait_s: float) -> bool:
        try:
            message = self._subscriber.receive(wait_s)
        except MessageError as error:
            self.faults[f"a malformed message ({error})"] += 1
            return True
        if isinstance(message, Fix):
            self._on_fix(message)
        elif isinstance(message, Event):
            if message.severity == "error":
                self.faults[f"the event {message.code}"] += 1
            self._on_event(message)
        elif isinstance(message, Status):
            before, self._status = self._status, message
            idle = before is not None and (before.accepted, before.fixes) == (message.accepted, message.fixes)
            self._idle_statuses = self._idle_statuses + 1 if idle else 0
        return message is not None
