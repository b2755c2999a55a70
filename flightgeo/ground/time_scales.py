"""Calendar times in the field's time scales, to and from integer nanoseconds of GPS time.

Python's datetime stops at microseconds and a float day at about the same, so this is integer arithmetic.
"""

import re
from bisect import bisect_right
from datetime import date, datetime, timedelta
from functools import cache, lru_cache
from pathlib import Path
from typing import Final, NamedTuple

import astropy_iers_data
import erfa

from flightgeo.ground.files.reading import warn

SECOND_NS: Final = 10**9
DAY_S: Final = 86_400
DAY_NS: Final = DAY_S * SECOND_NS
GPS_EPOCH: Final = date(1980, 1, 6)
GPS_EPOCH_MJD: Final = 44_244

# What each uniform scale's clock reads, less GPS time.
AHEAD_OF_GPS_NS: Final = {"GPS": 0, "TAI": 19 * SECOND_NS, "TT": 51_184_000_000, "BDT": -14 * SECOND_NS}
UNIX_AT_GPS_EPOCH_NS: Final = (GPS_EPOCH - date(1970, 1, 1)).days * DAY_NS

_LAST_YEAR: Final = 2_200
_MONTHS: Final = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_STAMP: Final = re.compile(
    r"""(?P<date>.+?\d) (?:T|[\s,_]+)
        (?P<hour>\d\d?) (?P<colon>:?) (?P<minute>\d\d)
        (?: (?P=colon) (?P<second>\d\d) (?:[.,](?P<fraction>\d*))? )?
        \s* (?P<half>[AP]M)? \s* (?P<zone>Z|UTC|GMT)? \s*
        (?: (?P<sign>[-+\u2212]) (?P<zone_hours>\d\d?) (?::?(?P<zone_minutes>\d\d))? )? (?:\s*UTC)?""",
    re.VERBOSE | re.IGNORECASE,
)


class AmbiguousDateError(ValueError):
    """The text could mean two different days."""


class Stamp(NamedTuple):
    t_ns: int
    step_ns: int  # the value of the last digit written


class _LeapSeconds(NamedTuple):
    days: list[int]  # since the GPS epoch; each is the first with its offset
    gps_less_utc_s: list[int]
    expiry_day: int


def parse_time(text: str, scale: str = "UTC") -> Stamp:
    """Reads a date and time of day. Raises ValueError, whose text continues "the time ..."."""
    found = _STAMP.fullmatch(text) if len(text) < 100 else None
    if not found:
        raise ValueError("is not a date and time such as 2026-03-19T07:33:20.123456789Z")
    hour, minute, fraction = int(found["hour"]), int(found["minute"]), found["fraction"] or ""
    if found["half"]:
        hour = hour % 12 + 12 * (found["half"].upper() == "PM")
    zone_hours, zone_minutes = int(found["zone_hours"] or 0), int(found["zone_minutes"] or 0)
    if hour > 23 or minute > 59 or zone_hours > 14 or zone_minutes > 59:
        raise ValueError("has an hour or minute that does not exist")
    offset_minutes = (60 * zone_hours + zone_minutes) * (1 if found["sign"] == "+" else -1)
    minutes = 1_440 * _day_number(found["date"]) + 60 * hour + minute - offset_minutes
    into_minute_ns = int(found["second"] or 0) * SECOND_NS + int(fraction[:9].ljust(9, "0"))
    t_ns = _gps_ns(minutes, into_minute_ns, scale) + (fraction[9:10] >= "5")
    return Stamp(t_ns, 10 ** max(0, 9 - len(fraction)) if found["second"] else 60 * SECOND_NS)


def from_unix_ns(unix_ns: int) -> int:
    """Unix time gives each UTC day 86,400 seconds."""
    day, into_day_ns = divmod(unix_ns - UNIX_AT_GPS_EPOCH_NS, DAY_NS)
    return day_start_ns(day) + into_day_ns


def day_start_ns(day: int) -> int:
    """GPS time at the UTC midnight that begins a day, counted from the GPS epoch."""
    return (day * DAY_S + _gps_less_utc_s(day)) * SECOND_NS


def utc_day(t_ns: int) -> tuple[int, int]:
    """The UTC day since the GPS epoch, and the nanoseconds into it."""
    day = t_ns // DAY_NS
    if t_ns < day_start_ns(day):
        day -= 1
    return day, t_ns - day_start_ns(day)


