import numpy as np
import pytest

from support.sky import BEACON, PAPER, SECOND_NS, SIX, TEN, Flight, at, by_time, changed, fixes_of

ROLLOVER_NS = 1024 * 7 * 86_400 * SECOND_NS
MESSAGES = PAPER.one_pass(BEACON, TEN, np.random.default_rng(1))


def shifted(messages, by_s, **fields):
    return [
        changed(each, t_ns=each.t_ns + by_s * SECOND_NS, **(fields if each.topic == "toa" else {}))
        for each in messages
    ]


@pytest.mark.parametrize("off_ns", [ROLLOVER_NS, -ROLLOVER_NS, 7 * 86_400 * SECOND_NS])
@pytest.mark.parametrize("topic", ["nav", "toa"])
def test_one_wild_timestamp_costs_one_message(topic, off_ns):
    index = next(i for i, each in enumerate(MESSAGES) if each.topic == topic and each.t_ns > at(39))
    wild = changed(MESSAGES[index], t_ns=MESSAGES[index].t_ns + off_ns)
    flight = Flight().send([*MESSAGES[: index + 1], wild, *MESSAGES[index + 1 :]]).finish()
    assert (flight.fixes, flight.events) == (fixes_of(MESSAGES), [])
    assert abs(flight.tracker.time_ns - at(90.5)) < SECOND_NS


def test_a_satellite_that_is_wild_for_good_does_not_move_the_time():
    messages = [
        changed(each, t_ns=each.t_ns + ROLLOVER_NS) if each.sat == "S3" else each for each in MESSAGES
    ]
    flight = Flight().send(messages)
    assert [len(fix["detections"]) for fix in flight.fixes] == [2] * 10
    assert abs(flight.tracker.time_ns - at(90.5)) < SECOND_NS


def test_when_two_satellites_go_back_later_banks_are_set_aside_and_earlier_ones_stay():
    flight = Flight().send(shifted(MESSAGES, -7200, emitter="earlier") + shifted(MESSAGES, 3600) + MESSAGES)
    assert flight.codes == ["time_went_back", "bank_set_aside"]
    assert flight.fixes[20:] == fixes_of(MESSAGES)
    assert flight.tracker.latest_fix("earlier") == flight.fixes[9]


def test_less_than_ten_minutes_back_is_only_late():
    flight = Flight().send(shifted(MESSAGES, 400, emitter="later") + MESSAGES)
    assert flight.codes == ["time_corrected"] and flight.tracker.latest_fix("later") is not None
    assert flight.fixes[-1]["pulses"] == 10


def test_a_stored_time_lets_a_new_tracker_notice_that_time_went_back():
    assert Flight(time_ns=int(at(3600))).send(MESSAGES).codes == ["time_went_back"]


def test_a_reset_forgets_the_emitters_and_the_time():
    flight = Flight().send(MESSAGES)
    flight.tracker.reset_all()
    assert flight.tracker.time_ns is None and flight.tracker.latest_fix("B") is None
    assert flight.send(MESSAGES).fixes[10:] == flight.fixes[:10]


def test_two_wild_stamps_days_apart_are_no_agreement():
    s1, _, s3 = MESSAGES[:3]
    later = [each for each in shifted(MESSAGES, 3 * 86_400) if each.sat != "S3"]
    flight = Flight().send(
        [*MESSAGES, changed(s3, t_ns=5 * SECOND_NS), *later, changed(s1, t_ns=9 * SECOND_NS)]
    )
    assert flight.codes == [] and flight.tracker.latest_fix("B") is not None


@pytest.mark.parametrize("ahead_s", [30, 540])
@pytest.mark.parametrize("topic", ["nav", "toa"])
def test_two_stamps_ahead_delay_a_fix_by_seconds(topic, ahead_s):
    flight = Flight().send(each for each in MESSAGES if each.t_ns < at(39))
    flight.send(
        shifted([each for each in MESSAGES if each.topic == topic and each.t_ns > at(39)][:2], ahead_s)
    )
    assert flight.tracker.time_ns > at(39 + ahead_s)
    flight.send(
        each for each in MESSAGES if at(39) < each.t_ns < at(47) and (each.topic, each.sat) != ("toa", "S3")
    )
    assert [len(fix["detections"]) for fix in flight.fixes] == [3, 3, 3, 3, 2]
    assert flight.codes == (["time_corrected"] if ahead_s > 60 else [])


