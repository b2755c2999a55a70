"""A bad detection can hide until later pulses disagree with it. A review judges all of them again."""

from typing import Final

from flightgeo.estimation.faults.catalogue import UNEXPLAINED
from flightgeo.estimation.faults.outliers import suspects_among, suspects_to_try, updated_robustly
from flightgeo.estimation.faults.weighing import collapsed, probability_of
from flightgeo.estimation.filter.budget import update_work
from flightgeo.estimation.filter.prediction import predict
from flightgeo.estimation.filter.residuals import residuals_at
from flightgeo.estimation.filter.update import linearised
from flightgeo.estimation.mixture.component import (
    LIKELY_FAULT,
    OPEN_GROUND,
    Component,
    extend,
    refit,
    watched,
)
from flightgeo.estimation.mixture.footprint import gross_outliers
from flightgeo.estimation.mixture.history import History
from flightgeo.estimation.mixture.reduction import distinct, pruned
from flightgeo.estimation.mixture.search import search

# The steps of a review, as bits. The last searches the footprint for the verdicts that the others have found.
_GROSS_OUTLIERS: Final = 1
_HIDDEN_BY_FAULTS: Final = 2
_OTHER_VERDICTS: Final = 4
WHOLE_FOOTPRINT: Final = 8
WHOLE_REVIEW: Final = _GROSS_OUTLIERS | _HIDDEN_BY_FAULTS | _OTHER_VERDICTS
_STEPS: Final = [_GROSS_OUTLIERS, _HIDDEN_BY_FAULTS, _OTHER_VERDICTS, WHOLE_FOOTPRINT]

# These keep an ordinary review well within the budget.
_MAX_ROUNDS: Final = 12
_DETECTIONS_A_ROUND: Final = 12
_MAX_SEARCHES: Final = 3
_FEW_DETECTIONS: Final = 6
_KEPT_FOR_SEARCHES: Final = 0.5
# With free offsets, only the changes from pulse to pulse say anything.
_LEAST_FREE_PULSES: Final = 4
_FREE_SIGMA_M: Final = 1_000.0
_FREE_SIGMA_MPS: Final = 30.0
# A verdict this close to the best is sought in the whole footprint.
_CLOSE_LOG_ODDS: Final = 4.0


def rival_verdicts(history: History, before: list[Component]) -> list[Component]:
    """The components that would sooner leave out something of the last pulse, having done so."""
    pulse, model = history.pulses[-1], history.model
    rivals: list[Component] = []
    for component in before:
        prior = collapsed(component.estimate)
        predict(prior, model, pulse)
        model.budget.spend(update_work(prior.state.numbers(), pulse))
        left_out = updated_robustly(prior, linearised(prior, model, pulse))[1]
        if left_out:
            rivals.append(extend(history, component, left_out))
            if pulse.is_steady() and left_out != pulse.jump():  # only the next pulse can tell these apart
                rivals.append(extend(history, component, pulse.jump()))
        if not model.budget.grants(0.0):
            break
    return rivals


def review(history: History, components: list[Component], steps: int) -> tuple[list[Component], int]:
    """The components, with those of every other likely verdict, and the steps that ran out of budget."""
    budget, found = history.model.budget, components
    unsearched: list[list[int]] = []
    # Steps that are owed take turns to go first, so that one which never ends cannot starve the others.
    first = 0 if steps == WHOLE_REVIEW else len(history.pulses) % len(_STEPS)
    for step in _STEPS[first:] + _STEPS[:first]:
        if not steps & step or budget.ran_out:
            continue
        if step == _GROSS_OUTLIERS:
            found = _without_gross_outliers(history, found)
        elif not found:
            pass
        elif step == _HIDDEN_BY_FAULTS:
            found = _with_all_faults(history, found)
        elif step == _OTHER_VERDICTS:
            found, unsearched = _with_other_verdicts(history, found)
            steps |= WHOLE_FOOTPRINT if unsearched else 0
        else:
            for verdict in unsearched or [found[0].left_out]:
                found = _searched(history, found, verdict)
        if not budget.ran_out:
            steps &= ~step
    return found, steps


def _without_gross_outliers(history: History, found: list[Component]) -> list[Component]:
    if not history.priors and (not found or probability_of(found[0].estimate, UNEXPLAINED) > 0.5):
        for verdict in gross_outliers(history, suspects_to_try(history.pulses[-1])):
            found = _searched(history, found, verdict)
    return found


