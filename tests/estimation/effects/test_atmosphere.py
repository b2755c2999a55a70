"""The estimator's thin shell against layers that are integrated, and against the simulator's sky."""

import itertools

import numpy as np
import pytest

from flightgeo.estimation.effects.ionosphere.ray import Ray
from flightgeo.estimation.effects.ionosphere.ripples import LENGTH_M, Knot, regression
from flightgeo.estimation.filter.matrices import triangle_index
from flightgeo.estimation.filter.pulse import Pulse, Reception
from flightgeo.geometry.body import EARTH
from flightgeo.geometry.site import site_at
from flightgeo.geometry.vectors import plus_scaled
from flightgeo_sim.nature.atmosphere import Atmosphere
from flightgeo_sim.scoring import CHI2_95
from flightgeo_sim.tables.file import AtmosphereTable
from support.filters import model_with, rows, values_of
from support.sky import (
    BEACON,
    CARRIER_HZ,
    PAIR,
    PAPER,
    START_NS,
    TEN,
    VACUUM,
    changed,
    fixes_of,
    miss_of,
    through,
    train,
)

SITE = site_at(EARTH, BEACON)
ON_THE_GROUND = {
    "emitter": {"altitude_sigma_m": 0.0, "carrier_hz": CARRIER_HZ},
    "clock": {"bias_sigma_ns": 0.0},
}


def satellite_at(height_m, elevation_deg):
    sine, radius_m = np.sin(np.radians(elevation_deg)), np.linalg.norm(BEACON)
    distance_m = np.sqrt((radius_m + height_m) ** 2 - radius_m**2 * (1 - sine**2)) - radius_m * sine
    return BEACON + distance_m * (sine * np.array(SITE.up) + np.sqrt(1 - sine**2) * np.array(SITE.first))


@pytest.mark.parametrize("elevation_deg", [5, 30, 90])
@pytest.mark.parametrize("height_m", [450e3, 700e3, 1_336e3])
def test_a_ray_meets_about_as_much_as_one_through_a_chapman_layer(height_m, elevation_deg):
    satellite_m = satellite_at(height_m, elevation_deg)
    points_m = np.linspace(BEACON, satellite_m, 2_000)
    z = (np.linalg.norm(points_m, axis=1) - np.linalg.norm(BEACON) - 350e3) / 80e3
    density = 0.9 * np.exp(0.5 * (1 - z - np.exp(-z))) / (4.133 * 80e3)
    slant = density.mean() * np.linalg.norm(satellite_m - BEACON)
    assert Ray(SITE, tuple(satellite_m.tolist())).slant == pytest.approx(slant, rel=0.12)


def test_plasma_delays_the_pulse_and_shifts_its_frequency_the_other_way_than_air():
    pulse, later = (PAPER.pulse(BEACON, time_s, drift_mps=(0.0, 0.0, 0.0)) for time_s in (0.0, 1.0))
    for layer, sign in (("troposphere", 1), ("ionosphere", -1)):
        model = model_with(atmosphere={layer: True}, emitter={"carrier_hz": CARRIER_HZ})
        added, added_later = (-values_of(model, SITE, each) for each in (pulse, later))
        assert min(added[:3]) > 2.4
        assert added[3:] == pytest.approx(sign * (added_later - added)[:3], rel=0.03, abs=2e-4)


def test_the_delay_goes_with_the_inverse_square_of_the_carrier_that_was_heard():
    model, pulse = (
        model_with(atmosphere={"ionosphere": True}, emitter={"carrier_hz": 1e9}),
        PAPER.pulse(BEACON, 0.0),
    )
    low_m, high_m = (values_of(model, SITE, Pulse(pulse.t_ns, pulse.receptions, hz)) for hz in (2e8, 4e8))
    assert low_m == pytest.approx(4 * high_m, rel=1e-3)


@pytest.mark.parametrize(("alt_m", "zenith_m"), [(0.0, 2.4), (5_500.0, 1.2)])
def test_half_of_the_air_lies_below_five_and_a_half_kilometres(alt_m, zenith_m):
    site = SITE.moved(0.0, 0.0, alt_m)
    overhead = Reception(
        "S", plus_scaled(site.position_m, site.up, 7e5), (0.0,) * 3, (0.0,) * 6, 0.0, 7e5, 1.0
    )
    (residual_m,) = values_of(model_with(atmosphere={"troposphere": True}), site, Pulse(0, [overhead]))
    assert -residual_m == pytest.approx(zenith_m, rel=0.02)


