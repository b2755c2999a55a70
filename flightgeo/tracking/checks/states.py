"""Whether two states of one satellite agree with each other and with orbital motion, and if not, why."""

import math
from typing import Final

from flightgeo.geometry.body import Body
from flightgeo.geometry.motion import coast
from flightgeo.geometry.vectors import Sym3, Vec3, distance, minus, norm, plus_scaled, scaled
from flightgeo.tracking.stream.navigation import State

SOUND: Final = ""
# The frame shows only in the Coriolis term, which vanishes while a satellite flies along the spin axis.
UNDECIDED: Final = "undecided"
INERTIAL_FRAME: Final = "the states are in an inertial frame, and must be body-fixed"

# These checks are for gross mistakes, so they leave room for sigmas that are too small.
_SIGMAS: Final = 6.0
_SLACK_M: Final = 20.0
_SLACK_MPS: Final = 1.0
_MOST_THRUST_MPS2: Final = 0.5
# Covers J2, which a simple test orbit lacks, and an electric thruster.
_GENTLE_MPS2: Final = 0.025
# Anything slower that does not fall is an aircraft or a vehicle.
_SLOWEST_ORBIT_MPS: Final = 1_000.0
_STEP_S: Final = 30.0
_UNITS: Final = [
    (1e-3, "km/s"),
    (1.0 / 0.3048, "feet a second"),
    (3.6, "km/h"),
    (10.0, "dm/s"),
    (100.0, "cm/s"),
    (1e3, "mm/s"),
]


def disagreement(body: Body, a: State, b: State) -> str:
    """SOUND, UNDECIDED, or the likely cause."""
    span_s = (b.t_ns - a.t_ns) * 1e-9
    sigma_mps = math.sqrt(a.velocity_variance_m2ps2 + b.velocity_variance_m2ps2)
    sigma_m = math.sqrt(_trace(a.covariance_m2) + _trace(b.covariance_m2))
    tolerance_m = _SIGMAS * sigma_m + _SLACK_M + (_SIGMAS * sigma_mps + _SLACK_MPS) * abs(span_s)
    if a.hovers() and b.hovers():
        is_at_rest = distance(a.position_m, b.position_m) < tolerance_m
        return SOUND if is_at_rest else "the velocity is zero, but the position changes"
    position_m, velocity_mps = _coasted(body, a, span_s)
    pushed_mps = minus(b.velocity_mps, velocity_mps)
    # Any steady push moves it by half as far as the speed that it adds would.
    stray_m = minus(b.position_m, plus_scaled(position_m, pushed_mps, 0.5 * span_s))
    if norm(stray_m) > tolerance_m + 0.1 * norm(pushed_mps) * abs(span_s):  # a large push is seldom steady
        return _why_it_strays(body, a, b, scaled(stray_m, 1.0 / span_s), tolerance_m / abs(span_s))

    gentle_mps = 4.0 * sigma_mps + _GENTLE_MPS2 * abs(span_s)
    still = Body(body.name, body.radius_m, body.polar_radius_m, body.gm_m3ps2, 0.0, body.j2)
    if distance(b.velocity_mps, _coasted(still, a, span_s)[1]) < gentle_mps:
        return INERTIAL_FRAME if norm(pushed_mps) > 2.0 * gentle_mps else UNDECIDED
    is_powered = norm(pushed_mps) > gentle_mps + _MOST_THRUST_MPS2 * abs(span_s)
    if is_powered and norm(b.velocity_mps) > _SLOWEST_ORBIT_MPS:
        return f"the states do not fall as they would at {body.name}: check the units, the axes and the body"
    return SOUND


def _why_it_strays(body: Body, a: State, b: State, stray_mps: Vec3, tolerance_mps: float) -> str:
    if a.position_m == b.position_m:
        return "the position is frozen"
    x, y, _ = scaled(plus_scaled(a.position_m, b.position_m, 1.0), 0.5 * body.spin_radps)
    if distance(stray_mps, (y, -x, 0.0)) < tolerance_mps + 0.05 * norm(stray_mps):
        return "the velocity is inertial, and must be that in the body-fixed frame"
    flown_mps = distance(a.position_m, b.position_m) / (abs(b.t_ns - a.t_ns) * 1e-9)
    ratio = 0.5 * (norm(a.velocity_mps) + norm(b.velocity_mps)) / flown_mps
    for factor, name in _UNITS:
        if abs(ratio / factor - 1.0) < 0.03:
            return f"the velocity is in {name}, and must be in m/s"
    if abs(ratio - 1.0) > 0.03:
        return (
            f"the velocity is {ratio:.3g} times the rate of the position: check the units, and those of t_ns"
        )
    return "the positions do not follow the velocity: check its frame and axes, and the time stamps"


def _coasted(body: Body, state: State, time_s: float) -> tuple[Vec3, Vec3]:
    position_m, velocity_mps = state.position_m, state.velocity_mps
    steps = 1 + int(abs(time_s) / _STEP_S)
    for _ in range(steps):
        position_m, velocity_mps = coast(body, position_m, velocity_mps, time_s / steps)
    return position_m, velocity_mps


def _trace(covariance_m2: Sym3) -> float:
    return max(covariance_m2[0] + covariance_m2[3] + covariance_m2[5], 0.0)
