"""SP3 precise orbits, in versions a to d. The columns are those of the IGS's format descriptions."""

import math
import re
from collections import defaultdict
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import pairwise
from pathlib import Path
from typing import Final

import numpy as np

from flightgeo.geometry.body import EARTH
from flightgeo.ground.files.inputs import InputFile
from flightgeo.ground.files.reading import warn
from flightgeo.ground.orbits.arcs import Arc
from flightgeo.ground.orbits.ephemeris import USUAL_POLYNOMIAL, Ephemeris, StatedErrors
from flightgeo.ground.orbits.interpolation import Records
from flightgeo.ground.time_scales import SECOND_NS, parse_time, warn_if_leap_seconds_unknown
from flightgeo_interfaces.errors import InputError

# Galileo, QZSS and NavIC time are steered to within nanoseconds of GPS time. "CCC" is the unfilled field.
_SCALES: Final = {"GPS": "GPS", "GAL": "GPS", "QZS": "GPS", "IRN": "GPS", "CCC": "GPS"} | {
    scale: scale for scale in ("UTC", "TAI", "BDT")
}
_EARTH_FIXED: Final = re.compile(r"(ITR|IG[SBCR]|IER|ECE?F|WGS|SLR|DPOD|GTRF|PZ|CGC|BDC|JGS|UNDEF).*|")
_NO_VALUE: Final = 999_999.0
_FAILED_EXPONENT: Final = 99

Triple = tuple[float, float, float]


@dataclass(slots=True)
class _Record:
    path: Path
    t_ns: int
    pos_km: Triple
    sigma_mm: float | None
    after_manoeuvre: bool
    vel_dmps: Triple | None = None


def read_sp3(files: list[InputFile]) -> list[Arc]:
    """All SP3 files at once: one day's file stops a step short of the next, and the step must be bridged."""
    by_satellite: dict[str, dict[int, _Record]] = defaultdict(dict)
    for reader in sorted(map(_Reader, files), key=lambda reader: reader.start_ns):
        for name, records in reader.records.items():
            # Where files overlap, the later one is the newer solution.
            by_satellite[name].update((record.t_ns, record) for record in records)
    arcs: list[Arc] = []
    for name, by_time in by_satellite.items():
        records = [by_time[t_ns] for t_ns in sorted(by_time)]
        breaks = [index for index, record in enumerate(records) if index and record.after_manoeuvre]
        arcs += [_arc(name, records[start:stop]) for start, stop in pairwise([0, *breaks, len(records)])]
    return arcs


def _arc(name: str, records: list[_Record]) -> Ephemeris:
    t_ns = np.array([record.t_ns for record in records], np.int64)
    velocities = [record.vel_dmps for record in records]
    vel_mps = None if None in velocities else np.array(velocities) / 10
    pos_m = np.array([record.pos_km for record in records]) * 1e3
    arc = Ephemeris(records[0].path, name, EARTH, Records(t_ns, pos_m, vel_mps), USUAL_POLYNOMIAL)
    sigma_m = np.array([record.sigma_mm or math.nan for record in records]) / 1e3
    if np.isfinite(sigma_m).any():
        covariances_m2 = sigma_m[:, None, None] ** 2 * np.eye(3)
        arc.stated_errors = StatedErrors(t_ns, covariances_m2, np.full(len(t_ns), np.nan))
    return arc


