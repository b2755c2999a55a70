"""One estimate of the formation's offsets from all the evidence. While none stands out, all are zero."""

import math
from typing import Final

from flightgeo.estimation.calibration.evidence import (
    ANY_SIGMA,
    FREQUENCY,
    TIME,
    Evidence,
    Offsets,
    with_prior,
)
from flightgeo.estimation.filter.matrices import (
    Matrix,
    Vector,
    cholesky,
    inner,
    inverse,
    solution,
    vector,
    zeros,
)

# The chance that a receiver is off, and about how far it then is: a microsecond, and ten parts in 10^9.
_OFF: Final = 0.01
_USUAL_SIGMA: Final = {TIME: 300.0, FREQUENCY: 3.0}
# Once one receiver is known to be off, the others may be too, by less than would stand out.
_LESSER_SIGMA: Final = {TIME: 15.0, FREQUENCY: 0.15}
# The most chi-square that an emitter at an unknown place may hold against an estimate. It may be moving, or
# on a mountain, so it takes several to show an offset.
_MOST_DISSENT: Final = 5.0
_ROUNDS: Final = 4
_STEP_SIGMAS: Final = 4.0


class Estimate:
    """`sigmas` bound the covariance as if the errors were independent. `found` are those that stood out."""

    def __init__(self, offsets: Offsets, sigmas: Offsets, found: list[str]) -> None:
        self.offsets = offsets
        self.sigmas = sigmas
        self.found = found


class Pool:
    """`known` was measured before launch. `wander` is the sigma of a sound clock, and of an oscillator."""

    def __init__(self, known: Offsets, wander: Offsets, tau_s: float) -> None:
        self._known = known
        self._wander = wander
        self._tau_s = tau_s

    def estimate(self, evidence: list[Evidence], now_ns: int) -> Estimate:
        """Reweighted least squares: evidence counts for less with its age, and with its dissent."""
        result = Estimate(self._known, {}, [])
        names = sorted({name for each in evidence for name in each.names})
        for round_ in range(_ROUNDS):
            score, information = self._sum(evidence, names, result.offsets, self._known, now_ns)
            found = self._standing_out(names, score, information)
            if not found:
                return Estimate(self._known, {}, [])
            result = self._solved(names, score, information, found, round_ == _ROUNDS - 1)
        return result

    def stepped(self, older: list[Evidence], newer: list[Evidence], now_ns: int) -> str:
        """The offset on which the newer evidence most clearly contradicts the older, if there is one."""
        around = self.estimate(older, now_ns).offsets
        names = sorted(
            {name for each in older for name in each.names} & {name for each in newer for name in each.names}
        )
        old_score, old_information = self._sum(older, names, around, around, now_ns)
        new_score, new_information = self._sum(newer, names, around, around, now_ns)
        worst, worst_chi_square = "", _STEP_SIGMAS * _STEP_SIGMAS
        for i, name in enumerate(names):
            least = 1.0 / ANY_SIGMA[name[0]] ** 2
            old_variance, new_variance = (
                1.0 / (old_information[i][i] + least),
                1.0 / (new_information[i][i] + least),
            )
            step = new_score[i] * new_variance - old_score[i] * old_variance
            chi_square = step * step / (old_variance + new_variance + 2.0 * self._wander[name[0]] ** 2)
            if chi_square > worst_chi_square:
                worst, worst_chi_square = name, chi_square
        return worst

    def _sum(
        self, evidence: list[Evidence], names: list[str], best: Offsets, around: Offsets, now_ns: int
    ) -> tuple[Vector, Matrix]:
        """The score at `around` and the information, with dissent measured from `best`."""
        index = {name: i for i, name in enumerate(names)}
        score, information = zeros(len(names)), [zeros(len(names)) for _ in names]
        for each in evidence:
            weight = math.exp(-max(now_ns - each.t_ns, 0) * 1e-9 / self._tau_s)
            if not each.is_reference:
                weight *= _MOST_DISSENT / max(each.chi_square_at(best) - len(each.names), _MOST_DISSENT)
            shared = [(k, index[name]) for k, name in enumerate(each.names) if name in index]
            own_score = each.score_at(around)
            for k, i in shared:
                score[i] += weight * own_score[k]
                for m, j in shared:
                    information[i][j] += weight * each.information[k][m]
        return score, information

    def _standing_out(self, names: list[str], score: Vector, information: Matrix) -> list[str]:
        """Forward selection: each step frees the offset that is likeliest, given those freed before."""
        score, own = score[:], [information[i][i] for i in range(len(names))]
        factors = [zeros(len(names)) for _ in names]  # the growing Cholesky factor
        found: list[str] = []
        while True:
            best, best_log_odds = -1, 0.0
            for i, name in enumerate(names):
                precision = max(own[i], 0.0) + 1.0 / ANY_SIGMA[name[0]] ** 2
                # Its own wander, and about as much again from the others', must not pass for an offset.
                variance = 1.0 / precision + 2.0 * self._wander[name[0]] ** 2
                log_odds = math.log(_OFF) + 0.5 * (
                    (score[i] / precision) ** 2 / variance
                    - math.log(1.0 + _USUAL_SIGMA[name[0]] ** 2 / variance)
                )
                if log_odds > best_log_odds and name not in found:
                    best, best_log_odds = i, log_odds
            if best < 0:
                return found
            pivot = math.sqrt(own[best] + 1.0 / ANY_SIGMA[names[best][0]] ** 2)
            whitened, row = score[best] / pivot, factors[best][: len(found)]
            for i in range(len(names)):
                factor = (information[i][best] - inner(row, factors[i])) / pivot
                factors[i][len(found)] = factor
                own[i] -= factor * factor
                score[i] -= factor * whitened
            found.append(names[best])

    def _solved(
        self, names: list[str], score: Vector, information: Matrix, found: list[str], is_last: bool
    ) -> Estimate:
        kinds = {name[0] for name in found}
        free = [i for i, name in enumerate(names) if name[0] in kinds]
        priors = [(ANY_SIGMA if names[i] in found else _LESSER_SIGMA)[names[i][0]] for i in free]
        lower = cholesky(with_prior([vector([information[i][j] for j in free]) for i in free], priors))
        offsets = self._known.copy()
        for k, offset in enumerate(solution(lower, vector([score[i] for i in free]))):
            offsets[names[free[k]]] = offsets.get(names[free[k]], 0.0) + offset
        sigmas: Offsets = {}
        covariance = inverse(lower, len(free)) if is_last else []
        for kind in sorted(kinds) if is_last else []:
            own = [k for k, i in enumerate(free) if names[i][0] == kind]
            for k, variance in enumerate(_independent_bound([[covariance[i][j] for j in own] for i in own])):
                # The wander of the moment is in every piece of evidence alike, so it does not average away.
                sigmas[names[free[own[k]]]] = max(math.sqrt(variance), self._wander[kind])
        return Estimate(offsets, sigmas, found)


def _independent_bound(covariance: list[list[float]]) -> list[float]:
    """Variances of independent errors that are no smaller for any difference between receivers.

    What all share drops out of differences. The rest is covered by making the diagonal dominant.
    """
    size = len(covariance)
    means = [sum(row) / size for row in covariance]
    centred = [
        [value - means[i] - means[j] for j, value in enumerate(row)] for i, row in enumerate(covariance)
    ]
    between = sorted([centred[i][j] for i in range(size) for j in range(i)])
    shared = between[len(between) // 2] if between else 0.0
    return [sum([abs(value - shared) for value in row]) for row in centred]
