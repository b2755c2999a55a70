"""The default method's ellipses and probabilities mean what they say, wherever the emitter is."""

import numpy as np
import pytest

from flightgeo.estimation.paper.bound import constrained_crlb_m
from flightgeo.geometry.body import EARTH, MARS, east_north
from flightgeo_sim.scoring import CHI2_95
from support.sky import (
    BEACON,
    EXACT,
    PAIR,
    PAPER,
    TEN,
    Flight,
    Sky,
    at,
    belief_in,
    candidates,
    fixes_of,
    is_found,
    miss_of,
    train,
)

EQUATORIAL = train([0.0, 0.0, 0.0], inclination_deg=0.0)
POLAR = train([0.0, 0.5, 0.0], inclination_deg=90.0, lead_deg=87.0)


def below(sky, time_s, aside_m=0.0):
    position_m, velocity_mps = (each[0] for each in next(iter(sky.orbits.values())).states(at([time_s])))
    aside = np.cross(position_m, velocity_mps)
    return sky.body.foot_towards(tuple((position_m + aside_m * aside / np.linalg.norm(aside)).tolist()))


def assert_consistent(distances2):
    """Squared Mahalanobis distances have a mean of 2, and 95 % inside, within three standard errors."""
    count = len(distances2)
    assert np.mean(distances2) == pytest.approx(2.0, abs=6 / np.sqrt(count))
    assert np.mean(np.less(distances2, CHI2_95)) >= 0.95 - 3 * np.sqrt(0.0475 / count)


@pytest.mark.parametrize(
    ("sky", "place_m"),
    [
        pytest.param(PAPER, below(PAPER, 45.0), id="on the ground track"),
        pytest.param(PAIR, below(PAIR, 45.0, 30e3), id="beside the track of a pair"),
        pytest.param(PAIR, below(PAIR, 380.0), id="dead ahead"),
        pytest.param(PAPER, below(PAPER, 40.0, 3_300e3), id="at the horizon"),
        pytest.param(POLAR, EARTH.position(90.0, 0.0), id="at the pole"),
        pytest.param(train([177.0, 177.5, 177.0]), EARTH.position(-4.0, 180.0), id="on the antimeridian"),
        pytest.param(train([0.0, 0.0, 0.0]), BEACON, id="collinear"),
        pytest.param(train([0.0, 20.0, -15.0], 3.0, 30.0, 42_164e3), BEACON, id="geostationary"),
    ],
)
def test_the_truth_is_among_the_candidates_at_every_pulse(sky, place_m):
    rng = np.random.default_rng(1)
    for _ in range(3):
        fixes = fixes_of(sky.one_pass(place_m, TEN, rng))
        assert len(fixes) == 10
        assert min(belief_in(fix, place_m) for fix in fixes) > 1e-3


@pytest.mark.parametrize("sky", [PAPER, PAIR], ids=["three", "two"])
def test_over_the_footprint_errors_match_the_ellipses_and_the_bound(sky):
    rng, distances2, claims = np.random.default_rng(2), [], []
    for _ in range(100):
        place_m = sky.place_in_view(TEN, rng)
        fix = fixes_of(sky.one_pass(place_m, TEN, rng), EXACT)[-1]
        if fix["status"] == "resolved":
            ellipse = fix["modes"][0]["ellipse"]
            claimed_m = np.hypot(ellipse["semi_major_m"], ellipse["semi_minor_m"]) / np.sqrt(CHI2_95)
            claims.append(
                claimed_m / constrained_crlb_m(EARTH, place_m, [sky.pulse(place_m, t) for t in TEN])
            )
            distances2.append(miss_of(fix["modes"][0], place_m).distance2)
    assert len(distances2) > 70
    assert_consistent(distances2)
    assert np.median(claims) == pytest.approx(1.0, abs=0.03)


@pytest.mark.parametrize("lasting", ["altitude", "clocks", "orbits"])
def test_a_lasting_error_does_not_average_away(lasting):
    rng, times_s = np.random.default_rng(3), np.arange(0.0, 150.0, 1.0)
    settings = {
        "emitter": {"altitude_sigma_m": 500.0 * (lasting == "altitude")},
        "clock": {"bias_sigma_ns": 200.0 * (lasting == "clocks"), "bias_tau_s": 1e9},
        "navigation": {"bias_sigma_m": 60.0 * (lasting == "orbits")},
    }
    honest, naive = [], []
    for _ in range(25):
        place_m = EARTH.position(5.5646, -9.6494, rng.normal(0, settings["emitter"]["altitude_sigma_m"]))
        clocks_ns = {sat: rng.normal(0, settings["clock"]["bias_sigma_ns"]) for sat in PAPER.orbits}
        errors_m = {sat: rng.normal(0, settings["navigation"]["bias_sigma_m"], 3) for sat in PAPER.orbits}
        messages = PAPER.one_pass(place_m, times_s, rng, errors_m, sigma_ns=20.0, clocks_ns=clocks_ns)
        honest.append(miss_of(fixes_of(messages, settings)[-1]["modes"][0], place_m).distance2)
        paper_fix = fixes_of(messages, {"estimator": {"method": "paper"}})[-1]
        naive.append(miss_of(paper_fix["modes"][0], place_m).distance2)
    assert_consistent(honest)
    assert np.mean(naive) > 10  # or the errors put in were too small to show anything


