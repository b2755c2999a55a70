"""The published method and its bound, against the paper's case study."""

import numpy as np
import pytest

from flightgeo.estimation.bank.bank import Bank
from flightgeo.estimation.bank.belief import modes
from flightgeo.estimation.bounds import error_bounds_m
from flightgeo.estimation.paper import method as paper
from flightgeo.estimation.paper.bound import constrained_crlb_m, fisher_information
from flightgeo.estimation.paper.closed_form import roots
from flightgeo.estimation.paper.method import exact_model
from flightgeo.geometry.body import EARTH
from flightgeo.geometry.vectors import as_rows
from support.sky import BEACON, PAIR, PAPER, SIX, TEN, Flight, Sky, fixes_of, is_found, miss_of, train

PAPER_METHOD = {"estimator": {"method": "paper"}}


def distances_km(points_m, from_m=BEACON):
    return sorted(np.linalg.norm(np.subtract(points_m, from_m), axis=1) / 1e3)


def directions(pulse, place_m=BEACON):
    lines_m = np.array([each.position_m for each in pulse.receptions]) - place_m
    return lines_m / np.linalg.norm(lines_m, axis=1, keepdims=True)


def test_the_formation_is_the_papers():
    s1, s2, s3 = (each.position_m for each in PAPER.pulse(BEACON, 0.0).receptions)
    assert distances_km([s1, s3], s2) == pytest.approx([97.8, 102.2], abs=0.05)
    assert distances_km([s1]) == pytest.approx([1477], abs=0.5)


@pytest.mark.parametrize(("sky", "expected_m"), [(PAPER, 979), (PAIR, 1997)])
def test_both_forms_of_the_bound_give_the_reference_value(sky, expected_m):
    pulses = [sky.pulse(BEACON, time_s) for time_s in TEN]
    assert constrained_crlb_m(EARTH, BEACON, pulses) == pytest.approx(expected_m, abs=1)
    assert error_bounds_m(exact_model(EARTH), BEACON, pulses)[-1] == pytest.approx(expected_m, abs=1)


def test_one_difference_gives_no_bound():
    pulses = [PAIR.pulse(BEACON, 0.0)]
    assert (
        constrained_crlb_m(EARTH, BEACON, pulses)
        == error_bounds_m(exact_model(EARTH), BEACON, pulses)[0]
        == np.inf
    )


def test_the_fisher_information_is_the_curvature_of_the_divergence():
    # A huge error along one axis, so that the delta term is most of the information in some directions.
    covariance_m2 = (4e10, 0.0, 0.0, 1e8, 0.0, 1e6)
    pulse = PAPER.pulse(BEACON, 0.0, covariance_m2=covariance_m2)
    difference = np.array([[-1, 1, 0], [-1, 0, 1]])

    def distribution(place_m):
        u = directions(pulse, place_m)
        ranges_m = np.linalg.norm(np.array([each.position_m for each in pulse.receptions]) - place_m, axis=1)
        variances_m2 = (
            np.einsum("ia,ab,ib->i", u, as_rows(covariance_m2), u) + pulse.receptions[0].range_variance_m2
        )
        return difference @ ranges_m, difference @ np.diag(variances_m2) @ difference.T

    information = fisher_information(EARTH, BEACON, pulse)
    for step_m in 200.0 * np.array([[1, 0, 0], [0, 1, 0], [0, 0, 1], [1, -1, 1]]):
        (mean_a, a), (mean_b, b) = distribution(BEACON - step_m), distribution(BEACON + step_m)
        both_ways = np.trace(np.linalg.solve(a, b) + np.linalg.solve(b, a)) - 4
        both_ways += (mean_a - mean_b) @ (np.linalg.inv(a) + np.linalg.inv(b)) @ (mean_a - mean_b)
        assert 4 * step_m @ information @ step_m == pytest.approx(both_ways / 2, rel=1e-3)


def test_three_satellites_give_the_beacon_and_its_phantom():
    a, b, c = PAPER.pulse(BEACON, 0.0).receptions
    beacon_km, phantom_km = distances_km(roots(EARTH, 0.0, (a, b), (a, c)))
    assert beacon_km < 0.001
    assert phantom_km == pytest.approx(1446, abs=1)


