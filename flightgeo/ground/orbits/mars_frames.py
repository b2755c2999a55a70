"""From inertial frames to the one that turns with Mars.

The model is the IAU's of 2015 (Archinal and others, 2018), as in NAIF's pck00011.
"""

from typing import Final

import erfa
import numpy as np

from flightgeo.geometry.orbits import Floats, Times
from flightgeo.ground.time_scales import AHEAD_OF_GPS_NS, DAY_NS, GPS_EPOCH_MJD

_J2000_NS: Final = round((erfa.DJM00 - GPS_EPOCH_MJD) * 2) * DAY_NS // 2 - AHEAD_OF_GPS_NS["TT"]

# Periodic terms, in degrees: amplitude, phase at J2000, and the phase's change in a century.
_RIGHT_ASCENSION_TERMS: Final = (
    (0.000068, 198.991226, 19139.4819985),
    (0.000238, 226.292679, 38280.8511281),
    (0.000052, 249.663391, 57420.7251593),
    (0.000009, 266.183510, 76560.6367950),
    (0.419057, 79.398797, 0.5042615),
)
_DECLINATION_TERMS: Final = (
    (0.000051, 122.433576, 19139.9407476),
    (0.000141, 43.058401, 38280.8753272),
    (0.000031, 57.663379, 57420.7517205),
    (0.000005, 79.476401, 76560.6495004),
    (1.591274, 166.325722, 0.5042615),
)
_MERIDIAN_TERMS: Final = (
    (0.000145, 129.071773, 19140.0328244),
    (0.000157, 36.352167, 38281.0473591),
    (0.000040, 56.668646, 57420.9295360),
    (0.000001, 67.364003, 76560.2552215),
    (0.000001, 104.792680, 95700.4387578),
    (0.584542, 95.391654, 0.5042615),
)
# The pole that defines the frame of Mars's mean equator at J2000, as in SPICE's MARSIAU.
_MEAN_POLE_DEG: Final = (317.681, 52.886)


def rotation_to_mars_fixed(frame: str, t_ns: Times) -> Floats:
    """Planetary ephemerides say EME2000 for the ICRF. TT stands in for TDB, which is worth 0.4 m."""
    days = (t_ns - _J2000_NS) / DAY_NS
    centuries = days / erfa.DJC

    def periodic(terms: tuple[tuple[float, float, float], ...], wave: np.ufunc) -> Floats:
        return np.asarray(
            sum(size * wave(np.radians(phase + rate * centuries)) for size, phase, rate in terms)
        )

    right_ascension_deg = 317.269202 - 0.10927547 * centuries + periodic(_RIGHT_ASCENSION_TERMS, np.sin)
    declination_deg = 54.432516 - 0.05827105 * centuries + periodic(_DECLINATION_TERMS, np.cos)
    meridian_deg = 176.049863 + 350.891982443297 * days + periodic(_MERIDIAN_TERMS, np.sin)
    rotation = erfa.rz(np.radians(meridian_deg), _to_equator(right_ascension_deg, declination_deg))
    return np.asarray(rotation @ _to_equator(*_MEAN_POLE_DEG).T if frame == "MCI" else rotation)


def _to_equator(right_ascension_deg: Floats | float, declination_deg: Floats | float) -> Floats:
    """From the ICRF to the equator of this pole, with x at its node on the ICRF's equator."""
    node = erfa.rz(np.radians(90 + right_ascension_deg), np.eye(3))
    return np.asarray(erfa.rx(np.radians(90 - declination_deg), node))
