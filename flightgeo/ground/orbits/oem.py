"""What a CCSDS Orbit Ephemeris Message means: its centre, frame, time system, polynomial and errors."""

import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Final

import numpy as np

from flightgeo.geometry.body import BODIES, Body
from flightgeo.geometry.orbits import Floats, Times
from flightgeo.ground.files.inputs import InputFile, Kind
from flightgeo.ground.files.reading import tidy_name, warn
from flightgeo.ground.orbits.arcs import Arc
from flightgeo.ground.orbits.catalogue import Unusable, identity_of
from flightgeo.ground.orbits.ephemeris import USUAL_POLYNOMIAL, Ephemeris, StatedErrors, orbital_axes
from flightgeo.ground.orbits.frames import (
    FRAMES_OF_DATE,
    find_frame,
    rotation_to_body_fixed,
    to_body_fixed,
    why_unsupported,
)
from flightgeo.ground.orbits.interpolation import Polynomial, Records
from flightgeo.ground.orbits.oem_syntax import Entry, Segment, kvn_segments, xml_segments
from flightgeo.ground.time_scales import parse_time, warn_if_leap_seconds_unknown
from flightgeo_interfaces.errors import InputError

_TIME_SYSTEMS: Final = ("UTC", "TAI", "TT", "GPS", "TDB")
_ORBITAL_FRAMES: Final = ("RTN", "RSW", "RIC", "QSW")
_NUMBER_DIGITS: Final = 5
_MAX_DEGREE: Final = 19  # higher ones only amplify the file's rounding


def read_oem(file: InputFile, body: Body) -> Iterator[Arc | Unusable]:
    """One arc for each segment: interpolation must not cross from one to the next."""
    for segment in xml_segments(file) if file.kind is Kind.OEM_XML else kvn_segments(file):
        name, label = (tidy_name(segment.metadata.get(key, "")) for key in ("OBJECT_NAME", "OBJECT_ID"))
        # A shorter number is more likely a label of the file's own.
        identity = identity_of(label if len(label) >= _NUMBER_DIGITS else "", label)
        try:
            arc = _arc(file.path, segment, body)
            arc.identity = identity
            yield arc
        except InputError as error:
            yield Unusable(file.path, name, identity, str(error))


def _arc(path: Path, segment: Segment, body: Body) -> Ephemeris:
    _check_centre(segment, body)
    frame, scale = _frame(segment, body), _time_system(segment)
    name = tidy_name(_required(segment, "OBJECT_NAME"))
    if not segment.states:
        raise InputError(f"{segment.place}: the segment holds no state.")

    t_ns = _times(segment.states, scale)
    states = np.array([entry.numbers for entry in segment.states]) * 1e3
    pos_m, vel_mps = to_body_fixed(body, frame, t_ns, states[:, :3], states[:, 3:])
    arc = Ephemeris(path, name, body, Records(t_ns, pos_m, vel_mps), _polynomial(segment))
    arc.given_frame = frame
    arc.stated_errors = _stated_errors(segment, arc, body, scale)

    # Records outside the useable span are there only to steady the polynomial at its ends.
    if start := segment.metadata.get("USEABLE_START_TIME"):
        arc.epoch_ns = arc.start_ns = max(arc.start_ns, _time_ns(segment.place, start, scale))
    if stop := segment.metadata.get("USEABLE_STOP_TIME"):
        arc.stop_ns = min(arc.stop_ns, _time_ns(segment.place, stop, scale))
    if scale == "UTC":
        warn_if_leap_seconds_unknown(path, arc.stop_ns)
    return arc


def _required(segment: Segment, key: str) -> str:
    if not segment.metadata.get(key):
        raise InputError(f"{segment.place}: the segment has no {key}.")
    return segment.metadata[key]


def _check_centre(segment: Segment, body: Body) -> None:
    centre = tidy_name(_required(segment, "CENTER_NAME"))
    if centre.lower() == body.name:
        return
    if centre.lower() in BODIES:
        raise InputError(
            f'{segment.place}: the centre (CENTER_NAME) is {centre}, but the setting is body = "{body.name}".'
        )
    raise InputError(
        f"{segment.place}: the centre (CENTER_NAME) {centre} is not supported. It must be the body's own "
        'centre: EARTH, or MARS with body = "mars".'
    )


def _frame(segment: Segment, body: Body) -> str:
    name = _required(segment, "REF_FRAME").upper()
    if (frame := find_frame(name, body)) is None:
        raise InputError(f"{segment.place}: the frame (REF_FRAME) {why_unsupported(name, body)}")
    if frame in FRAMES_OF_DATE and segment.metadata.get("REF_FRAME_EPOCH"):
        raise InputError(
            f"{segment.place}: the frame {frame} is supported as of each state's own time, not frozen at a "
            "REF_FRAME_EPOCH."
        )
    return frame


