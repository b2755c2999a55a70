"""The emitter's height above a surface. Every model has this effect, as its first."""

import math
from typing import Any, Final

from flightgeo.estimation.filter.effect import Allowance, Effect, Rows
from flightgeo.estimation.filter.hypothesis import Hypothesis
from flightgeo.estimation.filter.layout import ABSENT, ALTITUDE, EMITTER, UP
from flightgeo.estimation.filter.matrices import zeros
from flightgeo.estimation.filter.pulse import Pulse
from flightgeo.geometry.vectors import dot
from flightgeo.terrain.surfaces import ELLIPSOID, Ground, Surface

# Before it has a place: wide enough for any ground on Earth to lie within six of it.
_ANY_GROUND_SIGMA_M: Final = 1_500.0
_REACH_SIGMAS: Final = 2.0
# No height matters to an estimate that is this wide, or this far from where it is linearised.
_VAGUE_M: Final = 30_000.0
# A prior that has changed by less than this share of itself is left as it is.
_SAME_PRIOR: Final = 0.02
# A mover's velocity says where it is heading for about this long.
_FORESIGHT_S: Final = 60.0


class Altitude(Effect):
    """Its anchor is the prior that a hypothesis rests on: a height above the ellipsoid, and a variance."""

    name = ALTITUDE

    def __init__(self, altitude_m: float, sigma_m: float, surface: Surface) -> None:
        self.altitude_m = altitude_m
        self.sigma_m = sigma_m
        self.surface = surface
        self._is_level = surface is ELLIPSOID
        self._first_sigma_m = sigma_m if self._is_level else sigma_m + _ANY_GROUND_SIGMA_M

    def settings(self) -> list[Any]:
        return [self.altitude_m, self.sigma_m, self.surface.name]

    def emitter_states(self) -> list[str]:
        return ["up_m"]

    def start(self, hypothesis: Hypothesis, owner: str, at: int) -> None:
        hypothesis.state.fade(UP, 0.0, self._first_sigma_m)
        hypothesis.state.mean[UP] = self.altitude_m - hypothesis.site.altitude_m
        hypothesis.anchor(self.name, {EMITTER: (self.altitude_m, self._first_sigma_m**2)})

    def localise(self, hypothesis: Hypothesis) -> None:
        if self._has_ground(hypothesis):
            self._rest_on(hypothesis, self._ground(hypothesis, 0.0))

    def step(self, hypothesis: Hypothesis, elapsed_s: float) -> None:
        """A mover rises and falls with the ground, and the ground's error becomes new as it travels."""
        at, state = hypothesis.layout.velocity, hypothesis.state
        if at == ABSENT or not self._has_ground(hypothesis):
            return
        here = self._ground(hypothesis, 0.0)
        self._rest_on(hypothesis, here)
        height_m, variance_m2 = self._prior(hypothesis)
        speed2 = 0.0
        for axis in range(at, at + 2):
            speed2 += state.mean[axis] * state.mean[axis] + state.covariance(axis, axis)
        renewed = -math.expm1(-math.sqrt(speed2) * elapsed_s / here.length_m)
        climb_m = self._ground(hypothesis, min(elapsed_s, _FORESIGHT_S)).height_m - here.height_m
        level_m = height_m - hypothesis.site.altitude_m
        state.mean[UP] -= level_m
        of_ground = min(here.sigma_m * here.sigma_m / variance_m2, 1.0)
        state.fade(UP, 1.0 - renewed * of_ground, math.sqrt(variance_m2))
        state.mean[UP] += level_m + climb_m
        hypothesis.anchor(self.name, {EMITTER: (height_m + climb_m, variance_m2)})

    def add_to(self, rows: Rows, hypothesis: Hypothesis, pulse: Pulse) -> None:
        rows.range.jacobian[UP] = -dot(rows.sight.direction, hypothesis.site.up)
        if rows.rate is not None:
            rows.rate.jacobian[UP] = -dot(rows.sight.swing_per_s, hypothesis.site.up)

    def allow_for(self, allowance: Allowance, pulse: Pulse) -> None:
        allowance.height_sigma_m += self._first_sigma_m

    def carry_over(self, hypothesis: Hypothesis, old_settings: list[Any]) -> bool:
        old_altitude_m, old_sigma_m, _ = old_settings
        ground = self._ground(hypothesis, 0.0)
        old_height_m, old_variance_m2 = self._prior(hypothesis)
        if old_variance_m2 == 0.0:
            # A height that was held exact left no trace of how it moves the fix, which is about as much.
            height_m, variance_m2 = self._prior_on(ground)
            hypothesis.state.mean[UP] += height_m - old_height_m
            hypothesis.state.add_covariance(UP, UP, variance_m2)
            for axis in range(2):
                hypothesis.state.add_covariance(axis, axis, (height_m - old_height_m) ** 2 + variance_m2)
            hypothesis.anchor(self.name, {EMITTER: (height_m, variance_m2)})
        elif self._is_level or (old_altitude_m, old_sigma_m) != (self.altitude_m, self.sigma_m):
            self._rest_on(hypothesis, ground)  # new ground alone can wait for the next pulse
        return True

    def _has_ground(self, hypothesis: Hypothesis) -> bool:
        """Whether the surface has heights, and the estimate is sharp enough for them to matter."""
        if self._is_level:
            return False
        mean = hypothesis.state.mean
        away_m2 = 0.0 if hypothesis.suspicions else mean[0] * mean[0] + mean[1] * mean[1]
        return hypothesis.spread().major_m2 + away_m2 < _VAGUE_M * _VAGUE_M

    def _ground(self, hypothesis: Hypothesis, ahead_s: float) -> Ground:
        """The ground under the whole ellipse, where that will be after a time."""
        # A suspected fault has pulled the mean away, and the site is then what is believed.
        mean = zeros(2) if hypothesis.suspicions else hypothesis.state.mean
        first_mps, second_mps = hypothesis.velocity_mps()
        place = hypothesis.site.moved(mean[0] + first_mps * ahead_s, mean[1] + second_mps * ahead_s, 0.0)
        return self.surface.at(place.up, _REACH_SIGMAS * math.sqrt(hypothesis.spread().major_m2))

    def _prior(self, hypothesis: Hypothesis) -> tuple[float, float]:
        anchor = hypothesis.anchors[self.name][EMITTER]
        return anchor[0], anchor[1]

    def _prior_on(self, ground: Ground) -> tuple[float, float]:
        return (
            ground.height_m + self.altitude_m,
            ground.sigma_m * ground.sigma_m + self.sigma_m * self.sigma_m,
        )

    def _rest_on(self, hypothesis: Hypothesis, ground: Ground) -> None:
        old_m, old_m2 = self._prior(hypothesis)
        new_m, new_m2 = self._prior_on(ground)
        if (
            abs(new_m - old_m) > _SAME_PRIOR * math.sqrt(old_m2)
            or abs(new_m2 - old_m2) > _SAME_PRIOR * old_m2
        ):
            site_m = hypothesis.site.altitude_m
            hypothesis.replace_prior(UP, (old_m - site_m, old_m2), (new_m - site_m, new_m2))
            hypothesis.anchor(self.name, {EMITTER: (new_m, new_m2)})
