"""Two-line element sets, propagated by SGP4."""

import re
from pathlib import Path
from typing import Final

import numpy as np
from sgp4.api import SGP4_ERRORS, Satrec
from sgp4.io import compute_checksum

from flightgeo.geometry.body import EARTH
from flightgeo.geometry.orbits import Floats, Times
from flightgeo.ground.files.inputs import InputFile
from flightgeo.ground.files.reading import Line, tidy_name
from flightgeo.ground.orbits.arcs import Arc, Doubt, FileStates
from flightgeo.ground.orbits.earth_frames import orientation_error_rad, orientation_warning, to_earth_fixed
from flightgeo.ground.time_scales import DAY_NS, GPS_EPOCH_MJD, day_start_ns
from flightgeo_interfaces.errors import InputError

TLE_ERROR_M: Final = 1_000.0

_FRESH_DAYS: Final = 3
_SPAN_DAYS: Final = 30
_GPS_EPOCH_JD: Final = 2_400_000.5 + GPS_EPOCH_MJD
_ELEMENT_LINE: Final = re.compile(r"[12]\s+\w{1,6}\s.{30,}")
# The fast parser takes whatever stands in a field's columns, so their layout is checked first.
_LAYOUTS: Final = {
    "1": re.compile(r"1 [\w ]{5}[A-Z ] .{8} [\d ]{5}\.\d{8} [-+ 0]\.\d{8}( [-+ \d]{8}){2} [\d ] [\d ]{4}\d?"),
    "2": re.compile(
        r"2 [\w ]{5}( [\d ]{3}\.\d{4}){2} [\d ]{7}( [\d ]{3}\.\d{4}){2} [\d ]{2}\.\d{8}[\d ]{5}\d?"
    ),
}
_SGP4_XP: Final = "4"


class ElementSet(Arc):
    def __init__(self, path: Path, name: str, elements: Satrec) -> None:
        self.path, self.name, self.identity = path, name, str(elements.satnum)
        self._elements = elements
        self.epoch_ns = day_start_ns(round(elements.jdsatepoch - _GPS_EPOCH_JD)) + round(
            elements.jdsatepochF * DAY_NS
        )
        self.start_ns = self.epoch_ns - _SPAN_DAYS * DAY_NS
        self.stop_ns = self.epoch_ns + _SPAN_DAYS * DAY_NS

    def best_span(self) -> tuple[int, int]:
        return self.epoch_ns, self.epoch_ns

    def states(self, t_ns: Times) -> FileStates:
        # SGP4 wants the time since the epoch, and counted this way it includes any leap second.
        fraction = self._elements.jdsatepochF + (t_ns - self.epoch_ns) / DAY_NS
        faults, pos_km, vel_kmps = self._elements.sgp4_array(
            np.full(len(t_ns), self._elements.jdsatepoch), fraction
        )
        states = FileStates.unknown(len(t_ns))
        good = faults == 0
        pos_m, vel_mps = to_earth_fixed("TEME", t_ns, pos_km * 1e3, vel_kmps * 1e3)
        states.pos_m[good], states.vel_mps[good] = pos_m[good], vel_mps[good]
        return states

    def staleness(self, t_ns: Times) -> Floats:
        return np.asarray(np.abs(t_ns - self.epoch_ns) / DAY_NS)

    def doubts(self, first_ns: int, last_ns: int) -> list[Doubt]:
        doubts = [Doubt(TLE_ERROR_M, "TLEs are good to a kilometre or so, and that error lasts a pass.")]
        age_days = max(abs(first_ns - self.epoch_ns), abs(last_ns - self.epoch_ns)) / DAY_NS
        if age_days > _FRESH_DAYS:
            reason = (
                f"a TLE is used {age_days:.0f} days from its epoch, and its error grows by a kilometre a day "
                "or more. Get one from nearer the detections."
            )
            doubts.append(Doubt(TLE_ERROR_M * age_days, reason))
        if warning := orientation_warning(last_ns):
            doubts.append(Doubt(orientation_error_rad(last_ns) * EARTH.radius_m, warning))
        return doubts


def read_tle(file: InputFile) -> list[Arc]:
    """A set without a name line is called by its catalogue number."""
    arcs: list[Arc] = []
    name, first = "", None
    for number, text in file.lines:
        line = text.replace("\u00a0", " ").strip()
        if not line or line.startswith("#"):
            continue
        if not _ELEMENT_LINE.match(line):
            if first:
                raise InputError(f"{file.path}:{number}: the TLE's line 2 should stand here.")
            name = tidy_name(line.removeprefix("0 "))
        elif line[0] == "1" and not first:
            first = (number, line)
        elif line[0] == "2" and first:
            arcs.append(_element_set(file.path, name, first, (number, line)))
            name, first = "", None
        else:
            raise InputError(
                f"{file.path}:{number}: a TLE's lines 1 and 2 must come in pairs, in that order."
            )
    if first:
        raise InputError(f"{file.path}:{first[0]}: this TLE has no line 2.")
    return arcs


def _element_set(path: Path, name: str, *lines: Line) -> ElementSet:
    for number, line in lines:
        if not _LAYOUTS[line[0]].fullmatch(line[:69].upper().ljust(68)) or not line.isascii():
            raise InputError(
                f"{path}:{number}: the TLE's fields are out of their columns. Were spaces or digits lost?"
            )
        if line[68:69] and int(line[68]) != compute_checksum(line):
            raise InputError(
                f"{path}:{number}: the TLE's checksum is {line[68]}, but its digits give "
                f"{compute_checksum(line)}, so the line was changed or damaged."
            )
    (number, first), (_, second) = lines
    if first[2:7] != second[2:7]:
        raise InputError(f"{path}:{number}: the TLE's two lines are for different satellites.")
    if first[62] == _SGP4_XP:
        raise InputError(f"{path}:{number}: these elements are for SGP4-XP, which is not supported.")
    try:
        elements = Satrec.twoline2rv(first[:69].upper(), second[:69].upper())
    except ValueError as error:
        raise InputError(f"{path}:{number}: the TLE cannot be read: {error}") from None
    if elements.error:
        raise InputError(f"{path}:{number}: SGP4 refuses the TLE: {SGP4_ERRORS[elements.error]}.")
    return ElementSet(path, name or first[2:7].strip(), elements)
