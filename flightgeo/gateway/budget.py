"""The byte budget: how fast packets may leave, and in what order."""

from collections import OrderedDict
from collections.abc import Hashable
from enum import IntEnum
from typing import Final

from flightgeo.gateway.packets.codec import Content

# An idle link saves up no more than this, which is enough to make up for a late wake.
_BURST_S: Final = 0.05


class Urgency(IntEnum):
    """A packet leaves only when none of an earlier class waits."""

    ANSWER = 0
    URGENT = 1
    NEWS = 2
    ROUTINE = 3


class Pace:
    """A token bucket. A packet may overdraw it, so that the choice of packet is left to the last moment."""

    def __init__(self, rate_bps: float | None) -> None:
        self._byte_s = 0.0 if rate_bps is None else 8 / rate_bps
        self.free_at_s = -float("inf")

    def time_for_s(self, size_bytes: int) -> float:
        return size_bytes * self._byte_s

    def spend(self, size_bytes: int, now_s: float) -> None:
        self.free_at_s = max(self.free_at_s, now_s - _BURST_S) + self.time_for_s(size_bytes)


class Waiting:
    """One packet for each key, first come first served within each urgency."""

    def __init__(self) -> None:
        self._lines: list[OrderedDict[Hashable, Content]] = [OrderedDict() for _ in Urgency]

    def __len__(self) -> int:
        return sum(map(len, self._lines))

    def __contains__(self, key: Hashable) -> bool:
        return any(key in line for line in self._lines)

    def put(self, key: Hashable, content: Content, urgency: Urgency) -> None:
        """A packet that replaces another keeps its place, unless it is more urgent."""
        for line in self._lines[: urgency + 1]:
            if key in line:
                line[key] = content
                return
        self.discard(key)
        self._lines[urgency][key] = content

    def discard(self, key: Hashable) -> None:
        for line in self._lines:
            line.pop(key, None)

    def pop(self) -> tuple[Hashable, Content, Urgency]:
        urgency = next(urgency for urgency in Urgency if self._lines[urgency])
        return *self._lines[urgency].popitem(last=False), urgency
