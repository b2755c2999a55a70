"""Reads a detections table into compact columns, checks that it was not rounded, and sorts it by time."""

import math
from array import array
from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import Final, NoReturn

import numpy as np
from pydantic import ValidationError

from flightgeo.geometry.orbits import Times
from flightgeo.ground.input_files import InputFile
from flightgeo.ground.reading import satellite_key, tidy_name, warn
from flightgeo.ground.table_cells import (
    beyond_chance,
    common_step_ns,
    duration_text,
    last_digit,
    read_nanoseconds,
    read_number,
    too_coarse,
)
from flightgeo.ground.table_rows import TableRows
from flightgeo.ground.time_scales import AmbiguousDateError, Stamp, parse_time, warn_if_leap_seconds_unknown
from flightgeo_interfaces.errors import InputError
from flightgeo_interfaces.telemetry import Toa

_NUMBER_COLUMNS: Final = ("sigma_ns", "freq_hz", "freq_sigma_hz")
_NO_VALUE: Final = frozenset({"", "-", "na", "n/a", "#n/a", "nan", "null", "none"})
_BATCH: Final = 4_096
_MAX_REASONS_HELD: Final = 20
_EXPORT_AGAIN: Final = (
    "Export the table again from its source, and keep that column as text in a spreadsheet."
)


