"""Bad detections, and emitters that are no longer where they were."""

import numpy as np
import pytest

from flightgeo.geometry.body import EARTH
from flightgeo.geometry.site import site_at
from support.sky import (
    BEACON,
    PAIR,
    PAPER,
    SECOND_NS,
    SIX,
    TEN,
    Flight,
    Sky,
    belief_in,
    by_time,
    changed,
    delayed,
    fixes_of,
    is_found,
    left_out,
    miss_of,
    train,
)


def noisy(sky, times_s=TEN, place_m=BEACON, seed=1):
    return sky.one_pass(place_m, times_s, np.random.default_rng(seed))


@pytest.mark.parametrize("late_ns", [2_000, 100_000])
@pytest.mark.parametrize("sat", ["S1", "S4"])
def test_a_bad_detection_of_the_first_pulse_is_left_out_at_once(sat, late_ns):
    (fix,) = fixes_of(delayed(noisy(SIX, [0.0]), sat, 0, 0, late_ns))
    bad = next(detection for detection in fix["detections"] if detection["sat"] == sat)
    assert left_out(fix) == [sat]
    assert bad["residual_ns"] == pytest.approx(late_ns, abs=1_000) and bad["residual_sigmas"] > 5
    assert belief_in(fix, BEACON) > 0.9


@pytest.mark.parametrize("sky", [PAPER, PAIR], ids=["three", "two"])
@pytest.mark.parametrize("sat", ["S1", "S2"])
def test_a_bad_first_detection_that_nothing_could_check_is_thrown_out_later(sky, sat):
    fixes = fixes_of(delayed(noisy(sky), sat, 0, 0, 8_000))
    assert is_found(fixes[-1], BEACON)
    assert all(fix["status"] == "ambiguous" or is_found(fix, BEACON) for fix in fixes)


def test_a_single_unchecked_root_is_not_called_resolved():
    (fix,) = fixes_of(noisy(SIX.only("S1", "S2", "S3"), [0.0]))
    assert fix["status"] == "ambiguous"
    assert belief_in(fix, BEACON) > 0.95 and fix["modes"][1]["elsewhere"]