def test_two_pulses_of_two_satellites_find_a_beacon_at_altitude():
    place_m = EARTH.position(5.5646, -9.6494, 2500.0)
    first, second = (tuple(PAIR.pulse(place_m, time_s).receptions) for time_s in (0.0, 10.0))
    beacon_km, phantom_km = distances_km(roots(EARTH, 2500.0, first, second), place_m)
    assert beacon_km < 0.001 and phantom_km > 1000


def test_rounding_never_costs_the_pair_a_root():
    rng = np.random.default_rng(1)
    counts = {
        len(fixes_of(PAIR.one_pass(BEACON, TEN[:2], rng), PAPER_METHOD)[0]["modes"]) for _ in range(150)
    }
    assert counts == {2}


def test_the_initial_covariance_is_that_of_equation_52():
    pulse = PAPER.pulse(BEACON, 0.0)
    found = modes(paper.advance(Bank(exact_model(EARTH)), pulse), False)
    mode = min(found, key=lambda mode: distances_km([mode.site.position_m]))
    u = directions(pulse)
    h_inverse = np.linalg.inv([u[0] - u[1], u[0] - u[2], np.divide(BEACON, [1, 1, EARTH.axis_ratio2])])
    r = np.zeros((3, 3))
    r[:2, :2] = (pulse.receptions[0].range_variance_m2 + 25.0) * (np.eye(2) + 1)
    assert [each.probability for each in found] == pytest.approx([0.5, 0.5])
    assert np.ravel(as_rows(mode.covariance_m2)) == pytest.approx(
        (h_inverse @ r @ h_inverse.T).ravel(), rel=1e-3
    )


@pytest.mark.parametrize(("sky", "bound_m", "fixes", "sure_by"), [(PAPER, 979, 10, 2), (PAIR, 1997, 9, 7)])
def test_monte_carlo_meets_the_bound_and_resolves_when_the_paper_says(sky, bound_m, fixes, sure_by):
    rng, errors_m, beliefs = np.random.default_rng(2), [], []
    for _ in range(150):
        run = fixes_of(sky.one_pass(BEACON, TEN, rng), PAPER_METHOD)
        assert len(run) == fixes
        errors_m.append(np.linalg.norm(np.subtract(run[-1]["mean"]["pos_m"], BEACON)))
        nearest = min(run[sure_by - 11]["modes"], key=lambda mode: miss_of(mode, BEACON).error_m)
        beliefs.append(nearest["probability"])
    assert np.sqrt(np.mean(np.square(errors_m))) / bound_m == pytest.approx(
        1.02, abs=0.17
    )  # three standard errors
    assert np.mean(beliefs) > 0.99


def test_more_receivers_settle_the_ambiguity_in_one_pulse():
    (fix,) = fixes_of(SIX.one_pass(BEACON, [0.0], np.random.default_rng(3)), PAPER_METHOD)
    assert is_found(fix, BEACON)


def test_a_vanishing_likelihood_stays_a_number():
    fixes = fixes_of(PAPER.one_pass(BEACON, np.arange(0.0, 300.0, 10.0), sigma_ns=1.0), PAPER_METHOD)
    assert [mode["probability"] for mode in fixes[-1]["modes"]] == [1.0, 0.0]
    assert miss_of(fixes[-1]["modes"][0], BEACON).error_m < 50


def test_the_other_settings_are_accepted_and_not_used():
    messages = PAPER.one_pass(BEACON, TEN, np.random.default_rng(4))
    others = {
        "emitter": {"speed_sigma_mps": 9.0},
        "clock": {"bias_sigma_ns": 99.0},
        "navigation": {"bias_sigma_m": 9.0},
    }
    assert fixes_of(messages, PAPER_METHOD | others) == fixes_of(messages, PAPER_METHOD)


@pytest.mark.parametrize(
    "sky",
    [train([0.0, 0.0, 0.0], inclination_deg=0.0), Sky(dict.fromkeys("ABC", PAPER.orbits["S1"]))],
    ids=["in one plane through the centre", "coincident"],
)
def test_singular_geometry_gives_an_event_and_no_point(sky):
    flight = Flight(PAPER_METHOD).send(sky.one_pass(BEACON, TEN[:2])).finish()
    assert (flight.fixes, flight.codes) == ([], ["singular_geometry"] * 2)


def test_frequencies_are_not_used():
    assert fixes_of(PAPER.one_pass(BEACON, TEN, hz=0.2), PAPER_METHOD) == fixes_of(
        PAPER.one_pass(BEACON, TEN), PAPER_METHOD
    )
