"""What a bank says to others: its candidates, and the chance that the emitter is at none of them."""

from typing import Final

from flightgeo.estimation.bank.bank import Bank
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
_ELSEWHERE_CELLS: Final = 4.0
# The chance that the emitter is somewhere else: while too little has checked the detections
# behind a fix, and once the bank has refused two pulses running.
_UNCHECKED_DOUBT: Final = 0.02
_CHECKING_MEASUREMENTS: Final = 2
_REFUSED_DOUBT: Final = 0.25


def modes(bank: Bank, merge: bool) -> list[Mode]:
    """Most probable first. Without `merge`, each hypothesis is a mode exactly as it stands."""
    estimates, log_weights = bank.estimates(), bank.log_weights()
    found = (
        merged_modes(estimates, log_weights, 0.5 * bank.cell_sigma_m)
        if merge
        else each_mode(estimates, log_weights)
    )
    return at_most(found, MAX_MODES - 2)  # two places stay free for `with_doubts`


def with_doubts(bank: Bank, found: list[Mode], tentative: bool) -> list[Mode]:
    """Add modes for the chance that the emitter has moved, or that the data behind the others was bad."""
    cusum = bank.cusum
    elsewhere = _UNCHECKED_DOUBT if tentative or not bank.is_checked(_CHECKING_MEASUREMENTS) else 0.0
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


def _with(found: list[Mode], extra: Mode) -> list[Mode]:
    for mode in found:
        mode.probability *= 1.0 - extra.probability
    return likeliest_first([*found, extra])
