"""Weighs the doubted pulses: are they bad, or has the emitter been carried elsewhere?"""

import math
from typing import Final

from flightgeo.estimation.filter.gaussian import log_sum
from flightgeo.estimation.filter.hypothesis import Hypothesis
from flightgeo.estimation.filter.model import Model
from flightgeo.estimation.filter.outliers import LASTING_AFTER, chi_square_limit
from flightgeo.estimation.integrity.cusum import Cusum, Innovation
from flightgeo.estimation.mixture.component import Component
from flightgeo.estimation.mixture.history import History
from flightgeo.estimation.mixture.search import search
from flightgeo.geometry.vectors import distance

# The chance of a move between two passes, and between two pulses of a pass.
_MOVED_BETWEEN_PASSES: Final = 0.02
_MOVED_WITHIN_PASS: Final = 1e-5
# Every scale of move is as likely, from a kilometre to this many powers of e beyond.
_SHORTEST_MOVE_M: Final = 1_000.0
_MOVE_SCALES: Final = 8.0
# Below these chi-squares no move can outweigh its prior, so none is sought.
_EXCESS_BETWEEN_PASSES: Final = 9.0
_EXCESS_WITHIN_PASS: Final = 22.0
_MENTIONED_LOG_ODDS: Final = -7.0
_DECISIVE_LOG_ODDS: Final = 7.0
_LEAST_PULSES: Final = 3
_LEAST_REDUNDANCY: Final = 3
_UNDECIDED: Final = 0.45
_ONE_PLACE: Final = 0.9


class Move:
    """A fresh solution of some doubted pulses, and its log odds against the bank."""

    def __init__(self, history: History, components: list[Component], log_odds: float) -> None:
        self.history = history
        self.components = components
        self.log_odds = log_odds

    def is_decisive(self) -> bool:
        redundancy = self.history.redundancy(self.components[0].left_out)
        enough = len(self.history.pulses) >= _LEAST_PULSES and redundancy >= _LEAST_REDUNDANCY
        return enough and self.log_odds > _DECISIVE_LOG_ODDS


def likeliest_move(model: Model, leader: Hypothesis, cusum: Cusum) -> Move | None:
    """The move may have come before the first doubted pulse, or before a later one that stood out."""
    best: Move | None = None
    for first, innovation in enumerate(cusum.innovations):
        between_passes = cusum.opens_pass and first == 0
        if first and innovation.excess() <= max(cusum.innovations[first - 1].excess(), 0.0) + 4.0:
            continue
        if cusum.excess(first) > (_EXCESS_BETWEEN_PASSES if between_passes else _EXCESS_WITHIN_PASS):
            prior = _MOVED_BETWEEN_PASSES if between_passes else _MOVED_WITHIN_PASS
            move = _move(model, leader, cusum.innovations[first:], prior)
            if move is not None and (best is None or move.log_odds > best.log_odds):
                best = move
    return best if best is not None and best.log_odds > _MENTIONED_LOG_ODDS else None


def note_move(cusum: Cusum, move: Move) -> None:
    """Record a move that is possible, but not yet certain."""
    # Too few pulses may yet all be bad, so the move stays short of leading the fix.
    cusum.moved_probability = min(1.0 / (1.0 + math.exp(-move.log_odds)), _UNDECIDED)
    total = log_sum([component.log_weight for component in move.components])
    if math.exp(move.components[0].log_weight - total) > _ONE_PLACE:
        cusum.rival = move.components[0].estimate


def _move(model: Model, leader: Hypothesis, innovations: list[Innovation], prior: float) -> Move | None:
    history = History(model, [], [innovation.pulse for innovation in innovations])
    clean = [0] * len(innovations)
    found = search(history, clean)
    if not found or found[0].estimate.chi_square > 2.0 * chi_square_limit(float(history.redundancy(clean))):
        return None
    terms: list[float] = []
    for component in found:
        gap_m = distance(component.centre.position_m, leader.site.position_m)
        scale_m2 = gap_m * gap_m + component.spread.major_m2 + _SHORTEST_MOVE_M * _SHORTEST_MOVE_M
        terms.append(component.log_weight - math.log(2.0 * math.pi * _MOVE_SCALES * scale_m2))
    log_odds = log_sum(terms) - sum([innovation.log_likelihood for innovation in innovations])
    if not innovations[-1].is_refusal() and max([0, *leader.streaks.values()]) >= LASTING_AFTER:
        # All satellites but one still agree with the bank. A step in that one's clock looks just the same.
        return Move(history, found, min(log_odds, 0.0))
    return Move(history, found, log_odds + math.log(prior))
