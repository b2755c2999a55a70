import numpy as np
import pytest

from flightgeo.estimation.dynamics import predict
from flightgeo.estimation.gaussian import merged, window
from flightgeo.estimation.model import Model
from flightgeo.geometry.body import EARTH
from flightgeo.geometry.site import site_at, site_with_up
from flightgeo.limits import MAX_SATELLITES
from support.sky import BEACON, PAPER, START_NS, train

SITE = site_at(EARTH, BEACON)


def matrix(gaussian):
    return np.reshape(gaussian.covariance, (len(gaussian.mean), -1))


@pytest.mark.parametrize(
    ("tau_s", "elapsed_s"), [(1e9, 100.0), (3600.0, 30.0), (3600.0, 40.0), (60.0, 6000.0)]
)
def test_a_drifting_emitter_spreads_as_taylors_diffusion_formula_says(tau_s, elapsed_s):
    model = Model(EARTH, speed_sigma_mps=2.0, speed_tau_s=tau_s)
    gaussian = window(model, SITE, START_NS, 0.0)
    predict(gaussian, model, PAPER.pulse(BEACON, elapsed_s))
    lags_s = np.linspace(0, elapsed_s, 200_001)
    correlation = 4.0 * np.exp(-lags_s / tau_s)
    spread_m2 = 2 * np.mean((elapsed_s - lags_s) * correlation) * elapsed_s
    shared = np.mean(correlation) * elapsed_s
    assert matrix(gaussian)[np.ix_([0, 3], [0, 3])].ravel() == pytest.approx(
        [spread_m2, shared, shared, 4.0], rel=1e-3
    )


def test_a_known_clock_bias_fades_and_an_orbit_error_lasts_the_pass():
    model = Model(EARTH, clock_sigma_ns=1e9 / 299_792_458, clock_tau_s=1000.0, orbit_sigma_m=30.0)
    gaussian = window(model, SITE, START_NS, 1.0)
    predict(gaussian, model, PAPER.pulse(BEACON, 0.0))
    gaussian.mean, gaussian.covariance = [1.0] * 15, [0.0] * 15**2
    predict(gaussian, model, PAPER.pulse(BEACON, 1000.0))
    assert gaussian.mean[3:5] == pytest.approx([np.exp(-1), 1.0])
    assert np.diag(matrix(gaussian))[3:5] == pytest.approx([1 - np.exp(-2), 0.0])
    predict(gaussian, model, PAPER.pulse(BEACON, 7000.0))
    assert (gaussian.mean[4], matrix(gaussian)[4, 4]) == (0.0, 900.0)


def test_the_state_stops_growing_however_many_satellites_come():
    model = Model(EARTH, clock_sigma_ns=20.0, clock_tau_s=3600.0)
    gaussian = window(model, SITE, START_NS, 1.0)
    for k in range(9):
        predict(gaussian, model, train([0.0] * 10, prefix=f"F{k}-").pulse(BEACON, float(k)))
    assert len(gaussian.mean) == 3 + MAX_SATELLITES
    assert "F8-1" in gaussian.sats and "F0-1" not in gaussian.sats


def test_merging_keeps_the_moments_though_the_axes_differ_across_a_pole():
    model, pole = Model(EARTH), site_with_up(EARTH, (0.0, 0.0, 1.0), 0.0)
    pair = [
        window(model, site_at(EARTH, EARTH.position(89.99, lon_deg)), 0, 100.0) for lon_deg in (10.0, 130.0)
    ]
    pair[1].covariance[0], pair[1].log_weight = 9e5, -1.0
    weights = np.array([1, np.exp(-1)]) / (1 + np.exp(-1))

    def moments(gaussian):
        axes = np.array([pole.local(gaussian.site.first), pole.local(gaussian.site.second)])[:, :2]
        return np.array(pole.local(gaussian.centre().position_m))[:2], axes.T @ matrix(gaussian)[
            :2, :2
        ] @ axes

    mean_m = sum(weight * moments(each)[0] for weight, each in zip(weights, pair, strict=True))
    covariance_m2 = sum(
        weight * (own_m2 + np.outer(own_m - mean_m, own_m - mean_m))
        for weight, (own_m, own_m2) in zip(weights, map(moments, pair), strict=True)
    )
    found_m, found_m2 = moments(merged(*pair, False))
    assert found_m == pytest.approx(mean_m, abs=0.01)
    assert found_m2.ravel() == pytest.approx(covariance_m2.ravel(), rel=1e-4)
