"""The delay in the Earth's neutral air, by the emitter's height and the satellite's elevation."""

import math
from typing import Any, Final

from flightgeo.estimation.filter.effect import Allowance, Effect, Rows
from flightgeo.estimation.filter.hypothesis import Hypothesis
from flightgeo.estimation.filter.layout import ABSENT, EMITTER
from flightgeo.estimation.filter.pulse import Pulse
from flightgeo.geometry.vectors import dot

_ZENITH_M: Final = 2.4
_ZENITH_SIGMA_M: Final = 0.15
_SCALE_HEIGHT_M: Final = 8_000.0
_WEATHER_TAU_S: Final = 6 * 3_600.0
# Chao's mapping function for dry air.
_CHAO_A: Final = 0.00143
_CHAO_B: Final = 0.0445
_HORIZON_MAPPING: Final = _CHAO_B / _CHAO_A
_FASTEST_RISE_RADPS: Final = 0.002


class Troposphere(Effect):
    name = "troposphere"
    lasts_one_pass = True

    def settings(self) -> list[Any]:
        return []

    def emitter_states(self) -> list[str]:
        return ["zenith_m"]

    def start(self, hypothesis: Hypothesis, owner: str, at: int) -> None:
        hypothesis.state.fade(at, 0.0, _ZENITH_SIGMA_M)

    def step(self, hypothesis: Hypothesis, elapsed_s: float) -> None:
        at = hypothesis.layout.start(self.name, EMITTER)
        if at != ABSENT:
            hypothesis.state.fade(at, math.exp(-elapsed_s / _WEATHER_TAU_S), _ZENITH_SIGMA_M)

    def add_to(self, rows: Rows, hypothesis: Hypothesis, pulse: Pulse) -> None:
        site, sight = hypothesis.site, rows.sight
        at = hypothesis.layout.start(self.name, EMITTER)
        sine = dot(sight.direction, site.up)
        air = math.exp(-max(site.altitude_m, 0.0) / _SCALE_HEIGHT_M)  # the share of it above the emitter
        mapping = air * _mapping(sine)
        rows.range.value -= _ZENITH_M * mapping
        rows.range.jacobian[at] = mapping
        if rows.rate is not None:
            half_rise = 0.5 * dot(sight.swing_per_s, site.up)
            mapping_per_s = air * (_mapping(sine + half_rise) - _mapping(sine - half_rise))
            rows.rate.value -= _ZENITH_M * mapping_per_s
            rows.rate.jacobian[at] = mapping_per_s

    def allow_for(self, allowance: Allowance, pulse: Pulse) -> None:
        # The gate leaves the delay itself out, and allows six of these.
        allowance.range_variance_m2 += (_ZENITH_M * _HORIZON_MAPPING / 6.0) ** 2
        allowance.rate_sigma_mps += _ZENITH_M * _HORIZON_MAPPING**2 * _FASTEST_RISE_RADPS / 12.0


def _mapping(sine: float) -> float:
    """The slant delay over that at the zenith. Below the horizon it stays as it is there."""
    sine = max(sine, 0.0)
    cosine = math.sqrt(max(1.0 - sine * sine, 0.0))
    return 1.0 / (sine + _CHAO_A * cosine / (sine + _CHAO_B * cosine))
