"""Which detections make a pulse, and when it closes."""

import numpy as np
import pytest

from flightgeo import limits
from flightgeo_interfaces import Toa
from support.sky import (
    BEACON,
    PAIR,
    PAPER,
    SECOND_NS,
    SIX,
    TEN,
    Flight,
    at,
    by_time,
    changed,
    delayed,
    fixes_of,
    is_found,
    left_out,
    train,
)

NAVS = PAPER.navs(np.arange(-2.0, 1.0))


def heard(fix):
    return [detection["sat"] for detection in fix["detections"]]


def pulse(time_s=0.0, sky=PAPER, **options):
    return {toa.sat: toa for toa in sky.toas(BEACON, [time_s], **options)}


def test_a_pulse_closes_the_moment_every_expected_satellite_has_reported():
    s1, s2, s3 = pulse().values()
    flight = Flight().send([*NAVS, s3, s1])
    assert flight.fixes == []
    (fix,) = flight.send([s2]).fixes
    assert fix["t_ns"] == s1.t_ns and heard(fix) == ["S1", "S2", "S3"]


def test_the_order_of_arrival_changes_nothing():
    toas = list(pulse(rng=np.random.default_rng(1)).values())
    assert fixes_of(NAVS + toas) == fixes_of(NAVS + toas[::-1])


@pytest.mark.parametrize(("delay_s", "joined"), [(1.9, ["S1", "S2", "S3"]), (2.1, ["S1", "S2"])])
def test_a_follower_has_two_seconds_to_join(delay_s, joined):
    toas = pulse()
    flight = Flight().send([*NAVS, toas["S1"], toas["S2"], *PAPER.navs([delay_s]), toas["S3"]])
    assert [heard(fix) for fix in flight.fixes] == [joined]
    assert flight.tracker.dropped == ({} if len(joined) == 3 else {"toa_repeated": 1})


def test_silence_ends_the_wait_for_stragglers():
    flight = Flight().send([*NAVS, pulse()["S1"], pulse()["S2"]])
    assert [heard(fix) for fix in flight.hear(flight.tracker.silence()).fixes] == [["S1", "S2"]]


def test_a_satellite_with_no_state_within_a_minute_is_not_waited_for():
    old = PAPER.only("S3").navs([-61.0])
    assert len(Flight().send([*old, *PAIR.navs([-1.0]), *pulse(sky=PAIR).values()]).fixes) == 1


def test_a_lone_detection_is_dropped_and_counted():
    flight = Flight().send([*NAVS, pulse()["S1"]]).finish()
    assert (flight.fixes, flight.tracker.dropped) == ([], {"toa_alone": 1})


@pytest.mark.parametrize("echo_first", [True, False])
def test_of_one_satellites_detections_the_earliest_is_kept(echo_first):
    s1, s2, s3 = pulse().values()
    pair = [s2, changed(s2, t_ns=s2.t_ns + 40_000)]
    flight = Flight().send([*NAVS, s1, *(pair[::-1] if echo_first else pair), s3])
    assert flight.fixes == fixes_of([*NAVS, s1, s2, s3])
    assert flight.tracker.dropped == {"toa_repeated": 1}


def test_a_whole_stream_sent_twice_counts_once():
    messages = PAPER.one_pass(BEACON, np.arange(0.0, 120.0, 3.0))
    flight = Flight().send(messages + messages).finish()
    assert flight.fixes == fixes_of(messages)
    dropped = flight.tracker.dropped
    assert (dropped["toa_repeated"], dropped["toa_too_old"]) == (pytest.approx(3 * 32, abs=1), 3 * 8)


def test_pulses_two_milliseconds_apart_stay_apart_though_a_link_delays_them():
    toas = PAPER.toas(BEACON, 0.002 * np.arange(60))
    fixes = fixes_of(NAVS + sorted(toas, key=lambda toa: toa.sat))
    assert [heard(fix) for fix in fixes] == [["S1", "S2", "S3"]] * 60


def test_fixes_come_in_order_though_a_later_pulse_completes_first():
    first, second = pulse(0.0), pulse(0.5)
    fixes = Flight().send([*NAVS, first["S1"], first["S2"], *second.values(), first["S3"]]).fixes
    assert fixes == fixes_of([*NAVS, *first.values(), *second.values()])


