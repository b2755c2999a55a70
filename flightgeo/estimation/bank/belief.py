"""What a bank says to others: its candidates, and the chance that the emitter is at none of them."""

import math
from typing import Final

from flightgeo.estimation.bank.bank import Bank
from flightgeo.estimation.faults.catalogue import UNEXPLAINED
from flightgeo.estimation.faults.weighing import probability_of
from flightgeo.estimation.filter.gaussian import log_sum
from flightgeo.estimation.mixture.modes import (
    Mode,
    at_most,
    each_mode,
    likeliest_first,
    merged_modes,
    mode_of,
    widened,
)
from flightgeo.geometry.vectors import blend, isotropic, outer
from flightgeo.limits import MAX_MODES

RESOLVED: Final = 0.99
_MENTIONED_FAULT: Final = 0.01
_ELSEWHERE_CELLS: Final = 4.0
# The chance that the emitter is somewhere else: while too little has checked the detections
# behind a fix, once the bank has refused two pulses running or has run out of budget, and when
# no place fits or a reference is misplaced.
_UNCHECKED_DOUBT: Final = 0.02
_CHECKING_MEASUREMENTS: Final = 2
_REFUSED_DOUBT: Final = 0.25
_INCONSISTENT_DOUBT: Final = 0.9


def modes(bank: Bank, merge: bool) -> list[Mode]:
    """Most probable first. Without `merge`, each hypothesis is a mode exactly as it stands."""
    estimates, log_weights = bank.estimates(), bank.log_weights()
    found = (
        merged_modes(estimates, log_weights, 0.5 * bank.cell_sigma_m)
        if merge
        else each_mode(estimates, log_weights)
    )
    return at_most(found, MAX_MODES - 2)  # two places stay free for `with_doubts`


def with_doubts(bank: Bank, found: list[Mode], tentative: bool, is_misplaced: bool) -> list[Mode]:
    """Add modes for the chance that the emitter has moved, or that the data behind the others was bad."""
    cusum = bank.cusum
    elsewhere = _UNCHECKED_DOUBT if tentative or not bank.is_checked(_CHECKING_MEASUREMENTS) else 0.0
    if bank.is_cut_short:
        elsewhere = _REFUSED_DOUBT
    if is_misplaced or bank.is_inconsistent():
        elsewhere = _INCONSISTENT_DOUBT
    elsewhere = max(elsewhere, min(probability_of(bank.leader(), UNEXPLAINED), _INCONSISTENT_DOUBT))
    if cusum is not None and cusum.rival is not None:
        found = _with(found, mode_of(widened(cusum.rival), cusum.moved_probability))
    elif cusum is not None:
        elsewhere = max(elsewhere, cusum.moved_probability, _REFUSED_DOUBT if cusum.keeps_refusing() else 0.0)
    if elsewhere == 0.0:
        return found
    first = found[0]
    up, variance_m2 = first.site.up, (_ELSEWHERE_CELLS * bank.cell_sigma_m) ** 2
    ground_m2 = blend(isotropic(1.0), variance_m2, outer(up, up), -variance_m2)
    covariance_m2 = blend(ground_m2, 1.0, first.covariance_m2, 1.0)
    rest = Mode(elsewhere, first.site, covariance_m2, first.velocity_mps, first.velocity_m2ps2)
    rest.elsewhere = True
    return _with(found, rest)


def suspected_faults(bank: Bank) -> list[tuple[float, str, str]]:
    """The probability, kind and satellite of each, over all hypotheses and sizes. Likeliest first."""
    if len(bank.filters) == 1 and not bank.filters[0].suspicions:
        return []
    totals: dict[tuple[str, str], float] = {}
    log_weights = bank.log_weights()
    total = log_sum(log_weights)
    for i, hypothesis in enumerate([each.estimate for each in bank.components] or bank.filters):
        for each in hypothesis.suspicions:
            share = each.probability * math.exp(log_weights[i] - total)
            totals[each.kind, each.sat] = totals.get((each.kind, each.sat), 0.0) + share
    found = [
        (min(share, 1.0), kind, sat) for (kind, sat), share in totals.items() if share >= _MENTIONED_FAULT
    ]
    return sorted(found, reverse=True)


def _with(found: list[Mode], extra: Mode) -> list[Mode]:
    for mode in found:
        mode.probability *= 1.0 - extra.probability
    return likeliest_first([*found, extra])
