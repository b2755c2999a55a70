"""Weighs what may have changed at the doubted pulses: the emitter was moved, or a lasting fault set in."""

import math
from typing import Final

from flightgeo.estimation.faults.catalogue import UNEXPLAINED
from flightgeo.estimation.faults.weighing import collapsed, probability_of
from flightgeo.estimation.filter.gaussian import log_sum
from flightgeo.estimation.filter.hypothesis import Hypothesis
from flightgeo.estimation.filter.model import Model
from flightgeo.estimation.integrity.cusum import DECIDING_PULSES, Cusum, Innovation
from flightgeo.estimation.mixture.component import Component
from flightgeo.estimation.mixture.history import History
from flightgeo.estimation.mixture.reduction import pruned
from flightgeo.estimation.mixture.search import search
from flightgeo.geometry.vectors import distance

# The chance of a move between two passes, and between two pulses of a pass.
_MOVED_BETWEEN_PASSES: Final = 0.02
_MOVED_WITHIN_PASS: Final = 1e-5
# Every scale of move is as likely, from a kilometre to this many powers of e beyond.
_SHORTEST_MOVE_M: Final = 1_000.0
_MOVE_SCALES: Final = 8.0
# The chance that a fault sets in at a given pulse, against that of its being there for the whole pass.
_ONSET_WITHIN_PASS: Final = 0.1
# The least that any change pays for its unknown size, as a chi-square.
_LEAST_PRICE: Final = 2.0
_MAX_STARTS: Final = 2
_MENTIONED_LOG_ODDS: Final = -7.0
_DECISIVE_LOG_ODDS: Final = 7.0
_LEAST_CHECKS: Final = 3
_UNDECIDED: Final = 0.45
_ONE_PLACE: Final = 0.9


class Change:
    """A young bank of some doubted pulses, and its log odds. A move has no priors, and an onset has."""

    def __init__(self, history: History, components: list[Component], log_odds: float) -> None:
        self.history = history
        self.components = components
        self.log_odds = log_odds

    def is_checked(self) -> bool:
        least = 1 if self.history.priors else _LEAST_CHECKS
        checks = self.history.checks(self.components[0].left_out)
        return len(self.history.pulses) >= DECIDING_PULSES and checks >= least


def decided_change(model: Model, leader: Hypothesis, cusum: Cusum) -> Change | None:
    """The change that is to replace the bank, if any. A move that is only possible is noted in `cusum`."""
    move: Change | None = None
    onset: Change | None = None
    for first in _starts(cusum):
        innovations, between_passes = cusum.innovations[first:], cusum.opens_pass and first == 0
        prior = _MOVED_BETWEEN_PASSES if between_passes else _MOVED_WITHIN_PASS
        if cusum.excess(first) > _LEAST_PRICE - 2.0 * math.log(prior):
            move = _likelier(move, _move(model, leader, innovations, prior))
            onset = _likelier(
                onset, _onset(model, innovations, 1.0 if between_passes else _ONSET_WITHIN_PASS)
            )
    if model.budget.ran_out:
        return None  # one explanation must not win because another was never tried
    if move is not None:
        log_odds = move.log_odds - (0.0 if onset is None else log_sum([0.0, onset.log_odds]))
        if log_odds > _DECISIVE_LOG_ODDS and move.is_checked():
            return move
        if log_odds > _MENTIONED_LOG_ODDS:
            _note(cusum, move, log_odds)
    return onset if onset is not None and onset.log_odds > 0.0 and onset.is_checked() else None


def still_in_doubt(cusum: Cusum, onset: Change) -> Cusum | None:
    """The sum once an onset has replaced the bank. It stays open while a move would explain as much."""
    if cusum.moved_probability == 0.0:
        return None
    innovations = cusum.innovations[-len(onset.history.pulses) :]
    gain = onset.log_odds / len(innovations)
    explained = [
        Innovation(each.pulse, 0, each.log_likelihood + gain, each.chi_square) for each in innovations
    ]
    opens_pass = cusum.opens_pass and len(innovations) == len(cusum.innovations)
    return Cusum(explained, opens_pass, cusum.moved_probability, cusum.rival)


def _starts(cusum: Cusum) -> list[int]:
    """The change may have come before the first doubted pulse, or before a later one that was worse."""
    starts = [0]
    for k in range(1, len(cusum.innovations)):
        if cusum.innovations[k].excess() > max(cusum.innovations[k - 1].excess(), 0.0) + 4.0:
            starts.append(k)
    return starts[:_MAX_STARTS]


def _likelier(a: Change | None, b: Change | None) -> Change | None:
    return a if b is None or (a is not None and a.log_odds >= b.log_odds) else b


def _note(cusum: Cusum, move: Change, log_odds: float) -> None:
    # Too few pulses may yet all be bad, so the move stays short of leading the fix.
    cusum.moved_probability = min(1.0 / (1.0 + math.exp(-log_odds)), _UNDECIDED)
    total = log_sum([component.log_weight for component in move.components])
    if math.exp(move.components[0].log_weight - total) > _ONE_PLACE:
        cusum.rival = collapsed(move.components[0].belief)


def _move(model: Model, leader: Hypothesis, innovations: list[Innovation], prior: float) -> Change | None:
    history = History(model, [], [innovation.pulse for innovation in innovations])
    found = search(history, [0] * len(innovations)) if history.says_something() else []
    # A misfit that nothing explains is no proof of a move.
    if not found or probability_of(found[0].estimate, UNEXPLAINED) > 0.5:
        return None
    terms: list[float] = []
    for component in found:
        gap_m = distance(component.centre.position_m, leader.site.position_m)
        scale_m2 = gap_m * gap_m + component.spread.major_m2 + _SHORTEST_MOVE_M * _SHORTEST_MOVE_M
        terms.append(component.log_weight - math.log(2.0 * math.pi * _MOVE_SCALES * scale_m2))
    return Change(history, found, log_sum(terms) + math.log(prior) - _log_likelihood(innovations))


def _onset(model: Model, innovations: list[Innovation], prior: float) -> Change | None:
    """The bank as it was before, with all the doubted pulses and a new watch for faults."""
    before, first = innovations[0].before, innovations[0].pulse
    if before is None:
        return None
    history = History(model, before, [innovation.pulse for innovation in innovations])
    verdict = [0] * len(innovations)
    found = search(history, verdict)
    if first.is_steady():
        found += search(history, [first.jump(), *verdict[1:]])
    found = pruned(found)
    if not found:
        return None
    log_likelihood = log_sum([each.log_weight for each in found]) - log_sum(
        [each.log_weight for each in before]
    )
    return Change(history, found, log_likelihood + math.log(prior) - _log_likelihood(innovations))


def _log_likelihood(innovations: list[Innovation]) -> float:
    return sum([innovation.log_likelihood for innovation in innovations])
