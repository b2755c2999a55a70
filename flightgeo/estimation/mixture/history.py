"""The pulses that a young bank keeps, and what was known before the first of them."""

import math
from typing import Final

from mypy_extensions import mypyc_attr

from flightgeo.estimation.filter.gaussian import LOG_TWO_PI
from flightgeo.estimation.filter.hypothesis import Hypothesis
from flightgeo.estimation.filter.layout import UP
from flightgeo.estimation.filter.model import Model
from flightgeo.estimation.filter.prediction import PASS_GAP_NS, window
from flightgeo.estimation.filter.pulse import Pulse
from flightgeo.estimation.filter.sight import STILL, Sight
from flightgeo.geometry.site import Site, site_with_up
from flightgeo.geometry.vectors import distance

# Refraction and antenna height let a satellite hear from a little below the horizon.
HORIZON_MARGIN_RAD: Final = 0.035
FOOTPRINT_RINGS: Final = 7
# Gaussians this wide, in units of their spacing, sum to a flat prior within a percent.
WINDOW_PER_SPACING: Final = 0.6


@mypyc_attr(acyclic=True)
class History:
    """With no `priors`, the emitter may be anywhere in the first pulse's footprint. Never changed."""

    def __init__(self, model: Model, priors: list[Hypothesis], pulses: list[Pulse]) -> None:
        self.model = model
        self.priors = priors
        self.pulses = pulses
        self.newest_ns = max([pulse.t_ns for pulse in pulses])
        self.cell_sigma_m = cell_sigma_m(model, pulses[0])
        self.allowance = model.allowance(pulses[0])
        self._absorbed = _absorbed(priors, pulses)
        # Until something is left to check, no fault can show.
        self.watches_faults = self.redundancy([0] * len(pulses)) > 0
        self._blank: Hypothesis | None = None

    def plus(self, pulse: Pulse) -> "History":
        return History(self.model, self.priors, [*self.pulses, pulse])

    def patch(self, site: Site, sigma_m: float, area_m2: float) -> Hypothesis:
        """A Gaussian piece of the flat prior, that stands for `area_m2` of ground."""
        blank = self._blank
        if blank is None:
            blank = self._blank = window(self.model, site, self.pulses[0], 0.0)
        patch = blank.copy()
        patch.site = site
        patch.state.mean[UP] += blank.site.altitude_m - site.altitude_m
        for axis in range(2):
            patch.state.add_covariance(axis, axis, sigma_m * sigma_m)
        patch.log_weight = math.log(area_m2)
        return patch

    def open_ground(self, site: Site) -> Hypothesis:
        """The whole flat prior, as it looks to a solution at `site` that is much smaller than a cell."""
        sigma_m = 2.0 * self.cell_sigma_m
        return self.patch(site, sigma_m, math.exp(LOG_TWO_PI) * sigma_m * sigma_m)

    def says_something(self) -> bool:
        """Whether one place fits better than another: by a baseline, or by a steady carrier's change."""
        if self.priors:
            return True
        for pulse in self.pulses:
            if _has_baseline(pulse):
                return True
        first, last = self.pulses[0], self.pulses[-1]
        if not (first.is_steady() and last.is_steady()):
            return False
        below = site_with_up(self.model.body, self.model.body.up(last.lowest().position_m), 0.0)
        sight = Sight(below, last.lowest(), STILL)
        change_mps = sight.doppler_curvature(abs(last.t_ns - first.t_ns) * 1e-9) * self.cell_sigma_m**2
        return change_mps * change_mps > sight.rate_variance_m2ps2 + last.jitter_m2ps2

    def measurements(self, left_out: list[int]) -> int:
        total = 0
        for i, pulse in enumerate(self.pulses):
            total += pulse.measurements(left_out[i])
        return total

    def redundancy(self, left_out: list[int]) -> int:
        """How many measurements are left to check the solution, once it is found."""
        return self.measurements(left_out) - self._absorbed

    def checks(self, left_out: list[int]) -> int:
        """The redundancy, less each measurement left out, since a choice of data can fit any place."""
        discarded = self.measurements([0] * len(left_out)) - self.measurements(left_out)
        return self.redundancy(left_out) - discarded

    def used_pulses(self, left_out: list[int]) -> int:
        total = 0
        for i, pulse in enumerate(self.pulses):
            total += bool(pulse.used(left_out[i]))
        return total


def _has_baseline(pulse: Pulse) -> bool:
    for i, a in enumerate(pulse.receptions):
        for b in pulse.receptions[:i]:
            sigma_m = math.sqrt(a.nav_variance_m2() + b.nav_variance_m2())
            if distance(a.position_m, b.position_m) > 1.0 + 5.0 * sigma_m:
                return True
    return False


def _absorbed(priors: list[Hypothesis], pulses: list[Pulse]) -> int:
    """How many measurements go into finding the place, and each pass's steady carrier."""
    absorbed, steady_ns = (0, priors[0].t_ns) if priors else (2, -PASS_GAP_NS)
    for pulse in pulses:
        if pulse.is_steady():
            absorbed += pulse.t_ns - steady_ns >= PASS_GAP_NS
            steady_ns = pulse.t_ns
    return absorbed


def cell_sigma_m(model: Model, pulse: Pulse) -> float:
    """The width of the cells that tile a pulse's footprint."""
    radius_rad = model.body.horizon_angle_rad(pulse.lowest().position_m) + HORIZON_MARGIN_RAD
    return WINDOW_PER_SPACING * radius_rad * model.body.radius_m / FOOTPRINT_RINGS
