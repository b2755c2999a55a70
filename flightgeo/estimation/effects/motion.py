"""The emitter's horizontal velocity: an Ornstein-Uhlenbeck process, which the position integrates."""

import math
from typing import Any

from flightgeo.estimation.filter.effect import Allowance, Effect, Rows
from flightgeo.estimation.filter.hypothesis import Hypothesis
from flightgeo.estimation.filter.layout import MOTION
from flightgeo.estimation.filter.pulse import Pulse


class Motion(Effect):
    name = MOTION

    def __init__(self, sigma_mps: float, tau_s: float) -> None:
        self.sigma_mps = sigma_mps
        self.tau_s = tau_s

    def emitter_states(self) -> list[str]:
        return ["first_mps", "second_mps"]

    def start(self, hypothesis: Hypothesis, owner: str, at: int) -> None:
        hypothesis.state.fade(at, 0.0, self.sigma_mps)
        hypothesis.state.fade(at + 1, 0.0, self.sigma_mps)

    def step(self, hypothesis: Hypothesis, elapsed_s: float) -> None:
        tau_s, sigma_mps, state = self.tau_s, self.sigma_mps, hypothesis.state
        x = elapsed_s / tau_s
        lost = -math.expm1(-x)
        # The closed form cancels to nothing for a short step.
        wander = x * x * x * (2 / 3 - x / 2 + 7 * x * x / 30) if x < 0.01 else 2 * x - 2 * lost - lost * lost
        variance_m2ps2 = sigma_mps * sigma_mps
        for axis in range(2):
            speed = hypothesis.layout.velocity + axis
            state.combine(axis, 1.0, speed, tau_s * lost)
            state.fade(speed, 1.0 - lost, sigma_mps)
            state.add_covariance(axis, axis, variance_m2ps2 * tau_s * tau_s * wander)
            state.add_covariance(axis, speed, variance_m2ps2 * tau_s * lost * lost)

    def add_to(self, rows: Rows, hypothesis: Hypothesis, pulse: Pulse) -> None:
        late_s = (hypothesis.t_ns - pulse.t_ns) * 1e-9  # above zero for a pulse that came out of order
        for axis in range(2):
            speed = hypothesis.layout.velocity + axis
            by_position = rows.range.jacobian[axis]
            rows.range.jacobian[speed] = -late_s * by_position
            if rows.rate is not None:
                rows.rate.jacobian[speed] = by_position - late_s * rows.rate.jacobian[axis]

    def allow_for(self, allowance: Allowance, pulse: Pulse) -> None:
        allowance.speed_sigma_mps += self.sigma_mps

    def carry_over(self, hypothesis: Hypothesis, old_settings: list[Any]) -> bool:
        return Motion(*old_settings).sigma_mps == self.sigma_mps
