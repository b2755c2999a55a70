"""The measurement model against exact light time, finite differences and the paper's matrices."""

import numpy as np
import pytest

from flightgeo.estimation.dynamics import predict
from flightgeo.estimation.gaussian import window
from flightgeo.estimation.measurement import range_row, rate_row, sights, update
from flightgeo.estimation.model import Model
from flightgeo.estimation.pulse import Pulse, Reception
from flightgeo.geometry.body import EARTH
from flightgeo.geometry.site import site_at
from flightgeo.geometry.vectors import as_rows
from support.sky import BEACON, PAPER, SIX, START_NS, train

EVERYTHING = Model(EARTH, 0.0, 500.0, 5.0, 3600.0, 20.0, 3600.0, 30.0)
SITE = site_at(EARTH, BEACON)
AT_REST = (0.0, 0.0, 0.0)


def rows(pulse, site=SITE, model=EVERYTHING):
    gaussian = window(model, site, pulse.t_ns, 1e3)
    predict(gaussian, model, pulse)
    seen = sights(gaussian, model, pulse.receptions)
    return [row(gaussian, model, sight, pulse.t_ns) for row in (range_row, rate_row) for sight in seen]


def residuals(pulse, site=SITE):
    return np.array([row.value for row in rows(pulse, site)])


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


@pytest.mark.parametrize("axis", range(3))
def test_the_position_jacobian_matches_finite_differences(axis):
    step = 10.0 * np.eye(3)[axis]
    ahead, behind = (
        residuals(PAPER.pulse(SITE.moved(*(sign * step).tolist()).position_m, 0.0, drift_mps=AT_REST))
        for sign in (1, -1)
    )
    jacobian = [row.jacobian[axis] for row in rows(PAPER.pulse(BEACON, 0.0, drift_mps=AT_REST))]
    assert jacobian == pytest.approx((ahead - behind) / 20, rel=2e-4, abs=2e-5)


@pytest.mark.parametrize("axis", range(2))
def test_the_velocity_jacobian_matches_finite_differences(axis):
    still = PAPER.pulse(BEACON, 0.0, drift_mps=AT_REST)
    moving = PAPER.pulse(BEACON, 0.0, drift_mps=(SITE.first, SITE.second)[axis])
    jacobian = [row.jacobian[3 + axis] for row in rows(still)]
    assert jacobian == pytest.approx(residuals(moving) - residuals(still), abs=1e-4)


def test_a_late_pulse_sees_the_emitter_where_it_then_was():
    pulse, gaussian = PAPER.pulse(BEACON, 0.0), window(EVERYTHING, SITE, START_NS + 4 * 10**9, 1e3)
    predict(gaussian, EVERYTHING, pulse)
    row = range_row(gaussian, EVERYTHING, sights(gaussian, EVERYTHING, pulse.receptions)[0], pulse.t_ns)
    earlier = PAPER.pulse(SITE.moved(-4.0, 0.0, 0.0).position_m, 0.0)  # at 1 m/s
    assert row.jacobian[3] == pytest.approx(
        earlier.receptions[0].range_m - pulse.receptions[0].range_m, rel=1e-4
    )


@pytest.mark.parametrize("state", range(4), ids=["clock", "x", "y", "z"])
def test_a_satellites_jacobian_matches_finite_differences(state):
    pulse = PAPER.pulse(BEACON, 0.0, drift_mps=AT_REST)
    true, error = pulse.receptions[1], np.eye(4)[state]
    wrong = Reception(
        true.sat,
        tuple((true.position_m - error[1:]).tolist()),
        true.velocity_mps,
        true.position_covariance_m2,
        0.0,
        true.range_m + float(error[0]),
        true.range_variance_m2,
        true.rate_mps,
        true.rate_variance_m2ps2,
    )
    seen = Pulse(pulse.t_ns, [pulse.receptions[0], wrong, pulse.receptions[2]])
    jacobian = [row.jacobian[5 + 4 + state] for row in rows(pulse)]
    assert jacobian == pytest.approx(residuals(seen) - residuals(pulse), abs=1e-5)


def test_one_difference_at_a_time_equals_the_update_with_the_full_covariance():
    covariance_m2 = (400.0, 90.0, -50.0, 100.0, 20.0, 900.0)
    site, model = SITE.moved(300.0, -200.0, 0.0), Model(EARTH, altitude_sigma_m=400.0)
    pulse = SIX.pulse(BEACON, 0.0, sigma_ns=30.0, covariance_m2=covariance_m2)
    gaussian = window(model, site, pulse.t_ns, 2e3)
    prior = np.reshape(gaussian.covariance, (3, 3))
    update(gaussian, model, pulse, 0)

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
    assert gaussian.mean == pytest.approx(gain @ innovation_m, rel=1e-4)
    assert gaussian.covariance == pytest.approx((prior - gain @ h @ prior).ravel(), rel=1e-3)
    log_density = -0.5 * (
        innovation_m @ np.linalg.solve(s, innovation_m) + np.log(np.linalg.det(2 * np.pi * s))
    )
    assert gaussian.log_weight == pytest.approx(log_density, abs=1e-3)
