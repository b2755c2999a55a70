"""How well a pulse of unknown origin fits a bank, or an emitter not yet known."""

import math
from typing import Final

from flightgeo.estimation.bank.bank import Bank
from flightgeo.estimation.bank.belief import modes
from flightgeo.estimation.bank.rationing import refill, searchable
from flightgeo.estimation.faults.outliers import updated, updated_robustly
from flightgeo.estimation.faults.weighing import added_misfit, collapsed
from flightgeo.estimation.filter.effect import Allowance
from flightgeo.estimation.filter.gate import misses
from flightgeo.estimation.filter.gaussian import chi_square_quantile, log_sum
from flightgeo.estimation.filter.hypothesis import Hypothesis
from flightgeo.estimation.filter.model import Model
from flightgeo.estimation.filter.prediction import predict
from flightgeo.estimation.filter.pulse import Pulse
from flightgeo.estimation.filter.update import Linearisation, linearised
from flightgeo.estimation.mixture.component import LINEAR, Component, extend
from flightgeo.estimation.mixture.footprint import footprint_cells
from flightgeo.estimation.mixture.history import History
from flightgeo.estimation.mixture.search import search

NO_FIT: Final = -1e300
_REACH_SIGMAS: Final = 5.0
# An emitter's own pulses fail the gate once in ten thousand.
_GATE_SIGMAS: Final = 3.72
# With fewer receivers left, a pulse from elsewhere could pass as ours by losing a detection.
_LEAST_RECEIVERS: Final = 3
_TWIN_DISTANCE2: Final = 14.0
_TWIN_SIZE_RATIO: Final = 400.0
_TWIN_PROBABILITY: Final = 0.1


def log_likelihood(bank: Bank, pulse: Pulse) -> float:
    """The log density of the pulse's differences under the bank, or NO_FIT outside its gate."""
    terms: list[float] = []
    refill(bank, pulse)
    pulse = searchable(bank.model, bank.model.described(pulse))
    allowance = bank.model.allowance(pulse)
    if bank.history is None:
        for hypothesis in bank.estimates():
            if _is_in_reach(hypothesis, allowance, pulse):
                terms += _filter_terms(hypothesis, bank.model, pulse)
    else:
        for component in bank.components:
            before = component.estimate
            if not _is_in_reach(component.belief, allowance, pulse):
                continue
            history = bank.history.plus(pulse)
            trial = extend(history, component, 0)
            if not _is_in_gate(before, trial.estimate):
                prior = _predicted(before, bank.model, pulse)
                mask = _allowed_mask(prior, linearised(prior, bank.model, pulse))
                trial = extend(history, component, mask) if mask else trial
            if _is_in_gate(before, trial.estimate):
                terms.append(trial.log_weight)
    return log_sum(terms) - log_sum(bank.log_weights()) if terms else NO_FIT


def seeds_if_new(model: Model, pulse: Pulse) -> tuple[list[Component] | None, float]:
    """The components that the pulse would start a bank with, and its log density if it did.

    There are no seeds if their search was cut short.
    """
    model.budget.refill(len(pulse.receptions))
    history = History(model, [], [searchable(model, model.described(pulse))])
    seeds = search(history, [0])
    if not seeds:
        return seeds, NO_FIT
    area_m2 = sum([area_m2 for _, area_m2 in footprint_cells(history)])
    log_density = log_sum([component.log_weight for component in seeds]) - math.log(area_m2)
    return None if model.budget.ran_out else seeds, log_density


def is_twin(strong: Bank, weak: Bank) -> bool:
    """Whether the weak bank gives fair odds, and not by being vague, to the strong one's best place."""
    best = modes(strong, True)[0]
    shared = 0.0
    for mode in modes(weak, True):
        if (
            best.distance2(mode) < _TWIN_DISTANCE2
            and mode.spread.major_m2 < _TWIN_SIZE_RATIO * best.spread.major_m2
        ):
            shared += mode.probability
    return shared > _TWIN_PROBABILITY


def _filter_terms(hypothesis: Hypothesis, model: Model, pulse: Pulse) -> list[float]:
    prior = _predicted(hypothesis, model, pulse)
    seen = linearised(prior, model, pulse)
    trial = updated(prior, seen, 0)
    if math.sqrt(trial.curvature2) * prior.spread().major_m2 > LINEAR:
        prior.measurements = prior.chi_square = 0.0  # the search counts from here
        found = search(History(model, [prior], [pulse]), [0])
        trial = found[0].estimate if found else trial
    elif not _is_in_gate(prior, trial):
        trial = updated(prior, seen, _allowed_mask(prior, seen))
    return [trial.log_weight] if _is_in_gate(prior, trial) else []


def _predicted(hypothesis: Hypothesis, model: Model, pulse: Pulse) -> Hypothesis:
    prior = collapsed(hypothesis)
    prior.suspicions = []
    predict(prior, model, pulse)
    prior.recentre()
    return prior


def _allowed_mask(prior: Hypothesis, seen: Linearisation) -> int:
    pulse = seen.pulse
    if len(pulse.receptions) <= _LEAST_RECEIVERS:
        return 0
    mask = updated_robustly(prior, seen)[1]
    return mask if len(pulse.used(mask)) >= _LEAST_RECEIVERS else 0


def _is_in_gate(before: Hypothesis, after: Hypothesis) -> bool:
    """Another emitter's pulse must not pass as a new fault."""
    added = added_misfit(before, after) if before.suspicions else after.chi_square - before.chi_square
    return added < chi_square_quantile(_GATE_SIGMAS, after.measurements - before.measurements)


def _is_in_reach(hypothesis: Hypothesis, allowance: Allowance, pulse: Pulse) -> bool:
    state = hypothesis.state
    sigma_m = math.sqrt(max(state.covariance(0, 0) + state.covariance(1, 1), 0.0))
    first_mps, second_mps = hypothesis.velocity_mps()
    speed_mps = _REACH_SIGMAS * allowance.speed_sigma_mps + abs(first_mps) + abs(second_mps)
    reach_m = _REACH_SIGMAS * sigma_m + abs(state.mean[0]) + abs(state.mean[1])
    reach_m += speed_mps * abs(pulse.t_ns - hypothesis.t_ns) * 1e-9
    tolerated = (len(pulse.receptions) - 2) // 2
    return misses(hypothesis.site, allowance, reach_m, pulse, 0).bit_count() <= tolerated
