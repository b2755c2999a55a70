"""How well a pulse of unknown origin fits a bank, or an emitter not yet known."""

import math
from typing import Final

from flightgeo.estimation.bank import Bank
from flightgeo.estimation.component import LINEAR, extend
from flightgeo.estimation.dynamics import predict
from flightgeo.estimation.footprint import footprint_cells
from flightgeo.estimation.gate import misses
from flightgeo.estimation.gaussian import Gaussian, log_sum
from flightgeo.estimation.history import History
from flightgeo.estimation.model import VELOCITY, Model
from flightgeo.estimation.modes import modes
from flightgeo.estimation.outliers import updated, updated_robustly
from flightgeo.estimation.pulse import Pulse
from flightgeo.estimation.search import search

NO_FIT: Final = -1e300
_REACH_SIGMAS: Final = 5.0
# With fewer receivers left, a pulse from elsewhere could pass as ours by losing a detection.
_LEAST_RECEIVERS: Final = 3
_TWIN_DISTANCE2: Final = 14.0
_TWIN_SIZE_RATIO: Final = 400.0
_TWIN_PROBABILITY: Final = 0.1


def log_likelihood(bank: Bank, pulse: Pulse) -> float:
    """The log density of the pulse's differences under the bank, or NO_FIT outside its gate."""
    terms: list[float] = []
    if bank.history is None:
        for gaussian in bank.filters:
            if _is_in_reach(gaussian, bank.model, pulse):
                terms += _filter_terms(gaussian, bank.model, pulse)
    else:
        for component in bank.components:
            before = component.estimate
            if not _is_in_reach(before, bank.model, pulse):
                continue
            history = bank.history.plus(pulse)
            trial = extend(history, component, 0)
            if not _is_in_gate(before, trial.estimate):
                mask = _allowed_mask(_predicted(before, bank.model, pulse), bank.model, pulse)
                trial = extend(history, component, mask) if mask else trial
            if _is_in_gate(before, trial.estimate):
                terms.append(trial.log_weight)
    return log_sum(terms) - log_sum(bank.log_weights()) if terms else NO_FIT


def log_likelihood_if_new(model: Model, pulse: Pulse) -> float:
    """The same, for an emitter that may be anywhere in view."""
    history = History(model, [], [pulse])
    found = search(history, [0])
    if not found:
        return NO_FIT
    area_m2 = sum([area_m2 for _, area_m2 in footprint_cells(history)])
    return log_sum([component.log_weight for component in found]) - math.log(area_m2)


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


def _filter_terms(gaussian: Gaussian, model: Model, pulse: Pulse) -> list[float]:
    prior = _predicted(gaussian, model, pulse)
    trial = updated(prior, model, pulse, 0)
    if math.sqrt(trial.curvature2) * prior.spread().major_m2 > LINEAR:
        trial = search(History(model, [prior], [pulse]), [0])[0].estimate
    elif not _is_in_gate(prior, trial):
        trial = updated(prior, model, pulse, _allowed_mask(prior, model, pulse))
    return [trial.log_weight] if _is_in_gate(prior, trial) else []


def _predicted(gaussian: Gaussian, model: Model, pulse: Pulse) -> Gaussian:
    prior = gaussian.copy()
    predict(prior, model, pulse)
    prior.recentre()
    return prior


def _allowed_mask(prior: Gaussian, model: Model, pulse: Pulse) -> int:
    if len(pulse.receptions) <= _LEAST_RECEIVERS:
        return 0
    mask = updated_robustly(prior, model, pulse)[1]
    return mask if len(pulse.used(mask)) >= _LEAST_RECEIVERS else 0


def _is_in_gate(before: Gaussian, after: Gaussian) -> bool:
    """An emitter's own pulses fail this about once in ten thousand."""
    count = after.measurements - before.measurements
    return after.misfit - before.misfit < count + 4.0 * math.sqrt(2.0 * max(count, 1.0)) + 8.0


def _is_in_reach(gaussian: Gaussian, model: Model, pulse: Pulse) -> bool:
    mean, size = gaussian.mean, len(gaussian.mean)
    sigma_m = math.sqrt(max(gaussian.covariance[0] + gaussian.covariance[size + 1], 0.0))
    reach_m = _REACH_SIGMAS * sigma_m + abs(mean[0]) + abs(mean[1])
    if model.moves:
        speed_mps = _REACH_SIGMAS * model.speed_sigma_mps + abs(mean[VELOCITY]) + abs(mean[VELOCITY + 1])
        reach_m += speed_mps * abs(pulse.t_ns - gaussian.t_ns) * 1e-9
    tolerated = (len(pulse.receptions) - 2) // 2
    return misses(gaussian.site, model, reach_m, pulse, 0).bit_count() <= tolerated