def test_with_no_carrier_the_ionosphere_takes_no_state():
    assert (
        rows(model_with(atmosphere={"ionosphere": True}), SITE, PAPER.pulse(BEACON, 0.0))[0].layout.size == 3
    )


def test_a_ripple_keeps_its_matern_correlation_over_many_steps():
    knots = [Knot("S", (40e3 * k, 0.0, 0.0), (4e3, 0.0, 0.0), 10.0 * k) for k in range(11)]
    carried = np.eye(2)
    for old, new in itertools.pairwise(knots):
        carried = np.reshape(regression([new], [old])[0], (2, 2)).T @ carried
    lengths = np.sqrt(3) * 400e3 / LENGTH_M
    assert carried[0, 0] == pytest.approx((1 + lengths) * np.exp(-lengths), rel=0.01)


def test_rays_side_by_side_share_a_ripple_and_distant_ones_do_not():
    knots = [
        Knot(sat, (0.0, y_m, 0.0), (4e3, 0.0, 0.0), 0.0)
        for sat, y_m in zip("ABC", (0.0, 5e3, 2e6), strict=True)
    ]
    prior = regression(knots, [])[1]
    assert prior[triangle_index(2, 0)] > 0.99 and prior[triangle_index(4, 0)] < 0.001


SKIES = {
    "close": PAIR,
    "wide": train([0.0, 9.0, -7.0]),
    "inside the layer": train([0.0, 1.0], radius_m=6_760e3),
    "far above": train([0.0, 25.0, -20.0], radius_m=26_560e3),
}


def final_misses(sky, activity, settings, runs=12, **detection):
    rng, misses, times_s = np.random.default_rng(1), [], 2 * TEN
    for _ in range(runs):
        place_m = sky.place_in_view(times_s, rng)
        air = Atmosphere(AtmosphereTable(ionosphere=activity, troposphere=True, any_hour=True), START_NS, rng)
        messages = through(air, sky, place_m, sky.one_pass(place_m, times_s, rng, **detection))
        modes = fixes_of(messages, settings)[-1]["modes"]
        misses.append(min((miss_of(mode, place_m) for mode in modes[:2]), key=lambda miss: miss.error_m))
    return misses


@pytest.mark.parametrize("activity", ["quiet", "storm"])
@pytest.mark.parametrize("sky", SKIES.values(), ids=SKIES)
def test_the_ellipses_hold_under_the_simulators_sky(sky, activity):
    distances2 = [
        miss.distance2 for miss in final_misses(sky, activity, ON_THE_GROUND, sigma_ns=5.0, hz=0.05)
    ]
    assert np.sum(np.greater(distances2, CHI2_95)) <= 3 and np.mean(distances2) < 4


def test_that_sky_is_strong_enough_to_mislead_an_estimator_that_ignores_it():
    honest, naive = (
        np.median(
            [miss.error_m for miss in final_misses(SKIES["wide"], "storm", settings, sigma_ns=5.0, hz=0.05)]
        )
        for settings in (ON_THE_GROUND, ON_THE_GROUND | {"atmosphere": VACUUM["atmosphere"]})
    )
    assert naive > 2 * honest


def test_knowing_the_days_content_narrows_the_ellipse():
    messages = SKIES["wide"].one_pass(BEACON, TEN, sigma_ns=5.0)
    usual_m, known_m = (
        fixes_of(messages, ON_THE_GROUND | {"atmosphere": air})[-1]["modes"][0]["ellipse"]["semi_major_m"]
        for air in ({}, {"vertical_tecu": 5.0, "vertical_sigma_tecu": 3.0})
    )
    assert known_m < 0.5 * usual_m


def test_a_lasting_frequency_error_does_not_average_away():
    rng, distances2 = np.random.default_rng(2), []
    settings = VACUUM | {"clock": {"frequency_sigma_ppb": 1.0}}
    for _ in range(20):
        offsets_hz = {sat: rng.normal(0, 1e-9 * CARRIER_HZ) for sat in PAPER.orbits}
        messages = [
            changed(each, freq_hz=each.freq_hz + offsets_hz[each.sat]) if each.topic == "toa" else each
            for each in PAPER.one_pass(BEACON, np.arange(0.0, 120.0, 5.0), rng, sigma_ns=1e3, hz=0.2)
        ]
        distances2.append(miss_of(fixes_of(messages, settings)[-1]["modes"][0], BEACON).distance2)
    assert np.mean(distances2) == pytest.approx(2.0, abs=1.3)
