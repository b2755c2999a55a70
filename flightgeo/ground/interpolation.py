"""States between an ephemeris's records, each with an estimate of what interpolation cost it."""

import math
from typing import Final, NamedTuple

import numpy as np

from flightgeo.geometry.body import Body
from flightgeo.geometry.orbits import Floats, Times

# With records further apart than this along the orbit, a polynomial can agree with itself and be wrong.
_MAX_POLYNOMIAL_STEP_RAD: Final = 1.5
_MAX_PROPAGATION_RAD: Final = 4 * math.pi
_PROPAGATION_STEP_RAD: Final = 0.02


class Records(NamedTuple):
    """Body-fixed states at rising times."""

    t_ns: Times
    pos_m: Floats
    vel_mps: Floats | None


class Polynomial(NamedTuple):
    hermite: bool  # through the velocities as well as the positions
    points: int


class Estimate(NamedTuple):
    pos_m: Floats
    vel_mps: Floats
    error_m: Floats  # infinite where there is no estimate


def orbital_rate_radps(body: Body, pos_m: Floats) -> Floats:
    """The rate of a circular orbit through each position."""
    return np.asarray(np.sqrt(body.gm_m3ps2 / np.linalg.norm(pos_m, axis=-1) ** 3))


def by_polynomial(body: Body, records: Records, polynomial: Polynomial, t_ns: Times) -> Estimate:
    """The error is judged against a polynomial through more records, or fewer if there are no more."""
    count = len(records.t_ns)
    points = min(polynomial.points, count)
    pos_m, vel_mps = _through_nearest(records, polynomial._replace(points=points), t_ns)
    if count == 1:
        return Estimate(pos_m, vel_mps, np.full(len(t_ns), np.inf if records.vel_mps is None else 0.0))
    rival = polynomial._replace(points=min(points + 2, count) if points < count else points - 1)
    error_m = np.linalg.norm(_through_nearest(records, rival, t_ns)[0] - pos_m, axis=-1)
    error_m[_bracket(body, records, t_ns)[1] > _MAX_POLYNOMIAL_STEP_RAD] = np.inf
    return Estimate(pos_m, vel_mps, error_m)


def by_propagation(body: Body, records: Records, t_ns: Times) -> Estimate:
    """Flies from the records on either side and blends the two, for steps too long for any polynomial."""
    estimate = Estimate(np.zeros((len(t_ns), 3)), np.zeros((len(t_ns), 3)), np.full(len(t_ns), np.inf))
    if records.vel_mps is None or len(records.t_ns) == 1:
        return estimate
    before, step_rad = _bracket(body, records, t_ns)
    near = step_rad <= _MAX_PROPAGATION_RAD
    if not near.any():
        return estimate
    before, t_ns = before[near], t_ns[near]
    after = before + 1
    origins = np.concatenate([before, after, before])
    flown_s = (np.concatenate([t_ns, t_ns, records.t_ns[after]]) - records.t_ns[origins]) * 1e-9
    starts = np.hstack([records.pos_m[origins], records.vel_mps[origins]])
    steps = math.ceil(step_rad[near].max() / _PROPAGATION_STEP_RAD)
    forward, backward, across = np.split(_fly(body, starts, flown_s, steps), 3)

    since_s, _, step_s = np.split(flown_s[:, None], 3)
    share = since_s / step_s
    apart = backward - forward
    blend = forward + share**2 * (3 - 2 * share) * apart
    estimate.pos_m[near] = blend[:, :3]
    estimate.vel_mps[near] = blend[:, 3:] + 6 * share * (1 - share) / step_s * apart[:, :3]
    # Forces that the model lacks show in how far it misses the next record.
    miss_m = np.linalg.norm(across[:, :3] - records.pos_m[after], axis=-1)
    estimate.error_m[near] = 2 * (share * (1 - share))[:, 0] * miss_m
    return estimate


def _bracket(body: Body, records: Records, t_ns: Times) -> tuple[Times, Floats]:
    """The record before each time, and the angle along the orbit from there to the next."""
    before = np.clip(np.searchsorted(records.t_ns, t_ns, "right") - 1, 0, len(records.t_ns) - 2)
    step_s = (records.t_ns[before + 1] - records.t_ns[before]) * 1e-9
    return before, step_s * orbital_rate_radps(body, records.pos_m[before])


def _through_nearest(records: Records, polynomial: Polynomial, t_ns: Times) -> tuple[Floats, Floats]:
    points = polynomial.points
    # The window moves on when the record after it becomes nearer than its first.
    firsts_ns = records.t_ns[:-points]
    window = np.searchsorted(firsts_ns + (records.t_ns[points:] - firsts_ns) // 2, t_ns)[:, None]
    window = window + np.arange(points)
    offsets_s = (records.t_ns[window] - t_ns[:, None]) * 1e-9
    if records.vel_mps is None:
        return _newton(offsets_s, records.pos_m[window])
    if polynomial.hermite:
        return _newton(offsets_s, records.pos_m[window], records.vel_mps[window])
    return _newton(offsets_s, records.pos_m[window])[0], _newton(offsets_s, records.vel_mps[window])[0]


def _newton(offsets_s: Floats, values: Floats, rates: Floats | None = None) -> tuple[Floats, Floats]:
    """Value and rate at offset zero of each row's polynomial, by divided differences."""
    if rates is not None:
        offsets_s, values = np.repeat(offsets_s, 2, axis=1), np.repeat(values, 2, axis=1)
    nodes_s = offsets_s[:, :, None]
    coefficients = [values[:, 0]]
    for order in range(1, nodes_s.shape[1]):
        spans_s = nodes_s[:, order:] - nodes_s[:, :-order]
        values = np.diff(values, axis=1) / np.where(spans_s == 0, 1.0, spans_s)
        if order == 1 and rates is not None:
            values[:, ::2] = rates
        coefficients.append(values[:, 0])
    value, rate = np.zeros_like(coefficients[0]), np.zeros_like(coefficients[0])
    for order in reversed(range(len(coefficients))):
        value, rate = coefficients[order] - nodes_s[:, order] * value, value - nodes_s[:, order] * rate
    return value, rate


def _fly(body: Body, states: Floats, flown_s: Floats, steps: int) -> Floats:
    """Fourth-order Runge-Kutta for rows of body-fixed position and velocity."""
    step_s = flown_s[:, None] / steps
    for _ in range(steps):
        k1 = _rates(body, states)
        k2 = _rates(body, states + step_s / 2 * k1)
        k3 = _rates(body, states + step_s / 2 * k2)
        k4 = _rates(body, states + step_s * k3)
        states = states + step_s / 6 * (k1 + 2 * k2 + 2 * k3 + k4)
    return states


def _rates(body: Body, states: Floats) -> Floats:
    """Gravity with J2, and the Coriolis and centrifugal terms."""
    x, y, z, vx, vy, vz = states.T
    radius2 = x * x + y * y + z * z
    pull = body.gm_m3ps2 / radius2**1.5
    bulge = 1.5 * body.j2 * body.radius_m**2 / radius2
    inwards = pull * (1 + bulge * (1 - 5 * z * z / radius2))
    spin = body.spin_radps
    ax, ay = (spin * spin - inwards) * x + 2 * spin * vy, (spin * spin - inwards) * y - 2 * spin * vx
    return np.stack([vx, vy, vz, ax, ay, -(inwards + 2 * pull * bulge) * z], axis=-1)