def _time_system(segment: Segment) -> str:
    scale = _required(segment, "TIME_SYSTEM").upper()
    if scale not in _TIME_SYSTEMS:
        meaning = {"MRT": " (mission-relative time)", "MET": " (mission-elapsed time)"}.get(scale, "")
        raise InputError(
            f"{segment.place}: the time scale (TIME_SYSTEM) {scale}{meaning} is not supported. "
            f"Supported: {', '.join(_TIME_SYSTEMS)}."
        )
    return scale


def _polynomial(segment: Segment) -> Polynomial:
    method = segment.metadata.get("INTERPOLATION", "").upper()
    degree = segment.metadata.get("INTERPOLATION_DEGREE") or "7"
    if not re.fullmatch(r"\+?[0-9]{1,3}", degree):
        raise InputError(f"{segment.place}: INTERPOLATION_DEGREE {degree[:20]!r} is not a whole number.")
    conditions = min(max(int(degree), 1), _MAX_DEGREE) + 1
    if method == "HERMITE":
        return Polynomial(hermite=True, points=max(2, math.ceil(conditions / 2)))
    if method in ("LAGRANGE", "LINEAR"):
        return Polynomial(hermite=False, points=conditions if method == "LAGRANGE" else 2)
    return USUAL_POLYNOMIAL


def _times(entries: list[Entry], scale: str) -> Times:
    return np.array([_time_ns(entry.place, entry.epoch, scale) for entry in entries], np.int64)


def _time_ns(place: str, text: str, scale: str) -> int:
    try:
        return parse_time(text, scale).t_ns
    except ValueError as error:
        raise InputError(f"{place}: the time {text[:40]!r} {error}.") from None


def _stated_errors(segment: Segment, arc: Ephemeris, body: Body, scale: str) -> StatedErrors | None:
    # Some tools fill the block with zeros when they know nothing.
    entries = [entry for entry in segment.covariances if any(entry.numbers)]
    if not entries:
        return None
    t_ns = _times(entries, scale)
    matrices = np.array([_covariance(entry) for entry in entries])
    states = arc.estimate(np.clip(t_ns, arc.start_ns, arc.stop_ns))
    axes = orbital_axes(body, states.pos_m, states.vel_mps)
    frames = np.array([(entry.frame or segment.metadata["REF_FRAME"]).upper() for entry in entries])

    cov_m2 = matrices[:, :3, :3].copy()
    for frame in sorted(set(frames.tolist()) - set(_ORBITAL_FRAMES)):
        these = frames == frame
        if known := find_frame(frame, body):
            turn = axes[these] @ rotation_to_body_fixed(body, known, t_ns[these])
            cov_m2[these] = turn @ cov_m2[these] @ turn.swapaxes(1, 2)
        else:
            warn(f"{segment.place}: covariances in {frame} are taken at their largest in every direction.")
            cov_m2[these] = np.linalg.eigvalsh(cov_m2[these])[:, -1, None, None] * np.eye(3)
    vel_sigma_mps = np.sqrt(np.diagonal(matrices, axis1=1, axis2=2)[:, 3:].max(axis=1))
    order = np.argsort(t_ns, kind="stable")
    return StatedErrors(t_ns[order], cov_m2[order], np.where(vel_sigma_mps > 0, vel_sigma_mps, np.nan)[order])


def _covariance(entry: Entry) -> Floats:
    """In metres and seconds."""
    rows, columns = np.tril_indices(6)
    if len(entry.numbers) != len(rows):
        raise InputError(f"{entry.place}: the covariance has {len(entry.numbers)} numbers, not {len(rows)}.")
    matrix = np.zeros((6, 6))
    matrix[rows, columns] = matrix[columns, rows] = np.array(entry.numbers) * 1e6
    if matrix.diagonal().min() < 0:
        raise InputError(f"{entry.place}: the covariance has a negative variance.")
    variances, directions = np.linalg.eigh(matrix[:3, :3])
    # Rounding can tip a long thin ellipsoid's least variance below zero. More than that is a fault.
    if variances[0] < -1e-3 * variances[-1]:
        warn(f"{entry.place}: the covariance's correlations are impossible, so only its diagonal is used.")
        return np.diag(matrix.diagonal())
    matrix[:3, :3] = (directions * np.abs(variances)) @ directions.T
    return matrix
