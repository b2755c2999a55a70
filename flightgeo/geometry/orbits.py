"""Orbits, and the flight of a pulse from the ground to one."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from flightgeo.geometry.body import LIGHT_SPEED_MPS, Body

Floats = NDArray[np.float64]
Times = NDArray[np.int64]

# f(t + ih) = f(t) + ih f'(t) to rounding, so one evaluation gives a position and its exact derivative.
_COMPLEX_STEP_S = 1e-9


class Orbit(Protocol):
    def states(self, t_ns: Times) -> tuple[Floats, Floats]:
        """Body-fixed position and velocity, each shaped (n, 3)."""
        ...


@dataclass(frozen=True)
class KeplerOrbit:
    """Classical elements at `epoch_ns`, in the inertial frame that is then aligned with the body.

    With `j2` they are Brouwer's mean elements, and the motion is his to first order.
    """

    body: Body
    epoch_ns: int
    semi_major_axis_m: float
    eccentricity: float = 0.0
    inclination_deg: float = 0.0
    node_deg: float = 0.0
    periapsis_deg: float = 0.0
    mean_anomaly_deg: float = 0.0
    j2: bool = False

    def states(self, t_ns: Times) -> tuple[Floats, Floats]:
        position_m = self._position_m((t_ns - np.int64(self.epoch_ns)) * 1e-9 + 1j * _COMPLEX_STEP_S)
        return position_m.real.copy(), position_m.imag / _COMPLEX_STEP_S

    def _position_m(self, t_s: NDArray[Any]) -> NDArray[Any]:
        a, e, inclination = self.semi_major_axis_m, self.eccentricity, math.radians(self.inclination_deg)
        c, s = math.cos(inclination), math.sin(inclination)
        s2, eta = s * s, math.sqrt(1.0 - e * e)
        p = a * eta * eta
        motion_radps = math.sqrt(self.body.gm_m3ps2 / a**3)
        k = 0.25 * self.body.j2 * (self.body.radius_m / p) ** 2 if self.j2 else 0.0

        swept = motion_radps * t_s
        mean_anomaly = math.radians(self.mean_anomaly_deg) + swept * (1 + 3 * k * eta * (2 - 3 * s2))
        periapsis = math.radians(self.periapsis_deg) + swept * (3 * k * (4 - 5 * s2))
        node = math.radians(self.node_deg) - swept * (6 * k * c) - self.body.spin_radps * t_s
        e_cos, e_sin = _solve_kepler(mean_anomaly, e)
        true_less_mean = e_sin + 2 * np.arctan(e_sin / (1 + eta - e_cos))
        radius_m = a * (1 - e_cos)
        from_node = periapsis + mean_anomaly + true_less_mean

        tilt: Any = inclination
        if self.j2:
            # Secular drift alone would miss J2's pull by its whole size: 15 m over a minute in LEO.
            # These short-period terms are in polar-nodal variables, which stay regular at e = 0 and i = 0.
            kappa, sigma = p / radius_m - 1, a * eta * e_sin / radius_m  # e cos f, e sin f
            cos2, sin2 = np.cos(2 * from_node), np.sin(2 * from_node)
            radius_m = radius_m - k * p * (
                (2 - 3 * s2) * (kappa / (1 + eta) + 2 * eta / (1 + kappa) + 1) - s2 * cos2
            )
            from_node = from_node + k * (
                3 * (4 - 5 * s2) * true_less_mean
                - (3 - 3.5 * s2 + (4 - 6 * s2) * kappa) * sin2
                + 2 * sigma * (5 - 6 * s2 + (2 + kappa) / (1 + eta) * (1 - 1.5 * s2) + (1 - 2 * s2) * cos2)
            )
            node = node - k * c * (6 * true_less_mean - (3 + 4 * kappa) * sin2 + 2 * sigma * (3 + cos2))
            tilt = inclination + k * c * s * ((3 + 4 * kappa) * cos2 + 2 * sigma * sin2)

        along_m, across_m = radius_m * np.cos(from_node), radius_m * np.sin(from_node)
        return turned(np.stack([along_m, across_m * np.cos(tilt), across_m * np.sin(tilt)], axis=-1), node)


def _solve_kepler(mean_anomaly: NDArray[Any], e: float) -> tuple[NDArray[Any], NDArray[Any]]:
    """e cos E and e sin E, for the eccentric anomaly E."""
    if e == 0.0:
        return np.zeros_like(mean_anomaly), np.zeros_like(mean_anomaly)
    mean = mean_anomaly.real % math.tau
    eccentric = np.full_like(mean, math.pi)  # from here, Newton's method converges for every ellipse
    for _ in range(60):
        step = (eccentric - e * np.sin(eccentric) - mean) / (1 - e * np.cos(eccentric))
        eccentric -= step
        if np.all(np.abs(step) < 1e-12):
            break
    stepped = eccentric + 1j * mean_anomaly.imag / (1 - e * np.cos(eccentric))
    return e * np.cos(stepped), e * np.sin(stepped)


def turned(vectors: NDArray[Any], angle_rad: NDArray[Any]) -> NDArray[Any]:
    """Each of (n, 3) vectors, turned eastwards about the spin axis."""
    cos, sin = np.cos(angle_rad), np.sin(angle_rad)
    x, y, z = vectors.T
    return np.stack([cos * x - sin * y, sin * x + cos * y, z], axis=-1)


class Arrivals(NamedTuple):
    """How pulses reach one satellite. Its state is body-fixed, at each arrival."""

    flight_s: Floats
    position_m: Floats
    velocity_mps: Floats
    frequency_ratio: Floats  # received over sent


def arrivals(body: Body, orbit: Orbit, t_ns: Times, emitter_m: Floats, emitter_mps: Floats) -> Arrivals:
    """Solves the light time in the inertial frame that is aligned with the body at each emission.

    Nothing is expanded in v/c. Every clock is taken to keep GPS time, so none runs slow.
    """
    spin = np.array([[0.0, body.spin_radps, 0.0], [-body.spin_radps, 0.0, 0.0], [0.0, 0.0, 0.0]])
    flight_s: Floats = np.zeros(len(t_ns))
    for _ in range(2):  # the second round starts within a nanosecond of the answer
        flight_ns = np.rint(flight_s * 1e9).astype(np.int64)
        position_m, velocity_mps = orbit.states(t_ns + flight_ns)
        flight_s = flight_ns.astype(np.float64) * 1e-9
        inertial_m = turned(position_m, body.spin_radps * flight_s)
        inertial_mps = turned(velocity_mps + position_m @ spin, body.spin_radps * flight_s)
        range_m = np.linalg.norm(inertial_m - emitter_m, axis=-1)
        sight = (inertial_m - emitter_m) / range_m[:, None]
        closing_mps = LIGHT_SPEED_MPS - (sight * inertial_mps).sum(axis=-1)
        flight_s = flight_s + (range_m - LIGHT_SPEED_MPS * flight_s) / closing_mps
    leaving_mps = LIGHT_SPEED_MPS - (sight * (emitter_mps + emitter_m @ spin)).sum(axis=-1)
    return Arrivals(flight_s, position_m, velocity_mps, closing_mps / leaving_mps)


def in_view(ground_m: Floats, up: Floats, satellite_m: Floats, min_elevation_deg: float) -> NDArray[np.bool_]:
    """Whether a satellite stands high enough above the ground's horizon. The arguments broadcast."""
    sight_m = satellite_m - ground_m
    lowest_m = math.sin(math.radians(min_elevation_deg)) * np.linalg.norm(sight_m, axis=-1)
    return np.asarray((sight_m * up).sum(axis=-1) >= lowest_m)
