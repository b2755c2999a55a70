"""A table's rows, parsed into compact columns."""

import math
from array import array
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from decimal import Decimal
from typing import Final

import numpy as np
from pydantic import ValidationError

from flightgeo.geometry.orbits import Floats, Times
from flightgeo.ground.files.inputs import TABLE_KINDS, InputFile
from flightgeo.ground.files.reading import Line, satellite_key, tidy_name, warn
from flightgeo.ground.tables.cells import NO_VALUE, Number, read_number
from flightgeo.ground.tables.rows import TableRows
from flightgeo.ground.tables.times import RowTimes
from flightgeo_interfaces.errors import InputError

_SUMMARY_LABELS: Final = ("total", "totals", "grand total", "sum", "average", "mean")
_MAX_BAD_FIRST_ROWS: Final = 10_000
_MAX_NOTES: Final = 200

# Takes a row's time, names and numbers, and raises ValueError if it is of no use.
RowCheck = Callable[[int, list[str], list[float]], object]


class Names:
    """A column of names. Each row holds an index into `spellings`."""

    def __init__(self) -> None:
        self.spellings: dict[str, int] = {}
        self.codes = array("q")

    def sorted_by(self, key: Callable[[str], str] = str) -> tuple[list[str], Times]:
        """One spelling for each key, in the keys' order, and each row's index into them."""
        spellings = {key(name): name for name in sorted(self.spellings, reverse=True)}
        index = {each: number for number, each in enumerate(sorted(spellings))}
        codes = np.array([index[key(name)] for name in self.spellings])
        return [spellings[each] for each in index], codes[np.asarray(self.codes)]


