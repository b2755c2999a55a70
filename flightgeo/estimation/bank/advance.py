"""The default method: a Gaussian sum that is relinearised while young, and the paper's EKFs once settled."""

import math
from typing import Final

from flightgeo.estimation.bank.bank import Bank, SingularGeometry
from flightgeo.estimation.bank.settling import WAKING, can_settle, reduced, settle, tiled
from flightgeo.estimation.filter.gaussian import log_sum
from flightgeo.estimation.filter.hypothesis import Hypothesis
from flightgeo.estimation.filter.outliers import chi_square_limit, lasting_faults, updated, updated_robustly
from flightgeo.estimation.filter.prediction import PASS_GAP_NS, predict
from flightgeo.estimation.filter.pulse import Pulse
from flightgeo.estimation.filter.residuals import residuals
from flightgeo.estimation.integrity.cusum import LEFT_OUT_CHI_SQUARE, cusum_after, innovation_of
from flightgeo.estimation.integrity.relocation import likeliest_move, note_move
from flightgeo.estimation.integrity.review import is_troubled, judge_last_pulse, review
from flightgeo.estimation.mixture.component import Component, extend, heaviest_first
from flightgeo.estimation.mixture.history import History, cell_sigma_m
from flightgeo.estimation.mixture.search import distinct, search, straightened
from flightgeo.estimation.mixture.thinning import thinned
from flightgeo.estimation.records import clone
from flightgeo.geometry.vectors import distance
from flightgeo.limits import MAX_KEPT_PULSES

# A settled filter's record of its own chi-square spans about this many measurements.
_CHI_SQUARE_MEMORY: Final = 200.0
# Checking measurements after which earlier verdicts stand: unless doubts pile up, and even then.
_ESTABLISHING_MEASUREMENTS: Final = 4
_BEYOND_DOUBT: Final = 20
_PATIENCE: Final = 1.7


class _Step:
    """What the leader left out of a pulse and added to its chi-square, and the weight of all hypotheses."""

    def __init__(self, left_out: int, chi_square: float, log_weight: float) -> None:
        self.left_out = left_out
        self.chi_square = chi_square
        self.log_weight = log_weight
        self.is_afresh = False


def advance(old: Bank, pulse: Pulse, seeds: list[Component] | None = None) -> tuple[Bank, bool]:
    """The bank after a pulse, and whether it started afresh because the emitter is elsewhere.

    `seeds` spare an empty bank its search, if that has been made already.
    """
    bank = clone(old)
    bank.newest_ns = max(old.newest_ns, pulse.t_ns)
    if old.has_estimate():
        gap_s = abs(pulse.t_ns - old.newest_ns) * 1e-9
        pulse = pulse.heard_by([reception.repeated_after(gap_s) for reception in pulse.receptions])
    new_pass = pulse.t_ns - old.newest_ns > PASS_GAP_NS
    if new_pass and bank.components and bank.model.moves:
        settle(bank)  # one straight path cannot span the gap

    if not bank.has_estimate():
        _start(bank, [], pulse, seeds)
        return bank, False

    log_weight_before = log_sum(bank.log_weights())
    step = _filter(bank, pulse, new_pass) if bank.history is None else _grow(bank, bank.history.plus(pulse))
    if step.is_afresh:
        bank.cusum = None
        return bank, False
    innovation = innovation_of(
        pulse, step.left_out, bank.leader(), step.log_weight - log_weight_before, step.chi_square
    )
    cusum = bank.cusum = cusum_after(bank.cusum, innovation, new_pass)
    move = None if cusum is None else likeliest_move(bank.model, bank.leader(), cusum)
    if cusum is None or move is None:
        return bank, False
    if not move.is_decisive():
        note_move(cusum, move)
        return bank, False
    fresh = Bank(bank.model)
    fresh.newest_ns = bank.newest_ns
    _adopt(fresh, move.history, move.components)
    return fresh, True


def _start(bank: Bank, priors: list[Hypothesis], pulse: Pulse, seeds: list[Component] | None = None) -> _Step:
    if not priors and _receivers_coincide(pulse):
        raise SingularGeometry("the receivers coincide, within their navigation error")
    history = History(bank.model, priors, [pulse])
    components = heaviest_first(search(history, [0]) if seeds is None else seeds)
    if not components or is_troubled(history, components[0]):
        components = review(history, [], components)
    if not components:
        raise SingularGeometry("no place in view fits the arrival times")
    bank.filters = []
    return _adopt(bank, history, components)


def _receivers_coincide(pulse: Pulse) -> bool:
    for i, a in enumerate(pulse.receptions):
        for b in pulse.receptions[:i]:
            sigma_m = math.sqrt(a.nav_variance_m2() + b.nav_variance_m2())
            if distance(a.position_m, b.position_m) > 1.0 + 5.0 * sigma_m:
                return False
    return True


