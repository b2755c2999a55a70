"""The pulses that a young bank keeps, and what was known before the first of them."""

import math
from typing import Final

from flightgeo.estimation.filter.gaussian import LOG_TWO_PI
from flightgeo.estimation.filter.hypothesis import Hypothesis
from flightgeo.estimation.filter.layout import UP
from flightgeo.estimation.filter.model import Model
from flightgeo.estimation.filter.prediction import window
from flightgeo.estimation.filter.pulse import Pulse
from flightgeo.geometry.site import Site

# Refraction and antenna height let a satellite hear from a little below the horizon.
HORIZON_MARGIN_RAD: Final = 0.035
FOOTPRINT_RINGS: Final = 7
# Gaussians this wide, in units of their spacing, sum to a flat prior within a percent.
WINDOW_PER_SPACING: Final = 0.6


class History:
    """With no `priors`, the emitter may be anywhere in the first pulse's footprint. Never changed."""

    def __init__(self, model: Model, priors: list[Hypothesis], pulses: list[Pulse]) -> None:
        self.model = model
        self.priors = priors
        self.pulses = pulses
        self.newest_ns = max([pulse.t_ns for pulse in pulses])
        self.cell_sigma_m = cell_sigma_m(model, pulses[0])
        self.allowance = model.allowance(pulses[0])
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

    def measurements(self, left_out: list[int]) -> int:
        total = 0
        for i, pulse in enumerate(self.pulses):
            total += pulse.measurements(left_out[i])
        return total

    def redundancy(self, left_out: list[int]) -> int:
        """How many measurements are left to check the solution, once it is found."""
        return self.measurements(left_out) - (0 if self.priors else 2)

    def used_pulses(self, left_out: list[int]) -> int:
        total = 0
        for i, pulse in enumerate(self.pulses):
            total += bool(pulse.used(left_out[i]))
        return total


def cell_sigma_m(model: Model, pulse: Pulse) -> float:
    """The width of the cells that tile a pulse's footprint."""
    radius_rad = model.body.horizon_angle_rad(pulse.lowest().position_m) + HORIZON_MARGIN_RAD
    return WINDOW_PER_SPACING * radius_rad * model.body.radius_m / FOOTPRINT_RINGS