def test_a_pulse_that_comes_late_as_a_whole_is_still_used():
    navs, toas = PAPER.navs(np.arange(-1.0, 92.0)), PAPER.toas(BEACON, TEN, np.random.default_rng(2))
    last = fixes_of(navs + toas[:12] + toas[15:] + toas[12:15])[-1]
    expected = fixes_of(navs + toas)[-1]
    assert (last["pulses"], last["t_ns"]) == (10, expected["t_ns"])
    assert last["modes"][0]["pos_m"] == pytest.approx(expected["modes"][0]["pos_m"], abs=50)


@pytest.mark.parametrize("off_s", [-1, 1])
def test_a_time_that_is_a_whole_second_off_costs_only_that_detection(off_s):
    flight = Flight().send(delayed(PAPER.one_pass(BEACON, TEN), "S2", 40, 40, off_s * SECOND_NS)).finish()
    assert heard(flight.fixes[4]) == ["S1", "S3"]
    assert flight.fixes[-1]["pulses"] == 10 and is_found(flight.fixes[-1], BEACON)
    assert flight.tracker.dropped == {"toa_alone": 1}


def test_single_nanoseconds_survive_however_large_the_time():
    messages = PAPER.one_pass(BEACON, TEN, np.random.default_rng(3))
    shifted = [changed(message, t_ns=message.t_ns + 7 * 10**18 + 1) for message in messages]
    assert [fix["modes"] for fix in fixes_of(shifted)] == [fix["modes"] for fix in fixes_of(messages)]


def test_low_and_geostationary_receivers_share_a_pulse():
    sky = type(PAPER)(PAIR.orbits | train([10.0], 0.0, 0.0, 42_164e3, prefix="G").orbits)
    fixes = fixes_of(sky.one_pass(BEACON, TEN, np.random.default_rng(4)))
    assert [heard(fix) for fix in fixes] == [["G1", "S1", "S2"]] * 10
    assert is_found(fixes[-1], BEACON)


def test_sixty_four_receivers_work_and_one_more_is_refused():
    sky = train(np.linspace(-9, 9, limits.MAX_SATELLITES + 1).tolist(), lead_deg=25.0, radius_m=20_000e3)
    flight = (
        Flight({"clock": {"bias_sigma_ns": 0.0}}).send(sky.navs([0.0]) + sky.toas(BEACON, [0.0])).finish()
    )
    assert len(heard(flight.fixes[0])) == limits.MAX_SATELLITES and is_found(flight.fixes[0], BEACON)
    assert flight.tracker.dropped["too_many_satellites"] == 1


def test_a_flood_of_new_names_is_bounded_and_does_not_starve_a_known_emitter():
    flight = Flight().send(by_time([*NAVS, *pulse().values()]))
    flood = Toa(sat="S1", t_ns=int(at(0.5)), sigma_ns=100.0)
    flight.send(changed(flood, emitter=f"new-{k}") for k in range(limits.MAX_WAITING_DETECTIONS))
    assert flight.tracker.dropped == {"too_many_detections": limits.MAX_WAITING_DETECTIONS // 4}
    assert flight.send(pulse(1.0).values()).fixes[-1]["pulses"] == 2


@pytest.mark.parametrize("off_ns", [-900_000, -300_000, 300_000, 900_000])
@pytest.mark.parametrize("sat", ["S1", "S3", "S6"])
def test_one_stray_detection_does_not_split_its_pulse(sat, off_ns):
    (fix,) = fixes_of(by_time(delayed(SIX.one_pass(BEACON, [0.0]), sat, 0, 0, off_ns)))
    assert left_out(fix) == [sat] and len(heard(fix)) == 6


def test_a_distant_satellite_that_hears_nothing_does_not_hide_rapid_pulses():
    bystander = train([10.0], 0.0, 0.0, 42_164e3, prefix="G").navs([0.0])
    assert len(fixes_of(bystander + NAVS + PAPER.toas(BEACON, 0.02 * np.arange(40)))) == 40


def test_part_of_a_wide_formations_pulse_sent_again_counts_once():
    sky = train([0.0, 0.3, 50.0, 50.3], radius_m=26_560e3)
    toas = sky.toas(BEACON, [0.0])
    assert toas[2].t_ns - toas[1].t_ns > 5_000_000
    assert len(fixes_of(sky.navs([0.0]) + toas + toas[2:])) == 1