@pytest.mark.parametrize("off_s", [3600, -3600])
@pytest.mark.parametrize("nav_period_s", [1.0, 30.0])
def test_half_of_a_formation_an_hour_off_does_not_pull_the_time_about(off_s, nav_period_s):
    sky = SIX.only("S1", "S2", "S3", "S4")
    messages = by_time(
        sky.navs(np.arange(-1.5, 200.0, nav_period_s)) + sky.toas(BEACON, 10.0 * np.arange(15))
    )
    flight, times_ns = Flight(), []
    for each in messages:
        is_off = each.sat in ("S3", "S4") and each.t_ns > at(29)
        times_ns.append(flight.send(shifted([each], off_s if is_off else 0)).tracker.time_ns or 0)
    assert times_ns == sorted(times_ns) and at(140) < times_ns[-1] < at(200)
    assert sorted((each["code"], each["sat"]) for each in flight.events) == [
        ("satellite_out_of_step", "S3"),
        ("satellite_out_of_step", "S4"),
    ]
    assert flight.events[0]["offset_s"] == pytest.approx(off_s, abs=30)
    assert [fix["pulses"] for fix in flight.fixes] == list(range(1, 16))


def test_half_of_a_formation_carries_the_time_on_when_the_rest_has_gone():
    flight = Flight().send(SIX.navs([0.0, 1.0]) + SIX.only("S1", "S2").navs(86_400.0 + np.arange(5)))
    assert (flight.tracker.time_ns, flight.codes) == (at(86_404), [])


def test_single_pulses_that_a_few_satellites_hear_days_apart_are_all_used():
    pair, rest = SIX.only("S1", "S2"), SIX.only("S3", "S4", "S5", "S6")
    messages = []
    for day, sky in enumerate([rest, pair, pair, rest, pair]):
        messages += shifted(sky.navs([0.0]) + sky.toas(BEACON, [0.0]), day * 86_400, emitter=f"day {day}")
    assert [fix["emitter"] for fix in fixes_of(messages)] == [f"day {day}" for day in range(5)]


LONE = PAPER.only("S1")


def lone_pass(name, start_s, count=9):
    """States ten seconds apart, each at the very time of a detection."""
    toas = [changed(toa, sat=name) for toa in LONE.toas(BEACON, 10.0 * np.arange(count))]
    navs = [changed(LONE.navs([(toa.t_ns - at(0)) / 1e9])[0], sat=name, t_ns=toa.t_ns) for toa in toas]
    return shifted(by_time(navs + toas), start_s)


def waiting_after_each_detection(flight, messages):
    waiting = [flight.send([each]).tracker.health()["waiting_detections"] for each in messages]
    return [count for count, each in zip(waiting, messages, strict=True) if each.topic == "toa"]


def test_a_lone_satellite_keeps_time_and_its_pulses_do_not_wait():
    flight, messages = Flight(), lone_pass("S1", 0) + lone_pass("S1", 86_400)
    assert waiting_after_each_detection(flight, messages) == [1] + [0] * 17
    assert flight.tracker.time_ns == messages[-1].t_ns
    assert flight.tracker.health()["satellites"]["S1"]["nav_age_s"] == 0
    assert "toa_without_nav" not in flight.tracker.dropped


@pytest.mark.parametrize("off_s", [300, -300, 7 * 86_400, -7 * 86_400])
@pytest.mark.parametrize("index", [8, 9], ids=["nav", "toa"])
def test_one_wild_stamp_does_not_move_a_lone_satellites_time(index, off_s):
    messages = lone_pass("S1", 0)
    flight, times_ns = Flight(), []
    for each in [*messages[:10], *shifted([messages[index]], off_s), *messages[10:]]:
        times_ns.append(flight.send([each]).tracker.time_ns or 0)
    assert times_ns == sorted(times_ns) and times_ns[-1] == messages[-1].t_ns
    assert not {"time_went_back", "time_corrected"} & set(flight.codes)


@pytest.mark.parametrize("years", [6, -6])
def test_lone_satellites_may_follow_each_other_years_apart(years):
    flight, second = Flight().send(lone_pass("first", 0)), lone_pass("second", years * 365 * 86_400, 12)
    assert waiting_after_each_detection(flight, second)[7:] == [0] * 5
    assert flight.tracker.time_ns == second[-1].t_ns
    assert not {"toa_without_nav", "toa_out_of_step"} & set(flight.tracker.dropped)


def test_when_the_link_fails_the_one_that_still_talks_takes_the_time_over_within_a_minute():
    messages = PAPER.one_pass(BEACON, 10.0 * np.arange(16))
    flight = Flight()
    waiting = waiting_after_each_detection(flight, [m for m in messages if m.sat == "S1" or m.t_ns < at(45)])
    assert waiting[15:] == [1, 2, 3, 4, 5, 6, 0, 0, 0, 0, 0]
    assert abs(flight.tracker.time_ns - at(150)) < SECOND_NS


def test_the_first_to_speak_in_a_pass_is_not_taken_for_a_lone_satellite():
    first_pulse = by_time(PAPER.navs([-0.5]) + PAPER.toas(BEACON, [0.0]))
    by_satellite = sorted(first_pulse, key=lambda each: each.sat)[:4]
    before = shifted(PAPER.navs([0.0])[::-1], -300)
    for messages in (by_satellite, before + by_satellite):
        assert [len(fix["detections"]) for fix in fixes_of(messages)] == [2]
