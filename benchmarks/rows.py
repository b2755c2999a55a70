"""How much is measured, and each figure with its target if it has one."""

import math
from typing import NamedTuple


class Effort(NamedTuple):
    passes: int  # beside the peers
    emitters: int  # in each kind of trouble
    pulses: int  # of each of those
    crowd: int
    repeats: int
    rounds: int  # beside the relay


# Its pulses are enough for a bank that never settles to fill its history, and to thin it.
FULL = Effort(passes=200, emitters=4, pulses=56, crowd=1_000, repeats=3, rounds=5)
BRIEF = Effort(passes=40, emitters=1, pulses=14, crowd=100, repeats=1, rounds=1)


class Row(NamedTuple):
    measure: str
    value: float
    low: float = -math.inf
    high: float = math.inf

    @property
    def holds(self) -> bool:
        return self.low <= self.value <= self.high

    def __str__(self) -> str:
        limits = [
            f"{word} {limit:g}" for word, limit in (("≥", self.low), ("≤", self.high)) if math.isfinite(limit)
        ]
        value = f"{self.value:,.0f}" if self.value >= 100 else f"{self.value:.3g}"
        return f"{self.measure:<72}{value:>8}  {', '.join(limits)}{'' if self.holds else '  MISSED'}".rstrip()
