"""What is left of each receiver's constant offsets, after the calibration has been taken out of a pulse.

A reception says how large that can be, so the states are in units of its sigma. They stay right when a later
pass brings another calibration.
"""

from typing import Any, Final

from flightgeo.estimation.filter.effect import Allowance, Effect, Row, Rows
from flightgeo.estimation.filter.hypothesis import Hypothesis
from flightgeo.estimation.filter.layout import ABSENT
from flightgeo.estimation.filter.pulse import Pulse, Reception

TIME_OFFSET: Final = "time offset"
FREQUENCY_OFFSET: Final = "frequency offset"
_MEMORY_S: Final = 86_400.0


class TimeOffset(Effect):
    name = TIME_OFFSET

    def settings(self) -> list[Any]:
        return []

    def satellite_states(self) -> list[str]:
        return ["time_sigmas"]

    def applies_to(self, pulse: Pulse, reception: Reception) -> bool:
        return reception.offset_sigma_m > 0.0

    def memory_s(self) -> float:
        return _MEMORY_S

    def start(self, hypothesis: Hypothesis, owner: str, at: int) -> None:
        hypothesis.state.fade(at, 0.0, 1.0)

    def add_to(self, rows: Rows, hypothesis: Hypothesis, pulse: Pulse) -> None:
        self._put(rows.range, hypothesis, rows.sight.reception.sat, rows.sight.reception.offset_sigma_m)

    def allow_for(self, allowance: Allowance, pulse: Pulse) -> None:
        allowance.range_variance_m2 += max([each.offset_sigma_m for each in pulse.receptions]) ** 2

    def _put(self, row: Row | None, hypothesis: Hypothesis, sat: str, sigma: float) -> None:
        if sigma > 0.0 and row is not None:
            at = hypothesis.layout.start(self.name, sat)
            if at != ABSENT:
                row.jacobian[at] = sigma


class FrequencyOffset(TimeOffset):
    name = FREQUENCY_OFFSET

    def satellite_states(self) -> list[str]:
        return ["frequency_sigmas"]

    def applies_to(self, pulse: Pulse, reception: Reception) -> bool:
        return reception.offset_sigma_mps > 0.0 and reception.rate_variance_m2ps2 > 0.0

    def add_to(self, rows: Rows, hypothesis: Hypothesis, pulse: Pulse) -> None:
        self._put(rows.rate, hypothesis, rows.sight.reception.sat, rows.sight.reception.offset_sigma_mps)

    def allow_for(self, allowance: Allowance, pulse: Pulse) -> None:
        allowance.rate_sigma_mps += max([each.offset_sigma_mps for each in pulse.receptions])
