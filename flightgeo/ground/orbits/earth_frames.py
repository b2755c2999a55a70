"""From the Earth's inertial frames to its fixed one: IAU 2006/2000A through ERFA, with IERS data."""

from functools import cache
from pathlib import Path
from typing import Final, NamedTuple

import astropy_iers_data
import erfa
import numpy as np

from flightgeo.geometry.body import EARTH
from flightgeo.geometry.orbits import Floats, Times
from flightgeo.ground.time_scales import (
    AHEAD_OF_GPS_NS,
    DAY_NS,
    DAY_S,
    GPS_EPOCH_MJD,
    SECOND_NS,
    day_start_ns,
    utc_text,
)

_GPS_EPOCH_JD: Final = erfa.DJM0 + GPS_EPOCH_MJD
_HOUR_NS: Final = 3_600 * SECOND_NS
# Leap seconds keep UT1 within 0.9 s of UTC, and that is all that is known of it past the data.
_UNKNOWN_UT1_SIGMA_S: Final = 0.5
# Frame bias, then precession, then nutation.
_FROM_GCRF: Final = {"EME2000": lambda *tt: erfa.bp06(*tt)[0], "MOD": erfa.pmat06, "TOD": erfa.pnm06a}


class _Orientation(NamedTuple):
    """One row a day."""

    t_ns: Times
    ut1_less_gps_s: Floats  # unlike UT1 less UTC, smooth across leap seconds
    ut1_sigma_s: Floats
    pole_x_rad: Floats
    pole_y_rad: Floats
    measured_until_ns: int


def rotation_to_spinning(frame: str, t_ns: Times) -> Floats:
    """From an inertial frame to the one that turns with the Earth about its true pole."""
    table = _orientation()
    days, into_day_ns = np.divmod(t_ns, DAY_NS)
    ut1_days = into_day_ns / DAY_NS + np.interp(t_ns, table.t_ns, table.ut1_less_gps_s) / DAY_S
    if frame == "TEME":
        # Vallado and others, "Revisiting Spacetrack Report #3", appendix C.
        return np.asarray(erfa.rz(erfa.gmst82(_GPS_EPOCH_JD + days, ut1_days), np.eye(3)))
    return np.asarray(erfa.rz(erfa.era00(_GPS_EPOCH_JD + days, ut1_days), _to_intermediate(frame, t_ns)))


def polar_motion(t_ns: Times) -> Floats:
    """From there to the ITRF."""
    table = _orientation()
    pole_x, pole_y = (np.interp(t_ns, table.t_ns, angle) for angle in (table.pole_x_rad, table.pole_y_rad))
    return np.asarray(erfa.pom00(pole_x, pole_y, erfa.sp00(_GPS_EPOCH_JD, t_ns / DAY_NS)))


def orientation_error_rad(t_ns: int) -> float:
    """How far the Earth may have turned from where the data at hand put it."""
    table = _orientation()
    sigma_s = np.interp(t_ns, table.t_ns, table.ut1_sigma_s, right=_UNKNOWN_UT1_SIGMA_S)
    return float(sigma_s) * EARTH.spin_radps


def orientation_warning(t_ns: int) -> str | None:
    """What the user should know about a conversion at this time, if anything."""
    table = _orientation()
    if t_ns <= table.measured_until_ns:
        return None
    if t_ns > table.t_ns[-1]:
        where = f"past the Earth-orientation data at hand, which end on {utc_text(int(table.t_ns[-1]))[:10]}"
    else:
        where = "past the measured Earth-orientation data at hand, so their prediction is used"
    return (
        f"{utc_text(t_ns)[:10]} lies {where}. Fixes may be about "
        f"{max(1.0, orientation_error_rad(t_ns) * EARTH.radius_m):.0f} m off in longitude. "
        "To update the data: pip install --upgrade astropy-iers-data"
    )


def _to_intermediate(frame: str, t_ns: Times) -> Floats:
    """The series is slow to sum and slow to change: between whole hours a line is right to a millimetre."""
    hours, into_hour_ns = np.divmod(t_ns, _HOUR_NS)
    needed = np.unique(np.concatenate([hours, hours + 1]))
    tt = _GPS_EPOCH_JD, needed / 24 + AHEAD_OF_GPS_NS["TT"] / DAY_NS
    matrices = erfa.c2i06a(*tt)
    if frame != "GCRF":
        matrices = matrices @ _FROM_GCRF[frame](*tt).swapaxes(-1, -2)
    before = np.searchsorted(needed, hours)
    share = (into_hour_ns / _HOUR_NS)[:, None, None]
    return np.asarray((1 - share) * matrices[before] + share * matrices[before + 1])


@cache
def _orientation() -> _Orientation:
    """IERS Bulletin A, from the installed package: nothing is ever fetched. Its ReadMe gives the columns."""
    lines = Path(astropy_iers_data.IERS_A_FILE).read_text(encoding="ascii").splitlines()
    rows = [line for line in lines if line[58:68].strip()]

    def column(start: int, stop: int) -> Floats:
        return np.array([float(row[start:stop]) for row in rows])

    days = column(7, 15).astype(np.int64) - GPS_EPOCH_MJD
    t_ns = np.array([day_start_ns(day) for day in days.tolist()], np.int64)
    return _Orientation(
        t_ns,
        column(58, 68) - (t_ns - days * DAY_NS) / SECOND_NS,
        column(68, 78),
        column(18, 27) * erfa.DAS2R,
        column(37, 46) * erfa.DAS2R,
        int(t_ns[sum(row[57] == "I" for row in rows) - 1]),
    )
