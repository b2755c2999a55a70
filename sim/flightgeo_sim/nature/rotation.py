"""How a body is turned against the stars, and where the Sun stands over the Earth."""

import math

from flightgeo.geometry.body import Body

_J2000_NS = 630_763_200 * 10**9  # noon on 1 January 2000, as a GPS clock reads it
_DAY_S = 86_400
# True within a second since 2017. Each second is 0.004 degrees.
_GPS_AHEAD_OF_UT1_S = 18.0
_TT_AHEAD_OF_GPS_S = 51.184
_OBLIQUITY_RAD = math.radians(23.44)


def prime_meridian_deg(body: Body, t_ns: int) -> float:
    """The right ascension of longitude 0.

    On Earth that is Greenwich mean sidereal time. On Mars it is the IAU's angle W, which counts from
    the node of Mars's equator on the Earth's equator of J2000.
    """
    if body.name == "mars":
        return (176.630 + 350.89198226 * _days(t_ns, _TT_AHEAD_OF_GPS_S)) % 360
    return (280.46061837 + 360.98564736629 * _days(t_ns, -_GPS_AHEAD_OF_UT1_S)) % 360


def subsolar_point_rad(t_ns: int) -> tuple[float, float]:
    """The latitude and longitude under the mean Sun, which is within 4 degrees of the true one."""
    days = _days(t_ns, -_GPS_AHEAD_OF_UT1_S)
    along_ecliptic = math.radians(280.46 + 0.9856474 * days)
    return math.asin(math.sin(_OBLIQUITY_RAD) * math.sin(along_ecliptic)), -math.tau * (days % 1)


def _days(t_ns: int, ahead_of_gps_s: float) -> float:
    return ((t_ns - _J2000_NS) * 1e-9 + ahead_of_gps_s) / _DAY_S
