"""A detections table's rows, parsed into compact columns."""

import math
from array import array
from collections import defaultdict
from typing import Final

import numpy as np
from pydantic import ValidationError

from flightgeo.ground.files.reading import tidy_name
from flightgeo.ground.tables.cells import (
    EXPORT_AGAIN,
    NO_VALUE,
    Number,
    duration_text,
    read_nanoseconds,
    read_number,
)
from flightgeo.ground.time_scales import SECOND_NS, AmbiguousDateError, Stamp, parse_time
from flightgeo_interfaces.errors import InputError
from flightgeo_interfaces.telemetry import Toa

NUMBER_COLUMNS: Final = ("sigma_ns", "freq_hz", "freq_sigma_hz")

_SUMMARY_LABELS: Final = ("total", "totals", "grand total", "sum", "average", "mean")


class Columns:
    """In the file's order. A name is an index into its dictionary, and a missing number is NaN."""

    def __init__(self, source: object) -> None:
        self.source = source
        self.line, self.t_ns, self.satellite, self.emitter = (array("q") for _ in range(4))
        self.numbers = {column: array("d") for column in NUMBER_COLUMNS}
        self.satellites: dict[str, int] = {}
        self.emitters: dict[str, int] = {}
        # The value of the last digit written.
        self.step_ns, self.step_hz = array("q"), array("d")
        self._decimal_marks: set[str] = set()
        # The rows whose cell reads like 1,234, by mark and column.
        self._doubtful: dict[tuple[str, str], list[int]] = defaultdict(list)

    def add(self, line: int, cells: dict[str, str]) -> None:
        """Raises ValueError for a row to skip, and InputError for one that condemns the table."""
        stamp = self._time(line, cells)
        numbers = {column: _number(column, cells.get(column, "")) for column in NUMBER_COLUMNS}
        sat, emitter = self._name(line, cells.get("sat", "")), self._name(line, cells.get("emitter", ""))
        if not sat or numbers["sigma_ns"] is None:
            raise ValueError(f"it has no {'sigma_ns' if sat else 'sat'}")
        if sat.casefold() in _SUMMARY_LABELS:
            raise ValueError(f"{sat!r} is taken for a row of totals")
        values = [math.nan if number is None else float(number.text) for number in numbers.values()]
        try:
            detection(sat, stamp.t_ns, emitter, *values)
        except ValidationError as error:
            first = error.errors()[0]
            raise ValueError(f"{first['loc'][0]} {first['input']!r:.40}: {first['msg']}") from None

        for (column, number), value in zip(numbers.items(), values, strict=True):
            self.numbers[column].append(value)
            if number and number.doubtful_mark:
                self._doubtful[number.doubtful_mark, column].append(len(self.line))
            elif number and number.decimal_mark:
                self._decimal_marks.add(number.decimal_mark)
        self.line.append(line)
        self.t_ns.append(stamp.t_ns)
        self.step_ns.append(stamp.step_ns)
        self.step_hz.append(numbers["freq_hz"].last_digit() if numbers["freq_hz"] else math.nan)
        self.satellite.append(self.satellites.setdefault(sat, len(self.satellites)))
        self.emitter.append(self.emitters.setdefault(emitter, len(self.emitters)))

    def settle_doubtful_marks(self, separator: str) -> None:
        """The table's other numbers say what the mark in 1,234 is. Failing that, its separator may."""
        shown = self._decimal_marks
        for (mark, column), rows in self._doubtful.items():
            if shown == {mark} or (not shown and mark == ("," if separator == ";" else ".")):
                continue
            values = np.asarray(self.numbers[column])
            if len(shown) != 1:
                cell = f"{values[rows[0]]:.3f}".replace(".", mark)
                raise InputError(
                    f"{self.place(rows[0])}: {column} {cell!r} is ambiguous: {mark!r} could mark decimals or "
                    "thousands. Write the column without grouping, and with other than three decimals."
                )
            values[rows] = np.rint(values[rows] * 1_000)

    def place(self, row: int | np.intp) -> str:
        return f"{self.source}:{self.line[row]}"

    def _name(self, line: int, cell: str) -> str:
        if "\n" in cell:
            raise InputError(f"{self.source}:{line}: a name runs over two lines. Is a quotation mark astray?")
        return tidy_name(cell)

    def _time(self, line: int, cells: dict[str, str]) -> Stamp:
        """Of a row with both `t_ns` and `time`, the finer."""
        stamps, complaint = [], "it has no time"
        for column in ("t_ns", "time"):
            if not (cell := cells.get(column)):
                continue
            try:
                stamps.append(parse_time(cell) if column == "time" else read_nanoseconds(cell))
            except AmbiguousDateError as error:
                if not stamps:
                    raise InputError(
                        f"{self.source}:{line}: the time {cell!r} is ambiguous: it {error}. "
                        "Write dates as year-month-day."
                    ) from None
            except ValueError as error:
                complaint = f"{column} {cell[:40]!r} {error}"
                if column == "time" and not cell.strip("0123456789:.,"):  # a serial day, or 49:42.0
                    complaint += f". A spreadsheet may have rounded it. {EXPORT_AGAIN}"
        if not stamps:
            raise ValueError(complaint)
        # Beside t_ns, a time is often a rounded label. Leap seconds or hours apart is another matter.
        apart_ns = abs(stamps[0].t_ns - stamps[-1].t_ns)
        if apart_ns > max(SECOND_NS, stamps[0].step_ns, stamps[-1].step_ns):
            raise InputError(
                f"{self.source}:{line}: time (UTC) and t_ns (GPS time since 1980-01-06) are "
                f"{duration_text(apart_ns)} apart. Remove the column that is wrong."
            )
        return stamps[-1] if stamps[-1].step_ns < stamps[0].step_ns else stamps[0]


def detection(
    sat: str, t_ns: int, emitter: str, sigma_ns: float, freq_hz: float, freq_sigma_hz: float
) -> Toa:
    has_frequency = not (math.isnan(freq_hz) or math.isnan(freq_sigma_hz))
    return Toa(
        sat=sat,
        t_ns=t_ns,
        sigma_ns=sigma_ns,
        emitter=emitter or None,
        freq_hz=freq_hz if has_frequency else None,
        freq_sigma_hz=freq_sigma_hz if has_frequency else None,
    )


def _number(column: str, cell: str) -> Number | None:
    try:
        return None if cell.lower() in NO_VALUE else read_number(cell)
    except ValueError as error:
        raise ValueError(f"{column} {cell[:40]!r} {error}") from None