@pytest.mark.parametrize("time_s", [30, 120], ids=["young", "settled"])
def test_the_rest_of_a_pulse_is_used(time_s):
    fixes = fixes_of(delayed(noisy(PAPER, 10.0 * np.arange(14)), "S2", time_s, time_s, 5_000))
    assert [left_out(fix) for fix in fixes] == [["S2"] if k == time_s // 10 else [] for k in range(14)]
    assert fixes[-1]["pulses"] == 14


def test_a_refused_pulse_gives_a_fix_with_nothing_changed():
    *_, before, refused, after = fixes_of(delayed(noisy(PAIR, 10.0 * np.arange(16)), "S2", 140, 140, 5_000))
    assert [fix["pulses"] for fix in (before, refused, after)] == [14, 14, 15]
    assert left_out(refused) == ["S1", "S2"]
    assert refused["modes"][0]["pos_m"] == pytest.approx(before["modes"][0]["pos_m"], abs=1e-3)


def carried_in_mid_pass(sky, lat_deg):
    new_m = EARTH.position(lat_deg, -9.6494)
    before, after = noisy(sky, 7.0 * np.arange(14)), noisy(sky, 100 + 10.0 * np.arange(14), new_m, seed=2)
    return Flight().send(by_time(before + after)), new_m


def test_a_pair_cannot_tell_a_short_move_from_a_step_in_one_orbit_and_says_so():
    flight, new_m = carried_in_mid_pass(PAIR, 5.65)
    assert {fix["status"] for fix in flight.fixes[15:]} == {"ambiguous"}
    assert min(belief_in(flight.fixes[-1], place_m) for place_m in (BEACON, new_m)) > 0.1


@pytest.mark.parametrize(
    ("sky", "lat_deg"), [(PAPER, 5.65), (PAPER, 11.0), (PAIR, 11.0)], ids=["near", "far", "pair"]
)
def test_a_beacon_that_was_carried_elsewhere_is_found_again(sky, lat_deg):
    flight, new_m = carried_in_mid_pass(sky, lat_deg)
    assert is_found(flight.fixes[13], BEACON) and is_found(flight.fixes[-1], new_m)
    assert flight.codes == ["emitter_restarted"]
    assert flight.fixes[-1]["pulses"] <= 14


def test_a_bank_that_keeps_refusing_pulses_stops_claiming_to_be_resolved():
    messages = delayed(
        delayed(noisy(PAIR, 10.0 * np.arange(16)), "S2", 140, 140, 9_000), "S1", 150, 150, 9_000
    )
    assert [fix["status"] for fix in fixes_of(messages)[-3:]] == ["resolved", "resolved", "ambiguous"]


def test_scattered_outliers_never_restart_a_bank():
    rng, times_s = np.random.default_rng(3), np.arange(0.0, 200.0, 1.0)
    messages = noisy(PAPER, times_s)
    for time_s in times_s[rng.random(len(times_s)) < 0.3]:
        messages = delayed(messages, f"S{rng.integers(1, 4)}", time_s, time_s, int(rng.uniform(1e3, 1e4)))
    flight = Flight().send(messages)
    assert flight.codes == []
    assert (
        is_found(flight.fixes[-1], BEACON) and miss_of(flight.fixes[-1]["modes"][0], BEACON).error_m < 1_000
    )


def next_day(place_m, seed):
    """The same pass again, over an Earth that is in the same place."""
    return [changed(each, t_ns=each.t_ns + 86_400 * SECOND_NS) for each in noisy(PAPER, TEN, place_m, seed)]


@pytest.mark.parametrize("km", [30, 300])
@pytest.mark.parametrize("bearing_deg", range(0, 360, 45))
def test_a_move_between_passes_never_leaves_the_old_place_resolved(bearing_deg, km):
    east_m, north_m = 1e3 * km * np.sin(np.radians(bearing_deg)), 1e3 * km * np.cos(np.radians(bearing_deg))
    new_m = site_at(EARTH, BEACON).moved(float(east_m), float(north_m), 0.0).position_m
    fixes = fixes_of(noisy(PAPER) + next_day(new_m, bearing_deg))[10:]
    assert all(fix["status"] == "ambiguous" or is_found(fix, new_m) for fix in fixes[1:])
    assert belief_in(fixes[-1], new_m) > 0.3


def test_a_bad_first_pulse_of_a_pass_casts_only_a_passing_doubt():
    flight = Flight().send(noisy(PAPER) + delayed(next_day(BEACON, 2), "S1", 86_400, 86_400, 6_000))
    assert all(belief_in(fix, BEACON) > 0.5 for fix in flight.fixes[10:])
    assert is_found(flight.fixes[12], BEACON) and flight.fixes[-1]["pulses"] == 20 and flight.codes == []


def test_a_satellite_that_is_a_thousand_kilometres_from_where_it_says_is_left_out():
    astray = Sky(SIX.orbits | {"S1": train([0.0], lead_deg=8.0).orbits["S1"]})
    rng = np.random.default_rng(4)
    fixes = fixes_of(by_time(astray.navs(np.arange(-1.5, 21.0), rng) + SIX.toas(BEACON, TEN[:3], rng)))
    assert [left_out(fix) for fix in fixes] == [["S1"]] * 3 and is_found(fixes[-1], BEACON)


def test_one_satellite_with_poor_navigation_does_not_keep_the_others_from_a_fix():
    messages = [
        changed(m, pos_sigma_m=2e5) if m.topic == "nav" and m.sat == "S1" else m for m in noisy(SIX, TEN[:2])
    ]
    assert is_found(fixes_of(messages)[-1], BEACON)


@pytest.mark.parametrize("first_pulses", [1, 2])
@pytest.mark.parametrize("sats", [("S1", "S2"), ("S1", "S2", "S3")], ids=["two", "three"])
def test_a_barely_heard_beacon_is_found_again_on_the_other_side_of_the_world(sats, first_pulses):
    far_sky, far_m = train([180.0, 179.9722, 180.0]).only(*sats), EARTH.position(5.5646, 170.3506)
    later = [changed(each, t_ns=each.t_ns + 86_400 * SECOND_NS) for each in noisy(far_sky, TEN, far_m)]
    flight = Flight().send(noisy(PAPER.only(*sats), TEN[:first_pulses]) + later)
    assert flight.codes[-1] == "emitter_restarted" and is_found(flight.fixes[-1], far_m)
