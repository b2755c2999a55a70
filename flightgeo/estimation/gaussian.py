"""One weighted Gaussian hypothesis, and the Kalman algebra on it.

Matrices are flat lists of floats. They are so small that numpy's cost for each call would
outweigh the arithmetic, and in this form the same source also compiles to C.
"""

import math
from typing import Final

from flightgeo.estimation.model import UP, VELOCITY, Model
from flightgeo.estimation.spread import Spread
from flightgeo.geometry.site import Site
from flightgeo.geometry.vectors import dot

LOG_TWO_PI: Final = math.log(2.0 * math.pi)
_NO_STREAKS: Final[dict[str, int]] = {}


class Gaussian:
    """A state laid out as its `Model` says. The position is an offset from `site`, where it is linearised.

    Methods change it in place, so copy one that a bank holds.
    """

    def __init__(self, site: Site, t_ns: int, mean: list[float], covariance: list[float]) -> None:
        self.site = site
        self.t_ns = t_ns
        self.mean = mean
        self.covariance = covariance
        self.sats: list[str] = []  # the owners of the satellite blocks
        self.heard_ns: list[int] = []
        self.log_weight = 0.0
        self.streaks = _NO_STREAKS  # how often in a row it left out each satellite; never changed in place
        # Sums over the measurements taken in.
        self.measurements = 0.0
        self.misfit = 0.0  # squared normalised innovations
        self.slope2 = 0.0  # squared horizontal gradients, in sigmas a metre
        self.curvature2 = 0.0  # squared bounds on second derivatives, in sigmas a square metre
        self.nav_share_per_m2 = 0.0  # the navigation error's share of the noise, over the squared range

    def copy(self) -> "Gaussian":
        twin = Gaussian(self.site, self.t_ns, self.mean.copy(), self.covariance.copy())
        twin.sats = self.sats.copy()
        twin.heard_ns = self.heard_ns.copy()
        twin.streaks = self.streaks
        twin.log_weight = self.log_weight
        twin.measurements = self.measurements
        twin.misfit = self.misfit
        twin.slope2 = self.slope2
        twin.curvature2 = self.curvature2
        twin.nav_share_per_m2 = self.nav_share_per_m2
        return twin

    def observe(self, row: list[float], value: float, variance: float) -> None:
        """The Kalman update for `value = row . state + noise`. The likelihood goes into the log weight."""
        mean, covariance = self.mean, self.covariance
        size = len(mean)
        gain = [0.0] * size
        innovation = value
        predicted_variance = 0.0
        for i in range(size):
            total = 0.0
            start = i * size
            for j in range(size):
                total += covariance[start + j] * row[j]
            gain[i] = total
            predicted_variance += row[i] * total
            innovation -= row[i] * mean[i]
        total_variance = variance + max(predicted_variance, 0.0)
        for i in range(size):
            share = gain[i] / total_variance
            mean[i] += share * innovation
            start = i * size
            for j in range(i + 1):  # one triangle, mirrored, so it stays exactly symmetric
                covariance[start + j] -= share * gain[j]
                covariance[j * size + i] = covariance[start + j]
        misfit = innovation * innovation / total_variance
        self.misfit += misfit
        self.log_weight -= 0.5 * (misfit + math.log(total_variance) + LOG_TWO_PI)

    def rebase(self, first_m: float, second_m: float, up_m: float) -> None:
        """Move the site by an offset, and leave the distribution where it is."""
        self.site = self.site.moved(first_m, second_m, up_m)
        self.mean[0] -= first_m
        self.mean[1] -= second_m
        self.mean[UP] -= up_m

    def recentre(self) -> None:
        self.rebase(self.mean[0], self.mean[1], self.mean[UP])

    def centre(self) -> Site:
        return self.site.moved(self.mean[0], self.mean[1], self.mean[UP])

    def spread(self) -> Spread:
        covariance = self.covariance
        return Spread(covariance[0], covariance[1], covariance[len(self.mean) + 1])

    def nonlinearity(self) -> float:
        """A bound on the second-order terms across its own width, in sigmas of the measurements."""
        return math.sqrt(self.curvature2) * self.spread().major_m2

    def chance_variance(self, distance_m: float) -> float:
        """The variance that navigation noise alone gives its log odds against a place that far away.

        The noise bends the formation at random, and so seems to favour one of two places that the
        true geometry cannot tell apart.
        """
        return self.nav_share_per_m2 * distance_m * distance_m

    def bend_m2(self) -> float:
        """How far a curved line of position can stray from the major axis, as a variance."""
        major_m2 = self.spread().major_m2
        return (
            min(major_m2 * major_m2 * self.curvature2 / self.slope2, major_m2) if self.slope2 > 0.0 else 0.0
        )

    def widen_for_bend(self) -> None:
        spread, bend_m2, size = self.spread(), self.bend_m2(), len(self.mean)
        self.covariance[0] += bend_m2 * spread.major_y * spread.major_y
        self.covariance[1] -= bend_m2 * spread.major_x * spread.major_y
        self.covariance[size] = self.covariance[1]
        self.covariance[size + 1] += bend_m2 * spread.major_x * spread.major_x

    def add_scaled(self, target: int, keep: float, source: int, factor: float) -> None:
        """Replace state `target` by `keep * target + factor * source`."""
        covariance, size = self.covariance, len(self.mean)
        self.mean[target] = keep * self.mean[target] + factor * self.mean[source]
        variance = (
            keep * keep * covariance[target * size + target]
            + 2.0 * keep * factor * covariance[target * size + source]
            + factor * factor * covariance[source * size + source]
        )
        for j in range(size):
            covariance[target * size + j] = (
                keep * covariance[target * size + j] + factor * covariance[source * size + j]
            )
            covariance[j * size + target] = covariance[target * size + j]
        covariance[target * size + target] = variance

    def fade(self, index: int, keep: float, sigma: float) -> None:
        """One step of a Gauss-Markov state whose lasting spread is `sigma`."""
        self.add_scaled(index, keep, index, 0.0)
        self.covariance[index * len(self.mean) + index] += sigma * sigma * (1.0 - keep * keep)

    def select(self, sources: list[int]) -> None:
        """Keep the listed states, in that order. A source of -1 makes a new state, known to be zero."""
        old, size = self.covariance, len(self.mean)
        self.covariance = [old[i * size + j] if i >= 0 and j >= 0 else 0.0 for i in sources for j in sources]
        self.mean = [self.mean[i] if i >= 0 else 0.0 for i in sources]

    def express_at(self, site: Site, moves: bool) -> None:
        """Restate it about a nearby site, in that site's axes."""
        first_m, second_m, up_m = self.site.offset_to(site)
        self.rebase(first_m, second_m, up_m)
        cos, sin = dot(site.first, self.site.first), dot(site.first, self.site.second)
        for x in [0, VELOCITY] if moves else [0]:
            self._turn(x, cos, sin)
        self.site = site

    def _turn(self, x: int, cos: float, sin: float) -> None:
        size = len(self.mean)
        self.select([*range(size), x])  # a spare copy, as both axes need the old first one
        self.add_scaled(x, cos, x + 1, sin)
        self.add_scaled(x + 1, cos, size, -sin)
        self.select(list(range(size)))


