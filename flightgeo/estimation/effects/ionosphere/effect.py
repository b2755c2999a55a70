"""The ionosphere delays a pulse, and advances its phase by as much. Its content is new each pass.

The vertical content is a quadratic trend around the emitter, which all satellites share, plus ripples.
"""

import math
from typing import Final

from librt.vecs import vec
from mypy_extensions import i64

from flightgeo.estimation.effects.ionosphere.ray import Ray
from flightgeo.estimation.effects.ionosphere.ripples import Knot, knot_at, regression
from flightgeo.estimation.filter.effect import Allowance, Effect, Row, Rows
from flightgeo.estimation.filter.hypothesis import Hypothesis
from flightgeo.estimation.filter.layout import ABSENT, EMITTER
from flightgeo.estimation.filter.matrices import vector
from flightgeo.estimation.filter.model import Model
from flightgeo.estimation.filter.pulse import Pulse, Reception
from flightgeo.geometry.body import east_north
from flightgeo.geometry.site import Site
from flightgeo.geometry.vectors import Vec3, dot, minus, plus_scaled

IONOSPHERE: Final = "ionosphere"
# The delay in metres, times the carrier squared, of 10^16 electrons on a square metre.
_M_HZ2_PER_TECU: Final = 40.308e16
# A lower carrier does not pass through the layer, so it cannot be the true one.
LOWEST_CARRIER_HZ: Final = 10e6
# Over all days and places.
USUAL_TECU: Final = 35.0
USUAL_SIGMA_TECU: Final = 38.0
# Sigmas as shares of the root mean square of the vertical content. Those of the trend are at 1,000 km.
_TREND_M: Final = 1_000e3
_SLOPE: Final = 0.3
_CURVATURE: Final = 0.16
_RIPPLE: Final = 0.055
_TREND_TAU_S: Final = 3 * 3_600.0
_TREND: Final = [
    "vertical_tecu",
    "east_tecu",
    "north_tecu",
    "east_east_tecu",
    "east_north_tecu",
    "north_north_tecu",
    "layer_height_tecu",
]
_ROOT_TWO: Final = math.sqrt(2.0)
# For the coarse gate: the slant factor of a low ray, and how fast it changes.
_LOW_SLANT: Final = 3.0
_SLANT_PER_S: Final = 0.01


