import numpy as np
import pytest

from flightgeo.estimation.filter.gaussian import Gaussian
from flightgeo.estimation.filter.hypothesis import merged
from flightgeo.estimation.filter.matrices import vector, zeros
from flightgeo.estimation.filter.prediction import predict, window
from flightgeo.estimation.paper.method import exact_model
from flightgeo.geometry.body import EARTH
from flightgeo.geometry.site import site_at, site_with_up
from flightgeo.limits import MAX_SATELLITES
from support.filters import matrix, model_with
from support.sky import BEACON, PAPER, train

SITE = site_at(EARTH, BEACON)


FIRST = PAPER.pulse(BEACON, 0.0)


@pytest.mark.parametrize(
    ("tau_s", "elapsed_s"), [(1e9, 100.0), (3600.0, 30.0), (3600.0, 40.0), (60.0, 6000.0)]
)
def test_a_drifting_emitter_spreads_as_taylors_diffusion_formula_says(tau_s, elapsed_s):
    model = model_with(emitter={"speed_sigma_mps": 2.0, "speed_tau_s": tau_s})
    hypothesis = window(model, SITE, FIRST, 0.0)
    predict(hypothesis, model, PAPER.pulse(BEACON, elapsed_s))
    lags_s = np.linspace(0, elapsed_s, 200_001)
    correlation = 4.0 * np.exp(-lags_s / tau_s)
    spread_m2 = 2 * np.mean((elapsed_s - lags_s) * correlation) * elapsed_s
    shared = np.mean(correlation) * elapsed_s
    assert matrix(hypothesis)[np.ix_([0, 3], [0, 3])].ravel() == pytest.approx(
        [spread_m2, shared, shared, 4.0], rel=1e-3
    )


def test_a_known_clock_bias_fades_and_an_orbit_error_lasts_the_pass():
    model = model_with(
        clock={"bias_sigma_ns": 1e9 / 299_792_458, "bias_tau_s": 1000.0}, navigation={"bias_sigma_m": 30.0}
    )
    hypothesis = window(model, SITE, FIRST, 1.0)
    predict(hypothesis, model, PAPER.pulse(BEACON, 0.0))
    hypothesis.state = Gaussian(vector([1.0] * 15), zeros(120))
    both = [hypothesis.layout.start(effect, "S1") for effect in ("clock", "orbit")]
    predict(hypothesis, model, PAPER.pulse(BEACON, 1000.0))
    assert np.array(hypothesis.state.mean)[both] == pytest.approx([np.exp(-1), 1.0])
    assert np.diag(matrix(hypothesis))[both] == pytest.approx([1 - np.exp(-2), 0.0])
    predict(hypothesis, model, PAPER.pulse(BEACON, 7000.0))
    at = hypothesis.layout.start("orbit", "S1")
    assert (hypothesis.state.mean[at], matrix(hypothesis)[at, at]) == (0.0, 900.0)


def test_the_state_stops_growing_however_many_satellites_come():
    model = model_with(clock={"bias_sigma_ns": 20.0})
    hypothesis = window(model, SITE, FIRST, 1.0)
    for k in range(9):
        predict(hypothesis, model, train([0.0] * 10, prefix=f"F{k}-").pulse(BEACON, float(k)))
    assert hypothesis.layout.size == 3 + MAX_SATELLITES
    assert "F8-1" in hypothesis.heard_ns and "F0-1" not in hypothesis.heard_ns


def test_merging_keeps_the_moments_though_the_axes_differ_across_a_pole():
    model, pole = exact_model(EARTH), site_with_up(EARTH, (0.0, 0.0, 1.0), 0.0)
    pair = [
        window(model, site_at(EARTH, EARTH.position(89.99, lon_deg)), FIRST, 100.0)
        for lon_deg in (10.0, 130.0)
    ]
    pair[1].state.triangle[0], pair[1].log_weight = 9e5, -1.0
    weights = np.array([1, np.exp(-1)]) / (1 + np.exp(-1))

    def moments(hypothesis):
        axes = np.array([pole.local(hypothesis.site.first), pole.local(hypothesis.site.second)])[:, :2]
        return np.array(pole.local(hypothesis.centre().position_m))[:2], axes.T @ matrix(hypothesis)[
            :2, :2
        ] @ axes

    mean_m = sum(weight * moments(each)[0] for weight, each in zip(weights, pair, strict=True))
    covariance_m2 = sum(
        weight * (own_m2 + np.outer(own_m - mean_m, own_m - mean_m))
        for weight, (own_m, own_m2) in zip(weights, map(moments, pair), strict=True)
    )
    found_m, found_m2 = moments(merged(*pair))
    assert found_m == pytest.approx(mean_m, abs=0.01)
    assert found_m2.ravel() == pytest.approx(covariance_m2.ravel(), rel=1e-4)
