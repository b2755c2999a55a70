"""Satellites' orbits from OEM, OMM, SP3 and TLE files, and from tables of states."""

from collections.abc import Iterable, Sequence
from contextlib import ExitStack
from pathlib import Path

from flightgeo.geometry.body import EARTH, Body
from flightgeo.ground.files.inputs import OEM_KINDS, ORBIT_KINDS, InputFile, Kind, open_input
from flightgeo.ground.orbits.arcs import Arc
from flightgeo.ground.orbits.catalogue import Catalogue, Unusable
from flightgeo.ground.orbits.oem import read_oem
from flightgeo.ground.orbits.omm import read_omm
from flightgeo.ground.orbits.sp3 import read_sp3
from flightgeo.ground.orbits.state_table import read_state_table
from flightgeo.ground.orbits.tle import read_tle
from flightgeo_interfaces.errors import InputError
from flightgeo_interfaces.telemetry import MAX_NAME_LENGTH


def load_orbits(paths: Iterable[Path], body: Body) -> Catalogue:
    """For a caller that may use every object, and so must hear of each that is left out."""
    with ExitStack() as stack:
        catalogue = read_orbits([stack.enter_context(open_input(path)) for path in paths], body)
    catalogue.warn_of_unusable()
    return catalogue


def read_orbits(files: Sequence[InputFile], body: Body) -> Catalogue:
    """A file is refused only if it gives no orbit at all."""
    records: list[Arc | Unusable] = []
    for file in files:
        if file.kind not in ORBIT_KINDS:
            raise InputError(f"{file.path} is {file.kind.value}, and holds no orbit.")
        if file.kind not in (*OEM_KINDS, Kind.STATE_TABLE) and body is not EARTH:
            raise InputError(
                f"{file.path} is {file.kind.value}, which holds orbits around the Earth, but the setting is "
                f'body = "{body.name}".'
            )
        if file.kind is not Kind.SP3:
            found = [_with_a_name(record) for record in _read(file, body)]
            reasons = [record.reason for record in found if isinstance(record, Unusable)]
            if len(reasons) == len(found):
                raise InputError(
                    reasons[0] if reasons else f"{file.path} is {file.kind.value} with no orbit in it."
                )
            records += found
    return Catalogue([*records, *read_sp3([file for file in files if file.kind is Kind.SP3])])


def _read(file: InputFile, body: Body) -> Iterable[Arc | Unusable]:
    if file.kind in OEM_KINDS:
        return read_oem(file, body)
    if file.kind is Kind.STATE_TABLE:
        return read_state_table(file, body)
    return read_tle(file) if file.kind is Kind.TLE else read_omm(file)


def _with_a_name(record: Arc | Unusable) -> Arc | Unusable:
    if isinstance(record, Unusable) or 0 < len(record.name) <= MAX_NAME_LENGTH:
        return record
    reason = f"{record.path}: a satellite's name must have 1 to {MAX_NAME_LENGTH} characters."
    return Unusable(record.path, record.name, record.identity, reason)