class Columns:
    """In the file's order and in our units. A missing name is empty, and a missing number is NaN.

    `steps` holds the value of the last digit written, for the columns whose rounding matters.
    """

    def __init__(
        self, file: InputFile, names: Sequence[str], numbers: Sequence[str], stepped: Sequence[str] = ()
    ) -> None:
        self.source = file.path
        self.line, self.t_ns, self.step_ns = (array("q") for _ in range(3))
        self.names = {name: Names() for name in names}
        self.numbers = {name: array("d") for name in numbers}
        self.steps = {name: array("d") for name in stepped}
        self.rows = TableRows(file)
        self.notes: list[Line] = []
        self._times = RowTimes(file.path, file.options.time_scale)
        self._renamed = file.options.satellites if file.kind in TABLE_KINDS else {}
        self._decimal_marks: set[str] = set()
        # The rows whose cell reads like 1,234, by mark, column and unit.
        self._doubtful: dict[tuple[str, str, float], list[int]] = defaultdict(list)

    def read(self, check: RowCheck, dropped: Counter[str]) -> None:
        # Complaints wait until a row is read: if none is, the table is refused, and the first says why.
        waiting: list[tuple[int, str]] = []
        for number, cells in self.rows:
            if self.rows.notes:
                self._take_notes()
            try:
                if isinstance(cells, str):
                    raise ValueError(cells)
                self._add(number, cells, check)
            except ValidationError as error:
                first = error.errors()[0]
                value = f"{first['loc'][-1]} {first['input']!r:.40}: " if first["loc"] else ""
                waiting.append((number, value + first["msg"].removeprefix("Value error, ")))
            except ValueError as error:
                waiting.append((number, str(error)))
            if self.line:
                for line, reason in waiting:
                    warn(f"{self.source}:{line}: line {line} skipped: {reason}")
                    dropped["unreadable_line"] += 1
                waiting.clear()
            elif len(waiting) >= _MAX_BAD_FIRST_ROWS:
                break
        if waiting:
            line, reason = waiting[0]
            raise InputError(
                f"{self.source}:{line}: neither this row nor those after it can be read: {reason}"
            )
        if not self.line:
            raise InputError(f"{self.source}: the table has a header but no rows.")
        self._take_notes()
        self._times.finish()
        self._settle_doubtful_marks()

    def floats(self, name: str) -> Floats:
        return np.asarray(self.numbers[name])

    def place(self, row: int | np.intp) -> str:
        return f"{self.source}:{self.line[row]}"

    def _take_notes(self) -> None:
        for note in self.rows.notes:
            self._times.take_note(*note)
        self.notes += self.rows.notes[: _MAX_NOTES - len(self.notes)]
        self.rows.notes.clear()

    def _add(self, line: int, cells: dict[str, str], check: RowCheck) -> None:
        """Raises ValueError for a row to skip, and InputError for one that condemns the table."""
        columns = self.rows.columns
        stamp = self._times.read(line, cells, columns)
        names = [self._name(line, name, cells.get(name, "")) for name in self.names]
        if names[0].casefold() in _SUMMARY_LABELS:
            raise ValueError(f"{names[0]!r} is taken for a row of totals")
        numbers = [_number(name, cells[name]) if name in cells else None for name in self.numbers]
        values = [
            math.nan if number is None else _in_our_unit(number, columns[name].unit)
            for name, number in zip(self.numbers, numbers, strict=True)
        ]
        check(stamp.t_ns, names, values)

        for (name, kept), number, value in zip(self.numbers.items(), numbers, values, strict=True):
            kept.append(value)
            if name in self.steps:
                self.steps[name].append(number.last_digit() * self._unit(name) if number else math.nan)
            if number and number.doubtful_mark:
                self._doubtful[number.doubtful_mark, name, self._unit(name)].append(len(self.line))
            elif number and number.decimal_mark:
                self._decimal_marks.add(number.decimal_mark)
        for column, name in zip(self.names.values(), names, strict=True):
            column.codes.append(column.spellings.setdefault(name, len(column.spellings)))
        self.line.append(line)
        self.t_ns.append(stamp.t_ns)
        self.step_ns.append(stamp.step_ns)

    def _unit(self, name: str) -> float:
        return float(self.rows.columns[name].unit or 1)

    def _settle_doubtful_marks(self) -> None:
        """The table's other numbers say what the mark in 1,234 is. Failing that, its separator may."""
        shown = self._decimal_marks
        for (mark, name, unit), rows in self._doubtful.items():
            if shown == {mark} or (not shown and mark == ("," if self.rows.header.separator == ";" else ".")):
                continue
            values = self.floats(name)
            if len(shown) != 1:
                cell = f"{values[rows[0]] / unit:.3f}".replace(".", mark)
                raise InputError(
                    f"{self.place(rows[0])}: {name} {cell!r} is ambiguous: {mark!r} could mark decimals or "
                    "thousands. Write the column without grouping, and with other than three decimals."
                )
            values[rows] = np.rint(values[rows] / unit * 1_000) * unit
            if name in self.steps:
                np.asarray(self.steps[name])[rows] = unit

    def _name(self, line: int, column: str, cell: str) -> str:
        if "\n" in cell:
            raise InputError(f"{self.source}:{line}: a name runs over two lines. Is a quotation mark astray?")
        if self._renamed and column in ("sat", "ref_sat"):
            cell = self._renamed.get(satellite_key(cell), cell)
        return tidy_name(cell)


def require(**cells: str | float) -> None:
    """For a `RowCheck`: raises ValueError if one of these names or numbers is missing."""
    for name, value in cells.items():
        if value == "" or value != value:
            raise ValueError(f"it has no {name}")


def optional(value: float) -> float | None:
    return None if math.isnan(value) else value


def _number(column: str, cell: str) -> Number | None:
    try:
        return None if cell.lower() in NO_VALUE else read_number(cell)
    except ValueError as error:
        raise ValueError(f"{column} {cell[:40]!r} {error}") from None


def _in_our_unit(number: Number, unit: Decimal | None) -> float:
    """Scaled as a decimal, so that 406.025 MHz is just what 406025000 Hz is."""
    return float(number.text) if unit is None or unit == 1 else float(Decimal(number.text) * unit)
