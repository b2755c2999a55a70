"""The step of a young bank, which keeps its pulses."""

import math
from typing import Final

from mypy_extensions import mypyc_attr

from flightgeo.estimation.bank.bank import Bank, NoPlaceFits, SingularGeometry
from flightgeo.estimation.bank.settling import can_settle, settle
from flightgeo.estimation.faults.outliers import LEFT_OUT_CHI_SQUARE, innovation_gate
from flightgeo.estimation.faults.weighing import added_misfit
from flightgeo.estimation.filter.gaussian import log_sum
from flightgeo.estimation.filter.hypothesis import Hypothesis
from flightgeo.estimation.filter.pulse import Pulse
from flightgeo.estimation.filter.residuals import residuals_at
from flightgeo.estimation.integrity.review import review, rival_verdicts
from flightgeo.estimation.mixture.component import LIKELY_FAULT, Component, extend
from flightgeo.estimation.mixture.history import History
from flightgeo.estimation.mixture.reduction import distinct
from flightgeo.estimation.mixture.search import search, straightened
from flightgeo.estimation.mixture.thinning import thinned
from flightgeo.limits import MAX_KEPT_PULSES

# Reviews are dear, and grow with the history, so they come at these lengths of it.
_REVIEWED_LENGTHS: Final = [1, 2, 3, 4, 6, 8, 12, 16, 24, 32]


@mypyc_attr(acyclic=True)
class Step:
    """What the leader left out of a pulse and added to its misfit, and the weight of all hypotheses."""

    def __init__(self, left_out: int, chi_square: float, log_weight: float) -> None:
        self.left_out = left_out
        self.chi_square = chi_square
        self.log_weight = log_weight


def start(
    bank: Bank, priors: list[Hypothesis], pulses: list[Pulse], seeds: list[Component] | None = None
) -> Step | None:
    """Make it a young bank of these pulses. While they say nothing of the place, it only keeps them."""
    history = History(bank.model, priors, pulses)
    bank.filters, bank.components = [], []
    if not history.says_something():
        if not pulses[-1].is_steady():
            raise SingularGeometry("the receivers coincide, within their navigation error")
        bank.history = history if len(pulses) < MAX_KEPT_PULSES else History(bank.model, [], pulses[::2])
        return None
    components = search(history, [0] * len(pulses)) if seeds is None else seeds
    if not components or components[0].estimate.suspicions:
        components = review(history, components)
    if not components:
        raise NoPlaceFits("no place in view fits the arrival times")
    return adopt(bank, history, components)


def grow(bank: Bank, history: History) -> Step:
    before = bank.components
    after = [extend(history, component, 0) for component in before]
    least = math.inf
    for old, new in zip(before, after, strict=True):
        handicap = 2.0 * (before[0].log_weight - old.log_weight)
        least = min(least, added_misfit(old.estimate, new.estimate) + handicap)
    stands_out = least > innovation_gate(float(history.pulses[-1].measurements(0)))
    after = distinct(history, after + rival_verdicts(history, before) if stands_out else after)
    if len(history.pulses) in _REVIEWED_LENGTHS and (stands_out or _needs_excuses(after[0])):
        after = review(history, after)
    return adopt(bank, history, after)


def _needs_excuses(leader: Component) -> bool:
    """Whether it may be a wrong verdict on some early detection that makes it fit badly."""
    return leader.estimate.log_gain > LIKELY_FAULT or len([mask for mask in leader.left_out if mask]) > 1


def adopt(bank: Bank, history: History, components: list[Component]) -> Step:
    components = straightened(history, components)
    leader = components[0]
    chi_square = _added_cost(bank.components[0], leader) if bank.components else 0.0
    bank.history, bank.components, bank.cell_sigma_m = history, components, history.cell_sigma_m
    bank.residuals = residuals_at(leader.belief, bank.model, history.pulses[-1], leader.left_out[-1])
    step = Step(leader.left_out[-1], chi_square, log_sum(bank.log_weights()))
    if can_settle(history, components):
        settle(bank, is_linear=True)
    elif len(history.pulses) >= MAX_KEPT_PULSES:
        _thin(bank, history, leader)
    return step


def _added_cost(before: Component, after: Component) -> float:
    """The misfit, and what more it leaves out of the earlier pulses: a new one may fit at their expense."""
    left_out = 0
    for k, mask in enumerate(before.left_out):
        left_out += after.left_out[k].bit_count() - mask.bit_count()
    return added_misfit(before.estimate, after.estimate) + LEFT_OUT_CHI_SQUARE * left_out


def _thin(bank: Bank, history: History, leader: Component) -> None:
    curvature = math.sqrt(leader.estimate.curvature2 / len(history.pulses))
    pulses, left_out = thinned(history.pulses, leader.left_out, curvature)
    shorter = History(history.model, history.priors, pulses)
    components = search(shorter, left_out)
    if not components:
        settle(bank)
        return
    bank.earlier_pulses = bank.pulses() - shorter.used_pulses(left_out)
    bank.history, bank.components = shorter, straightened(shorter, components)
