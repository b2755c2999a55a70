"""Each receiver's lasting clock error."""

from typing import Final

from flightgeo.estimation.effects.satellite_bias import SatelliteBias
from flightgeo.estimation.filter.effect import Allowance, Rows
from flightgeo.estimation.filter.hypothesis import Hypothesis
from flightgeo.estimation.filter.layout import ABSENT
from flightgeo.estimation.filter.pulse import Pulse

CLOCK: Final = "clock"


class ClockBias(SatelliteBias):
    name = CLOCK

    def satellite_states(self) -> list[str]:
        return ["bias_m"]

    def add_to(self, rows: Rows, hypothesis: Hypothesis, pulse: Pulse) -> None:
        at = hypothesis.layout.start(self.name, rows.sight.reception.sat)
        if at != ABSENT:  # an old pulse's satellite may be gone
            rows.range.jacobian[at] = 1.0

    def allow_for(self, allowance: Allowance, pulse: Pulse) -> None:
        allowance.range_variance_m2 += self.state_sigma * self.state_sigma
