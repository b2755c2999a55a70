"""The usual titles of a table's columns, and the units, time scales and frames that they state."""

import re
from decimal import Decimal
from functools import lru_cache
from typing import Final, NamedTuple

TIME_SCALES: Final = {
    **{name: name for name in ("UTC", "GPS", "TAI", "TT", "TDB", "BDT")},
    **dict.fromkeys(("UTCG", "GMT", "ZULU"), "UTC"),
    # Galileo's time is steered to within nanoseconds of GPS time.
    **dict.fromkeys(("GPST", "GPSG", "GAL"), "GPS"),
    "TAIG": "TAI",
    "TDT": "TT",
}
UNIX: Final = "UNIX"

Units = dict[str, Decimal | None]

_SCALE_WORDS: Final = {word.lower(): scale for word, scale in TIME_SCALES.items()} | {
    "unix": UNIX,
    "posix": UNIX,
}
_FRAME_WORD: Final = re.compile(
    r"ecef?|ecf|ecr|itrf\d*|wgs84|fixed|eci|inertial|[gi]crf|(eme|j)2000|teme|[tm]od"
)
_WORD: Final = re.compile(r"[^\W_]+")
# Only their case tells these two apart, and the others would be taken for two words.
_PREFIXED_HERTZ: Final = {"mHz": "millihertz", "MHz": "megahertz", "kHz": "khz", "GHz": "ghz"}


def _units(spellings_by_power: dict[int, str]) -> Units:
    """Each spelling's size in our own unit."""
    return {
        word: Decimal(10) ** power for power, words in spellings_by_power.items() for word in words.split()
    }


_NANOSECONDS: Final = _units(
    {
        -3: "ps",
        0: "ns nsec nanos nanoseconds",
        3: "us \u03bcs usec microseconds",
        6: "ms msec milliseconds",
        9: "s sec secs seconds",
    }
)
_HERTZ: Final = _units({-3: "millihertz", 0: "hz hertz", 3: "khz", 6: "megahertz", 9: "ghz"})
_METRES: Final = _units({-2: "cm", 0: "m metres meters", 3: "km"})
_SPEEDS: Final = _units({0: "mps ms m_s m_sec m_per_s", 3: "kmps kms kps km_s km_sec km_per_s km_per_sec"})
_NO_UNIT: Final[Units] = {"": None}

_ERROR: Final = "(sigma|std|stddev|stdev|sd|error|err|unc|uncertainty|accuracy)"
_TIME: Final = "(toa|t|time|timestamp|arrival|arrivaltime|timeofarrival|rxtime)"
_FREQUENCY: Final = "(freq|frequency|foa|f|rxfreq|frequencyofarrival)"
_TDOA: Final = "(tdoa|dto|timediff|timedifference)"
_FDOA: Final = "(fdoa|dfo|freqdiff|frequencydifference)"
_REFERENCE: Final = "(ref|reference)"
_SATELLITE: Final = "(sat|satellite|spacecraft|sc|sv|receiver|rx|sensor|platform)"


def _error_of(what: str) -> str:
    return f"{what}{_ERROR}|{_ERROR}{what}"


