"""Notices that an emitter is no longer where its bank says, and finds it again."""

from typing import Final

from flightgeo.estimation.bank import Bank
from flightgeo.estimation.component import Component
from flightgeo.estimation.history import History
from flightgeo.estimation.outliers import LASTING_AFTER, lasting_faults, misfit_limit
from flightgeo.estimation.pulse import Pulse
from flightgeo.estimation.search import search
from flightgeo.limits import MAX_DOUBTED_PULSES

# Chi-squares: what leaving out a detection costs, the allowance for an ordinary pulse,
# and how much better a new place must fit before the old one is given up.
_LEFT_OUT_STRAIN: Final = 16.0
_ALLOWANCE: Final = 3.0
_DECISIVE: Final = 30.0
_LEAST_PULSES: Final = 3
_LEAST_REDUNDANCY: Final = 3
_STRAINED_SHARE: Final = 0.7


def note_strain(bank: Bank, pulse: Pulse, left_out: int) -> None:
    """A cumulative-sum test: pulses stay in doubt until later ones have made up for them."""
    lasting = (
        lasting_faults(bank.leader(), pulse, LASTING_AFTER + 1) if left_out and pulse.used(left_out) else 0
    )
    used = len(pulse.used(left_out))
    bank.refusals = 0 if used else bank.refusals + 1
    strain = 0.0
    for i, residual in enumerate(bank.residuals):
        if residual.used:
            strain += residual.size2() * (used - 1) / used  # each is measured against the others
        elif left_out >> i & 1 and not lasting >> i & 1:
            strain += _LEFT_OUT_STRAIN
    if not bank.doubted and _excess(pulse, strain) <= 0.0:
        return
    doubted, strains = (
        [*bank.doubted, pulse][-MAX_DOUBTED_PULSES:],
        [*bank.strains, strain][-MAX_DOUBTED_PULSES:],
    )
    if sum([_excess(doubted[i], strains[i]) for i in range(len(doubted))]) <= 0.0:
        doubted, strains = [], []
    bank.doubted, bank.strains = doubted, strains


def _excess(pulse: Pulse, strain: float) -> float:
    return strain - 1.25 * pulse.measurements(0) - _ALLOWANCE


def is_in_doubt(bank: Bank) -> bool:
    return sum(bank.strains) >= _LEFT_OUT_STRAIN


def better_place(bank: Bank) -> tuple[History, list[Component]] | None:
    """A fresh solution of the latest doubted pulses, if they agree with each other and not with the bank."""
    for start in range(len(bank.doubted) - _LEAST_PULSES + 1):
        pulses, strains = bank.doubted[start:], bank.strains[start:]
        strained = [_excess(pulses[i], strains[i]) > 0.0 for i in range(len(pulses))]
        if not (strained[0] and strained[-1]) or sum(strained) < _STRAINED_SHARE * len(pulses):
            continue
        history, clean = History(bank.model, [], pulses), [0] * len(pulses)
        redundancy = history.redundancy(clean)
        if redundancy < _LEAST_REDUNDANCY or sum(strains) < _DECISIVE + redundancy:
            continue
        found = search(history, clean)
        if found and found[0].estimate.misfit < min(
            misfit_limit(float(redundancy)), sum(strains) - _DECISIVE
        ):
            return history, found
    return None
