"""Two-line element sets."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Final

from sgp4.api import Satrec
from sgp4.io import compute_checksum

from flightgeo.ground.files.inputs import InputFile
from flightgeo.ground.files.reading import Line, tidy_name
from flightgeo.ground.orbits.arcs import Arc, Identity
from flightgeo.ground.orbits.catalogue import Unusable, identity_of
from flightgeo.ground.orbits.element_sets import SGP4_XP, ElementSet
from flightgeo.ground.time_scales import DAY_NS, GPS_EPOCH_MJD, day_start_ns
from flightgeo_interfaces.errors import InputError

_GPS_EPOCH_JD: Final = 2_400_000.5 + GPS_EPOCH_MJD
_NAME_COLUMNS: Final = 24
_ELEMENT_LINE: Final = re.compile(r"[12]\s+([A-Z]?\d{1,5})[A-Z]?\s+.*\d\.\d{4}", re.IGNORECASE | re.ASCII)
# The fast parser takes whatever stands in a field's columns, so their layout is checked first.
_LAYOUTS: Final = {
    "1": re.compile(r"1 [\w ]{5}[A-Z ] .{8} [\d ]{5}\.\d{8} [-+ 0]\.\d{8}( [-+ \d]{8}){2} [\d ] [\d ]{4}\d?"),
    "2": re.compile(
        r"2 [\w ]{5}( [\d ]{3}\.\d{4}){2} [\d ]{7}( [\d ]{3}\.\d{4}){2} [\d ]{2}\.\d{8}[\d ]{5}\d?"
    ),
}


def read_tle(file: InputFile) -> Iterator[Arc | Unusable]:
    """A set without a name line is called by its catalogue number."""
    sets = list(_named_lines(file))
    if len(sets) > 1 and len(sets[0][0]) > _NAME_COLUMNS and not any(name for name, _ in sets[1:]):
        sets[0] = "", sets[0][1]  # that was the file's title
    for name, lines in sets:
        line = lines[0][1]
        number = _ELEMENT_LINE.findall(line)[0]
        identity = identity_of(number, line[9:17] if line[0] == "1" else "")
        try:
            yield _element_set(file.path, name or number, identity, lines)
        except InputError as error:
            yield Unusable(file.path, name or number, identity, str(error))


def _named_lines(file: InputFile) -> Iterator[tuple[str, list[Line]]]:
    """Each set's name, and its two lines or the only one that it has."""
    name, lines = "", list[Line]()
    for number, text in file.lines:
        line = text.replace("\u00a0", " ").strip()
        if not line or line.startswith("#"):
            continue
        is_elements = bool(_ELEMENT_LINE.match(line))
        if lines and not (is_elements and line[0] == "2" and lines[-1][1][0] == "1"):
            yield name, lines
            name, lines = "", []
        if is_elements:
            lines.append((number, line))
        else:
            name = tidy_name(line.removeprefix("0 "))
    if lines:
        yield name, lines


def _element_set(path: Path, name: str, identity: Identity, lines: list[Line]) -> ElementSet:
    if len(lines) < 2:
        raise InputError(f"{path}:{lines[0][0]}: this TLE has no line {3 - int(lines[0][1][0])}.")
    for number, line in lines:
        if not _LAYOUTS[line[0]].fullmatch(line[:69].upper().ljust(68)) or not line.isascii():
            raise InputError(
                f"{path}:{number}: the TLE's fields are out of their columns. Were spaces or digits lost?"
            )
        if line[68:69] and line[68] != str(compute_checksum(line)):
            raise InputError(
                f"{path}:{number}: the TLE's checksum is {line[68]}, but its digits give "
                f"{compute_checksum(line)}, so the line was changed or damaged."
            )
    (number, first), (_, second) = lines
    if first[2:7] != second[2:7]:
        raise InputError(f"{path}:{number}: the TLE's two lines are for different satellites.")
    if first[62] == SGP4_XP:
        raise InputError(f"{path}:{number}: these elements are for SGP4-XP, which is not supported.")
    try:
        elements = Satrec.twoline2rv(first[:69].upper(), second[:69].upper())
    except ValueError as error:
        raise InputError(f"{path}:{number}: the TLE cannot be read: {error}") from None
    epoch_ns = day_start_ns(round(elements.jdsatepoch - _GPS_EPOCH_JD)) + round(elements.jdsatepochF * DAY_NS)
    return ElementSet(f"{path}:{number}", path, name, identity, elements, epoch_ns)
