"""A bank is many times as large as a pulse. So to spare the flash, a stored track may end in later pulses.

Its reader takes them in again, and gets the same bank bit for bit.
"""

from typing import Final

from mypy_extensions import mypyc_attr

from flightgeo.estimation.bank.advance import advance
from flightgeo.estimation.bank.bank import Bank
from flightgeo.estimation.calibration.correction import Correction
from flightgeo.estimation.filter.budget import Budget
from flightgeo.estimation.filter.pulse import Pulse
from flightgeo.limits import MAX_LATER_PULSES

# Repeating them all may cost this share of one pulse's budget.
_BUDGET_SHARE: Final = 0.05


@mypyc_attr(acyclic=True)
class LaterPulse:
    """A pulse as it came, and what its track held afterwards besides the bank."""

    def __init__(self, pulse: Pulse, correction: Correction, tentative: bool, era: int) -> None:
        self.pulse = pulse
        self.correction = correction
        self.tentative = tentative
        self.era = era

    def taken_into(self, bank: Bank) -> Bank:
        try:
            return advance(bank, self.correction.applied_to(self.pulse))[0]
        except Exception:
            # Only under new settings or code. As in flight, it costs the pulse and not the bank.
            return bank


def room_taken(budget: Budget) -> float:
    """The share of a track's room for later pulses that goes to the one that has just used this budget."""
    return max(1.0 / MAX_LATER_PULSES, (1.0 - budget.left / budget.limit) / _BUDGET_SHARE)