def _grow(bank: Bank, history: History) -> _Step:
    before, pulse = bank.components, history.pulses[-1]
    after = [extend(history, component, 0) for component in before]
    surprise = math.inf
    for old, new in zip(before, after, strict=True):
        handicap = 2.0 * (before[0].log_weight - old.log_weight)
        surprise = min(surprise, new.estimate.chi_square - old.estimate.chi_square + handicap)
    after = heaviest_first(after)
    established = _is_established(bank)
    # A long history is tested at every pulse, so chance alone would trouble it now and then.
    patience = _PATIENCE if established else 1.0
    surprised = surprise > chi_square_limit(float(pulse.measurements(0)))
    faulty = lasting_faults(before[0].estimate, pulse)
    if not (surprised or faulty or is_troubled(history, after[0], patience)):
        return _adopt(bank, history, after)
    if established:
        wary = judge_last_pulse(history, before)
        if not is_troubled(history, wary[0], patience):
            return _adopt(bank, history, wary)
    return _adopt(bank, history, review(history, before, after))


def _is_established(bank: Bank) -> bool:
    """Whether the kept pulses agree so well that a disagreement must be the newcomer's fault."""
    is_in_doubt = bank.cusum is not None and bank.cusum.excess(0) > 0.75 * LEFT_OUT_CHI_SQUARE
    return bank.is_checked(_BEYOND_DOUBT if is_in_doubt else _ESTABLISHING_MEASUREMENTS)


def _adopt(bank: Bank, history: History, components: list[Component]) -> _Step:
    cost_before = _cost(bank.components[0], len(history.pulses) - 1) if bank.components else 0.0
    components = straightened(history, distinct(history, components))
    leader = components[0]
    bank.history, bank.components, bank.cell_sigma_m = history, components, history.cell_sigma_m
    bank.residuals = residuals(leader.estimate, bank.model, history.pulses[-1], leader.left_out[-1])
    step = _Step(
        leader.left_out[-1], _cost(leader, len(history.pulses) - 1) - cost_before, log_sum(bank.log_weights())
    )
    if can_settle(history, components):
        settle(bank, is_linear=True)
    elif len(history.pulses) >= MAX_KEPT_PULSES:
        _thin(bank, history, leader)
    return step


def _cost(component: Component, pulses: int) -> float:
    """Its chi-square, with what it leaves out of the first pulses: a new one may fit at their expense."""
    left_out = 0
    for mask in component.left_out[:pulses]:
        left_out += mask.bit_count()
    return component.estimate.chi_square + LEFT_OUT_CHI_SQUARE * left_out


def _thin(bank: Bank, history: History, leader: Component) -> None:
    curvature = math.sqrt(leader.estimate.curvature2 / len(history.pulses))
    pulses, left_out = thinned(history.pulses, leader.left_out, curvature)
    shorter = History(history.model, history.priors, pulses)
    components = search(shorter, left_out)
    if not components:
        settle(bank)
        return
    bank.earlier_pulses = bank.pulses() - shorter.used_pulses(left_out)
    bank.history, bank.components = shorter, straightened(shorter, distinct(shorter, components))


def _filter(bank: Bank, pulse: Pulse, new_pass: bool) -> _Step:
    """The paper's SMM-EKF step, with each filter free to leave out detections."""
    model = bank.model
    filters: list[Hypothesis] = []
    best: Hypothesis | None = None
    best_mask, chi_square = 0, 0.0
    for hypothesis in bank.filters:
        prior = _predicted(bank, hypothesis, pulse)
        result, mask = updated_robustly(prior, model, pulse)
        believed = updated(prior, model, pulse, 0) if mask else result
        curvature = math.sqrt(believed.curvature2)
        if curvature * prior.spread().major_m2 > WAKING:
            return _wake(bank, pulse, curvature if new_pass else 0.0)
        result.slope2 = result.curvature2 = 0.0
        model.localise(result)
        result.recentre()
        filters.append(result)
        if best is None or result.log_weight > best.log_weight:
            best, best_mask, chi_square = result, mask, result.chi_square - prior.chi_square
    assert best is not None
    bank.residuals = residuals(best, model, pulse, best_mask)
    step = _Step(best_mask, chi_square, log_sum([hypothesis.log_weight for hypothesis in filters]))
    bank.filters = reduced(filters)
    bank.earlier_pulses += bool(pulse.used(best_mask))
    return step


def _predicted(bank: Bank, hypothesis: Hypothesis, pulse: Pulse) -> Hypothesis:
    prior = hypothesis.copy()
    predict(prior, bank.model, pulse)
    if bank.model.moves:
        prior.recentre()
    if prior.measurements > _CHI_SQUARE_MEMORY:
        prior.chi_square *= _CHI_SQUARE_MEMORY / prior.measurements
        prior.measurements = _CHI_SQUARE_MEMORY
    return prior


def _wake(bank: Bank, pulse: Pulse, tiling_curvature: float) -> _Step:
    """The filters have grown too wide for this pulse, so they become the prior of a young bank."""
    priors = [_predicted(bank, hypothesis, pulse) for hypothesis in bank.filters]
    if priors[0].spread().minor_m2 > (0.5 * cell_sigma_m(bank.model, pulse)) ** 2:
        bank.earlier_pulses = 0  # it has wandered so far that the old pulses say nothing
        step = _start(bank, [], pulse)
        step.is_afresh = True
        return step
    for prior in priors:
        prior.chi_square = prior.measurements = 0.0
    return _start(bank, tiled(priors, tiling_curvature), pulse)
