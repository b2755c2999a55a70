"""Times and numbers as spreadsheets write them, and the signs that they were rounded on the way."""

import math
import re
from decimal import Decimal
from typing import Final, NamedTuple

import numpy as np
from numpy.typing import NDArray

from flightgeo.geometry.orbits import Floats, Times
from flightgeo.ground.time_scales import Stamp

_SPACES: Final = re.compile(r"(?<=\d)[ '\u00a0\u2009\u202f\u2019](?=\d{3}(?!\d))")
_PLAIN: Final = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,3})?", re.ASCII)
_GROUPED: Final = {
    group: re.compile(rf"[-+]?[1-9]\d{{0,2}}(?:\{group}\d{{3}})+(?:\{point}\d*)?", re.ASCII)
    for group, point in (",.", ".,")
}
# A chance below this is no chance.
_SIGNIFICANCE: Final = 1e-4


class Number(NamedTuple):
    text: str  # with a decimal point and no grouping
    decimal_mark: str  # what the cell shows the table's decimal mark to be, if anything
    doubtful_mark: str  # as in 1,234: read as a decimal mark here, but it could group thousands


def read_number(cell: str) -> Number:
    """Raises ValueError, whose text continues "the value ..."."""
    text = _SPACES.sub("", cell)
    if len(text) > 100:
        raise ValueError("is not a number")
    marks = [mark for mark in text if mark in ".,"]
    if len(marks) > 1 and _GROUPED[marks[0]].fullmatch(text):
        return Number(text.replace(marks[0], "").replace(",", "."), "." if marks[0] == "," else ",", "")
    plain = text.replace(",", ".")
    if not _PLAIN.fullmatch(plain):
        raise ValueError("is not a number")
    mark = "".join(marks)
    return Number(plain, "", mark) if mark and _GROUPED[mark].fullmatch(text) else Number(plain, mark, "")


def last_digit(number: Number) -> float:
    """The value of the last digit written."""
    return 10.0 ** min(300, int(Decimal(number.text).as_tuple().exponent))


def read_nanoseconds(cell: str) -> Stamp:
    """Never through a float. Raises ValueError, whose text continues "the time ..."."""
    if cell.isascii() and cell.isdigit() and len(cell) < 20:
        t_ns, step_ns = int(cell), 1
    else:
        number = read_number(cell)
        t_ns, step_ns = round(Decimal(number.text)), max(1, int(last_digit(number)))
        if abs(t_ns) < 10**12:
            raise ValueError("is not a whole number of nanoseconds")
    if not 0 <= t_ns < 2**63:
        raise ValueError("is not a count of nanoseconds since 1980")
    return Stamp(t_ns, min(step_ns, 10**18))


def too_coarse(step: Floats | float, sigma: Floats | float) -> NDArray[np.bool_]:
    """Whether rounding to a step alone would err by more than the whole stated error."""
    # A receiver that counts ticks states step / sqrt(12), perhaps rounded down.
    return np.asarray(np.asarray(step) / math.sqrt(12) > 1.2 * np.asarray(sigma))


def beyond_chance(count: int, among: int, step_ns: int) -> bool:
    """Whether so many times can be multiples of a step only because they were rounded (Chernoff's bound)."""
    expected = among / step_ns
    return count > expected and count * (1 + math.log(expected / count)) - expected < math.log(_SIGNIFICANCE)


def common_step_ns(t_ns: Times) -> int:
    """The largest power of ten, or of two as from a float, that divides every time by more than chance."""
    divisor = int(np.gcd.reduce(t_ns)) or 10**18
    step_ns = max(divisor & -divisor, 10 ** (len(str(divisor)) - len(str(divisor).rstrip("0"))))
    return step_ns if len(np.unique(t_ns)) * math.log(step_ns) > -math.log(_SIGNIFICANCE) else 1


def duration_text(step_ns: int) -> str:
    unit_ns, unit = next(
        pair for pair in ((10**9, "s"), (10**6, "ms"), (10**3, "us"), (1, "ns")) if step_ns >= pair[0]
    )
    return f"{step_ns / unit_ns:g} {unit}"