class _Reader:
    def __init__(self, file: InputFile) -> None:
        self.records: dict[str, list[_Record]] = defaultdict(list)
        self._path = file.path
        self._listed: list[str] = []
        self._accuracy_exponents: list[int] = []
        self._header_sigma_mm: dict[str, float] = {}
        self._scale: str | None = None
        self._sigma_base: float | None = None
        self._t_ns: int | None = None
        self._interval = ""
        self._latest: _Record | None = None
        self._manoeuvred: set[str] = set()
        self._begun = self._ended = False

        for number, line in file.lines:
            try:
                # Without its line end, a last line may have lost digits too.
                if line.endswith("\n") or line.strip().upper() == "EOF":
                    self._read(line.replace("\u00a0", " ").strip().upper())
            except ValueError as error:
                raise InputError(f"{file.path}:{number}: {error}") from None
        if not self.records:
            raise InputError(f"{file.path} holds no position of any satellite.")
        if not self._ended:
            warn(f"{file.path} has no EOF line, so it may be cut short. Its whole lines are used.")
        if self._scale == "UTC" and self._t_ns:
            warn_if_leap_seconds_unknown(file.path, self._t_ns)
        self.start_ns = min(records[0].t_ns for records in self.records.values())

    def _read(self, line: str) -> None:
        if re.match(r"#[A-D][PV ]\s*\d{4}\s", line):
            self._begin(line)
        elif not self._begun or self._ended or not line or line.startswith(("%I", "/*", "%/*", "EV")):
            return
        elif line.startswith("##"):
            self._interval = line[23:38]
        elif line.startswith("++"):
            self._accuracy_exponents += [int(field) for field in _fields_of_three(line)]
        elif line.startswith("+"):
            self._listed += [_satellite(field) for field in _fields_of_three(line)]
        elif line.startswith("%C"):
            self._scale = self._scale or _time_scale(line)
        elif line.startswith("%F"):
            if self._sigma_base is None:
                self._sigma_base = float(line[2:13])
            if not 0 <= self._sigma_base < 10:
                raise ValueError("the base for standard deviations is impossible.")
        elif line.startswith("*"):
            self._begin_epoch(line)
        elif line.startswith("EOF"):
            self._ended = True
        elif line.startswith("P"):
            self._position(line)
        elif line.startswith("EP"):
            if self._latest:
                self._latest.sigma_mm = max(_integers(line, 4, 9, 14, width=4)) or self._latest.sigma_mm
        elif line.startswith("V"):
            records = self.records.get(_satellite(line[1:4]))
            if records and records[-1].t_ns == self._t_ns:
                records[-1].vel_dmps = _vector(line)
        else:
            raise ValueError(f"{line[:40]!r} is no SP3 record.")

    def _begin(self, line: str) -> None:
        frame = line[46:51].strip()
        if not _EARTH_FIXED.fullmatch(frame):
            raise ValueError(
                f"the frame {frame} is not supported. It must be Earth-fixed: ITRF, IGS, WGS84 or the like."
            )
        # Files joined with `cat` begin again.
        self._begun, self._ended, self._scale, self._sigma_base, self._t_ns = True, False, None, None, None
        self._listed, self._accuracy_exponents = [], []

    def _begin_epoch(self, line: str) -> None:
        if self._scale is None:
            raise ValueError("the header has no %c line, which gives the time system.")
        if self._t_ns is None:
            exponents = zip(self._listed, self._accuracy_exponents, strict=False)
            self._header_sigma_mm = {
                name: 2.0**power for name, power in exponents if 0 < power < _FAILED_EXPONENT
            }
        try:
            carried_ns, wrapped_ns = _epoch_ns(line, self._scale, True), _epoch_ns(line, self._scale, False)
        except (ValueError, OverflowError):
            raise ValueError(f"{line[:40]!r} is no epoch.") from None
        # Some centres write hour 24 with the day that it begins, and not the one that it ends.
        follows = (
            self._t_ns is not None and f"{(wrapped_ns - self._t_ns) / 1e9:.8f}" == self._interval.strip()
        )
        self._t_ns = wrapped_ns if follows else carried_ns
        self._latest = None

    def _position(self, line: str) -> None:
        if self._t_ns is None:
            raise ValueError("a position stands before the first epoch.")
        name, pos_km = _satellite(line[1:4]), _vector(line)
        exponent = max(_integers(line, 61, 64, 67, width=2))
        if line[78:79] == "M":
            self._manoeuvred.add(name)
        self._latest = None
        if pos_km is None or exponent == _FAILED_EXPONENT:
            return
        sigma_mm = self._header_sigma_mm.get(name)
        if exponent and self._sigma_base:
            sigma_mm = self._sigma_base**exponent
        self._latest = _Record(self._path, self._t_ns, pos_km, sigma_mm, name in self._manoeuvred)
        self._manoeuvred.discard(name)
        self.records[name].append(self._latest)


def _epoch_ns(line: str, scale: str, carry: bool) -> int:
    """Laser-ranging centres write second 60, minute 60, hour 24 and day 0. They carry, or only wrap."""
    *fields, second = line[1:].split()
    year, month, day, hour, minute = map(int, fields)
    if not (0 <= day <= 32 and 0 <= hour <= 24 and 0 <= minute <= 60 and 0 <= float(second) < 61):
        raise ValueError
    if not carry:
        hour, minute = hour % 24, minute % 60
    start = datetime(year, month, 1) + timedelta(days=day - 1, hours=hour, minutes=minute)
    return parse_time(start.isoformat(), scale).t_ns + round(float(second) * SECOND_NS)


def _time_scale(line: str) -> str:
    system = line[9:12].strip()
    if system not in _SCALES:
        supported = ", ".join(name for name in _SCALES if name != "CCC")
        raise ValueError(f"the time system {system!r} is not supported. Supported: {supported}.")
    return _SCALES[system]


def _satellite(field: str) -> str:
    """Older files leave out the G of GPS, and leading zeros."""
    field = field.ljust(3)
    return (field[0].strip() or "G") + field[1:].replace(" ", "0")


def _fields_of_three(line: str) -> list[str]:
    return [line[start : start + 3] for start in range(9, min(60, len(line)), 3)]


def _integers(line: str, *starts: int, width: int) -> list[int]:
    fields = [line[start : start + width].strip() for start in starts]
    return [int(field) if field.isdecimal() else 0 for field in fields]


def _vector(line: str) -> Triple | None:
    """None for a record that is marked as missing."""
    in_columns = line[11:40:14] == "..." and len(line) >= 46
    fields = [line[4:18], line[18:32], line[32:46]] if in_columns else []
    try:
        x, y, z = map(float, fields)
    except ValueError:
        raise ValueError(f"{line[:50]!r} does not hold three numbers in SP3's columns.") from None
    return None if x == y == z == 0 or max(abs(x), abs(y), abs(z)) >= _NO_VALUE else (x, y, z)