class Ionosphere(Effect):
    """`carrier_hz` is for pulses that give no frequency, and zero if it is unknown."""

    name = IONOSPHERE
    lasts_one_pass = True

    def __init__(self, vertical_tecu: float, sigma_tecu: float, carrier_hz: float) -> None:
        self.vertical_tecu = vertical_tecu
        self.sigma_tecu = sigma_tecu
        self.carrier_hz = carrier_hz
        rms = self._rms_tecu = math.sqrt(vertical_tecu * vertical_tecu + sigma_tecu * sigma_tecu)
        self._trend_sigmas_tecu = vector([sigma_tecu] + [_SLOPE * rms] * 2 + [_CURVATURE * rms] * 3 + [rms])

    def metres_per_tecu(self, pulse: Pulse) -> float:
        """Zero where no carrier is known."""
        carrier_hz = pulse.carrier_hz if pulse.carrier_hz >= LOWEST_CARRIER_HZ else self.carrier_hz
        return _M_HZ2_PER_TECU / (carrier_hz * carrier_hz) if carrier_hz > 0.0 else 0.0

    def emitter_states(self) -> list[str]:
        return _TREND

    def satellite_states(self) -> list[str]:
        return ["ripple_sigmas", "ripple_sigmas_per_s"]

    def applies_to(self, pulse: Pulse, reception: Reception) -> bool:
        return self.metres_per_tecu(pulse) > 0.0

    def start(self, hypothesis: Hypothesis, owner: str, at: int) -> None:
        if owner == EMITTER:
            self._fade_trend(hypothesis, at, 0.0)
        else:  # with no knot, its ripple is drawn afresh when it meets its pulse
            knots = hypothesis.anchors.get(self.name, {})
            hypothesis.anchor(self.name, {sat: knot for sat, knot in knots.items() if sat != owner})

    def step(self, hypothesis: Hypothesis, elapsed_s: float) -> None:
        at = hypothesis.layout.start(self.name, EMITTER)
        if at != ABSENT:
            self._fade_trend(hypothesis, at, math.exp(-elapsed_s / _TREND_TAU_S))

    def meet(self, hypothesis: Hypothesis, pulse: Pulse) -> None:
        if self.metres_per_tecu(pulse) == 0.0:
            return
        starts = hypothesis.layout.starts(self.name)
        anchors: dict[str, tuple[float, ...]] = {}
        old: list[Knot] = []
        for sat, anchor in hypothesis.anchors[self.name].items():
            if sat in starts:
                anchors[sat] = anchor
                old.append(knot_at(sat, anchor))
        new: list[Knot] = []
        for reception in pulse.receptions:
            now, soon = Ray(hypothesis.site, reception.position_m), _ray_soon(hypothesis.site, reception)
            knot = Knot(reception.sat, now.pierce_m, minus(soon.pierce_m, now.pierce_m), pulse.t_ns * 1e-9)
            new.append(knot)
            anchors[knot.sat] = knot.anchor()
        shares, noise = regression(new, old)
        hypothesis.state.transform(_states(new, starts), _states(old, starts), shares, noise)
        hypothesis.anchor(self.name, anchors)

    def add_to(self, rows: Rows, hypothesis: Hypothesis, pulse: Pulse) -> None:
        metres_per_tecu = self.metres_per_tecu(pulse)
        if metres_per_tecu == 0.0:
            return
        site, reception, layout = hypothesis.site, rows.sight.reception, hypothesis.layout
        trend, ripple = layout.start(self.name, EMITTER), layout.start(self.name, reception.sat)
        ripple_m = metres_per_tecu * _RIPPLE * self._rms_tecu
        now, axes = Ray(site, reception.position_m), east_north(site.up)
        self._add_trend(rows.range, trend, axes, now, metres_per_tecu)
        if ripple != ABSENT:
            rows.range.jacobian[ripple] = ripple_m * now.slant
        if rows.rate is not None:
            # The phase path shrinks by what the delay gains in the next second.
            soon = _ray_soon(site, reception)
            self._add_trend(rows.rate, trend, axes, now, metres_per_tecu)
            self._add_trend(rows.rate, trend, axes, soon, -metres_per_tecu)
            if ripple != ABSENT:
                rows.rate.jacobian[ripple] = -ripple_m * (soon.slant - now.slant)
                rows.rate.jacobian[ripple + 1] = -ripple_m * now.slant

    def allow_for(self, allowance: Allowance, pulse: Pulse) -> None:
        vertical_m = self.metres_per_tecu(pulse) * self._rms_tecu
        allowance.range_variance_m2 += (_LOW_SLANT * vertical_m) ** 2
        allowance.rate_sigma_mps += _SLANT_PER_S * vertical_m

    def _fade_trend(self, hypothesis: Hypothesis, at: int, keep: float) -> None:
        for i, sigma_tecu in enumerate(self._trend_sigmas_tecu):
            hypothesis.state.fade(at + i, keep, sigma_tecu)

    def _add_trend(
        self, row: Row, at: i64, axes: tuple[Vec3, Vec3], ray: Ray, metres_per_tecu: float
    ) -> None:
        east, north = axes
        x, y = dot(ray.pierce_m, east) / _TREND_M, dot(ray.pierce_m, north) / _TREND_M
        slant_m, jacobian = metres_per_tecu * ray.slant, row.jacobian
        row.value -= slant_m * self.vertical_tecu
        jacobian[at] += slant_m
        jacobian[at + 1] += slant_m * x
        jacobian[at + 2] += slant_m * y
        jacobian[at + 3] += slant_m * x * x
        jacobian[at + 4] += slant_m * x * y * _ROOT_TWO  # so that no direction is preferred
        jacobian[at + 5] += slant_m * y * y
        jacobian[at + 6] += metres_per_tecu * ray.by_height


def lacks_carrier(model: Model, pulse: Pulse) -> bool:
    """Whether a model has the ionosphere, but cannot apply it to a pulse."""
    effect = model.by_name.get(IONOSPHERE)
    return effect is not None and not effect.applies_to(pulse, pulse.receptions[0])


def _ray_soon(site: Site, reception: Reception) -> Ray:
    """The ray one second later."""
    return Ray(site, plus_scaled(reception.position_m, reception.velocity_mps, 1.0))


def _states(knots: list[Knot], starts: dict[str, int]) -> vec[i64]:
    states = vec[i64]([0] * (2 * len(knots)))
    for k, knot in enumerate(knots):
        at = states[2 * k] = starts[knot.sat]
        states[2 * k + 1] = at + 1
    return states
