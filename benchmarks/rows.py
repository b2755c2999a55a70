"""One measured figure, and its target if it has one."""

import math
from typing import NamedTuple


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
