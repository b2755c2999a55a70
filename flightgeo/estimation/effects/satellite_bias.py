"""What the clock and the oscillator have in common: one Gauss-Markov state for each satellite."""

import math
from typing import Any, Final

from flightgeo.estimation.filter.effect import Effect
from flightgeo.estimation.filter.hypothesis import Hypothesis
from flightgeo.estimation.filter.pulse import METRES_PER_NS

# After this many correlation times, what was learnt is worthless.
_MEMORY_TAUS: Final = 5.0


class SatelliteBias(Effect):
    """A sigma in nanoseconds becomes one in metres, and one in parts in 10^9 becomes metres a second."""

    def __init__(self, sigma: float, tau_s: float) -> None:
        self.sigma = sigma
        self.tau_s = tau_s
        self.state_sigma = sigma * METRES_PER_NS

    def memory_s(self) -> float:
        return _MEMORY_TAUS * self.tau_s

    def start(self, hypothesis: Hypothesis, owner: str, at: int) -> None:
        hypothesis.state.fade(at, 0.0, self.state_sigma)

    def step(self, hypothesis: Hypothesis, elapsed_s: float) -> None:
        keep = math.exp(-elapsed_s / self.tau_s)
        for at in hypothesis.layout.starts(self.name).values():
            hypothesis.state.fade(at, keep, self.state_sigma)

    def carry_over(self, hypothesis: Hypothesis, old_settings: list[Any]) -> bool:
        return SatelliteBias(*old_settings).sigma == self.sigma
