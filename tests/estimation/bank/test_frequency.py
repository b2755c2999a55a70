"""Frequency differences, and the emitters that move."""

import numpy as np
import pytest

from flightgeo.geometry.body import EARTH, east_north
from support.sky import (
    BEACON,
    PAIR,
    PAPER,
    TEN,
    VACUUM,
    Flight,
    belief_in,
    changed,
    fixes_of,
    is_found,
    left_out,
    miss_of,
)

DISTRESS = {"sigma_ns": 25_000.0, "hz": 0.2}
BURSTS = 50.0 * np.arange(5)


def without_frequency(messages, sats):
    return [
        changed(m, freq_hz=None, freq_sigma_hz=None) if m.topic == "toa" and m.sat in sats else m
        for m in messages
    ]


def semi_major_m(fix):
    return fix["modes"][0]["ellipse"]["semi_major_m"]


@pytest.mark.parametrize("sky", [PAPER, PAIR], ids=["three", "two"])
def test_frequencies_locate_a_distress_beacon_that_times_alone_cannot(sky):
    messages = sky.one_pass(BEACON, BURSTS, np.random.default_rng(1), **DISTRESS)
    fixes = fixes_of(messages, VACUUM)
    assert min(belief_in(fix, BEACON) for fix in fixes) > 0.01
    assert is_found(fixes[-1], BEACON) and semi_major_m(fixes[-1]) < 3_000
    assert semi_major_m(fixes_of(without_frequency(messages, sky.orbits))[-1]) > 50_000


def test_a_detection_may_lack_the_frequency_that_the_others_have():
    messages = PAPER.one_pass(BEACON, BURSTS, np.random.default_rng(2), **DISTRESS)
    whole, partial = fixes_of(messages)[-1], fixes_of(without_frequency(messages, ["S1"]))[-1]
    assert is_found(partial, BEACON) and semi_major_m(whole) < semi_major_m(partial) < 5_000
    assert ["freq_residual_sigmas" in detection for detection in partial["detections"]] == [False, True, True]


def test_a_stated_velocity_error_widens_the_ellipse_by_its_share():
    messages = PAPER.one_pass(BEACON, BURSTS, **DISTRESS)
    sigma_mps = 299_792_458 * 0.2 / 406e6
    shaky = [changed(m, vel_sigma_mps=sigma_mps * np.sqrt(3.0)) if m.topic == "nav" else m for m in messages]
    exact = VACUUM | {"emitter": {"altitude_sigma_m": 0.0}}
    assert semi_major_m(fixes_of(shaky, exact)[-1]) / semi_major_m(
        fixes_of(messages, exact)[-1]
    ) == pytest.approx(2, rel=0.03)


def test_a_wrong_frequency_costs_its_detection():
    messages = PAPER.one_pass(BEACON, TEN, np.random.default_rng(3), hz=0.2)
    last = max(i for i, message in enumerate(messages) if message.topic == "toa")
    messages[last] = changed(messages[last], freq_hz=messages[last].freq_hz + 20)
    fix = fixes_of(messages)[-1]
    assert left_out(fix) == [messages[last].sat] and is_found(fix, BEACON)


def test_a_frequency_without_its_sigma_is_reported_and_the_time_still_used():
    messages = PAPER.one_pass(BEACON, TEN[:1], hz=0.2)
    flight = Flight().send([changed(m, freq_sigma_hz=None) if m.topic == "toa" else m for m in messages])
    assert flight.codes == ["frequency_ignored"] * 3
    assert flight.fixes == fixes_of(without_frequency(messages, PAPER.orbits))


def test_a_moving_emitter_is_reported_where_it_is_now_with_its_velocity():
    east, north = np.array(east_north(EARTH.up(BEACON)))
    drift_mps, times_s = 40.0 * east - 25.0 * north, np.arange(0.0, 200.0, 10.0)
    messages = PAPER.one_pass(BEACON, times_s, np.random.default_rng(4), hz=0.2, drift_mps=drift_mps)
    fix = fixes_of(messages, {"emitter": {"speed_sigma_mps": 30.0, "speed_tau_s": 1e6}})[-1]
    mode, plane = fix["modes"][0], np.array([east, north])
    error_mps = plane @ (mode["vel_mps"] - drift_mps)
    assert is_found(fix, BEACON + drift_mps * times_s[-1]) and miss_of(mode, BEACON).distance2 > 100
    assert error_mps @ np.linalg.solve(plane @ mode["vel_cov_m2ps2"] @ plane.T, error_mps) < 13.8
    assert np.linalg.eigvalsh(plane @ mode["vel_cov_m2ps2"] @ plane.T)[0] < 3.0**2  # from a prior of 30 m/s


def test_overrides_let_a_mast_and_a_raft_share_one_service():
    overrides = [
        {"match": "mast[1]", "altitude_m": 800.0, "altitude_sigma_m": 0.0},
        {"match": "raft-*", "speed_sigma_mps": 1.0},
        {"match": "*", "altitude_m": -50.0, "altitude_sigma_m": 0.0},
    ]
    settings, found = {"emitter": {"override": overrides}}, {}
    for name in ("mast[1]", "raft-7", "other"):
        found[name] = fixes_of(PAPER.one_pass(BEACON, TEN[:2], emitter=name), settings)[-1]["modes"][0]
    assert (found["mast[1]"]["alt_m"], found["other"]["alt_m"]) == (800.0, -50.0)
    assert ["vel_mps" in mode for mode in found.values()] == [False, True, False]
