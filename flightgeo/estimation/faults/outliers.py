"""What it costs a hypothesis to call a detection bad, and which ones a single pulse should lose."""

import math
from typing import Final

from flightgeo.estimation.faults.weighing import added_misfit, weigh
from flightgeo.estimation.filter.budget import update_work
from flightgeo.estimation.filter.gaussian import chi_square_quantile
from flightgeo.estimation.filter.hypothesis import Hypothesis
from flightgeo.estimation.filter.pulse import Pulse
from flightgeo.estimation.filter.residuals import Residual, residuals
from flightgeo.estimation.filter.update import Linearisation, update

# One detection in fifty is taken to be bad, and then anywhere in a wide band.
# That makes leaving it out the better story from about four sigmas.
_OUTLIER_SHARE: Final = 0.02
_BAND_SIGMAS: Final = 150.0
_LEAST_BAND_M: Final = 3_000.0
_LEAST_BAND_MPS: Final = 20.0
LEFT_OUT_CHI_SQUARE: Final = 16.0
# A sound pulse passes the innovation gate 997 times in 1,000.
_GATE_SIGMAS: Final = 2.75
_SUSPECTS: Final = 3
# Among this many, the largest residuals are the bad ones, and trying them one by one would be dear. So all
# go together whose square is this share of the worst's, and so many times the median's.
_MANY_RECEIVERS: Final = 12
_FELLOW_SHARE: Final = 0.02
_UNUSUAL: Final = 25.0


def innovation_gate(measurements: float) -> float:
    return chi_square_quantile(_GATE_SIGMAS, measurements)


def suspects_to_try(pulse: Pulse) -> int:
    return _SUSPECTS if len(pulse.receptions) < _MANY_RECEIVERS else 1


def update_without(hypothesis: Hypothesis, seen: Linearisation, left_out: int) -> None:
    """Take in the pulse less some detections, and pay for leaving those out."""
    update(hypothesis, seen, left_out)
    if not left_out:
        return
    pulse = seen.pulse
    used = pulse.used(left_out)
    lost = pulse.measurements(0) - pulse.measurements(left_out)
    lost_ranges = len(pulse.receptions) - max(len(used), 1)
    range_variance_m2 = rate_variance_m2ps2 = 0.0
    for reception in pulse.receptions:
        if left_out == pulse.jump() or reception not in used:
            range_variance_m2 = max(range_variance_m2, reception.noise_variance_m2())
            rate_variance_m2ps2 = max(rate_variance_m2ps2, reception.rate_variance_m2ps2 + pulse.jitter_m2ps2)
    hypothesis.discarded += lost
    hypothesis.log_weight += (
        left_out.bit_count() * math.log(_OUTLIER_SHARE)
        - lost_ranges * math.log(max(_BAND_SIGMAS * math.sqrt(range_variance_m2), _LEAST_BAND_M))
        - (lost - lost_ranges) * math.log(max(_BAND_SIGMAS * math.sqrt(rate_variance_m2ps2), _LEAST_BAND_MPS))
    )


def updated(prior: Hypothesis, seen: Linearisation, left_out: int) -> Hypothesis:
    result = prior.copy()
    update_without(result, seen, left_out)
    weigh(result)
    return result


def updated_robustly(prior: Hypothesis, seen: Linearisation) -> tuple[Hypothesis, int]:
    """The likeliest update of a predicted filter, and what that leaves out."""
    return without_outliers(prior, seen, updated(prior, seen, 0))


def without_outliers(prior: Hypothesis, seen: Linearisation, whole: Hypothesis) -> tuple[Hypothesis, int]:
    """The same, given the update with the whole pulse. It leaves out the worst detections, round by round."""
    best = latest = whole
    best_mask = mask = 0
    pulse, is_cut_short = seen.pulse, False
    while added_misfit(prior, latest) > innovation_gate(latest.measurements - prior.measurements):
        found = residuals(latest, seen, mask)
        masks = [pulse.spelled(mask | suspects) for suspects in suspects_among(found)]
        if pulse.is_steady() and not mask:
            masks.append(pulse.jump())
        if not masks or is_cut_short:
            break
        if not seen.budget.grants(len(masks) * update_work(prior.state.numbers(), pulse)):
            masks, is_cut_short = [pulse.refused()], True  # which costs nothing
        trials = [updated(prior, seen, candidate) for candidate in masks]
        weights = [trial.log_weight for trial in trials]
        chosen = weights.index(max(weights))  # of equals, the first: a lone misfit is no jump yet
        latest, mask = trials[chosen], masks[chosen]
        if latest.log_weight > best.log_weight:
            best, best_mask = latest, mask
    return best, best_mask


def suspects_among(found: list[Residual]) -> list[int]:
    """Masks of used detections that are each worth leaving out, the worst first."""
    ranked = sorted([(-residual.size2(), i) for i, residual in enumerate(found) if residual.used])
    if len(found) < _MANY_RECEIVERS or not ranked:
        return [1 << i for _, i in ranked[:_SUSPECTS]]
    worst2, usual2 = -ranked[0][0], -ranked[len(ranked) // 2][0]
    least2 = min(max(_FELLOW_SHARE * worst2, _UNUSUAL * usual2), worst2)
    return [sum([1 << i for size2, i in ranked if -size2 >= least2])]
