"""A steady carrier's Doppler curve: with one satellite, with several, and when it is not so steady."""

import numpy as np
import pytest

from flightgeo.estimation.bounds import error_bounds_m
from flightgeo.geometry.body import EARTH, east_north
from flightgeo.tracking.settings import TrackerSettings
from flightgeo.tracking.tracks.archive import MemoryArchive
from flightgeo_sim.scoring import CHI2_9999
from support.sky import (
    BEACON,
    PAPER,
    START_NS,
    VACUUM,
    Flight,
    at,
    belief_in,
    by_time,
    candidates,
    changed,
    fixes_of,
    is_found,
    miss_of,
    train,
)

ALONE = PAPER.only("S1")
BURSTS = 50.0 * np.arange(-3, 7)
KEYS = {"altitude_sigma_m": 100.0, "carrier_jitter_hz": 0.3, "carrier_drift_hzps": 0.003}
STEADY = VACUUM | {"emitter": KEYS}


def heard(sky, seed, place_m=BEACON, times_s=BURSTS, stray_hz=lambda age_s: 0.0, **detection):
    rng = np.random.default_rng(seed)
    ages_s = times_s - times_s[0]
    carriers_hz = (
        406.04e6 + rng.normal(0, 0.003) * ages_s + rng.normal(0, 0.3, len(ages_s)) + stray_hz(ages_s)
    )
    toas = sky.toas(place_m, times_s, rng, 25e3, hz=0.2, carriers_hz=carriers_hz, **detection)
    return by_time(sky.navs(np.arange(times_s[0] - 9.5, times_s[-1] + 9, 5.0), rng) + toas)


def semi_major_m(fix):
    return fix["modes"][0]["ellipse"]["semi_major_m"]


def test_one_satellite_gives_no_fix_from_one_pulse_then_two_places_then_one():
    fixes = fixes_of(heard(ALONE, 1), STEADY)
    assert [fix["pulses"] for fix in fixes] == list(range(2, 11))
    assert min(belief_in(fix, BEACON) for fix in fixes) > 1e-3
    one, other = (mode["pos_m"] for mode in candidates(fixes[2])[:2])
    assert fixes[2]["status"] == "ambiguous" and np.linalg.norm(np.subtract(one, other)) > 1_000e3
    assert is_found(fixes[-1], BEACON) and semi_major_m(fixes[-1]) < 1_500


def test_errors_match_the_ellipses_and_the_bound():
    rng, distances2, claims = np.random.default_rng(2), [], []
    model = TrackerSettings.model_validate(STEADY).model_for("B")
    for seed in range(25):
        ground_m = ALONE.place_in_view(BURSTS, rng)
        place_m = tuple(ground_m + rng.normal(0, 100.0) * np.array(EARTH.up(ground_m)))
        mode = min(
            fixes_of(heard(ALONE, seed, place_m), STEADY)[-1]["modes"],
            key=lambda m: miss_of(m, place_m).error_m,
        )
        distances2.append(miss_of(mode, place_m).distance2)
        pulses = [ALONE.pulse(ground_m, time_s, drift_mps=(0.0, 0.0, 0.0)) for time_s in BURSTS]
        for pulse in pulses:
            pulse.carrier_hz, pulse.receptions[0].rate_variance_m2ps2 = 406e6, (0.2 * 0.7384) ** 2
        claims.append(
            np.hypot(*list(mode["ellipse"].values())[:2])
            / 2.448
            / error_bounds_m(model, ground_m, pulses)[-1]
        )
    assert np.mean(distances2) == pytest.approx(2.0, abs=1.2)
    assert np.median(claims) == pytest.approx(1.0, abs=0.05)


def test_a_curve_that_the_earths_turning_cannot_split_stays_ambiguous_until_a_later_pass():
    flight = Flight(STEADY).send(heard(train([-10.0], inclination_deg=0.0), 3)).finish()
    assert flight.fixes[-1]["status"] == "ambiguous" and belief_in(flight.fixes[-1], BEACON) > 0.1
    flight.send(
        changed(each, t_ns=each.t_ns + 6_000 * 10**9) for each in heard(ALONE, 4, stray_hz=lambda _: 700.0)
    )
    assert is_found(flight.finish().fixes[-1], BEACON) and flight.codes == []


def test_a_satellite_that_stands_still_gives_no_fix():
    geostationary = train([0.0], inclination_deg=0.0, radius_m=42_164.2e3)
    flight = Flight(STEADY).send(heard(geostationary, 5, times_s=np.arange(0.0, 600.0, 10.0))).finish()
    assert (flight.fixes, flight.codes) == ([], [])


