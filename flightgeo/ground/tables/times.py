"""Each row's time, in whichever columns and time scale the table gives it."""

import re
import time
from collections.abc import Mapping
from decimal import Decimal
from pathlib import Path
from typing import Final, NamedTuple, NoReturn

from flightgeo.ground.files.column_names import TIME_SCALES, UNIX, Column
from flightgeo.ground.files.reading import warn
from flightgeo.ground.tables.cells import EXPORT_AGAIN, duration_text, read_nanoseconds, read_number
from flightgeo.ground.time_scales import (
    DAY_NS,
    SECOND_NS,
    UNIX_AT_GPS_EPOCH_NS,
    AmbiguousDateError,
    Stamp,
    from_unix_ns,
    parse_time,
    utc_text,
    warn_if_leap_seconds_unknown,
)
from flightgeo_interfaces.errors import InputError

_WEEK_NS: Final = 7 * DAY_NS
_YEAR_NS: Final = 365 * DAY_NS
_WEEKS_IN_AN_ERA: Final = 1_024

# Neither "UTC+2" nor "GPS-disciplined" names a scale.
_SCALE: Final = (
    rf"\b({'|'.join(TIME_SCALES)})\b(?!\s*[-+\u2212]\s*\d|[- ](?:discip|lock|sync|steer|deriv|receiv))"
)
_SCALE_KEY: Final = r"\btime[ _-]?(?:system|scale|standard|base|zone|reference)"
# "TIME_SYSTEM = GPS" and "all times are in TAI" declare a scale. "Locked to GPS time" only mentions one.
_DECLARED: Final = re.compile(
    rf"(?:{_SCALE_KEY}|\b(?:time|epoch|toa)(?: ?stamp)?s?)"
    rf"(?:[\s=:,;|\"(]|\b(?:is|are|in|given|all)\b)+{_SCALE}",
    re.IGNORECASE,
)
_DECLARED_OTHER: Final = re.compile(
    rf"{_SCALE_KEY}\s*[=:]\s*\w|\blocal time\b|\b(UT1|GLONASS time|(UTC|GMT)\s*[-+\u2212]\s*\d)",
    re.IGNORECASE,
)
_MENTIONED: Final = re.compile(r"\b(?:(?i:(GPS)[ _-]?time|(GPST|UTC|TAI|TDB)\b)|(TT|BDT)\b)")
_IN_A_CELL: Final = re.compile(rf"(?<=\d)\s*\(?({'|'.join(TIME_SCALES)})\)?$", re.IGNORECASE)
_ZONE: Final = re.compile(
    r"(?:Z|[:\d]{5}[.,\d]*\s*(?:[AP]M|UTC|GMT)?\s*[-+\u2212][\d:]{1,5})$", re.IGNORECASE
)
_CLOCK_ALONE: Final = re.compile(r"\d\d?:\d\d")


class _Note(NamedTuple):
    """What a title or a comment says of the time scale."""

    line: int
    text: str
    scale: str  # empty if it is one that we do not know, or is not clear
    is_declared: bool


