"""When the kept pulses disagree, judges every detection again, the first pulse's included."""

from typing import Final

from flightgeo.estimation.filter.outliers import (
    LASTING_AFTER,
    MANY_RECEIVERS,
    chi_square_limit,
    updated_robustly,
)
from flightgeo.estimation.filter.prediction import predict
from flightgeo.estimation.filter.residuals import residuals
from flightgeo.estimation.mixture.component import Component, extend, heaviest_first, refit
from flightgeo.estimation.mixture.footprint import gross_outliers
from flightgeo.estimation.mixture.history import History
from flightgeo.estimation.mixture.search import pruned, search

Masks = tuple[int, ...]

# These bound the work of one review.
_STARTS: Final = 3
_SUSPECTS: Final = 6
_ROUNDS: Final = 12
_ONSETS: Final = 7
_FEW_DETECTIONS: Final = 7
# Verdicts this much less likely than the best are kept, and the closer ones are sought everywhere.
_RIVAL_LOG_ODDS: Final = 9.0
_CLOSE_LOG_ODDS: Final = 4.0


def is_troubled(history: History, leader: Component, patience: float = 1.0) -> bool:
    """Whether even the best component fits the kept pulses badly."""
    # The two extra measurements allow for the pull of its window.
    expected = history.redundancy(leader.left_out) + 2.0
    return leader.estimate.chi_square - expected > patience * (chi_square_limit(expected) - expected)


def judge_last_pulse(history: History, before: list[Component]) -> list[Component]:
    """Let each component leave out what it likes of the last pulse, and question nothing else."""
    return heaviest_first([_extend_warily(history, component) for component in before])


def review(history: History, before: list[Component], trusting: list[Component]) -> list[Component]:
    """`before` has not seen the last pulse; `trusting` has believed all of it."""
    tried: dict[Masks, Component] = {}
    # Among many receivers one place stands out at once, and every further try is dear.
    tries = 1 if len(history.pulses[-1].receptions) >= MANY_RECEIVERS else _STARTS
    starts = _apart(trusting)[:tries] + judge_last_pulse(history, _apart(before)[:tries])
    climbed: set[Masks] = set()
    for start in heaviest_first(starts):
        _climb(history, start, tried, climbed)
    for start in _apart(starts)[:1]:
        for masks in _without_one_satellite(history):
            _note(tried, refit(history, start, masks))
    ranked = heaviest_first(list(tried.values()))
    if not ranked or is_troubled(history, ranked[0]) or sum([mask != 0 for mask in ranked[0].left_out]) > 1:
        # Perhaps an early verdict was wrong, and has led every start astray.
        for masks in [[0] * len(history.pulses)] if history.priors else gross_outliers(history, tries):
            if history.priors or history.used_pulses(masks):
                for start in _apart(search(history, masks))[:tries]:
                    _climb(history, start, tried, climbed)
        ranked = heaviest_first(list(tried.values()))

    rivals = _masks_within(ranked, _RIVAL_LOG_ODDS)
    chosen = _masks_within(ranked, _CLOSE_LOG_ODDS)[: 2 * tries - 1]
    if not history.priors and sum([len(pulse.receptions) for pulse in history.pulses]) <= _FEW_DETECTIONS:
        # With so little data, one bad detection can have put every start in the wrong place.
        chosen += [masks for masks in _without_one_detection(history) if masks not in chosen]

    result: list[Component] = []
    searched: list[list[int]] = []
    for masks in chosen:
        found = search(history, masks) if history.used_pulses(masks) or history.priors else []
        if found:
            result += found
            searched.append(masks)
    result += [component for component in trusting if component.left_out not in searched]
    present = [component.left_out for component in result]
    return pruned(
        result + [each for each in ranked if each.left_out in rivals and each.left_out not in present]
    )


def _masks_within(ranked: list[Component], log_odds: float) -> list[list[int]]:
    return [each.left_out for each in ranked if ranked[0].log_weight - each.log_weight < log_odds]