def _with_other_verdicts(history: History, found: list[Component]) -> tuple[list[Component], list[list[int]]]:
    """Also gives the new verdicts that are so likely that the whole footprint must be searched for them."""
    if _has_few_detections(history):
        return found, _without_one_detection(history)
    known = [component.left_out for component in found]
    rounds = min(2 + _detections(history) // _DETECTIONS_A_ROUND, _MAX_ROUNDS)
    trials: list[Component] = []
    for start in _starts(found):
        trials += _climb(history, start, rounds)
    found = distinct(history, found + [trial for trial in trials if trial.left_out not in known])
    close: list[list[int]] = []
    for component in found:
        is_close = found[0].log_weight - component.log_weight < _CLOSE_LOG_ODDS
        if is_close and component.left_out not in known + close:
            close.append(component.left_out)
    return found, close[: min(_MAX_SEARCHES, suspects_to_try(history.pulses[-1]))]


def _detections(history: History) -> int:
    return sum([len(pulse.receptions) for pulse in history.pulses])


def _has_few_detections(history: History) -> bool:
    """With so little data, one bad detection can have put every component in the wrong place."""
    return not history.priors and _detections(history) <= _FEW_DETECTIONS


def _searched(history: History, found: list[Component], verdict: list[int]) -> list[Component]:
    """With all the components of one verdict in place of those that it had."""
    own = search(history, verdict) if history.priors or history.measurements(verdict) else []
    if not own or history.model.budget.ran_out:
        return found or own
    return pruned(own + [each for each in found if each.left_out != verdict])


def _with_all_faults(history: History, found: list[Component]) -> list[Component]:
    """A fault can hide a whole solution from a search that assumes none, so this one assumes them all."""
    needs_a_fault = found[0].estimate.log_gain > LIKELY_FAULT and not history.priors
    if not needs_a_fault or len(history.pulses) < _LEAST_FREE_PULSES or _has_few_detections(history):
        return found
    pulses = [pulse.with_offset_sigmas(_FREE_SIGMA_M, _FREE_SIGMA_MPS) for pulse in history.pulses]
    for pulse in pulses:
        if pulse.is_steady():  # the carrier may be what is at fault
            pulse.jitter_m2ps2 += _FREE_SIGMA_MPS * _FREE_SIGMA_MPS
    loose = History(history.model, [], pulses)
    loose.watches_faults = False
    more = [watched(history, seed, OPEN_GROUND) for seed in _apart(search(loose, found[0].left_out))]
    return found if history.model.budget.ran_out else distinct(history, found + more)


def _apart(components: list[Component]) -> list[Component]:
    chosen: list[Component] = []
    for component in components:
        if len(chosen) < _MAX_SEARCHES and all([other.distance2(component) > 9.0 for other in chosen]):  # noqa: C419
            chosen.append(component)
    return chosen


def _starts(found: list[Component]) -> list[Component]:
    """The leader, and the best that has left out less, or is somewhere else."""
    leader = found[0]
    for other in found:
        if other.estimate.discarded < leader.estimate.discarded or leader.distance2(other) > 25.0:
            return [leader, other]
    return [leader]


def _climb(history: History, start: Component, rounds: int) -> list[Component]:
    """Change the verdict on one detection at a time, while that helps it to fit with no lasting fault."""
    trials: list[Component] = []
    component, tried, budget = start, [start.left_out], history.model.budget
    for rounds_left in range(rounds - 1, -1, -1):
        best = component
        for verdict in _neighbours(history, component):
            if verdict not in tried and history.redundancy(verdict) >= 0:
                tried.append(verdict)
                trials.append(refit(history, component, verdict))
                if _plain_log_weight(trials[-1]) > _plain_log_weight(best):
                    best = trials[-1]
        # At this pace it must be able to catch up with the fault that the start suspects.
        hope = (rounds_left + 1) * (_plain_log_weight(best) - _plain_log_weight(component))
        is_hopeless = _plain_log_weight(best) + hope < start.log_weight - _CLOSE_LOG_ODDS
        if best is component or is_hopeless or budget.left < _KEPT_FOR_SEARCHES * budget.limit:
            break
        component = best
    return trials


def _plain_log_weight(component: Component) -> float:
    return component.log_weight - component.estimate.log_gain


def _neighbours(history: History, component: Component) -> list[list[int]]:
    """Verdicts that drop one of the worst used detections, or take back the best that was left out."""
    worst: list[tuple[float, int, int]] = []
    best: list[tuple[float, int, int]] = []
    for k, pulse in enumerate(history.pulses):
        mask = component.left_out[k]
        found = residuals_at(component.estimate, history.model, pulse, mask)
        history.model.budget.spend(update_work(0, pulse))
        for i, residual in enumerate(found):
            if not residual.used:
                best.append((residual.size2(), k, pulse.toggled(mask, i) if pulse.used(mask) else 0))
        for suspects in suspects_among(found):
            verdict = pulse.spelled(mask | suspects)
            if not worst or worst[-1][1:] != (k, verdict):  # a pair goes out as one
                worst.append((-found[suspects.bit_length() - 1].size2(), k, verdict))
    changes = sorted(worst)[: suspects_to_try(history.pulses[-1])] + sorted(best)[:1]
    verdicts = [_with(component.left_out, k, mask) for _, k, mask in changes]
    return verdicts + _with_a_jump(history, component.left_out)


def _with_a_jump(history: History, left_out: list[int]) -> list[list[int]]:
    """A jump that the fit has absorbed leaves no large residual, so each pulse of a short curve is tried."""
    if len(history.pulses) > _MAX_ROUNDS or any(left_out):
        return []
    return [
        _with(left_out, k, pulse.jump())
        for k, pulse in enumerate(history.pulses)
        if k > 1 and pulse.is_steady()
    ]


def _with(left_out: list[int], index: int, mask: int) -> list[int]:
    changed = left_out.copy()
    changed[index] = mask
    return changed


def _without_one_detection(history: History) -> list[list[int]]:
    clean = [0] * len(history.pulses)
    return [
        _with(clean, k, mask)
        for k, pulse in enumerate(history.pulses)
        for mask in sorted({pulse.toggled(0, i) for i in range(len(pulse.receptions))})
    ]