class RowTimes:
    """The scale is the one that the table declares, else the user's, else one that it mentions, else UTC."""

    def __init__(self, path: Path, given_scale: str) -> None:
        self._path = path
        self._given_scale = given_scale
        self._note: _Note | None = None
        self._scale_cell = ""
        self._last_row = 0
        self._assumed = False
        self._latest_utc_ns = self._latest_count_ns = 0
        self._told: set[str] = set()

    def take_note(self, line: int, text: str) -> None:
        """A note holds for the rows below it."""
        if declared := {TIME_SCALES[name.upper()] for name in _DECLARED.findall(text)}:
            scales, is_declared = declared, True
        elif _DECLARED_OTHER.search(text):
            scales, is_declared = set(), True
        else:
            scales = {TIME_SCALES["".join(found).upper()] for found in _MENTIONED.findall(text)}
            is_declared = False
            if scales <= {"UTC"} or (self._note and self._note.is_declared):  # as in a date of export
                return
        if (
            self._note
            and self._note.is_declared
            and self._note.line > self._last_row
            and scales != {self._note.scale}
        ):
            scales = set()  # two notes contradict each other
        self._note = _Note(
            line, text.strip(' #,;|"\t\n')[:60], scales.pop() if len(scales) == 1 else "", is_declared
        )
        if self._assumed and is_declared and self._note.scale != "UTC":
            raise InputError(
                f"{self._path}:{line}: {self._note.text!r} stands below rows that state no time scale. "
                "Move it above them, or give theirs with --time-scale."
            )

    def read(self, line: int, cells: Mapping[str, str], columns: Mapping[str, Column]) -> Stamp:
        """Of two times the finer. Raises ValueError for a row to skip, and InputError to refuse the table."""
        self._last_row = line
        stamps, complaint = [], "it has no time"
        for name in ("t_ns", "seconds_of_week", "time"):
            if not (cell := cells.get(name)):
                continue
            try:
                read = self._calendar if name == "time" else self._count
                stamps.append(read(line, name, cells, columns))
            except AmbiguousDateError as error:
                if not stamps:
                    raise InputError(
                        f"{self._path}:{line}: the time {cell!r} is ambiguous: it {error}. "
                        "Write dates as year-month-day."
                    ) from None
            except ValueError as error:
                complaint = f"{columns[name].title} {cell[:40]!r} {error}"
                complaint += _advice_on_number(columns[name].title, cell) if name == "time" else ""
        if not stamps:
            raise ValueError(complaint)
        # Beside a count, a date is often a rounded label. Leap seconds or hours apart is another matter.
        apart_ns = abs(stamps[0].t_ns - stamps[-1].t_ns)
        if apart_ns > max(SECOND_NS, stamps[0].step_ns, stamps[-1].step_ns):
            is_unix = abs(from_unix_ns(stamps[0].t_ns) - stamps[-1].t_ns) < 60 * SECOND_NS
            raise InputError(
                f"{self._path}:{line}: the row's two times are {duration_text(apart_ns)} apart. "
                + ("The count is Unix time, but is read as GPS time since 1980-01-06. " if is_unix else "")
                + "Give each column's time scale in its title, or leave out the one that is wrong."
            )
        return stamps[-1] if stamps[-1].step_ns < stamps[0].step_ns else stamps[0]

    def finish(self) -> None:
        if self._assumed:
            unclear = f" Line {self._note.line} leaves it open: {self._note.text!r}." if self._note else ""
            warn(
                f"{self._path} states no time scale, so UTC is assumed.{unclear} If its times are GPS time, "
                "every fix is over 100 km off. Say which it is with --time-scale."
            )
        # If the orbits are in Unix time too, they agree with it, and only today's date can tell.
        now_ns = from_unix_ns(time.time_ns())
        if from_unix_ns(self._latest_count_ns) < now_ns + DAY_NS < self._latest_count_ns - _YEAR_NS:
            warn(
                f"{self._path}: its count of GPS time reaches {utc_text(self._latest_count_ns)[:10]}, in the "
                "future. If it is Unix time, say so, as with --column t_ns=unix_ns."
            )
        warn_if_leap_seconds_unknown(self._path, self._latest_utc_ns)

    def _calendar(
        self, line: int, name: str, cells: Mapping[str, str], columns: Mapping[str, Column]
    ) -> Stamp:
        text, declared = cells[name], self._declared(cells, columns[name])
        if "date" in cells and _CLOCK_ALONE.match(text):
            text = f"{cells['date']} {text}"
            if columns["date"].states:
                declared[f"the column {columns['date'].title!r}"] = columns["date"].states
        if text[-1] not in "Z0123456789" and (suffix := _IN_A_CELL.search(text)):
            text, declared["the time itself"] = text[: suffix.start()], TIME_SCALES[suffix[1].upper()]
        has_zone = text[-1] == "Z" or bool(_ZONE.search(text))
        scale = self._scale(line, declared, has_zone)
        stamp = parse_time(text, scale or "UTC")
        self._assumed |= not scale
        if scale in ("", "UTC"):
            self._latest_utc_ns = max(self._latest_utc_ns, stamp.t_ns)
        return stamp

    def _count(self, line: int, name: str, cells: Mapping[str, str], columns: Mapping[str, Column]) -> Stamp:
        """From 1980-01-06 in GPS time, unless its title says that it is Unix time."""
        column = columns[name]
        t_ns, step_ns = read_nanoseconds(cells[name], column.unit or _unix_unit_ns(cells[name]))
        if name == "t_ns" and column.states in (UNIX, "UTC"):
            if t_ns < UNIX_AT_GPS_EPOCH_NS:
                raise ValueError("lies before 1980, as Unix time")
            self._latest_utc_ns = max(self._latest_utc_ns, t_ns := from_unix_ns(t_ns))
            return Stamp(t_ns, step_ns)
        if column.states not in ("", "GPS"):
            self._refuse(
                line, f"{column.title!r} counts {column.states}, from an epoch that it does not give"
            )
        if not column.states and "time" not in cells:
            self._latest_count_ns = max(self._latest_count_ns, t_ns)
            others = {self._given_scale, *self._declared(cells, column).values()} - {"", "GPS"}
            if others:
                self._tell(f"{column.title!r} is read as a count of GPS time, though {min(others)} is named.")
        return Stamp(t_ns + (_week_start_ns(cells) if name == "seconds_of_week" else 0), step_ns)

    def _declared(self, cells: Mapping[str, str], column: Column) -> dict[str, str]:
        """Each place that declares a scale for a row, and the scale. It is empty if we do not know it."""
        declared = {}
        if column.states:
            declared[f"the column {column.title!r}"] = column.states
        if "time_scale" in cells:  # a sheet may give it once, in its first row
            self._scale_cell = cells["time_scale"] or self._scale_cell
        if "time_scale" in cells and (word := self._scale_cell):
            declared[f"the cell {word[:40]!r}"] = TIME_SCALES.get(word.upper().removesuffix(" TIME"), "")
        if self._note and self._note.is_declared:
            declared[f"line {self._note.line} ({self._note.text!r})"] = self._note.scale
        return declared

    def _scale(self, line: int, declared: dict[str, str], has_zone: bool) -> str:
        """Empty if nothing says."""
        given, scales = self._given_scale, set(declared.values())
        if "" in scales and not (given or has_zone or len(scales) > 1):
            self._refuse(line, f"{next(iter(declared))} gives a time scale that is unclear or not supported")
        scales.discard("")
        if len(scales) > 1:
            if given in scales:
                return given
            said = ", and ".join(f"{where} says {scale}" for where, scale in declared.items() if scale)
            raise InputError(f"{self._path}:{line}: {said}. Say which is right with --time-scale.")
        if scales or has_zone:
            scale = scales.pop() if scales else "UTC"
            if has_zone and scale != "UTC":  # CCSDS ends a time in any scale with a Z
                self._tell(f"its times are read as {scale}, as it declares, though their zone suggests UTC.")
            if given not in ("", scale):
                self._tell(
                    f"its times are marked as {scale}, so --time-scale {given} does not apply to it. If the "
                    f"mark is wrong, give --column time=time_{given.lower()} too."
                )
            return scale
        if not given and self._note and self._note.scale:
            note = self._note
            self._tell(f"its times are read as {note.scale}, which line {note.line} mentions: {note.text!r}.")
            return note.scale
        return given

    def _refuse(self, line: int, reason: str) -> NoReturn:
        raise InputError(
            f"{self._path}:{line}: {reason}. Write dates and times in one of "
            f"{', '.join(dict.fromkeys(TIME_SCALES.values()))}, and give it with --time-scale."
        )

    def _tell(self, text: str) -> None:
        if text not in self._told:
            self._told.add(text)
            warn(f"{self._path}: {text}")