# Our name for a column, its usual titles without their marks and spaces, and the units that may follow.
_VOCABULARY: Final[tuple[tuple[str, str, Units], ...]] = (
    ("sat", f"{_SATELLITE}(name|id)?|objectname", _NO_UNIT),
    ("sat", "norad(cat)?(id)?|satno|satnum|catalog(ue)?(number|no)|cospar(id)?|objectid|intldes", _NO_UNIT),
    ("ref_sat", f"{_REFERENCE}{_SATELLITE}?(name|id)?|{_SATELLITE}{_REFERENCE}", _NO_UNIT),
    ("emitter", "(emitter|beacon|transmitter|tx|target)(name|id)?", _NO_UNIT),
    ("emitter", "hexid|mmsi|icao(24)?|callsign", _NO_UNIT),
    ("time", f"{_REFERENCE}?{_TIME}|epoch|datetime", _NO_UNIT),
    ("date", "date", _NO_UNIT),
    ("t_ns", f"{_REFERENCE}?{_TIME}|epoch", _NANOSECONDS),
    ("week", "week|wn", _NO_UNIT),
    ("seconds_of_week", "tow|sow|secondsofweek|timeofweek", {"": _NANOSECONDS["s"], **_NANOSECONDS}),
    ("time_scale", "time(scale|system|sys|standard|zone)", _NO_UNIT),
    ("frame", f"{_REFERENCE}?frame|coordinate(system|frame)", _NO_UNIT),
    ("sigma_ns", f"{_ERROR}|{_error_of(f'({_TIME}|timing)')}", _NANOSECONDS),
    # No receiver hears millihertz, so here the prefix needs no case.
    ("freq_hz", f"{_REFERENCE}?{_FREQUENCY}", {**_HERTZ, "mhz": _HERTZ["megahertz"]}),
    ("freq_sigma_hz", f"{_ERROR}|{_error_of(_FREQUENCY)}", _HERTZ),
    ("tdoa_ns", _TDOA, _NANOSECONDS),
    ("tdoa_sigma_ns", _error_of(_TDOA), _NANOSECONDS),
    ("fdoa_hz", _FDOA, _HERTZ),
    ("fdoa_sigma_hz", _error_of(_FDOA), _HERTZ),
    ("ref_sigma_ns", _error_of(f"{_REFERENCE}{_TIME}?"), _NANOSECONDS),
    ("ref_freq_sigma_hz", _error_of(f"{_REFERENCE}{_FREQUENCY}?"), _HERTZ),
    *((f"{axis}_m", f"(pos|position|r)?{axis}|{axis}pos", {"": None, **_METRES}) for axis in "xyz"),
    *((f"v{axis}_mps", f"(v|vel|velocity){axis}|{axis}(dot|vel)", {"": None, **_SPEEDS}) for axis in "xyz"),
    ("pos_sigma_m", _error_of("(pos|position)"), _METRES),
    ("vel_sigma_mps", _error_of("(vel|velocity)"), _SPEEDS),
)
TIME_COLUMNS: Final = ("time", "date", "t_ns", "week", "seconds_of_week")
POSITION: Final = ("x_m", "y_m", "z_m")
VELOCITY: Final = ("vx_mps", "vy_mps", "vz_mps")

COLUMN_NAMES: Final = tuple(dict.fromkeys(name for name, _, _ in _VOCABULARY))


class Column(NamedTuple):
    title: str  # as it is written
    name: str = ""  # one of `COLUMN_NAMES`, or empty for a column that is not used
    unit: Decimal | None = None  # the cells' unit in the name's, if the title states one
    states: str = ""  # the time scale or the frame
    rank: int = 0  # of two columns with one name, the lower is used


def plain_title(title: str) -> str:
    """In lower case, with underscores between words."""
    return "_".join(_WORD.findall(title.casefold()))


@lru_cache(maxsize=1_024)
def read_title(title: str) -> Column:
    words = _words(title) if len(title) < 100 else []
    scales = {_SCALE_WORDS[word] for word in words if word in _SCALE_WORDS}
    frames = [word for word in words if _FRAME_WORD.fullmatch(word)]
    words = [word for word in words if word not in _SCALE_WORDS and word not in frames]
    if scales == {"UTC", UNIX}:
        scales = {UNIX}
    if len(scales) > 1:
        return Column(title)
    if scales and (not words or "_".join(words) in _NANOSECONDS):  # as in "UTC" and "gps_seconds"
        words.insert(0, "time")

    for rank, (name, stems, units) in enumerate(_VOCABULARY, start=1):
        if (scales and name not in TIME_COLUMNS) or (frames and name not in (*POSITION, *VELOCITY)):
            continue
        for cut in range(1, len(words) + 1):
            if (suffix := "_".join(words[cut:])) in units and re.fullmatch(stems, "".join(words[:cut])):
                unit = units[suffix]
                if name == "time" and scales == {UNIX}:
                    name, unit = "t_ns", None
                is_ours = plain_title(title) in (name, "time_utc", "satellite")
                return Column(
                    title, name, unit, "".join([*scales, *frames[-1:]]).upper(), 0 if is_ours else rank
                )
    return Column(title)


def _words(title: str) -> list[str]:
    """Words end at marks, and in camel case at capitals."""
    title = re.sub(r"(?<![A-Za-z])[mMkG]Hz", lambda unit: f" {_PREFIXED_HERTZ[unit[0]]}", title)
    words = _WORD.findall(re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", title).casefold())
    return [word for word in words if word not in ("in", "iso", "iso8601")]