def test_pulses_that_share_one_navigation_state_do_not_average_its_error():
    rng, distances2 = np.random.default_rng(4), []
    for _ in range(30):
        navs = PAPER.navs(np.arange(-5.0, 60.0, 5.0), rng, sigma_m=50.0)
        toas = PAPER.toas(BEACON, np.arange(0.2, 60.0, 0.5), rng, sigma_ns=20.0)
        fix = fixes_of(sorted(navs + toas, key=lambda message: message.t_ns), EXACT)[-1]
        distances2.append(miss_of(fix["modes"][0], BEACON).distance2)
    assert_consistent(distances2)


def test_both_roots_of_a_first_pulse_are_reported():
    (fix,) = fixes_of(PAPER.one_pass(BEACON, [0.0]), EXACT)
    errors_km = sorted(
        miss_of(mode, BEACON).error_m / 1e3 for mode in candidates(fix) if mode["probability"] > 0.1
    )
    assert fix["status"] == "ambiguous"
    assert errors_km == pytest.approx([0, 1446], abs=25)


def test_a_mirror_image_is_never_ruled_out_by_navigation_noise():
    rng, north, south = np.random.default_rng(5), EARTH.position(9.0, 8.0), EARTH.position(-9.0, 8.0)
    for _ in range(10):
        fix = fixes_of(EQUATORIAL.one_pass(north, np.arange(0.0, 300.0, 3.0), rng, sigma_ns=20.0))[-1]
        assert fix["status"] == "ambiguous"
        assert min(belief_in(fix, north), belief_in(fix, south)) > 0.01


def test_one_difference_gives_a_line_of_candidates_and_not_a_point():
    (fix,) = fixes_of(PAIR.one_pass(BEACON, [0.0]))
    spread_m = np.ptp([mode["pos_m"] for mode in candidates(fix)], axis=0)
    assert fix["modes"][0]["probability"] < 0.5
    assert np.linalg.norm(spread_m) > 4_000e3


def test_coincident_receivers_give_an_event_and_no_fix():
    twins = Sky(dict.fromkeys("AB", PAPER.orbits["S1"]))
    flight = Flight().send(twins.one_pass(BEACON, TEN[:3], np.random.default_rng(6))).finish()
    assert (flight.fixes, flight.codes) == ([], ["singular_geometry"] * 3)


def test_noise_worse_than_stated_widens_the_ellipse():
    messages = PAPER.one_pass(BEACON, np.arange(0.0, 200.0, 2.0), np.random.default_rng(7), sigma_ns=150.0)
    boastful = [
        each.model_copy(update={"sigma_ns": 100.0}) if each.topic == "toa" else each for each in messages
    ]
    honest_m, widened_m = (
        fixes_of(each, EXACT)[-1]["modes"][0]["ellipse"]["semi_major_m"] for each in (messages, boastful)
    )
    assert widened_m / honest_m == pytest.approx(1.0, abs=0.15)  # and not 100 / 150


def test_the_ellipse_is_the_covariances_with_its_azimuth_clockwise_from_north():
    mode = fixes_of(PAPER.one_pass(BEACON, TEN))[-1]["modes"][0]
    plane = np.array(east_north(EARTH.up(tuple(mode["pos_m"]))))
    variances_m2, axes = np.linalg.eigh(plane @ mode["cov_m2"] @ plane.T)
    ellipse = mode["ellipse"]
    assert [ellipse["semi_minor_m"], ellipse["semi_major_m"]] == pytest.approx(
        np.sqrt(5.991 * variances_m2), rel=1e-3
    )
    assert ellipse["azimuth_deg"] == pytest.approx(np.degrees(np.arctan2(*axes[:, 1])) % 180, abs=1e-3)


def test_mars_has_its_own_shape_and_spin():
    sky, place_m = train([0.0, -1.5, 0.0], 75.0, 40.0, 3_796e3, MARS), MARS.position(44.0, 25.0)
    fix = fixes_of(sky.one_pass(place_m, TEN, sigma_ns=1.0), {"body": "mars"})[-1]
    assert is_found(fix, place_m, MARS)
    assert [fix["modes"][0][key] for key in ("lat_deg", "lon_deg")] == pytest.approx([44.0, 25.0], abs=5e-4)