class DetectionTable:
    def __init__(self, file: InputFile, dropped: Counter[str]) -> None:
        self.path = file.path
        self._line, self._t_ns, self._step_ns = array("q"), array("q"), array("q")
        self._numbers = {column: array("d") for column in _NUMBER_COLUMNS}
        self._satellite, self._emitter = array("q"), array("q")
        self._satellites: dict[str, int] = {}
        self._emitters: dict[str, int] = {}
        self._decimal_marks: set[str] = set()
        # Rows whose cell reads like 1,234, by mark and column, and the first such cell of each mark.
        self._doubtful: dict[tuple[str, str], array[int]] = defaultdict(lambda: array("q"))
        self._first_doubtful: dict[str, str] = {}
        self._rounded_frequencies: list[str] = []
        self._rounded_frequency_count = 0
        self._given = 0

        rows = TableRows(file)
        self._read(rows, dropped)
        if self._t_ns:
            self._settle_doubtful_marks(rows.header.separator)
            self._check_times()
            self._check_frequencies()
            self._check_emitters()
            if "t_ns" not in rows.header.names:
                warn_if_leap_seconds_unknown(self.path, max(self._t_ns))

    def times_by_satellite(self) -> dict[str, Times]:
        names, codes = self._satellite_names()
        return {name: np.array(self._t_ns)[codes == code] for code, name in enumerate(names)}

    def detections(self) -> Iterator[Toa]:
        """In order of time. Ties go by content, so that the order of the rows never matters."""
        names, satellite = self._satellite_names()
        emitters = sorted(self._emitters)
        emitter = np.argsort([self._emitters[name] for name in emitters])[self._emitter]
        columns = [np.asarray(self._t_ns), satellite, emitter, *map(np.asarray, self._numbers.values())]
        order = np.lexsort(columns[::-1])
        for start in range(0, len(order), _BATCH):
            batch = (column[order[start : start + _BATCH]].tolist() for column in columns)
            for t_ns, sat, name, sigma_ns, freq_hz, freq_sigma_hz in zip(*batch, strict=True):
                self._given += 1
                yield _detection(names[sat], t_ns, emitters[name], sigma_ns, freq_hz, freq_sigma_hz)

    def share_done(self) -> float:
        return self._given / len(self._t_ns)

    def _read(self, rows: TableRows, dropped: Counter[str]) -> None:
        # Reasons wait until a row is read: if none is, the table is refused, and one reason says why.
        reasons: list[str] = []
        for number, cells in rows:
            try:
                if isinstance(cells, str):
                    raise ValueError(cells)
                self._add(number, cells)
            except ValueError as error:
                reasons.append(f"{self.path}:{number}: line {number} skipped: {error}")
                dropped["unreadable_line"] += 1
            if self._t_ns or len(reasons) > _MAX_REASONS_HELD:
                while len(reasons) > (0 if self._t_ns else 1):
                    warn(reasons.pop(0))
        if not self._t_ns:
            why = f"no row can be read. {reasons[0]}" if reasons else "the table has a header and no rows."
            raise InputError(f"{self.path}: {why}")

    def _add(self, line: int, cells: dict[str, str]) -> None:
        stamp = self._time(line, cells)
        values, doubtful, steps = [], [], {}
        for column in _NUMBER_COLUMNS:
            cell = cells.get(column, "")
            if cell.lower() in _NO_VALUE:
                values.append(math.nan)
                continue
            try:
                number = read_number(cell)
            except ValueError as error:
                raise ValueError(f"{column} {cell[:40]!r} {error}") from None
            values.append(float(number.text))
            self._decimal_marks.add(number.decimal_mark)
            if number.doubtful_mark:
                doubtful.append((number.doubtful_mark, column))
            if column == "freq_hz":
                steps[column] = last_digit(number)
        sat, emitter = tidy_name(cells.get("sat", "")), tidy_name(cells.get("emitter", ""))
        if any("\n" in cells.get(column, "") for column in ("sat", "emitter")):
            raise InputError(
                f"{self.path}:{line}: a name runs over several lines. Is a quotation mark astray?"
            )
        if not sat or math.isnan(values[0]):
            raise ValueError(f"it has no {'sigma_ns' if sat else 'sat'}")
        try:
            _detection(sat, stamp.t_ns, emitter, *values)
        except ValidationError as error:
            first = error.errors()[0]
            raise ValueError(f"{first['loc'][0]} {first['input']!r:.40}: {first['msg']}") from None

        for mark, column in doubtful:
            self._doubtful[mark, column].append(len(self._t_ns))
            self._first_doubtful.setdefault(mark, f"{self.path}:{line}: {column} {cells[column]!r}")
        if steps and too_coarse(steps["freq_hz"], values[2]):
            self._rounded_frequency_count += 1
            self._rounded_frequencies[1:] = [f"{self.path}:{line}: freq_hz {cells['freq_hz']!r}"]
        self._line.append(line)
        self._t_ns.append(stamp.t_ns)
        self._step_ns.append(stamp.step_ns)
        self._satellite.append(self._satellites.setdefault(sat, len(self._satellites)))
        self._emitter.append(self._emitters.setdefault(emitter, len(self._emitters)))
        for stored, value in zip(self._numbers.values(), values, strict=True):
            stored.append(value)

    def _time(self, line: int, cells: dict[str, str]) -> Stamp:
        stamps, complaint = [], "it has no time"
        for column in ("time", "t_ns"):
            if not (cell := cells.get(column)):
                continue
            try:
                stamps.append(parse_time(cell) if column == "time" else read_nanoseconds(cell))
            except AmbiguousDateError as error:
                if not cells.get("t_ns"):
                    raise InputError(
                        f"{self.path}:{line}: the time {cell!r} {error}. It is ambiguous: write year-month-day."
                    ) from None
            except ValueError as error:
                complaint = f"{column} {cell[:40]!r} {error}"
                if column == "time" and cell.replace(":", "").replace(".", "").replace(",", "").isdigit():
                    complaint += f". A spreadsheet may have rounded it. {_EXPORT_AGAIN}"
        if not stamps:
            raise ValueError(complaint)
        # Beside t_ns, a time is often a rounded label. A difference of leap seconds or hours is another matter.
        apart_ns = abs(stamps[0].t_ns - stamps[-1].t_ns)
        if apart_ns > max(10**9, stamps[0].step_ns, stamps[-1].step_ns):
            raise InputError(
                f"{self.path}:{line}: time (UTC) and t_ns (GPS time since 1980-01-06) are "
                f"{duration_text(apart_ns)} apart. Remove the column that is wrong."
            )
        return min(reversed(stamps), key=lambda stamp: stamp.step_ns)

    def _settle_doubtful_marks(self, separator: str) -> None:
        """The table's other numbers say what the mark in 1,234 is. Failing that, its separator may."""
        shown = self._decimal_marks - {""}
        for (mark, column), rows in self._doubtful.items():
            if shown == {mark} or (not shown and mark == ("," if separator == ";" else ".")):
                continue
            if len(shown) != 1:
                raise InputError(
                    f"{self._first_doubtful[mark]} is ambiguous: {mark!r} could mark decimals or thousands. "
                    "Write the column without grouping, and with other than three decimals."
                )
            values = np.asarray(self._numbers[column])
            values[rows] = np.rint(values[rows] * 1_000)

    def _check_times(self) -> None:
        t_ns, step_ns, sigma_ns = map(np.asarray, (self._t_ns, self._step_ns, self._numbers["sigma_ns"]))
        # Digits can be absent, as in 1.45E+18. A few times are round by chance, and some tools trim their zeros.
        coarse = too_coarse(step_ns, sigma_ns)
        for step in np.unique(step_ns[coarse])[::-1].tolist():
            rounded = coarse & (step_ns >= step)
            if beyond_chance(int(rounded.sum()), len(t_ns), step):
                self._refuse_times(int(rounded.argmax()), step)
        # Or they are there, and all zeros: a spreadsheet keeps 15 digits, and a float counts in 256 ns.
        step = common_step_ns(t_ns)
        if (rounded := too_coarse(step, sigma_ns)).any():
            self._refuse_times(int(rounded.argmax()), step)
        for step in (10**6, 10**4, 256):
            rounded = (t_ns % step == 0) & too_coarse(step, sigma_ns)
            if beyond_chance(int(rounded.sum()), len(t_ns), step):
                warn(
                    f"{self.path}:{self._line[rounded.argmax()]}: {rounded.sum():,} of {len(t_ns):,} times, this "
                    f"among them, are multiples of {duration_text(step)}. If they were rounded, fixes are wrong."
                )
                break

    def _refuse_times(self, row: int, step_ns: int) -> NoReturn:
        raise InputError(
            f"{self.path}:{self._line[row]}: the time is rounded to {duration_text(step_ns)}, as spreadsheets do, "
            f"but sigma_ns is {self._numbers['sigma_ns'][row]:g}, so its precision is lost. {_EXPORT_AGAIN}"
        )

    def _check_frequencies(self) -> None:
        heard = np.isfinite(self._numbers["freq_hz"])
        if 2 * self._rounded_frequency_count > max(heard.sum(), 2):
            raise InputError(
                f"{self._rounded_frequencies[0]} is rounded more coarsely than its freq_sigma_hz. {_EXPORT_AGAIN}"
            )
        if lacking := int((heard & np.isnan(self._numbers["freq_sigma_hz"])).sum()):
            warn(f"{self.path}: {lacking:,} frequencies have no freq_sigma_hz, so they are not used.")

    def _check_emitters(self) -> None:
        """An identity is taken as it is written, since a wrong guess would mix two emitters' pulses."""
        spellings: dict[str, str] = {}
        for name in filter(None, self._emitters):
            if name.lower() in _NO_VALUE:
                warn(f"{self.path}: {name!r} is taken as one emitter's name. For none, leave the cell empty.")
            elif len(name) < 12 and "E+" in name and name[0].isdigit():
                raise InputError(f"{self.path}: the emitter {name!r} is a rounded number. {_EXPORT_AGAIN}")
            if (other := spellings.setdefault(name.casefold(), name)) != name:
                warn(
                    f"{self.path}: {other!r} and {name!r} differ only in case, and are taken as two emitters."
                )

    def _satellite_names(self) -> tuple[list[str], Times]:
        """One spelling for each satellite, and each row's index into them."""
        spellings = {satellite_key(name): name for name in sorted(self._satellites, reverse=True)}
        index = {key: number for number, key in enumerate(sorted(spellings))}
        codes = np.array([index[satellite_key(name)] for name in self._satellites])[self._satellite]
        return [spellings[key] for key in index], codes


def _detection(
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
