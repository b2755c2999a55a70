"""Finds every place that explains the kept pulses, and keeps the set of components small and linear.

The footprint is tiled with Gaussian windows that sum to a flat prior, and a component is fitted
in each that the pulses can reach. No geometry is a special case: a root that noise has removed,
a ridge, or a whole region comes out as the components that cover it.
"""

import math
from typing import Final

from flightgeo.estimation.filter.gaussian import log_sum
from flightgeo.estimation.filter.hypothesis import Hypothesis
from flightgeo.estimation.filter.matrices import zeros
from flightgeo.estimation.filter.pulse import Pulse, spaced
from flightgeo.estimation.mixture.component import (
    NO_WINDOW,
    Component,
    distortion,
    fit,
    refit,
)
from flightgeo.estimation.mixture.footprint import footprint_cells, is_in_reach
from flightgeo.estimation.mixture.history import History
from flightgeo.estimation.mixture.reduction import distinct, pruned, up_to_date

# Past this change in chi-square, one Gaussian misstates the odds of its own tails.
DISTORTED: Final = 0.6
# A fit that strays this far from its cell is left to the nearer cells.
_TRUST_RADIUS_SIGMAS: Final = 3.0
_ROUGH_PULSES: Final = 3
_ROUGH_RECEIVERS: Final = 4
_WORTH_SPLITTING: Final = 0.1
# A split lays nine windows along an axis, in sigmas of the parent.
_SLICES: Final = 9
_SLICE_SPACING: Final = 0.9
_SLICE_SIGMA: Final = 0.5


def search(history: History, left_out: list[int]) -> list[Component]:
    """The components of the whole prior, for one choice of detections. Heaviest first.

    Some or all are missing if the budget runs out.
    """
    if history.priors:
        fits = [
            fit(history, each, NO_WINDOW, left_out, each.centre(), each.velocity_mps())
            for each in history.priors
        ]
        return distinct(history, fits)
    most_receivers = max([len(pulse.receptions) for pulse in history.pulses])
    if len(history.pulses) >= 2 * _ROUGH_PULSES or most_receivers >= 2 * _ROUGH_RECEIVERS:
        return _search_roughly_first(history, left_out)
    found: list[Component] = []
    sigma_m = history.cell_sigma_m
    for site, area_m2 in footprint_cells(history):
        if is_in_reach(history, site, left_out):
            patch = history.patch(site, sigma_m, area_m2)
            found.append(
                fit(history, patch, sigma_m, left_out, site, (0.0, 0.0), _TRUST_RADIUS_SIGMAS * sigma_m)
            )
    if found and not pruned(found) and history.redundancy(left_out) > 0:
        # A bad detection has dragged every fit from its cell. Where they end is a start for finding it.
        found = [refit(history, found[len(found) // 2], left_out)]
    return distinct(history, found)


def _search_roughly_first(history: History, left_out: list[int]) -> list[Component]:
    """Part of the data allows every place that all of it does, and rules out the rest more cheaply."""
    pulses: list[Pulse] = []
    masks: list[int] = []
    after = 0
    for k in _telling_pulses(history, left_out):
        pulse = history.pulses[k]
        picks = pulse.spread_over(_ROUGH_RECEIVERS)
        part = pulse.heard_by([pulse.receptions[i] for i in picks])
        mask = sum([(left_out[k] >> i & 1) << bit for bit, i in enumerate(picks)])
        pulses.append(part)
        has_jumped = any([left_out[j] & history.pulses[j].jump() for j in range(after, k + 1)])  # noqa: C419
        after = k + 1
        masks.append(part.spelled(mask | part.jump() * has_jumped))
    rough = search(History(history.model, [], pulses), masks)
    return distinct(history, [refit(history, each, left_out) for each in rough])


def _telling_pulses(history: History, left_out: list[int]) -> list[int]:
    """The first, which sets the footprint, and a few from the longest stretch in which no carrier jumps."""
    begin = first = length = 0
    for k, pulse in enumerate(history.pulses):
        if left_out[k] & pulse.jump():
            begin = k
        if k + 1 - begin > length:
            first, length = begin, k + 1 - begin
    return sorted({0, *[first + k for k in spaced(length, _ROUGH_PULSES)]})


def straightened(history: History, components: list[Component]) -> list[Component]:
    """Split each weighty component that is too long to be Gaussian."""
    total = log_sum([component.log_weight for component in components])
    result: list[Component] = []
    for component in components:
        weighty = math.exp(component.log_weight - total) > _WORTH_SPLITTING
        pieces = _split(history, component) if weighty and distortion(history, component) > DISTORTED else []
        result += pieces if pieces and not history.model.budget.ran_out else [component]
    return pruned([up_to_date(history, each) for each in result]) if len(result) > len(components) else result


def _split(history: History, parent: Component) -> list[Component]:
    if history.model.budget.ran_out:
        return []
    spread, origin = parent.spread, parent.origin
    sigma_m = math.sqrt(spread.major_m2)
    first_m, second_m, _ = origin.site.offset_to(parent.centre)
    span_s = (history.newest_ns - origin.t_ns) * 1e-9
    middle_m = spread.along(
        first_m - parent.velocity_mps[0] * span_s, second_m - parent.velocity_mps[1] * span_s
    )
    window_m = NO_WINDOW if history.priors else _SLICE_SIGMA * sigma_m
    children: list[Component] = []
    for i, piece in enumerate(sliced(origin, spread.major_x, spread.major_y, middle_m, sigma_m)):
        guess_m = (i - _SLICES // 2) * _SLICE_SPACING * sigma_m / (1.0 + _SLICE_SIGMA * _SLICE_SIGMA)
        site = parent.centre.moved(guess_m * spread.major_x, guess_m * spread.major_y, 0.0)
        children.append(fit(history, piece, window_m, parent.left_out, site, parent.velocity_mps))
    return children


def sliced(hypothesis: Hypothesis, x: float, y: float, middle_m: float, sigma_m: float) -> list[Hypothesis]:
    """Pieces that sum to the Gaussian within four `sigma_m` of `middle_m`, along the direction (x, y)."""
    row = zeros(len(hypothesis.state.mean))
    row[0], row[1] = x, y
    spacing_m = _SLICE_SPACING * sigma_m
    pieces: list[Hypothesis] = []
    for i in range(_SLICES):
        piece = hypothesis.copy()
        piece.observe(row, middle_m + (i - _SLICES // 2) * spacing_m, (_SLICE_SIGMA * sigma_m) ** 2)
        piece.log_weight += math.log(spacing_m)
        piece.chi_square = hypothesis.chi_square
        pieces.append(piece)
    return pieces
