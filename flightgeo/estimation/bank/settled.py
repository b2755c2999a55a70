"""The step of a settled bank: that of the paper's SMM-EKF, with each filter free to leave out detections."""

import math

from flightgeo.estimation.bank.bank import Bank
from flightgeo.estimation.bank.rationing import searchable
from flightgeo.estimation.bank.settling import WAKING, reduced, tiled
from flightgeo.estimation.bank.young import Step, start
from flightgeo.estimation.faults.outliers import updated, without_outliers
from flightgeo.estimation.faults.weighing import added_misfit, believed, collapsed
from flightgeo.estimation.filter.budget import update_work
from flightgeo.estimation.filter.gaussian import log_sum
from flightgeo.estimation.filter.hypothesis import Hypothesis
from flightgeo.estimation.filter.model import Model
from flightgeo.estimation.filter.prediction import predict
from flightgeo.estimation.filter.pulse import Pulse
from flightgeo.estimation.filter.residuals import residuals
from flightgeo.estimation.filter.update import linearised
from flightgeo.estimation.mixture.history import cell_sigma_m


def filter_step(bank: Bank, pulse: Pulse, new_pass: bool) -> Step | None:
    """None if the bank had to start afresh."""
    model = bank.model
    filters: list[Hypothesis] = []
    best_log_weight, best_mask, chi_square = -math.inf, 0, 0.0
    for hypothesis in bank.filters:
        prior = _predicted(model, hypothesis, pulse, new_pass)
        if not filters:
            work = len(bank.filters) * update_work(prior.state.numbers(), pulse)
            if len(bank.filters) > 1 and work > model.budget.left:
                return _start_afresh(bank, pulse)  # so rich a pulse says more than so many filters do
            model.budget.spend(work)
        seen = linearised(prior, model, pulse)
        result = updated(prior, seen, 0)
        curvature = math.sqrt(result.curvature2)
        if curvature * believed(prior).spread().major_m2 > WAKING:
            return _wake(bank, pulse, curvature if new_pass else 0.0)
        result, mask = without_outliers(prior, seen, result)
        result.slope2 = result.curvature2 = 0.0
        misfit = added_misfit(prior, result)
        model.localise(result)
        belief = believed(result)
        if result.log_weight > best_log_weight:
            best_log_weight, best_mask, chi_square = result.log_weight, mask, misfit
            bank.residuals = residuals(belief, seen, mask)
        result.centre_on(belief)
        filters.append(result)
    step = Step(best_mask, chi_square, log_sum([hypothesis.log_weight for hypothesis in filters]))
    bank.filters = reduced(filters)
    bank.earlier_pulses += bool(pulse.used(best_mask))
    return step


def _predicted(model: Model, hypothesis: Hypothesis, pulse: Pulse, new_pass: bool) -> Hypothesis:
    if new_pass or hypothesis.watch is None:
        prior = collapsed(hypothesis)
        prior.start_watch(pulse.t_ns, 0.0)
    else:
        prior = hypothesis.copy()
    predict(prior, model, pulse)
    if model.moves:
        prior.centre_on(believed(prior))
    return prior


def _start_afresh(bank: Bank, pulse: Pulse) -> Step | None:
    bank.earlier_pulses = 0
    start(bank, [], [searchable(bank.model, pulse)])
    return None


def _wake(bank: Bank, pulse: Pulse, tiling_curvature: float) -> Step | None:
    """The filters have grown too wide for this pulse, so they become the prior of a young bank."""
    priors = bank.as_priors()
    for prior in priors:
        predict(prior, bank.model, pulse)
        prior.recentre()
    if priors[0].spread().minor_m2 > (0.5 * cell_sigma_m(bank.model, pulse)) ** 2:
        return _start_afresh(bank, pulse)  # it has wandered so far that the old pulses say nothing
    return start(bank, tiled(priors, tiling_curvature), [pulse])
