"""Satellites' orbits from OEM, SP3 and TLE files."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from contextlib import ExitStack
from pathlib import Path

from flightgeo.geometry.body import EARTH, Body
from flightgeo.ground.files.inputs import ORBIT_KINDS, InputFile, Kind, open_input
from flightgeo.ground.files.reading import satellite_key
from flightgeo.ground.orbits.arcs import Arc, FileOrbit
from flightgeo.ground.orbits.oem import read_oem
from flightgeo.ground.orbits.sp3 import read_sp3
from flightgeo.ground.orbits.tle import read_tle
from flightgeo_interfaces.errors import InputError
from flightgeo_interfaces.telemetry import MAX_NAME_LENGTH


def load_orbits(paths: Iterable[Path], body: Body) -> dict[str, FileOrbit]:
    """Each satellite's orbit, by its name in the files."""
    with ExitStack() as stack:
        return read_orbits([stack.enter_context(open_input(path)) for path in paths], body)


def read_orbits(files: Sequence[InputFile], body: Body) -> dict[str, FileOrbit]:
    arcs: list[Arc] = []
    for file in files:
        if file.kind not in ORBIT_KINDS:
            raise InputError(f"{file.path} is {file.kind.value}, not an OEM, SP3 or TLE file.")
        if file.kind in (Kind.SP3, Kind.TLE) and body is not EARTH:
            raise InputError(
                f"{file.path} is {file.kind.value}, which holds orbits around the Earth, but the setting is "
                f'body = "{body.name}".'
            )
        if file.kind is not Kind.SP3:
            arcs += read_tle(file) if file.kind is Kind.TLE else read_oem(file, body)
    arcs += read_sp3([file for file in files if file.kind is Kind.SP3])

    by_satellite = defaultdict(list)
    for arc in arcs:
        if not 0 < len(arc.name) <= MAX_NAME_LENGTH:
            raise InputError(f"{arc.path}: a satellite's name must have 1 to {MAX_NAME_LENGTH} characters.")
        by_satellite[satellite_key(arc.name)].append(arc)
    return {orbit.name: orbit for orbit in map(FileOrbit, by_satellite.values())}
