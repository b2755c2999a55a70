"""The frames of orbit files, by their usual names, and the way from each to the body's fixed one."""

import re
from typing import Final

import erfa
import numpy as np

from flightgeo.geometry.body import EARTH, Body
from flightgeo.geometry.orbits import Floats, Times
from flightgeo.ground.orbits.arcs import Doubt
from flightgeo.ground.orbits.earth_frames import (
    orientation_error_rad,
    orientation_warning,
    polar_motion,
    rotation_to_spinning,
)
from flightgeo.ground.orbits.mars_frames import rotation_to_mars_fixed

FIXED_FRAMES: Final = {"earth": "ITRF", "mars": "IAU_MARS"}
# These change with time, so a file that freezes one at an epoch means another frame.
FRAMES_OF_DATE: Final = ("MOD", "TOD", "TEME")

# Our name for each frame, and its usual ones without their marks. The ICRF has the GCRF's axes.
_INERTIAL_SPELLINGS: Final = {"GCRF": r"[GI]CR[FS]\d?", "EME2000": r"(EME|J|M|EARTHMJ)2000(EQ)?|EME2K|MEME"}
_SPELLINGS: Final = {
    "earth": {
        # Realisations of the ITRF and of WGS-84 differ by centimetres.
        "ITRF": r"ITR[FS]\d*|IG[SB]\d+|WGS84(G\d+)?|ECEF?|EC[FR]|GRC|(EARTH)?FIXED",
        "PEF": "PEF|TDR|GTOD|EFG",  # turns with the Earth about its true pole
        **_INERTIAL_SPELLINGS,
        "MOD": "MOD|MEANOFDATE",
        "TOD": "TOD|TRUEOFDATE",
        "TEME": "TEME(OFDATE)?",
    },
    "mars": {"IAU_MARS": "IAUMARS|(MARS)?FIXED|MCMF", **_INERTIAL_SPELLINGS, "MCI": "MCI|MME2000|MARSIAU"},
}
_MCI_SPREAD_M: Final = 40.0  # between poles given to three decimals of a degree and to five


def find_frame(name: str, body: Body) -> str | None:
    plain = re.sub(r"[-_ .]", "", name.upper())
    return next((frame for frame, usual in _SPELLINGS[body.name].items() if re.fullmatch(usual, plain)), None)


def why_unsupported(name: str, body: Body) -> str:
    """Continues "the frame ..."."""
    supported = ", ".join(_SPELLINGS[body.name])
    if name.upper() in ("ECI", "INERTIAL"):
        return f"{name} could be any of several, which lie tens of kilometres apart. Name one of {supported}."
    return f"{name} is not supported for {body.name.capitalize()}. Supported: {supported}."


def is_inertial(frame: str) -> bool:
    return frame not in (*FIXED_FRAMES.values(), "PEF")


def frame_doubts(body: Body, frame: str, t_ns: int) -> list[Doubt]:
    """The lasting errors that the way from this frame adds, at times up to `t_ns`."""
    if frame == "MCI":
        return [Doubt(_MCI_SPREAD_M, "the usual definitions of MCI lie tens of metres apart.")]
    if body is EARTH and is_inertial(frame) and (warning := orientation_warning(t_ns)):
        return [Doubt(orientation_error_rad(t_ns) * body.radius_m, warning)]
    return []


def to_body_fixed(
    body: Body, frame: str, t_ns: Times, pos_m: Floats, vel_mps: Floats
) -> tuple[Floats, Floats]:
    if frame == FIXED_FRAMES[body.name]:
        return pos_m, vel_mps
    spin, wobble = _spin_and_wobble(body, frame, t_ns)
    pos_m, vel_mps = erfa.rxp(spin, pos_m), erfa.rxp(spin, vel_mps)
    if is_inertial(frame):
        vel_mps = vel_mps - np.cross([0.0, 0.0, body.spin_radps], pos_m)
    return erfa.rxp(wobble, pos_m), erfa.rxp(wobble, vel_mps)


def rotation_to_body_fixed(body: Body, frame: str, t_ns: Times) -> Floats:
    if frame == FIXED_FRAMES[body.name]:
        return np.eye(3)
    spin, wobble = _spin_and_wobble(body, frame, t_ns)
    return np.asarray(wobble @ spin)


def _spin_and_wobble(body: Body, frame: str, t_ns: Times) -> tuple[Floats, Floats]:
    """The rotation into the frame that turns with the body about its true pole, and polar motion."""
    if body is not EARTH:
        return rotation_to_mars_fixed(frame, t_ns), np.eye(3)
    return rotation_to_spinning(frame, t_ns) if is_inertial(frame) else np.eye(3), polar_motion(t_ns)
