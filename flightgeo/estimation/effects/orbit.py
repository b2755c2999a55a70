"""Each satellite's position error, fixed in the body's frame for a pass."""

from flightgeo.estimation.filter.effect import Allowance, Effect, Rows
from flightgeo.estimation.filter.hypothesis import Hypothesis
from flightgeo.estimation.filter.layout import ABSENT
from flightgeo.estimation.filter.pulse import Pulse


class OrbitError(Effect):
    name = "orbit"
    lasts_one_pass = True

    def __init__(self, sigma_m: float) -> None:
        self.sigma_m = sigma_m

    def satellite_states(self) -> list[str]:
        return ["x_m", "y_m", "z_m"]

    def start(self, hypothesis: Hypothesis, owner: str, at: int) -> None:
        for axis in range(3):
            hypothesis.state.fade(at + axis, 0.0, self.sigma_m)

    def add_to(self, rows: Rows, hypothesis: Hypothesis, pulse: Pulse) -> None:
        at = hypothesis.layout.start(self.name, rows.sight.reception.sat)
        if at == ABSENT:
            return
        jacobian = rows.range.jacobian
        jacobian[at], jacobian[at + 1], jacobian[at + 2] = rows.sight.direction
        if rows.rate is not None:
            jacobian = rows.rate.jacobian
            jacobian[at], jacobian[at + 1], jacobian[at + 2] = rows.sight.swing_per_s

    def allow_for(self, allowance: Allowance, pulse: Pulse) -> None:
        allowance.position_sigma_m += self.sigma_m
