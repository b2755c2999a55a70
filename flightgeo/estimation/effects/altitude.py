"""The emitter's height. Every model has this effect, as its first."""

from typing import Any

from flightgeo.estimation.filter.effect import Allowance, Effect, Rows
from flightgeo.estimation.filter.hypothesis import Hypothesis
from flightgeo.estimation.filter.layout import UP
from flightgeo.estimation.filter.pulse import Pulse
from flightgeo.geometry.vectors import dot


class Altitude(Effect):
    name = "altitude"

    def __init__(self, altitude_m: float, sigma_m: float) -> None:
        self.altitude_m = altitude_m
        self.sigma_m = sigma_m

    def emitter_states(self) -> list[str]:
        return ["up_m"]

    def start(self, hypothesis: Hypothesis, owner: str, at: int) -> None:
        hypothesis.state.fade(UP, 0.0, self.sigma_m)
        hypothesis.state.mean[UP] = self.altitude_m - hypothesis.site.altitude_m

    def add_to(self, rows: Rows, hypothesis: Hypothesis, pulse: Pulse) -> None:
        rows.range.jacobian[UP] = -dot(rows.sight.direction, hypothesis.site.up)
        if rows.rate is not None:
            rows.rate.jacobian[UP] = -dot(rows.sight.swing_per_s, hypothesis.site.up)

    def allow_for(self, allowance: Allowance, pulse: Pulse) -> None:
        allowance.height_sigma_m += self.sigma_m

    def carry_over(self, hypothesis: Hypothesis, old_settings: list[Any]) -> bool:
        old = Altitude(*old_settings)
        # A wrong altitude shifts a fix sideways by about as much, so the new doubt goes on every axis.
        raised_m = self.altitude_m - old.altitude_m
        doubt_m2 = raised_m**2 + max(self.sigma_m**2 - old.sigma_m**2, 0.0)
        hypothesis.state.mean[UP] += raised_m
        for axis in range(3 if self.sigma_m > 0.0 else 2):
            hypothesis.state.add_covariance(axis, axis, doubt_m2)
        hypothesis.recentre()
        return True