def utc_text(t_ns: int) -> str:
    """ISO 8601 UTC with nine decimals. A leap second reads 23:59:60."""
    day, into_day_ns = utc_day(t_ns)
    seconds, nanoseconds = divmod(into_day_ns, SECOND_NS)
    minutes = min(seconds // 60, 1_439)
    clock = f"{minutes // 60:02}:{minutes % 60:02}:{seconds - 60 * minutes:02}"
    return f"{GPS_EPOCH + timedelta(day)}T{clock}.{nanoseconds:09}Z"


def utc_seconds_text(t_ns: int) -> str:
    """The same to the second, for messages."""
    return f"{utc_text(t_ns)[:19]}Z"


def viewer_time_text(t_ns: int) -> str:
    """The same to the millisecond, for map viewers. They know no leap second, so time stands still in one."""
    text = utc_text(t_ns)
    return f"{text[:17]}59.999Z" if text[17:19] == "60" else f"{text[:23]}Z"


def warn_if_leap_seconds_unknown(source: object, t_ns: int) -> None:
    """For times that were read as UTC."""
    expiry_day = _leap_seconds().expiry_day
    if t_ns // DAY_NS >= expiry_day:
        warn(
            f"{source}: the list of leap seconds at hand ends on {GPS_EPOCH + timedelta(expiry_day)}, and "
            "none is assumed after it. To update it: pip install --upgrade astropy-iers-data"
        )


def _gps_ns(minutes: int, into_minute_ns: int, scale: str) -> int:
    day, minute = divmod(minutes, 1_440)
    minute_s = 60
    if scale == "UTC":
        start_ns = day_start_ns(day)
        if minute == 1_439:
            minute_s += _gps_less_utc_s(day + 1) - _gps_less_utc_s(day)
    elif scale == "TDB":  # at the Earth's centre, where it swings 1.7 ms about TT in a year
        into_day = (minute * 60 * SECOND_NS + into_minute_ns) / DAY_NS
        ahead_of_tt_s = erfa.dtdb(erfa.DJM0 + GPS_EPOCH_MJD + day, into_day, 0.0, 0.0, 0.0, 0.0)
        start_ns = day * DAY_NS - AHEAD_OF_GPS_NS["TT"] - round(float(ahead_of_tt_s) * SECOND_NS)
    else:
        start_ns = day * DAY_NS - AHEAD_OF_GPS_NS[scale]
    if into_minute_ns >= minute_s * SECOND_NS:
        raise ValueError(f"has a second that does not exist in {scale}")
    return start_ns + minute * 60 * SECOND_NS + into_minute_ns


@lru_cache(maxsize=256)
def _day_number(text: str) -> int:
    match re.findall(r"\d+|[^\W\d]+", text.lower()):
        case [digits] if len(digits) == 8 and digits.isdecimal():
            year, month, day = digits[:4], digits[4:6], digits[6:]
        case [year, day] if len(year) == 4 and len(day) == 3:
            year, month, day = _from_day_of_year(year, day)
        case [year, month, day] if len(year) == 4 and year.isdecimal():
            pass
        case [first, second, year] if len(year) == 4:
            month, day = _month_and_day(first, second)
        case [_, _, _]:
            raise AmbiguousDateError("has a two-digit year, so its year, month and day could be swapped")
        case _:
            raise ValueError("does not begin with a date such as 2026-03-19")
    try:
        found = date(int(year), int(month) if month.isdecimal() else _MONTHS.index(month[:3]) + 1, int(day))
    except (ValueError, OverflowError):
        raise ValueError("has a date that does not exist") from None
    if found < GPS_EPOCH or found.year > _LAST_YEAR:
        raise ValueError(f"lies outside the years from {GPS_EPOCH.year} to {_LAST_YEAR}")
    return (found - GPS_EPOCH).days


def _from_day_of_year(year: str, day: str) -> tuple[str, str, str]:
    try:
        found = datetime.strptime(f"{year} {day}", "%Y %j")
    except ValueError:
        found = datetime.min
    if str(found.year) != year:
        raise ValueError("has a day of the year that does not exist")
    return year, str(found.month), str(found.day)


def _month_and_day(first: str, second: str) -> tuple[str, str]:
    if not first.isdecimal():
        return first, second
    if not second.isdecimal() or int(first) > 12:
        return second, first
    if int(second) > 12 or int(first) == int(second):
        return first, second
    raise AmbiguousDateError("has a day and a month that could be swapped")


def _gps_less_utc_s(day: int) -> int:
    leaps = _leap_seconds()
    return leaps.gps_less_utc_s[max(0, bisect_right(leaps.days, day) - 1)]


@cache
def _leap_seconds() -> _LeapSeconds:
    """The IERS's list, from the installed package: nothing is ever fetched."""
    text = Path(astropy_iers_data.IERS_LEAP_SECOND_FILE).read_text(encoding="ascii")
    rows = [line.split() for line in text.splitlines() if line.strip() and not line.startswith("#")]
    (expiry,) = re.findall(r"File expires on (.+)", text)
    return _LeapSeconds(
        [round(float(row[0])) - GPS_EPOCH_MJD for row in rows],
        [int(row[-1]) - AHEAD_OF_GPS_NS["TAI"] // SECOND_NS for row in rows],
        _day_number(expiry),
    )
