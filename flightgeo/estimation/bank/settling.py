"""The passages between a young bank, which keeps its pulses, and a settled one, which does not."""

import math
from typing import Final

from flightgeo.estimation.bank.bank import Bank, by_weight
from flightgeo.estimation.faults.weighing import believed
from flightgeo.estimation.filter.gaussian import log_sum
from flightgeo.estimation.filter.hypothesis import Hypothesis, merged
from flightgeo.estimation.mixture.component import Component, distortion
from flightgeo.estimation.mixture.history import History
from flightgeo.estimation.mixture.odds import is_negligible
from flightgeo.estimation.mixture.search import DISTORTED, sliced
from flightgeo.limits import MAX_COMPONENTS

# A settled filter with second-order terms above this many sigmas must keep pulses again.
WAKING: Final = 0.5
_HARMLESS_BEND: Final = 0.1
# Enough data for a bad early detection to have shown itself.
_LEAST_PULSES: Final = 8
_LEAST_REDUNDANCY: Final = 10
_AMPLE_REDUNDANCY: Final = 40
_NEGLIGIBLE: Final = 1e-3
_WORST_DISTORTION: Final = 100.0
_WORTH_TILING: Final = 0.02
_TILES: Final = 9


def can_settle(history: History, components: list[Component], is_full: bool) -> bool:
    least = _AMPLE_REDUNDANCY if len(history.pulses) < _LEAST_PULSES else _LEAST_REDUNDANCY
    if history.checks(components[0].left_out) < least:
        return False
    total = log_sum([component.log_weight for component in components])
    distorted = 0.0
    for component in components:
        estimate = component.belief
        would_wake = estimate.nonlinearity() > 0.5 * WAKING * math.sqrt(len(history.pulses))
        # Settling only to wake again beats thinning, but only where the widening costs next to nothing.
        if would_wake and not (is_full and estimate.bend_m2() < _HARMLESS_BEND * component.spread.minor_m2):
            return False
        share = math.exp(component.log_weight - total)
        if share > _NEGLIGIBLE and distorted < 1.0:
            distorted += share * min(distortion(history, component) / DISTORTED, _WORST_DISTORTION)
    return distorted < 1.0


def settle(bank: Bank, is_linear: bool = False) -> None:
    """Give up the kept pulses. Filters that were not shown to be linear get an allowance for their bend."""
    filters: list[Hypothesis] = []
    for component in bank.components:
        hypothesis = component.estimate.copy()
        hypothesis.log_weight = component.log_weight
        if not is_linear:
            hypothesis.widen_for_bend(component.belief)
        hypothesis.slope2 = hypothesis.curvature2 = 0.0
        hypothesis.centre_on(believed(hypothesis))
        filters.append(hypothesis)
    bank.earlier_pulses = bank.pulses()
    bank.filters = reduced(filters)
    bank.history, bank.components = None, []


def reduced(filters: list[Hypothesis]) -> list[Hypothesis]:
    """Drop the unlikely filters, and merge those that have come to say the same."""
    filters = by_weight(filters)
    if len(filters) == 1:
        return filters
    kept: list[Hypothesis] = []
    for hypothesis in filters:
        if is_negligible(filters[0], hypothesis, -hypothesis.log_weight):
            continue
        for i, other in enumerate(kept):
            if _say_the_same(other, hypothesis):
                kept[i] = merged(other, hypothesis)
                kept[i].recentre()
                break
        else:
            kept.append(hypothesis)
    return by_weight(kept)


def _say_the_same(heavier: Hypothesis, lighter: Hypothesis) -> bool:
    if heavier.suspicions or lighter.suspicions:
        return False
    first_m, second_m, _ = heavier.site.offset_to(lighter.site)
    distance2 = heavier.spread().distance2(first_m, second_m)
    share = 1.0 / (1.0 + math.exp(heavier.log_weight - lighter.log_weight))
    return distance2 < 16.0 and share * distance2 < 0.25 and heavier.layout.blocks == lighter.layout.blocks


def tiled(priors: list[Hypothesis], curvature: float) -> list[Hypothesis]:
    """Cut wide priors into pieces, so that each root inside one gets a component of its own."""
    for _ in range(2):  # the second round takes what is then the longer axis
        total = log_sum([prior.log_weight for prior in priors])
        room = MAX_COMPONENTS - len(priors)
        pieces: list[Hypothesis] = []
        for prior in priors:
            spread = prior.spread()
            if (
                curvature * spread.major_m2 > 1.0
                and room >= _TILES
                and prior.log_weight - total > math.log(_WORTH_TILING)
            ):
                middle_m = spread.along(prior.state.mean[0], prior.state.mean[1])
                pieces += sliced(prior, spread.major_x, spread.major_y, middle_m, math.sqrt(spread.major_m2))
                room -= _TILES
            else:
                pieces.append(prior)
        priors = pieces
    return priors
