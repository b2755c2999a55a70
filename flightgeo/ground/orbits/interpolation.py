"""States between an ephemeris's records, each with an estimate of what interpolation cost it."""

import math
from typing import Final, NamedTuple

import numpy as np

from flightgeo.geometry.body import Body
from flightgeo.geometry.motion import coast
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
    for index in np.unique(before[step_rad <= _MAX_PROPAGATION_RAD]):
        these, ends = before == index, slice(index, index + 2)
        steps = math.ceil(step_rad[these][0] / _PROPAGATION_STEP_RAD)
        bridge, error_m = _bridge(body, records.t_ns[ends], records.pos_m[ends], records.vel_mps[ends], steps)
        found = _through_nearest(bridge, Polynomial(hermite=True, points=2), t_ns[these])
        estimate.pos_m[these], estimate.vel_mps[these] = found
        estimate.error_m[these] = np.interp(
            t_ns[these] - bridge.t_ns[0], bridge.t_ns - bridge.t_ns[0], error_m
        )
    return estimate


def _bridge(body: Body, t_ns: Times, pos_m: Floats, vel_mps: Floats, steps: int) -> tuple[Records, Floats]:
    """Close records from one state to the next, and their errors."""
    span_ns = int(t_ns[1] - t_ns[0])
    share = np.linspace(0.0, 1.0, max(steps, 2) + 1)
    times_ns = t_ns[0] + np.rint(share * span_ns).astype(np.int64)
    forward = _fly(body, pos_m[0], vel_mps[0], times_ns)
    apart = _fly(body, pos_m[1], vel_mps[1], times_ns[::-1])[::-1] - forward
    blend = forward + (share**2 * (3 - 2 * share))[:, None, None] * apart
    blend[:, 1] += (6 * share * (1 - share) / (span_ns * 1e-9))[:, None] * apart[:, 0]
    # Forces that the model lacks show in how far it misses the next record.
    error_m = 2 * share * (1 - share) * np.linalg.norm(apart[-1, 0])
    return Records(times_ns, blend[:, 0], blend[:, 1]), error_m


def _fly(body: Body, pos_m: Floats, vel_mps: Floats, times_ns: Times) -> Floats:
    """Position and velocity at each time, from those at the first."""
    states = [(tuple(pos_m.tolist()), tuple(vel_mps.tolist()))]
    for step_s in (np.diff(times_ns) * 1e-9).tolist():
        states.append(coast(body, *states[-1], step_s))
    return np.array(states)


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
