"""A table of satellites' positions, and perhaps velocities."""

import math
import re
from collections import Counter
from collections.abc import Iterator
from typing import Final

import numpy as np

from flightgeo.geometry.body import Body
from flightgeo.geometry.orbits import Floats, Times
from flightgeo.ground.files.column_names import POSITION, VELOCITY
from flightgeo.ground.files.inputs import InputFile
from flightgeo.ground.files.reading import satellite_key, tidy_name, warn
from flightgeo.ground.orbits.arcs import Arc
from flightgeo.ground.orbits.catalogue import Unusable, identity_of
from flightgeo.ground.orbits.ephemeris import MAX_RADIUS_M, USUAL_POLYNOMIAL, Ephemeris, StatedErrors
from flightgeo.ground.orbits.frames import (
    FIXED_FRAMES,
    find_frame,
    is_inertial,
    to_body_fixed,
    why_unsupported,
)
from flightgeo.ground.orbits.interpolation import Records, by_polynomial, orbital_rate_radps
from flightgeo.ground.tables.cells import EXPORT_AGAIN
from flightgeo.ground.tables.columns import Columns, require
from flightgeo_interfaces.errors import InputError

_NUMBERS: Final = (*POSITION, *VELOCITY, "pos_sigma_m", "vel_sigma_mps")
_FRAME_NOTE: Final = re.compile(r"(?:frame|coordinate[ _]system)\s*[=:]\s*([\w-]+)", re.IGNORECASE)
_NAME_NOTE: Final = re.compile(
    r"\b(?:object[ _]name|satellite|spacecraft)\s*[=:]\s*([^,;|\t\"]+)", re.IGNORECASE
)
_WORTH_TELLING_STEP_M: Final = 3.0
_USELESS_STEP_M: Final = 1_000.0
_SAMPLES: Final = 32
_MAX_STEP_RAD: Final = 0.4
# One frame must explain the motion this much better than the other for us to tell them apart.
_DECISIVE_RATIO: Final = 5.0


def read_state_table(file: InputFile, body: Body) -> Iterator[Arc | Unusable]:
    table = Columns(file, ("sat", "frame"), _NUMBERS, stepped=POSITION)
    table.read(_check_row, Counter())
    names, codes = table.names["sat"].sorted_by(satellite_key)
    if "" in names and len(names) > 1:
        raise InputError(f"{table.place((codes == names.index('')).argmax())}: the row has no sat.")
    frame = _stated_frame(file, table, body)
    is_confirmed = True
    for code, name in enumerate(names):
        name, rows = name or _only_name(file, table), codes == code
        try:
            records, step_m = _records(table, rows)
            moves_inertially = _moves_inertially(body, records)
            is_confirmed &= moves_inertially is not None
            _check_frame(f"{file.path}: the states of {name}", frame, moves_inertially)
            arc = _arc(file, name, body, frame or FIXED_FRAMES[body.name], records)
            arc.stated_errors = _stated_errors(table, rows, step_m)
            yield arc
        except InputError as error:
            yield Unusable(file.path, name, identity_of(name, name), str(error))
    if not frame and not is_confirmed:
        warn(
            f"{file.path} states no frame, and its motion does not show one, so {FIXED_FRAMES[body.name]} is "
            "assumed. Say which it is with --frame."
        )


def _check_row(t_ns: int, names: list[str], numbers: list[float]) -> None:
    require(**dict(zip(POSITION, numbers, strict=False)))
    if any(abs(number) > 1e30 for number in numbers) or any(sigma < 0 for sigma in numbers[-2:]):
        raise ValueError("a number is impossible")
    if not any(numbers[:3]):
        raise ValueError("its position is zero, as from a receiver without a solution")


def _only_name(file: InputFile, table: Columns) -> str:
    """A table without a column of names holds one satellite, named in a comment or by the file."""
    noted = (found[1] for _, text in table.notes if (found := _NAME_NOTE.search(text)))
    return tidy_name(next(noted, file.path.name.partition(".")[0]))


def _stated_frame(file: InputFile, table: Columns, body: Body) -> str:
    """Empty if nothing says. A flag gives way to the file, unless that only says "inertial"."""
    titles = [column.states for name, column in table.rows.columns.items() if name in _NUMBERS]
    notes = [found[1] for _, text in table.notes if (found := _FRAME_NOTE.search(text))]
    stated = {name.upper() for name in (*titles, *notes, *table.names["frame"].spellings) if name}
    given = file.options.frame
    vague = stated & {"ECI", "INERTIAL"}
    frames = set()
    for name in sorted(stated - vague) or ([given] if given else sorted(vague)):
        if (frame := find_frame(name, body)) is None:
            advice = " Give it with --frame." if name in vague else ""
            raise InputError(f"{file.path}: the frame {why_unsupported(name, body)}{advice}")
        frames.add(frame)
    if len(frames) > 1 or (vague and not all(map(is_inertial, frames))):
        raise InputError(f"{file.path} is given more than one frame: {', '.join(sorted(frames | vague))}.")
    if given and frames != {find_frame(given, body)}:
        warn(f"{file.path} states the frame {min(frames)}, so --frame {given} does not apply to it.")
    return min(frames, default="")


