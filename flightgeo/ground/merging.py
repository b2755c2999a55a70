"""Merges streams of messages by time, and keeps each stream's own order."""

import heapq
from collections import deque
from collections.abc import Iterator, Sequence
from itertools import islice
from operator import itemgetter
from typing import Final

from flightgeo_interfaces.telemetry import Nav, Toa

# A run of wild timestamps must be half this long to hold its file back.
_LOOK_AHEAD: Final = 64


def merge_by_time(streams: Sequence[Iterator[Nav | Toa]]) -> Iterator[Nav | Toa]:
    if len(streams) == 1:
        return streams[0]
    return map(itemgetter(1), heapq.merge(*map(_with_due_times, streams), key=itemgetter(0)))


def _with_due_times(stream: Iterator[Nav | Toa]) -> Iterator[tuple[tuple[int, bool], Nav | Toa]]:
    """Pairs each message with its place in the merge: when it is due, and states before detections.

    A merge waits for the time at the head of each stream, so one timestamp far in the future would hold
    back all that follows it. A message is therefore due early if it is outvoted: if the later messages that
    fit the stream's past and contradict it outnumber those that stand before them. A timestamp far in the
    past is due at once, and holds back nothing.
    """
    window = deque(islice(stream, _LOOK_AHEAD))
    times_ns = deque(message.t_ns for message in window)
    reached_ns = 0
    while window:
        message, due_ns = window.popleft(), times_ns.popleft()
        if (following := next(stream, None)) is not None:
            window.append(following)
            times_ns.append(following.t_ns)
        if times_ns and min(times_ns) < due_ns:
            earlier = [place for place, t_ns in enumerate(times_ns) if reached_ns <= t_ns < due_ns]
            if earlier and (len(earlier) > earlier[0] + 1 or len(earlier) == len(times_ns)):
                due_ns = min(times_ns[place] for place in earlier)
        reached_ns = due_ns
        yield (due_ns, isinstance(message, Toa)), message
