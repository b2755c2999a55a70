"""Each receiver's lasting clock error, as a Gauss-Markov process."""

import math
from typing import Any, Final

from flightgeo.estimation.filter.effect import Allowance, Effect, Rows
from flightgeo.estimation.filter.hypothesis import Hypothesis
from flightgeo.estimation.filter.layout import ABSENT
from flightgeo.estimation.filter.pulse import METRES_PER_NS, Pulse

CLOCK: Final = "clock"
# After this many correlation times, what was learnt is worthless.
_MEMORY_TAUS: Final = 5.0


class ClockBias(Effect):
    name = CLOCK

    def __init__(self, sigma_ns: float, tau_s: float) -> None:
        self.sigma_ns = sigma_ns
        self.tau_s = tau_s

    def satellite_states(self) -> list[str]:
        return ["bias_m"]

    def memory_s(self) -> float:
        return _MEMORY_TAUS * self.tau_s

    def start(self, hypothesis: Hypothesis, owner: str, at: int) -> None:
        hypothesis.state.fade(at, 0.0, self.sigma_ns * METRES_PER_NS)

    def step(self, hypothesis: Hypothesis, elapsed_s: float) -> None:
        keep = math.exp(-elapsed_s / self.tau_s)
        for at in hypothesis.layout.starts(self.name).values():
            hypothesis.state.fade(at, keep, self.sigma_ns * METRES_PER_NS)

    def add_to(self, rows: Rows, hypothesis: Hypothesis, pulse: Pulse) -> None:
        at = hypothesis.layout.start(self.name, rows.sight.reception.sat)
        if at != ABSENT:  # an old pulse's satellite may be gone
            rows.range.jacobian[at] = 1.0

    def allow_for(self, allowance: Allowance, pulse: Pulse) -> None:
        allowance.range_variance_m2 += (self.sigma_ns * METRES_PER_NS) ** 2

    def carry_over(self, hypothesis: Hypothesis, old_settings: list[Any]) -> bool:
        return ClockBias(*old_settings).sigma_ns == self.sigma_ns