def window(model: Model, site: Site, t_ns: int, sigma_m: float) -> Gaussian:
    """The prior of an emitter within about `sigma_m` of a site."""
    size = model.emitter_states
    gaussian = Gaussian(site, t_ns, [0.0] * size, [0.0] * (size * size))
    gaussian.mean[UP] = model.altitude_m - site.altitude_m
    sigmas = [sigma_m, sigma_m, model.altitude_sigma_m, model.speed_sigma_mps, model.speed_sigma_mps]
    for i in range(size):
        gaussian.covariance[i * size + i] = sigmas[i] * sigmas[i]
    return gaussian


def merged(heavier: Gaussian, lighter: Gaussian, moves: bool) -> Gaussian:
    """The Gaussian with the pair's joint weight, mean and covariance."""
    other = lighter.copy()
    other.express_at(heavier.site, moves)
    result = heavier.copy()
    result.log_weight = log_sum([heavier.log_weight, lighter.log_weight])
    share = math.exp(lighter.log_weight - result.log_weight)
    size = len(result.mean)
    gap = [other.mean[i] - heavier.mean[i] for i in range(size)]
    for i in range(size):
        result.mean[i] += share * gap[i]
        for j in range(size):
            between = (1.0 - share) * (gap[i] * gap[j])
            at = i * size + j
            result.covariance[at] += share * (other.covariance[at] - result.covariance[at] + between)
    return result


def log_sum(log_weights: list[float]) -> float:
    """log(sum(exp(...))), without underflow."""
    if len(log_weights) == 1:
        return log_weights[0]
    peak = max(log_weights)
    total = 0.0
    for log_weight in log_weights:
        total += math.exp(log_weight - peak)
    return peak + math.log(total)
