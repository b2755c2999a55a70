"""What a bank may spend on a pulse, and how many of its receptions a search can afford."""

from typing import Final

from flightgeo.estimation.bank.bank import Bank
from flightgeo.estimation.filter.budget import update_work, work_limit
from flightgeo.estimation.filter.model import Model
from flightgeo.estimation.filter.pulse import Pulse
from flightgeo.limits import SATELLITES_WITHIN_PULSE_WORK

# A search among bad detections takes a pulse in about this often.
_UPDATES_IN_A_SEARCH: Final = 80.0


def refill(bank: Bank, pulse: Pulse) -> None:
    """Satellites that the filters still have states for cost as much as those that heard the pulse."""
    remembered = len(bank.leader().heard_ns) if bank.has_estimate() else 0
    bank.model.budget.refill(max(len(pulse.receptions), remembered))


def searchable(model: Model, pulse: Pulse) -> Pulse:
    """The pulse with as many of its receptions as leave the budget room for a search."""
    count, part = len(pulse.receptions), pulse
    most_work = work_limit(count) / _UPDATES_IN_A_SEARCH
    while count > SATELLITES_WITHIN_PULSE_WORK and update_work(_numbers(model, part), part) > most_work:
        count = count * 7 // 8
        part = pulse.heard_by([pulse.receptions[i] for i in pulse.spread_over(count)])
    return part


def _numbers(model: Model, pulse: Pulse) -> int:
    states = 0
    for effect in model.of_satellites:
        for reception in pulse.receptions:
            if effect.applies_to(pulse, reception):
                states += len(effect.satellite_states())
    return states * states // 2