def _apart(components: list[Component]) -> list[Component]:
    """The heaviest few that are in different places."""
    chosen: list[Component] = []
    for component in heaviest_first(components):
        if len(chosen) < _STARTS and all([other.distance2(component) > 25.0 for other in chosen]):  # noqa: C419
            chosen.append(component)
    return chosen


def _extend_warily(history: History, component: Component) -> Component:
    pulse, prior = history.pulses[-1], component.estimate.copy()
    predict(prior, history.model, pulse)
    left_out = updated_robustly(prior, history.model, pulse)[1]
    return extend(history, component, left_out)


def _climb(
    history: History, component: Component, tried: dict[Masks, Component], climbed: set[Masks]
) -> None:
    """Change the verdict on one detection at a time, for as long as that helps."""
    for _ in range(_ROUNDS):
        known = tried.get(tuple(component.left_out))
        if known is not None and known.distance2(component) < 1.0 and tuple(component.left_out) in climbed:
            return  # another climb has been here
        climbed.add(tuple(component.left_out))
        _note(tried, component)
        trials = heaviest_first(
            [refit(history, component, masks) for masks in _neighbours(history, component)]
        )
        better = bool(trials) and trials[0].log_weight > component.log_weight
        if better:
            component = trials.pop(0)
        for trial in trials:
            _note(tried, trial)
        if not better:
            return
    _note(tried, component)


def _note(tried: dict[Masks, Component], component: Component) -> None:
    key = tuple(component.left_out)
    if key not in tried or component.log_weight > tried[key].log_weight:
        tried[key] = component


def _neighbours(history: History, component: Component) -> list[list[int]]:
    """Masks that drop one of the worst used detections, or take back one of the best left out."""
    worst: list[tuple[float, int, int]] = []
    best: list[tuple[float, int, int]] = []
    for k, pulse in enumerate(history.pulses):
        mask = component.left_out[k]
        for i, residual in enumerate(residuals(component.estimate, history.model, pulse, mask)):
            if residual.used:
                entry = (-residual.size2(), k, pulse.toggled(mask, i))
                if len(pulse.used(mask)) > 2 or not worst or worst[-1][1] != k:  # a pair goes out as one
                    worst.append(entry)
            elif pulse.used(mask):
                best.append((residual.size2(), k, pulse.toggled(mask, i)))
            elif len(pulse.receptions) > 2 or i == 0:
                best.append((residual.size2(), k, 0 if len(pulse.receptions) == 2 else 1 << i))
    if len(history.pulses[-1].receptions) >= MANY_RECEIVERS:
        return [_with(component.left_out, k, mask) for _, k, mask in sorted(worst)[:1] + sorted(best)[:1]]
    moves = sorted(worst)[:_SUSPECTS] + sorted(best)[: _SUSPECTS // 2]
    neighbours = [_with(component.left_out, k, mask) for _, k, mask in moves]
    # Leaving out what fixes the position at all would explain anything.
    return [masks for masks in neighbours if history.redundancy(masks) >= 0]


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


def _without_one_satellite(history: History) -> list[list[int]]:
    """For a small formation, where a lasting fault can pass for a different position."""
    last = history.pulses[-1]
    if len(history.pulses) <= LASTING_AFTER or not 2 < len(last.receptions) <= _SUSPECTS:
        return []
    choices: list[list[int]] = []
    for blamed in last.receptions:
        masks = [0] * len(history.pulses)
        for k, pulse in enumerate(history.pulses):
            for i, reception in enumerate(pulse.receptions):
                if reception.sat == blamed.sat:
                    masks[k] = pulse.toggled(0, i)
        choices.append(masks)
        # The fault may also have begun a few pulses ago.
        for length in range(LASTING_AFTER + 1, min(len(masks), _ONSETS)):
            choices.append([0] * (len(masks) - length) + masks[-length:])
    return choices
