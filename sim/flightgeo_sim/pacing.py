"""Releases a stream's messages by the wall clock."""

import math
import time
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple, TypeVar

T = TypeVar("T")

_LONGEST_SLEEP_S = 3600.0


class Pace(NamedTuple):
    speed: float = math.inf  # stream seconds for each second of the wall clock
    longest_gap_s: float = math.inf  # a longer silence in the stream is cut to this

    def release(
        self,
        timed: Iterable[tuple[int, T]],
        sleep: Callable[[float], None] = time.sleep,
        clock: Callable[[], float] = time.monotonic,
    ) -> Iterator[T]:
        """Each message once it is due, counting from the first. `sleep` may return early."""
        previous_ns, due_s = None, 0.0
        for t_ns, message in timed:
            if previous_ns is None:
                due_s = clock()
            else:
                # Deadlines add up, so that time spent sending never becomes drift.
                due_s += min((t_ns - previous_ns) * 1e-9, self.longest_gap_s) / self.speed
            previous_ns = t_ns
            while (left_s := due_s - clock()) > 0.0:
                sleep(min(left_s, _LONGEST_SLEEP_S))
            yield message
