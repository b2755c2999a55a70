"""Weighs every fault hypothesis against "all is as stated", and says what is then to be believed."""

import math
from typing import Final

from librt.vecs import vec
from mypy_extensions import i64

from flightgeo.estimation.faults.catalogue import (
    NOISE,
    NOISE_PRIOR,
    NOISE_SCALES,
    UNEXPLAINED,
    UNEXPLAINED_PRIOR,
    UNEXPLAINED_SCALES,
    Fault,
    faults_of,
)
from flightgeo.estimation.filter.gaussian import Gaussian, log_sum
from flightgeo.estimation.filter.hypothesis import Hypothesis
from flightgeo.estimation.filter.layout import ALTITUDE, EMITTER, UP
from flightgeo.estimation.filter.matrices import (
    Vector,
    add_product,
    add_scaled,
    cholesky,
    inner,
    solve_forward,
    triangle_index,
    zeros,
)
from flightgeo.estimation.filter.separate_bias import SeparateBias
from flightgeo.estimation.filter.watch import Suspicion

# The likeliest hypotheses that together have this probability are believed. The rest are too unlikely to
# be worth what they would add to every sound ellipse.
_BELIEVED_SHARE: Final = 0.993
_NEGLIGIBLE_LOG_ODDS: Final = -12.0
# What all the negligible ones may have together.
_LEAST_ODDS: Final = 1e-4


def weigh(hypothesis: Hypothesis) -> None:
    """Bring its suspicions up to date, and its weight, which is the sum over all fault hypotheses."""
    watch, bias = hypothesis.watch, hypothesis.state.bias
    if watch is None or bias is None:
        return
    if hypothesis.chi_square < hypothesis.sound_until:
        return
    found: list[Suspicion] = []  # with log odds for probabilities, so far
    checks = hypothesis.measurements - watch.absorbed
    if checks > 0.0:
        for fault in faults_of(watch.layout):
            for sigma in fault.sigmas:
                _note(found, fault.kind, fault.sat, sigma, fault.log_prior + log_evidence(bias, fault, sigma))
        _note_scales(found, NOISE, NOISE_SCALES, NOISE_PRIOR, hypothesis.chi_square, checks)
        if watch.absorbed > 0.0:  # data that fits nothing must not replace what was known before
            _note_scales(
                found, UNEXPLAINED, UNEXPLAINED_SCALES, UNEXPLAINED_PRIOR, hypothesis.chi_square, checks
            )
    log_gain = log_sum([0.0] + [each.probability for each in found])
    hypothesis.log_weight += log_gain - hypothesis.log_gain
    hypothesis.log_gain = log_gain
    hypothesis.suspicions = _likeliest(found, log_gain)
    # No fault can gain more evidence than half of the chi-square that is still to come.
    odds = max(math.expm1(min(log_gain, 1.0)), _LEAST_ODDS) if checks > 0.0 else 1.0
    hypothesis.sound_until = hypothesis.chi_square + 2.0 * math.log((1.0 - _BELIEVED_SHARE) / odds)


def _note(found: list[Suspicion], kind: str, sat: str, size: float, log_odds: float) -> None:
    if log_odds > _NEGLIGIBLE_LOG_ODDS:
        found.append(Suspicion(kind, sat, size, log_odds))


def _note_scales(
    found: list[Suspicion], kind: str, scales: list[float], prior: float, chi_square: float, checks: float
) -> None:
    for scale in scales:
        log_factor = 0.5 * chi_square * (1.0 - 1.0 / (scale * scale)) - checks * math.log(scale)
        _note(found, kind, EMITTER, scale, math.log(prior) + log_factor)


def log_evidence(bias: SeparateBias, fault: Fault, sigma: float) -> float:
    """The log of the Bayes factor."""
    if len(fault.columns) == 1:
        k, variance = fault.columns[0], sigma * sigma
        gain = 1.0 + max(bias.information_at(k, k), 0.0) * variance
        return 0.5 * (bias.score[k] * bias.score[k] * variance / gain - math.log(gain))
    lower, whitened = _solved(bias, fault.columns, sigma)
    root_determinant = 1.0
    for i in range(len(whitened)):
        root_determinant *= lower[triangle_index(i, i)] * sigma
    return 0.5 * inner(whitened, whitened) - math.log(root_determinant)