def _unix_unit_ns(cell: str) -> Decimal:
    """The units are a thousand times apart, and the years that we read only twenty, so the size tells."""
    count = abs(Decimal(read_number(cell).text))
    return next(
        (Decimal(unit) for unit in (1, 10**3, 10**6) if count * unit > UNIX_AT_GPS_EPOCH_NS), Decimal(10**9)
    )


def _week_start_ns(cells: Mapping[str, str]) -> int:
    week = cells.get("week", "")
    if not re.fullmatch(r"[0-9]{1,4}", week) or int(week) < _WEEKS_IN_AN_ERA:
        raise ValueError("needs a GPS week beside it, counted from 1980 and not modulo 1,024")
    return int(week) * _WEEK_NS


def _advice_on_number(title: str, cell: str) -> str:
    """For a number where a date should stand."""
    if re.fullmatch(r"\d{9,}([.,]\d*)?", cell):
        return (
            f". If it is Unix time, give --column '{title}=unix_time'. If it counts GPS time from 1980, give "
            f"--column '{title}=gps_seconds', or '{title}=t_ns' for nanoseconds."
        )
    is_rounded = not cell.strip("0123456789:.,Ee+")  # a serial day, or 49:42.0
    return f". A spreadsheet may have rounded it. {EXPORT_AGAIN}" if is_rounded else ""
