"""The measurement model against exact light time and the paper's matrices."""

import numpy as np
import pytest

from flightgeo.estimation.filter.prediction import window
from flightgeo.estimation.filter.update import linearised, update
from flightgeo.geometry.body import EARTH
from flightgeo.geometry.site import site_at
from flightgeo.geometry.vectors import as_rows
from support.filters import matrix, model_with, values_of
from support.sky import BEACON, PAPER, SIX, train

SITE = site_at(EARTH, BEACON)
AT_REST = (0.0, 0.0, 0.0)


def residuals(pulse, site=SITE):
    return values_of(model_with(), site, pulse)


def test_ranges_match_exact_light_time_with_the_bodys_rotation():
    # From a navigation satellite's height the Sagnac term is tens of metres, so its sign shows.
    high = train([0.0, 40.0, -50.0], radius_m=26_560e3).pulse(BEACON, 0.0, drift_mps=AT_REST)
    unturned_m = [
        each.range_m - np.linalg.norm(np.subtract(each.position_m, BEACON)) for each in high.receptions
    ]
    assert np.ptp(unturned_m) > 30
    assert residuals(high)[:3] == pytest.approx(0, abs=0.005)


def test_rates_match_the_exact_doppler_ratio():
    assert residuals(PAPER.pulse(BEACON, 0.0, drift_mps=AT_REST))[3:] == pytest.approx(0, abs=1e-4)


def test_one_difference_at_a_time_equals_the_update_with_the_full_covariance():
    covariance_m2 = (400.0, 90.0, -50.0, 100.0, 20.0, 900.0)
    site, model = SITE.moved(300.0, -200.0, 0.0), model_with(emitter={"altitude_sigma_m": 400.0})
    pulse = SIX.pulse(BEACON, 0.0, sigma_ns=30.0, covariance_m2=covariance_m2)
    hypothesis = window(model, site, pulse, 2e3)
    prior = matrix(hypothesis)
    update(hypothesis, linearised(hypothesis, model, pulse), 0)

    lines_m = np.array([each.position_m for each in pulse.receptions]) - site.position_m
    u = lines_m / np.linalg.norm(lines_m, axis=1, keepdims=True)
    variances_m2 = (
        np.einsum("ia,ab,ib->i", u, as_rows(covariance_m2), u) + pulse.receptions[0].range_variance_m2
    )
    difference = np.hstack([-np.ones((5, 1)), np.eye(5)])
    h = -difference @ u @ np.array([site.first, site.second, site.up]).T
    s = h @ prior @ h.T + difference @ np.diag(variances_m2) @ difference.T
    innovation_m = difference @ residuals(pulse, site)[:6]
    gain = prior @ h.T @ np.linalg.inv(s)
    assert list(hypothesis.state.mean) == pytest.approx(gain @ innovation_m, rel=1e-4)
    assert matrix(hypothesis).ravel() == pytest.approx((prior - gain @ h @ prior).ravel(), rel=1e-3)
    log_density = -0.5 * (
        innovation_m @ np.linalg.solve(s, innovation_m) + np.log(np.linalg.det(2 * np.pi * s))
    )
    assert hypothesis.log_weight == pytest.approx(log_density, abs=1e-3)
