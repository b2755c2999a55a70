"""A steady carrier: in each pass, its frequency keeps to a straight line in time.

Its states are the same in every reception of a pulse, so they cancel from the differences. They give a
meaning to the receptions' mean, which the update takes in last.
"""

import math

from flightgeo.estimation.filter.effect import Effect, Rows
from flightgeo.estimation.filter.hypothesis import Hypothesis
from flightgeo.estimation.filter.layout import ABSENT, CARRIER, EMITTER
from flightgeo.estimation.filter.pulse import Pulse, Reception
from flightgeo.geometry.body import LIGHT_SPEED_MPS


class Carrier(Effect):
    """Its anchor is the frequency and the time from which the line is counted."""

    name = CARRIER
    lasts_one_pass = True

    def __init__(self, jitter_hz: float, drift_hzps: float) -> None:
        self.jitter_hz = jitter_hz
        self.drift_hzps = drift_hzps

    def emitter_states(self) -> list[str]:
        return ["offset_mps", "slope_hzps"]

    def applies_to(self, pulse: Pulse, reception: Reception) -> bool:
        return pulse.is_steady()

    def describe(self, pulse: Pulse) -> Pulse:
        if pulse.carrier_hz == 0.0:
            return pulse
        jitter_mps = LIGHT_SPEED_MPS * self.jitter_hz / pulse.carrier_hz
        return Pulse(pulse.t_ns, pulse.receptions, pulse.carrier_hz, max(jitter_mps * jitter_mps, 1e-12))

    def start(self, hypothesis: Hypothesis, owner: str, at: int) -> None:
        # The offset has no prior. With a variance of zero, the update solves for it from its first pulse.
        hypothesis.state.fade(at + 1, 0.0, self.drift_hzps)
        hypothesis.anchor(self.name, {})

    def meet(self, hypothesis: Hypothesis, pulse: Pulse) -> None:
        if pulse.is_steady() and not hypothesis.anchors[self.name]:
            hypothesis.anchor(self.name, {EMITTER: (pulse.carrier_hz, pulse.t_ns * 1e-9)})

    def add_to(self, rows: Rows, hypothesis: Hypothesis, pulse: Pulse) -> None:
        at = hypothesis.layout.start(self.name, EMITTER)
        if rows.rate is None or at == ABSENT or not pulse.is_steady():
            return
        anchor = hypothesis.anchors[self.name][EMITTER]
        age_s = pulse.t_ns * 1e-9 - anchor[1]
        rows.rate.value -= LIGHT_SPEED_MPS * math.log(pulse.carrier_hz / anchor[0])
        rows.rate.jacobian[at] = 1.0
        rows.rate.jacobian[at + 1] = -LIGHT_SPEED_MPS / anchor[0] * age_s
        rows.carrier_age_s = abs(age_s)
