"""What it costs a hypothesis to call a detection bad, and which ones a single pulse should lose."""

import math
from typing import Final

from flightgeo.estimation.filter.hypothesis import Hypothesis
from flightgeo.estimation.filter.model import Model
from flightgeo.estimation.filter.pulse import Pulse
from flightgeo.estimation.filter.residuals import residuals
from flightgeo.estimation.filter.update import update
from flightgeo.limits import MAX_SATELLITES

# One detection in fifty is taken to be bad, and then anywhere in a wide band.
# That makes leaving it out the better story from about four sigmas.
OUTLIER_SHARE: Final = 0.02
_BAND_SIGMAS: Final = 150.0
_LEAST_BAND_M: Final = 3_000.0
_LEAST_BAND_MPS: Final = 20.0
# A satellite that was bad twice running has a lasting fault, which is no news the third time.
LASTING_AFTER: Final = 2
_LASTING_SHARE: Final = 0.3
_LASTING_BAND_SIGMAS: Final = 5.0
_ERRATIC_LOG_ODDS: Final = 8.0
_SUSPECTS: Final = 3
# Among this many, the largest residual is the bad one, and trying others would be dear.
MANY_RECEIVERS: Final = 12


def chi_square_limit(measurements: float) -> float:
    """A chi-square that good data exceeds about one time in a hundred."""
    count = max(measurements, 1.0)
    return count + 2.0 * math.sqrt(2.0 * count) + 4.0


def _log_density(pulse: Pulse, left_out: int, lasting: int) -> float:
    """The log likelihood of the detections left out. `lasting` marks those with a known fault."""
    if not pulse.used(left_out):
        lasting = 0
    total = 0.0
    lost_rates = pulse.measurements(0) - pulse.measurements(left_out)
    for i in range(len(pulse.receptions)):
        lost_rates -= left_out >> i & 1
    for i, reception in enumerate(pulse.receptions):
        if not left_out >> i & 1:
            continue
        known = bool(lasting >> i & 1)
        total += math.log(_LASTING_SHARE if known else OUTLIER_SHARE)
        total -= _log_band(reception.noise_variance_m2(), _LEAST_BAND_M, known)
        if reception.rate_variance_m2ps2 > 0.0 and lost_rates > 0:
            lost_rates -= 1
            total -= _log_band(reception.rate_variance_m2ps2, _LEAST_BAND_MPS, known)
    return total


def _log_band(variance: float, least_band: float, known: bool) -> float:
    sigma = math.sqrt(variance)
    return math.log(
        max(_LASTING_BAND_SIGMAS * sigma, 1e-3) if known else max(_BAND_SIGMAS * sigma, least_band)
    )


def lasting_faults(hypothesis: Hypothesis, pulse: Pulse, least: int = LASTING_AFTER) -> int:
    """The mask of the pulse's satellites that it has left out several times running."""
    lasting = 0
    if hypothesis.streaks and len(pulse.receptions) > 2:
        for i, reception in enumerate(pulse.receptions):
            lasting |= int(hypothesis.streaks.get(reception.sat, 0) >= least) << i
    return lasting


def update_without(hypothesis: Hypothesis, model: Model, pulse: Pulse, left_out: int) -> None:
    """Take in the pulse less some detections, and pay for leaving those out."""
    update(hypothesis, model, pulse, left_out)
    if left_out:
        hypothesis.log_weight += _log_density(pulse, left_out, lasting_faults(hypothesis, pulse))
    if (left_out or hypothesis.streaks) and pulse.used(left_out):  # a refused pulse blames nobody
        streaks = hypothesis.streaks.copy() if len(hypothesis.streaks) < MAX_SATELLITES else {}
        for i, reception in enumerate(pulse.receptions):
            before = streaks.pop(reception.sat, 0)
            if left_out >> i & 1:
                streaks[reception.sat] = min(before + 1, LASTING_AFTER + 1)
        hypothesis.streaks = streaks


def updated(prior: Hypothesis, model: Model, pulse: Pulse, left_out: int) -> Hypothesis:
    result = prior.copy()
    update_without(result, model, pulse, left_out)
    return result


def updated_robustly(prior: Hypothesis, model: Model, pulse: Pulse) -> tuple[Hypothesis, int]:
    """The likeliest update of a predicted Gaussian, found by leaving out one detection at a time."""
    best, best_mask = updated(prior, model, pulse, 0), 0
    lasting = lasting_faults(prior, pulse)
    if lasting and pulse.used(lasting):
        wary = updated(prior, model, pulse, lasting)
        if wary.log_weight > best.log_weight:
            best, best_mask = wary, lasting
    latest, mask = best, best_mask
    while latest.chi_square - prior.chi_square > chi_square_limit(latest.measurements - prior.measurements):
        found = residuals(latest, model, pulse, mask)
        ranked = sorted([(-residual.size2(), i) for i, residual in enumerate(found) if residual.used])
        masks = [
            pulse.toggled(mask, i) for _, i in ranked[: _SUSPECTS if len(ranked) < MANY_RECEIVERS else 1]
        ]
        trials = [updated(prior, model, pulse, candidate) for candidate in masks]
        weights = [trial.log_weight for trial in trials]
        chosen = weights.index(max(weights))
        latest, mask = trials[chosen], masks[chosen]
        if latest.log_weight > best.log_weight:
            best, best_mask = latest, mask
    return best, best_mask


def unsteadiness(hypothesis: Hypothesis, model: Model, pulses: list[Pulse], left_out: list[int]) -> float:
    """The log odds against lasting faults whose size keeps changing.

    Of three satellites, any two fit some place. A bad clock gives itself away by its steady error.
    """
    penalty = 0.0
    for sat, streak in hypothesis.streaks.items():
        if streak <= LASTING_AFTER:
            continue
        sigmas: list[float] = []
        for pulse, mask in zip(pulses, left_out, strict=True):
            if mask and pulse.used(mask):
                found = residuals(hypothesis, model, pulse, mask)
                sigmas += [each.sigmas for each in found if each.sat == sat and not each.used]
        if sigmas:
            mean = sum(sigmas) / len(sigmas)
            misfit = sum([(each - mean) * (each - mean) for each in sigmas])
            penalty += min(max(0.5 * misfit - len(sigmas), 0.0), _ERRATIC_LOG_ODDS)
    return penalty
