"""Bounds the work of one pulse. Work is counted and never timed, so that a replay does exactly the same.

Its unit is one multiplication and addition in a covariance. The other costs were measured against that.
"""

from typing import Final

from mypy_extensions import mypyc_attr

from flightgeo.estimation.filter.pulse import Pulse
from flightgeo.limits import MAX_PULSE_WORK, MAX_PULSE_WORK_PER_SATELLITE, SATELLITES_WITHIN_PULSE_WORK

_MEASUREMENT: Final = 500.0
_RECEPTION: Final = 500.0
_RECEPTION_WITH_FREQUENCY: Final = 2_000.0
_RIPPLE_SHARE: Final = 1.25  # a reception's step through the ionosphere, as a share of a measurement
MOVER_WORK: Final = 1_000.0  # of following the ground from one pulse to the next
SIGHT_WORK: Final = 250.0  # of the coarse gate, for each reception


def update_work(numbers: int, pulse: Pulse) -> float:
    """Of taking a pulse into a filter that holds so many numbers."""
    each = _RECEPTION_WITH_FREQUENCY + _RIPPLE_SHARE * numbers if pulse.carrier_hz > 0.0 else _RECEPTION
    return pulse.measurements(0) * (_MEASUREMENT + numbers) + len(pulse.receptions) * each


def work_limit(satellites: int) -> float:
    return MAX_PULSE_WORK + MAX_PULSE_WORK_PER_SATELLITE * max(satellites - SATELLITES_WITHIN_PULSE_WORK, 0)


@mypyc_attr(acyclic=True)
class Budget:
    """It has a `share` of the limit. `ran_out` says that some work was refused since the last refill."""

    def __init__(self, share: float = 1.0) -> None:
        self.share = share
        self.limit = self.left = share * work_limit(0)
        self.ran_out = False

    def refill(self, satellites: int) -> None:
        self.limit = self.left = self.share * work_limit(satellites)
        self.ran_out = False

    def spend(self, work: float) -> None:
        """On work that cannot be refused."""
        self.left -= work

    def grants(self, work: float) -> bool:
        """Spend it, if so much is left. After one refusal it refuses all."""
        self.ran_out = self.ran_out or work > self.left
        if not self.ran_out:
            self.left -= work
        return not self.ran_out
