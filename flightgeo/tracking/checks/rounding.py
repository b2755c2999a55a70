"""Notices times or frequencies that come in steps far coarser than their sigma."""

import math
from typing import Final

from mypy_extensions import i64

_BILLION: Final = 10**9
# Decimal digits and binary ones leave steps that divide the product of these.
_MOST_TWOS: Final = 2**20
_MOST_FIVES: Final = 5**9
_FINEST_FRACTION: Final = 26
SIGMAS_A_STEP: Final = math.sqrt(12.0)
# Log odds against chance, at which rounding is allowed for, and at which it is reported.
LIKELY: Final = 9.0
CERTAIN: Final = 18.0


class Rounding:
    """The latest run of values that all lay on a coarse grid. `step` is that grid's, in their unit."""

    def __init__(self, step: float = 0.0, log_odds: float = 0.0, is_reported: bool = False) -> None:
        self.step = step
        self.log_odds = log_odds
        self.is_reported = is_reported

    def note(self, step: float, sigma: float) -> None:
        """Take a value that is a multiple of `step`."""
        if step <= SIGMAS_A_STEP * max(sigma, 1.0):
            self.step, self.log_odds, self.is_reported = 0.0, 0.0, False
            return
        self.step = min(self.step, step) if self.step else step
        # A sender may well drop the digits below its sigma, so only the rest are evidence.
        self.log_odds += math.log(max(self.step / max(sigma, 1.0), 1.0))


def time_step_ns(t_ns: int, sigma_ns: float) -> float:
    """The coarsest grid that a time lies on, of whole nanoseconds or of binary fractions of a second."""
    step_ns, within_ns = _round_divisor(t_ns), t_ns % _BILLION
    bits = min(
        int(math.log(_BILLION / (SIGMAS_A_STEP * max(sigma_ns, 1.0))) / math.log(2.0)), _FINEST_FRACTION
    )
    while bits > 0 and ((within_ns << bits) + (1 << bits)) % _BILLION <= 2 << bits:  # within a nanosecond
        step_ns = max(step_ns, _BILLION / (1 << bits))
        bits -= 1
    return min(step_ns, float(_BILLION))


def frequency_step_mhz(freq_hz: float) -> float:
    """The same for a frequency, in millihertz."""
    millihertz = int(freq_hz * 1e3 + 0.5)
    return _round_divisor(millihertz) if abs(freq_hz * 1e3 - millihertz) < 1e-3 else 0.0


def _round_divisor(value: i64) -> float:
    """Its greatest common divisor with the roundest step. Compiled, this is far quicker than `math.gcd`."""
    divisor = min(value & -value or _MOST_TWOS, _MOST_TWOS)
    fives: i64 = 1
    while fives < _MOST_FIVES and value % (5 * fives) == 0:
        fives *= 5
    return float(divisor * fives)
