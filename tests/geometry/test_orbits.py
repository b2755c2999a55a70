import math

import numpy as np
import pytest

from flightgeo.geometry.body import EARTH, MARS
from flightgeo.geometry.orbits import KeplerOrbit, arrivals, in_view

C = 299_792_458.0
EPOCH_NS = 1_451_260_800 * 10**9
ORBITS = {
    "circular": (EARTH, 7_078_100.0, 0.0, 50.0),
    "equatorial": (EARTH, 6_900_000.0, 0.001, 0.0),
    "retrograde": (EARTH, 6_900_000.0, 0.01, 180.0),
    "sun-synchronous": (EARTH, 6_953_000.0, 0.02, 97.7),
    "molniya": (EARTH, 26_600_000.0, 0.74, 63.435),
    "mars": (MARS, 4_000_000.0, 0.05, 74.0),
}


def make(kind, j2):
    body, axis_m, eccentricity, inclination_deg = ORBITS[kind]
    return KeplerOrbit(body, EPOCH_NS, axis_m, eccentricity, inclination_deg, 40.0, 70.0, -3.0, j2)


def at(orbit, t_s):
    return orbit.states(EPOCH_NS + np.rint(np.asarray(t_s) * 1e9).astype(np.int64))


def integrate(body, j2, position_m, velocity_mps, span_s):
    """Runge-Kutta in the rotating frame, from the force law alone."""
    spin = np.array([0.0, 0.0, body.spin_radps])

    def rate(state):
        r, v = state
        distance = np.linalg.norm(r, axis=1, keepdims=True)
        bulge = 1.5 * j2 * (body.radius_m / distance) ** 2 * ([1, 1, 3] - 5 * (r[:, 2:] / distance) ** 2)
        gravity = -body.gm_m3ps2 * r / distance**3 * (1 + bulge)
        return np.array([v, gravity - 2 * np.cross(spin, v) - np.cross(spin, np.cross(spin, r))])

    state = np.array([position_m, velocity_mps])
    for _ in range(span_s):
        k1 = rate(state)
        k2 = rate(state + k1 / 2)
        k3 = rate(state + k2 / 2)
        state = state + (k1 + 2 * k2 + 2 * k3 + rate(state + k3)) / 6
    return state[0]


@pytest.mark.parametrize("kind", ORBITS)
@pytest.mark.parametrize(("j2", "tolerance_m"), [(False, 1e-3), (True, 0.3)])
def test_a_minute_of_orbit_follows_the_force_law(kind, j2, tolerance_m):
    # J2 itself moves a low satellite by some 20 m in a minute.
    orbit, starts_s = make(kind, j2), np.r_[0:8_000:250, 604_800]
    expected_m = integrate(orbit.body, orbit.body.j2 * j2, *at(orbit, starts_s), 60)
    assert np.linalg.norm(at(orbit, starts_s + 60)[0] - expected_m, axis=1).max() < tolerance_m


@pytest.mark.parametrize("kind", ORBITS)
def test_velocity_is_the_derivative_of_position(kind):
    orbit, t_s = make(kind, True), np.r_[-500:8_000:250, 604_800]
    slope_mps = (at(orbit, t_s + 0.05)[0] - at(orbit, t_s - 0.05)[0]) / 0.1
    np.testing.assert_allclose(at(orbit, t_s)[1], slope_mps, rtol=0, atol=1e-4)


def test_elements_mean_what_they_classically_do():
    # At periapsis, a quarter turn past a node on the y axis, inclined by 30 degrees.
    orbit = KeplerOrbit(EARTH, EPOCH_NS, 1e7, 0.2, 30.0, 90.0, 90.0, 0.0)
    (position_m,), (velocity_mps,) = at(orbit, [0])
    np.testing.assert_allclose(position_m, [-8e6 * math.sqrt(3) / 2, 0, 4e6], atol=1e-6)
    vis_viva_mps = math.sqrt(3.986004418e14 * (2 / 8e6 - 1 / 1e7))
    np.testing.assert_allclose(velocity_mps, [0, -vis_viva_mps - 7.292115e-5 * position_m[0], 0], atol=1e-6)


def test_a_sun_synchronous_plane_turns_once_a_year():
    orbit = KeplerOrbit(EARTH, EPOCH_NS, 7_178_137.0, 0.0, 98.6, j2=True)  # the textbook pair for 800 km
    t_s = 10 * 2 * math.pi / EARTH.spin_radps  # the frames are aligned again
    (position_m,), (velocity_mps,) = at(orbit, [t_s])
    normal = np.cross(position_m, velocity_mps + np.cross([0, 0, EARTH.spin_radps], position_m))
    assert math.degrees(math.atan2(normal[0], -normal[1])) == pytest.approx(360 * 10 / 366.25, abs=0.05)


def test_a_pulse_sent_eastwards_to_a_geostationary_satellite_takes_longer():
    radius_m = (EARTH.gm_m3ps2 / EARTH.spin_radps**2) ** (1 / 3)
    orbit, ground_m = KeplerOrbit(EARTH, EPOCH_NS, radius_m, mean_anomaly_deg=60.0), [EARTH.radius_m, 0, 0]
    path = arrivals(EARTH, orbit, np.array([EPOCH_NS]), np.array([ground_m]), np.zeros((1, 3)))
    straight_m = math.sqrt(radius_m**2 + EARTH.radius_m**2 - radius_m * EARTH.radius_m)
    sagnac_m = EARTH.spin_radps * radius_m * EARTH.radius_m * math.sin(math.radians(60)) / C  # 57 m
    assert C * path.flight_s[0] == pytest.approx(straight_m + sagnac_m, abs=1e-3)
    assert path.frequency_ratio[0] == pytest.approx(1.0, abs=1e-14)


def test_doppler_is_the_stretching_of_the_time_between_two_pulses():
    orbit, offsets_s = make("circular", True), np.array([-0.01, 0.0, 0.01])
    ground_mps = np.array([[30.0, -200.0, 90.0]] * 3)
    ground_m = EARTH.position(40.0, 90.0) + offsets_s[:, None] * ground_mps
    path = arrivals(EARTH, orbit, EPOCH_NS + (offsets_s * 1e9).astype(np.int64), ground_m, ground_mps)
    stretch = 1 + (path.flight_s[2] - path.flight_s[0]) / 0.02
    assert abs(stretch - 1) > 1e-6
    assert path.frequency_ratio[1] == pytest.approx(1 / stretch, abs=1e-13)  # 0.03 mm/s


def test_elevation_is_measured_from_the_local_horizon():
    ground_m, up = np.array([6e6, 0, 0]), np.array([1.0, 0, 0])
    angles = np.radians([-1.0, 9.9, 10.1, 90.0])
    satellites_m = ground_m + 1e6 * np.stack([np.sin(angles), np.cos(angles), 0 * angles], axis=1)
    assert in_view(ground_m, up, satellites_m, 10.0).tolist() == [False, False, True, True]
