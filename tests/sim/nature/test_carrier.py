"""The receivers stand still, so what they hear is the carrier that was sent."""

import numpy as np
import pytest

from flightgeo_sim.stream import simulate
from support.scenarios import BEACON, make_scenario


def departures_hz(tmp_path, keys, top="duration_s = 600"):
    tables = f"{BEACON}carrier_hz = 4e8\n{keys}\n[receiver]\nfreq_sigma_hz = 1\n[navigation]\nperiod_s = 50"
    run = simulate(make_scenario(tmp_path, top, tables))
    return np.array([truth.arrivals[0].freq_hz - 4e8 for truth in run.truths])


def test_a_drifting_carrier_follows_a_line_whose_slope_is_new_each_pass(tmp_path):
    passes = [[1_000 * k, 1_000 * k + 25] for k in range(150)]
    by_pass_hz = departures_hz(tmp_path, "carrier_drift_hzps = 0.5", f"passes_s = {passes}").reshape(150, 3)
    assert np.abs(np.diff(by_pass_hz, 2)).max() < 1e-4
    assert (np.diff(by_pass_hz)[:, 0] / 10).std() == pytest.approx(0.5, rel=0.17)


def test_a_jump_comes_at_its_time_and_stays(tmp_path):
    heard_hz = departures_hz(tmp_path, "carrier_jump_hz = -40\ncarrier_jump_s = 200")
    np.testing.assert_allclose(heard_hz, [0] * 20 + [-40] * 40, atol=1e-3)


def test_a_warm_up_dies_away_from_the_first_pulse(tmp_path):
    heard_hz = departures_hz(tmp_path, "first_s = 100\nwarm_up_hz = 80\nwarm_up_s = 120")
    assert heard_hz[[0, 12, 24]] == pytest.approx([80, 29.430, 10.827], abs=1e-2)
