"""Numbers as people and spreadsheets write them."""

import re
import unicodedata
from decimal import Decimal
from functools import lru_cache
from typing import Final, NamedTuple

from flightgeo.ground.time_scales import Stamp

NO_VALUE: Final = frozenset({"", "-", "na", "n/a", "#n/a", "nan", "null", "none"})
EXPORT_AGAIN: Final = "Export the table again from its source. In a spreadsheet, keep that column as text."

_SPACES: Final = re.compile(r"(?<=\d)[ '\u2019](?=\d{3}(?!\d))")
_PLAIN: Final = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,3})?", re.ASCII)
_GROUPED: Final = {
    group: re.compile(rf"[-+]?[1-9]\d{{0,2}}(?:\{group}\d{{3}})+(?:\{point}\d*)?", re.ASCII)
    for group, point in (",.", ".,")
}


class Number(NamedTuple):
    text: str  # with a decimal point and no grouping
    decimal_mark: str  # what the cell shows the table's decimal mark to be, if anything
    doubtful_mark: str  # as in 1,234: read as a decimal mark here, but it could group thousands

    def last_digit(self) -> float:
        """The value of the last digit written."""
        mantissa, _, exponent = self.text.lower().partition("e")
        return 10.0 ** min(300, int(exponent or 0) - len(mantissa.partition(".")[2]))


@lru_cache(maxsize=256)
def read_number(cell: str) -> Number:
    """Raises ValueError, whose text continues "the value ..."."""
    text = _SPACES.sub("", unicodedata.normalize("NFKC", cell).replace("\u2212", "-"))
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


def read_nanoseconds(cell: str, unit_ns: Decimal = Decimal(1)) -> Stamp:
    """A count of time, never through a float. Raises ValueError, whose text continues "the time ..."."""
    if unit_ns == 1 and cell.isascii() and cell.isdigit() and len(cell) < 20:
        t_ns, step_ns = int(cell), 1
    else:
        number = read_number(cell)
        exact_ns = Decimal(number.text) * unit_ns
        t_ns, step_ns = round(exact_ns), max(1, round(min(number.last_digit(), 1e18) * float(unit_ns)))
        if unit_ns == 1 and t_ns != exact_ns and t_ns < 10**12:  # seconds, most likely
            raise ValueError("is not a whole number of nanoseconds")
    if not 0 <= t_ns < 2**63:
        raise ValueError("is negative, or counts more than three centuries")
    return Stamp(t_ns, min(step_ns, 10**18))


def duration_text(duration_ns: int) -> str:
    for unit_ns, unit in ((10**9, "s"), (10**6, "ms"), (10**3, "us")):
        if duration_ns >= unit_ns:
            return f"{duration_ns / unit_ns:,.10g} {unit}"
    return f"{duration_ns} ns"
