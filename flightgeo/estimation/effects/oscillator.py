"""Each receiver's lasting frequency error."""

from flightgeo.estimation.effects.satellite_bias import SatelliteBias
from flightgeo.estimation.filter.effect import Allowance, Rows
from flightgeo.estimation.filter.hypothesis import Hypothesis
from flightgeo.estimation.filter.layout import ABSENT
from flightgeo.estimation.filter.pulse import Pulse, Reception


class OscillatorBias(SatelliteBias):
    name = "oscillator"

    def satellite_states(self) -> list[str]:
        return ["bias_mps"]

    def applies_to(self, pulse: Pulse, reception: Reception) -> bool:
        return reception.rate_variance_m2ps2 > 0.0

    def add_to(self, rows: Rows, hypothesis: Hypothesis, pulse: Pulse) -> None:
        if rows.rate is not None:
            at = hypothesis.layout.start(self.name, rows.sight.reception.sat)
            if at != ABSENT:
                rows.rate.jacobian[at] = 1.0

    def allow_for(self, allowance: Allowance, pulse: Pulse) -> None:
        allowance.rate_sigma_mps += self.state_sigma