def _solved(bias: SeparateBias, columns: vec[i64], sigma: float) -> tuple[Vector, Vector]:
    """The Cholesky factor of the fault's posterior information, and the score whitened by it."""
    information, score = zeros(triangle_index(len(columns), 0)), zeros(len(columns))
    for i in range(len(columns)):
        k = columns[i]
        score[i] = bias.score[k]
        for j in range(i):
            information[triangle_index(i, j)] = bias.information_at(k, columns[j])
        information[triangle_index(i, i)] = max(bias.information_at(k, k), 0.0) + 1.0 / (sigma * sigma)
    lower = cholesky(information)
    solve_forward(lower, score, len(score))
    return lower, score


def _likeliest(found: list[Suspicion], log_gain: float) -> list[Suspicion]:
    total = math.exp(-log_gain)
    kept: list[Suspicion] = []
    if total < _BELIEVED_SHARE:
        for _, i in sorted([(-each.probability, i) for i, each in enumerate(found)]):
            suspicion = found[i]
            suspicion.probability = math.exp(suspicion.probability - log_gain)
            kept.append(suspicion)
            total += suspicion.probability
            if total >= _BELIEVED_SHARE:
                break
    return kept


def believed(hypothesis: Hypothesis) -> Hypothesis:
    """The hypothesis itself if it suspects nothing, and otherwise its `collapsed` copy."""
    return collapsed(hypothesis) if hypothesis.suspicions and hypothesis.watch is not None else hypothesis


def collapsed(hypothesis: Hypothesis) -> Hypothesis:
    """A copy that watches for nothing, with the moments of the mixture over its suspected faults."""
    result = hypothesis.without_watch()
    watch, bias = hypothesis.watch, hypothesis.state.bias
    if watch is None or bias is None or not hypothesis.suspicions:
        return result
    state, size = result.state, hypothesis.layout.size
    # Where nothing fits, no ellipse is right, so that share keeps the nominal one.
    plain = math.exp(-hypothesis.log_gain) + probability_of(hypothesis, UNEXPLAINED)
    total = math.exp(-hypothesis.log_gain) + sum([each.probability for each in hypothesis.suspicions])
    scale2 = 1.0
    for each in hypothesis.suspicions:
        if each.kind == NOISE:
            scale2 += (each.size * each.size - 1.0) * each.probability / total
    _widen_for_noise(result, scale2)
    shifts = [((plain + probability_of(hypothesis, NOISE)) / total, zeros(size))]
    mean_shift = zeros(size)
    for fault in faults_of(watch.layout):
        for each in hypothesis.suspicions:
            if each.kind == fault.kind and each.sat == fault.sat:
                share = each.probability / total
                shift = _allow_for(state, bias, fault, each.size, share)
                shifts.append((share, shift))
                add_scaled(mean_shift, shift, share)
    for share, shift in shifts:
        add_scaled(shift, mean_shift, -1.0)
        state.spread_along(shift, share)
    add_scaled(state.mean, mean_shift, 1.0)
    return result


def _widen_for_noise(hypothesis: Hypothesis, scale2: float) -> None:
    """Scale the covariance, except for the part that comes of the height's prior."""
    state, prior_m2 = hypothesis.state, hypothesis.anchors[ALTITUDE][EMITTER][1]
    by_height = state.column(UP)
    state.widen(scale2)
    if prior_m2 > 0.0:
        state.spread_along(by_height, (1.0 - scale2) / max(prior_m2, by_height[UP]))


def _allow_for(state: Gaussian, bias: SeparateBias, fault: Fault, sigma: float, share: float) -> Vector:
    """Add a share of what not knowing the fault's size costs. Returns how its estimate moves the mean."""
    lower, whitened = _solved(bias, fault.columns, sigma)
    size, count = len(state.mean), len(fault.columns)
    pulls, shift = zeros(count * size), zeros(size)  # a row for each column
    for k in range(count):
        for i in range(size):
            pulls[k * size + i] = bias.pull(i, fault.columns[k])
    solve_forward(lower, pulls, count)  # whitened like the score
    for k in range(count):
        state.spread_along(pulls[k * size : (k + 1) * size], share)
    add_product(shift, 1, whitened, pulls, count, -1.0)
    return shift


def probability_of(hypothesis: Hypothesis, kind: str) -> float:
    total = 0.0
    for each in hypothesis.suspicions:
        if each.kind == kind:
            total += each.probability
    return total


def added_misfit(before: Hypothesis, after: Hypothesis) -> float:
    """The chi-square gained under the faults that it suspects, with the price of new suspicions."""
    added = after.chi_square - before.chi_square - 2.0 * (after.log_gain - before.log_gain)
    for each in before.suspicions:
        if each.kind == NOISE:  # noise that is known to be large lowers every density, which is no misfit
            added -= 2.0 * each.probability * (after.measurements - before.measurements) * math.log(each.size)
    return added
