"""Free fall in the body-fixed frame, over the seconds between two navigation states."""

import math

from flightgeo.geometry.body import Body
from flightgeo.geometry.vectors import Vec3, dot, minus, plus_scaled, scaled


def acceleration(body: Body, position_m: Vec3, velocity_mps: Vec3) -> Vec3:
    """Gravity with J2, and the centrifugal and Coriolis terms."""
    x, y, z = position_m
    r2 = dot(position_m, position_m)
    central = -body.gm_m3ps2 / (r2 * math.sqrt(r2))
    oblate = 1.5 * body.j2 * body.radius_m * body.radius_m / r2
    pull = central * (1.0 + oblate * (1.0 - 5.0 * z * z / r2))
    spin = body.spin_radps
    return (
        (pull + spin * spin) * x + 2.0 * spin * velocity_mps[1],
        (pull + spin * spin) * y - 2.0 * spin * velocity_mps[0],
        (pull + 2.0 * central * oblate) * z,
    )


def coast(body: Body, position_m: Vec3, velocity_mps: Vec3, time_s: float) -> tuple[Vec3, Vec3]:
    """One Runge-Kutta step: good to a millimetre over ten seconds of a low orbit."""
    half_s = 0.5 * time_s
    v1 = velocity_mps
    a1 = acceleration(body, position_m, v1)
    v2 = plus_scaled(v1, a1, half_s)
    a2 = acceleration(body, plus_scaled(position_m, v1, half_s), v2)
    v3 = plus_scaled(v1, a2, half_s)
    a3 = acceleration(body, plus_scaled(position_m, v2, half_s), v3)
    v4 = plus_scaled(v1, a3, time_s)
    a4 = acceleration(body, plus_scaled(position_m, v3, time_s), v4)
    return (
        plus_scaled(position_m, _simpson(v1, v2, v3, v4), time_s),
        plus_scaled(velocity_mps, _simpson(a1, a2, a3, a4), time_s),
    )


def _simpson(a: Vec3, b: Vec3, c: Vec3, d: Vec3) -> Vec3:
    return scaled(plus_scaled(plus_scaled(a, d, 1.0), plus_scaled(b, c, 1.0), 2.0), 1.0 / 6.0)


def hermite(start: Vec3, start_rate: Vec3, end: Vec3, end_rate: Vec3, span_s: float, share: float) -> Vec3:
    """The cubic through two values and their rates, `share` of the way along."""
    rest = 1.0 - share
    value = plus_scaled(start, minus(end, start), share * share * (3.0 - 2.0 * share))
    value = plus_scaled(value, start_rate, span_s * share * rest * rest)
    return plus_scaled(value, end_rate, -span_s * share * share * rest)