@pytest.mark.parametrize("why", ["no setting", "no name", "no frequency"])
def test_otherwise_a_lone_detection_is_dropped_as_before(why):
    lack = {"no name": {"emitter": None}, "no frequency": {"freq_hz": None, "freq_sigma_hz": None}}.get(
        why, {}
    )
    messages = [changed(each, **lack) if each.topic == "toa" else each for each in heard(ALONE, 1)]
    flight = Flight(VACUUM if why == "no setting" else STEADY).send(messages).finish()
    assert (flight.fixes, flight.tracker.dropped) == ([], {"toa_alone": 10})


def test_a_formation_gains_from_it_and_goes_on_when_its_link_fails():
    messages = heard(PAPER, 6)
    cut = [each for each in messages if each.sat == "S1" or each.t_ns < at(-20.0)]
    unsteady, whole, failed = (
        fixes_of(each, settings)
        for each, settings in (
            (messages, VACUUM | {"emitter": {"altitude_sigma_m": 100.0}}),
            (messages, STEADY),
            (cut, STEADY),
        )
    )
    assert semi_major_m(whole[-1]) < 0.8 * semi_major_m(unsteady[-1])
    assert [len(fix["detections"]) for fix in failed] == [3] * 3 + [1] * 7
    assert is_found(failed[-1], BEACON) and semi_major_m(failed[-1]) < 0.3 * semi_major_m(failed[2])


def test_a_beacon_near_the_ground_track_is_seldom_resolved_on_its_mirror_image():
    """Its two roots share one Gaussian at first, which can then shrink onto either."""
    nav, wrong = ALONE.navs([100.0])[0], 0
    up = np.array(nav.pos_m) / np.linalg.norm(nav.pos_m)
    across = np.cross(up, nav.vel_mps) / np.linalg.norm(nav.vel_mps)
    for aside_m in (20e3, 40e3):
        place_m = EARTH.position(*EARTH.geodetic(tuple(EARTH.radius_m * up + aside_m * across))[:2])
        for seed in range(30):
            fix = fixes_of(heard(ALONE, seed, place_m, 50.0 * np.arange(-4, 8)), STEADY)[-1]
            wrong += fix["status"] == "resolved" and not is_found(fix, place_m)
    assert wrong <= 2


STRAYS = {
    "an early jump": lambda age_s: 40.0 * (age_s > 120),
    "a small jump": lambda age_s: 6.0 * (age_s > 220),
    "a late, large jump": lambda age_s: -3_000.0 * (age_s > 420),
    "one wild frequency": lambda age_s: 25.0 * (age_s == 200),
    "warming up": lambda age_s: 30.0 * np.exp(-age_s / 150),
    "a steep slope": lambda age_s: 0.2 * age_s,
}


@pytest.mark.parametrize("stray_hz", STRAYS.values(), ids=STRAYS)
def test_a_carrier_that_leaves_its_line_costs_information_and_not_honesty(stray_hz):
    rng, times_s, found = np.random.default_rng(7), 25.0 * np.arange(-6, 16), 0
    for seed in range(5):
        place_m = ALONE.place_in_view(times_s, rng, 2.0)
        flight = Flight(STEADY).send(heard(ALONE, seed, place_m, times_s, stray_hz)).finish()
        fix = flight.fixes[-1]
        assert fix["status"] == "ambiguous" or miss_of(fix["modes"][0], place_m).distance2 < CHI2_9999
        assert belief_in(fix, place_m) > 0.01 and "update_failed" not in flight.codes
        found += is_found(fix, place_m)
    assert found >= 2


def test_a_drifting_raft_gets_a_wider_ellipse_that_holds_it():
    drift_mps = 1.2 * np.array(east_north(EARTH.up(BEACON))[0])
    messages = heard(ALONE, 8, drift_mps=drift_mps)
    still, raft = (
        fixes_of(messages, VACUUM | {"emitter": KEYS | {"speed_sigma_mps": sigma}})[-1]
        for sigma in (0.0, 1.0)
    )
    assert belief_in(raft, BEACON + drift_mps * np.ptp(BURSTS)) > 0.3 and semi_major_m(raft) > semi_major_m(
        still
    )


@pytest.mark.parametrize("pulses", [1, 4])
def test_a_restart_in_mid_curve_changes_nothing(pulses):
    messages, archive = heard(ALONE, 9), MemoryArchive()
    cut = next(i for i, each in enumerate(messages) if each.t_ns > START_NS + (BURSTS[pulses] - 20) * 1e9)
    before = Flight(STEADY, archive).send(messages[:cut])
    before.tracker.flush()
    after = Flight(STEADY, archive, before.tracker.time_ns).send(messages[cut:]).finish()
    assert after.fixes[-1] == fixes_of(messages, STEADY)[-1]
