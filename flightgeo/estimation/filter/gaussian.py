"""A mean and a covariance, and the Kalman algebra on them. It knows nothing of what the states are.

The matrices are so small that numpy's cost for each call would outweigh the arithmetic, and in this
form the same source also compiles to C.
"""

import math
from typing import Final

from librt.vecs import vec
from mypy_extensions import i64, mypyc_attr

from flightgeo.estimation.filter.matrices import (
    Vector,
    add_product,
    add_scaled,
    add_square,
    copy_column,
    inner,
    padded,
    scale_column,
    scale_stretch,
    set_column,
    times,
    triangle_index,
    zeros,
)
from flightgeo.estimation.filter.separate_bias import SeparateBias

LOG_TWO_PI: Final = math.log(2.0 * math.pi)


@mypyc_attr(acyclic=True)
class Gaussian:
    """`triangle` is the covariance's lower half, row by row, so it is symmetric by construction.

    Methods change it in place.
    """

    def __init__(self, mean: Vector, triangle: Vector, bias: SeparateBias | None = None) -> None:
        self.mean = mean
        self.triangle = triangle
        self.bias = bias  # it follows every linear step

    def copy(self) -> "Gaussian":
        return Gaussian(self.mean[:], self.triangle[:], None if self.bias is None else self.bias.copy())

    def numbers(self) -> int:
        """How many it holds, near enough."""
        return len(self.triangle) + (
            0 if self.bias is None else len(self.bias.pulls) + len(self.bias.information)
        )

    def covariance(self, i: i64, j: i64) -> float:
        return self.triangle[triangle_index(i, j)]

    def add_covariance(self, i: i64, j: i64, amount: float) -> None:
        self.triangle[triangle_index(i, j)] += amount

    def column(self, index: i64) -> Vector:
        """The covariance of every state with one."""
        column = zeros(len(self.mean))
        copy_column(column, 0, self.triangle, len(column), index)
        return column

    def observe(self, row: Vector, value: float, variance: float) -> tuple[float, float]:
        """The update for `value = row . state + noise`. Returns the innovation and its variance.

        After the states, the row may go on with the direct part of each bias.
        """
        size = len(self.mean)
        gain = times(self.triangle, row, size)  # not yet divided by the innovation variance
        innovation = value - inner(self.mean, row)
        innovation_variance = variance + max(inner(gain, row), 0.0)
        self._correct(gain, innovation / innovation_variance, 1.0 / innovation_variance)
        if self.bias is not None:
            signature = self.bias.signature(row, size)
            self.bias.correct(signature, gain, innovation / innovation_variance, 1.0 / innovation_variance)
        return innovation, innovation_variance

    def solve_for(self, index: i64, row: Vector, value: float, variance: float) -> None:
        """Observe with no prior on one state, whose entry in the row is 1. The others learn nothing."""
        size = len(self.mean)
        transition = zeros(size)
        add_scaled(transition, row, -1.0)
        transition[index] = 0.0
        self.transform(vec[i64]([index]), vec[i64](range(size)), transition, vec[float]([variance]))
        self.mean[index] += value
        if self.bias is not None:
            for k in range(len(self.bias.score)):
                self.bias.pulls[index * len(self.bias.score) + k] += row[size + k]

    def replace_prior(
        self, index: i64, old: tuple[float, float], new: tuple[float, float]
    ) -> tuple[float, float]:
        """Become what the same data would have given under another prior for one state.

        The priors are a mean and a variance, and the old variance must be above zero. Returns what that
        adds to the chi-square, and to the log determinant of the innovations.
        """
        (old_mean, old_variance), (new_mean, new_variance) = old, new
        variance = min(self.covariance(index, index), old_variance)
        gap, shift = self.mean[index] - old_mean, new_mean - old_mean
        information = 1.0 / variance - 1.0 / old_variance  # what the data alone says
        gain = 1.0 + information * new_variance
        pull = (gap / variance - information * shift) / gain
        new_gap = shift + new_variance * pull
        direction, step = self.column(index), (new_gap - gap) / variance
        shrink = (variance - new_variance / gain) / (variance * variance)
        self._correct(direction, step, shrink)
        if self.bias is not None:
            row = zeros(len(self.mean) + len(self.bias.score))
            row[index] = 1.0
            self.bias.correct(self.bias.signature(row, len(self.mean)), direction, step, shrink)
        chi_square = new_variance * pull * pull - new_gap * new_gap / old_variance + (new_gap - gap) * step
        return chi_square, math.log(gain * variance / old_variance)

    def spread_along(self, direction: Vector, variance: float) -> None:
        self._correct(direction, 0.0, -variance)

    def _correct(self, direction: Vector, step: float, shrink: float) -> None:
        add_scaled(self.mean, direction, step)
        add_square(self.triangle, direction, -shrink)

    def combine(self, target: i64, keep: float, source: i64, factor: float) -> None:
        """Replace state `target` by `keep * target + factor * source`."""
        self.mean[target] = keep * self.mean[target] + factor * self.mean[source]
        column = self.column(target)
        scale_stretch(column, 0, len(column), keep)
        add_scaled(column, self.column(source), factor)
        column[target] = keep * column[target] + factor * column[source]
        set_column(self.triangle, len(column), target, column, 0)
        if self.bias is not None:
            self.bias.combine(target, keep, source, factor)

    def fade(self, index: i64, keep: float, sigma: float) -> None:
        """One step of a Gauss-Markov state whose lasting spread is `sigma`. With no `keep`, its prior."""
        triangle, at = self.triangle, triangle_index(index, index)
        self.mean[index] *= keep
        scale_column(triangle, len(self.mean), index, keep)
        triangle[at] = keep * triangle[at] + sigma * sigma * (1.0 - keep * keep)
        if self.bias is not None:
            self.bias.fade(index, keep)

    def transform(self, targets: vec[i64], sources: vec[i64], shares: Vector, noise: Vector) -> None:
        """Replace some states by sums of others, plus noise, whose covariance is a triangle.

        `shares` is the transposed transition: it has a row for each source, and a column for each target.
        """
        if self.bias is not None:
            self.bias.transform(targets, sources, shares)
        size, count, made, triangle = len(self.mean), len(sources), len(targets), self.triangle
        old_means, old_rows = zeros(count), zeros(count * size)
        for k in range(count):
            old_means[k] = self.mean[sources[k]]
            copy_column(old_rows, k * size, triangle, size, sources[k])
        means, rows = zeros(made), zeros(made * size)
        add_product(means, 1, old_means, shares, count, 1.0)
        add_product(rows, made, shares, old_rows, count, 1.0)
        with_sources, among_targets = zeros(count * made), zeros(made * made)
        for i in range(made):
            for k in range(count):
                with_sources[k * made + i] = rows[i * size + sources[k]]
        add_product(among_targets, made, shares, with_sources, count, 1.0)
        for i in range(made):
            self.mean[targets[i]] = means[i]
            for j in range(i + 1):  # the rows of the later targets overwrite the rest
                rows[i * size + targets[j]] = among_targets[i * made + j] + noise[triangle_index(i, j)]
            set_column(triangle, size, targets[i], rows, i * size)

    def turn(self, x: int, cos: float, sin: float) -> None:
        """Restate the vector in states `x` and `x + 1` in axes that are turned."""
        size = len(self.mean)
        self.select([*range(size), x])  # a spare copy, as both axes need the old first one
        self.combine(x, cos, x + 1, sin)
        self.combine(x + 1, cos, size, -sin)
        self.select(list(range(size)))

    def select(self, sources: list[int]) -> None:
        """Keep the listed states, in that order."""
        kept = vec[i64](sources)
        mean, triangle = zeros(len(kept)), zeros(triangle_index(len(kept), 0))
        for row in range(len(kept)):
            mean[row] = self.mean[kept[row]]
            for column in range(row + 1):
                triangle[triangle_index(row, column)] = self.covariance(kept[row], kept[column])
        self.mean, self.triangle = mean, triangle
        if self.bias is not None:
            self.bias.select(kept)

    def extend(self, size: i64) -> None:
        """Add states that are known to be zero, until there are so many."""
        self.mean, self.triangle = padded(self.mean, size), padded(self.triangle, triangle_index(size, 0))
        if self.bias is not None:
            self.bias.pulls = padded(self.bias.pulls, size * len(self.bias.score))

    def widen(self, factor: float) -> None:
        scale_stretch(self.triangle, 0, len(self.triangle), factor)

    def mix_in(self, other: "Gaussian", share: float) -> None:
        """Take the moments of a mixture in which `other` has that share."""
        gap = other.mean[:]
        add_scaled(gap, self.mean, -1.0)
        for at in range(len(self.triangle)):
            self.triangle[at] += share * (other.triangle[at] - self.triangle[at])
        self._correct(gap, share, -share * (1.0 - share))


def chi_square_quantile(sigmas: float, degrees: float) -> float:
    """The chi-square that is exceeded as seldom as that many sigmas of a Gaussian (Wilson and Hilferty)."""
    degrees = max(degrees, 1.0)
    ninth = 2.0 / (9.0 * degrees)
    root = 1.0 - ninth + sigmas * math.sqrt(ninth)
    return degrees * root * root * root


def log_sum(log_weights: list[float]) -> float:
    """log(sum(exp(...))), without underflow."""
    if len(log_weights) == 1:
        return log_weights[0]
    peak = max(log_weights)
    total = 0.0
    for log_weight in log_weights:
        total += math.exp(log_weight - peak)
    return peak + math.log(total)
