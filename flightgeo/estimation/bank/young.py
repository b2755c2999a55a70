"""The step of a young bank, which keeps its pulses."""

import math
from typing import Final

from mypy_extensions import mypyc_attr

from flightgeo.estimation.bank.bank import Bank, NoPlaceFits, SingularGeometry
from flightgeo.estimation.bank.settling import can_settle, settle
from flightgeo.estimation.faults.outliers import LEFT_OUT_CHI_SQUARE, innovation_gate
from flightgeo.estimation.faults.weighing import added_misfit
from flightgeo.estimation.filter.budget import update_work
from flightgeo.estimation.filter.gaussian import log_sum
from flightgeo.estimation.filter.hypothesis import Hypothesis
from flightgeo.estimation.filter.pulse import Pulse
from flightgeo.estimation.filter.residuals import residuals_at
from flightgeo.estimation.integrity.review import WHOLE_FOOTPRINT, WHOLE_REVIEW, review, rival_verdicts
from flightgeo.estimation.mixture.component import LIKELY_FAULT, Component, extend_all
from flightgeo.estimation.mixture.history import History
from flightgeo.estimation.mixture.reduction import distinct
from flightgeo.estimation.mixture.search import search, straightened
from flightgeo.estimation.mixture.thinning import thinned
from flightgeo.limits import MAX_KEPT_PULSES

# Reviews are dear, and grow with the history, so they come at these lengths of it.
_REVIEWED_LENGTHS: Final = [1, 2, 3, 4, 6, 8, 12, 16, 24, 32]
_LEAST_RUNS: Final = 6.0
# Second-order terms, in sigmas, at which one Gaussian can lie across two roots, and a ratio of variances.
_STRADDLING: Final = 1.0
_SHRUNK: Final = 4.0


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
    history, budget = History(bank.model, priors, pulses), bank.model.budget
    bank.filters, bank.components, bank.owed_steps = [], [], 0
    if not history.says_something():
        if not pulses[-1].is_steady():
            raise SingularGeometry("the receivers coincide, within their navigation error")
        bank.history = history if len(pulses) < MAX_KEPT_PULSES else History(bank.model, [], pulses[::2])
        return None
    components = search(history, [0] * len(pulses)) if seeds is None else seeds
    steps = WHOLE_FOOTPRINT if budget.ran_out else 0
    if not components or components[0].estimate.suspicions:
        steps |= WHOLE_REVIEW
    components, bank.owed_steps = review(history, components, steps)
    if components:
        return adopt(bank, history, components)
    if not budget.ran_out:
        raise NoPlaceFits("no place in view fits the arrival times")
    bank.history, bank.owed_steps = History(bank.model, [], pulses[-1:]), 0
    bank.fault = "no place that fits was found within the budget"
    return None


def grow(bank: Bank, history: History) -> Step:
    before = bank.components
    after = extend_all(history, before)
    least = math.inf
    for i, new in enumerate(after):
        handicap = 2.0 * (before[0].log_weight - before[i].log_weight)
        least = min(least, added_misfit(before[i].estimate, new.estimate) + handicap)
    stands_out = least > innovation_gate(float(history.pulses[-1].measurements(0)))
    after = distinct(history, after + rival_verdicts(history, before) if stands_out else after)
    steps = bank.owed_steps
    # Out of budget, a component that was not fitted again may have been dropped unfairly.
    if history.model.budget.ran_out or _may_have_lost_a_root(before[0], after[0]):
        steps |= WHOLE_FOOTPRINT
    if len(history.pulses) in _REVIEWED_LENGTHS and (stands_out or _needs_excuses(after[0])):
        steps |= WHOLE_REVIEW
    if steps:
        after, bank.owed_steps = review(history, after, steps)
    return adopt(bank, history, after)


def _may_have_lost_a_root(before: Component, after: Component) -> bool:
    """A belief in faults is never split. If it lay across two roots, it has now shrunk onto one of them."""
    has_shrunk = _SHRUNK * after.spread.major_m2 < before.spread.major_m2
    return has_shrunk and before.faulty is not None and before.belief.nonlinearity() > _STRADDLING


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
    is_full = _is_full(history, leader)
    if not bank.owed_steps and not bank.model.budget.ran_out and can_settle(history, components, is_full):
        settle(bank, is_linear=True)
    elif is_full:
        _thin(bank, history, leader)
    return step


def _is_full(history: History, leader: Component) -> bool:
    """Whether more pulses would take too much memory, or leave the budget too few runs over them."""
    work = len(history.pulses) * update_work(leader.estimate.state.numbers(), history.pulses[-1])
    is_dear = len(history.pulses) > 1 and _LEAST_RUNS * work > history.model.budget.limit
    return is_dear or len(history.pulses) >= MAX_KEPT_PULSES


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
    if not components or history.model.budget.ran_out:
        settle(bank)
        return
    bank.earlier_pulses = bank.pulses() - shorter.used_pulses(left_out)
    bank.history, bank.components = shorter, straightened(shorter, components)