def _records(table: Columns, rows: Times) -> tuple[Records, float]:
    """One satellite's, in the table's frame and in order of time, and the step that its positions come in."""
    order = np.flatnonzero(rows)[np.argsort(np.asarray(table.t_ns)[rows], kind="stable")]
    t_ns = np.asarray(table.t_ns)[order]
    pos_m, vel_mps = (
        np.column_stack([table.floats(name)[order] for name in each]) for each in (POSITION, VELOCITY)
    )
    # Where a title gives no unit the size does, as no orbit is as low in metres as any is high in kilometres.
    is_unstated = all(table.rows.columns[name].unit is None for name in POSITION)
    unit_m = 1e3 if is_unstated and np.median(np.linalg.norm(pos_m, axis=1)) < MAX_RADIUS_M / 1e3 else 1.0
    pos_m *= unit_m
    step_m = unit_m * float(np.median([np.asarray(table.steps[name])[order] for name in POSITION]))
    if step_m >= _USELESS_STEP_M:
        raise InputError(f"{table.place(order[0])}: positions are rounded to {step_m:,.0f} m. {EXPORT_AGAIN}")
    if np.isnan(vel_mps).any():
        return Records(t_ns, pos_m, None), step_m
    if all(table.rows.columns[name].unit is None for name in VELOCITY):
        vel_mps *= _speed_unit_mps(t_ns, pos_m, vel_mps) or unit_m
    return Records(t_ns, pos_m, vel_mps), step_m


def _speed_unit_mps(t_ns: Times, pos_m: Floats, vel_mps: Floats) -> float | None:
    """From the distance between records, if there are two."""
    apart = np.diff(t_ns) > 0
    if not apart.any():
        return None
    chords_mps = np.linalg.norm(np.diff(pos_m, axis=0), axis=1)[apart] / (np.diff(t_ns)[apart] * 1e-9)
    return 1e3 if np.median(chords_mps) > 10 * np.median(np.linalg.norm(vel_mps, axis=1)) else 1.0


def _moves_inertially(body: Body, records: Records) -> bool | None:
    """Whether gravity alone explains the path, or the forces of a turning frame do too. None if unclear."""
    t_ns, first = np.unique(records.t_ns, return_index=True)
    positions = Records(t_ns, records.pos_m[first], None)
    if len(t_ns) < 5:
        return None
    inner = np.unique(np.linspace(2, len(t_ns) - 3, _SAMPLES).astype(int))
    step_ns, pos_m = np.diff(t_ns)[inner], positions.pos_m[inner]
    if (
        not pos_m.any(axis=1).all()
        or np.median(step_ns * 1e-9 * orbital_rate_radps(body, pos_m)) > _MAX_STEP_RAD
    ):
        return None
    reach_ns = np.maximum(step_ns // 8, 1)
    before, after = (
        by_polynomial(body, positions, USUAL_POLYNOMIAL, t_ns[inner] + side * reach_ns) for side in (-1, 1)
    )
    acceleration = (after.vel_mps - before.vel_mps) / (2e-9 * reach_ns[:, None])
    unexplained = acceleration + orbital_rate_radps(body, pos_m)[:, None] ** 2 * pos_m
    spin = np.array([0.0, 0.0, body.spin_radps])
    turning = -np.cross(spin, after.vel_mps + before.vel_mps + np.cross(spin, pos_m))
    inertial, fixed = (np.median(np.linalg.norm(unexplained - each, axis=1)) for each in (0.0, turning))
    return bool(inertial < fixed) if max(inertial, fixed) > _DECISIVE_RATIO * min(inertial, fixed) else None


def _check_frame(subject: str, frame: str, moves_inertially: bool | None) -> None:
    if moves_inertially and not frame:
        raise InputError(
            f"{subject} move as in an inertial frame, and nothing says which. Give it with --frame."
        )
    if frame and moves_inertially not in (None, is_inertial(frame)):
        kind = "an inertial frame" if moves_inertially else "a frame that turns with the ground"
        raise InputError(f"{subject} move as in {kind}, so they cannot be in {frame}.")


def _arc(file: InputFile, name: str, body: Body, frame: str, records: Records) -> Ephemeris:
    given_mps = np.zeros_like(records.pos_m) if records.vel_mps is None else records.vel_mps
    pos_m, vel_mps = to_body_fixed(body, frame, records.t_ns, records.pos_m, given_mps)
    fixed = Records(records.t_ns, pos_m, None if records.vel_mps is None else vel_mps)
    arc = Ephemeris(file.path, name, body, fixed, USUAL_POLYNOMIAL)
    arc.given_frame = frame
    arc.identity = identity_of(name, name)
    return arc


def _stated_errors(table: Columns, rows: Times, step_m: float) -> StatedErrors | None:
    """The table's own sigmas, but no less than its rounding costs."""
    t_ns, first = np.unique(np.asarray(table.t_ns)[rows], return_index=True)
    sigma_m, vel_sigma_mps = (table.floats(name)[rows][first] for name in _NUMBERS[-2:])
    sigma_m = np.fmax(
        np.where(sigma_m > 0, sigma_m, np.nan),
        step_m / math.sqrt(12) if step_m > _WORTH_TELLING_STEP_M else np.nan,
    )
    stated = np.isfinite(sigma_m)
    if not stated.any():
        return None
    vel_sigma_mps = np.where(vel_sigma_mps > 0, vel_sigma_mps, np.nan)
    return StatedErrors(t_ns[stated], sigma_m[stated, None, None] ** 2 * np.eye(3), vel_sigma_mps[stated])
