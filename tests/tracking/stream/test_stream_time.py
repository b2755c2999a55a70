import numpy as np
import pytest

from support.sky import BEACON, PAPER, SECOND_NS, TEN, Flight, at, changed, fixes_of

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


def test_when_two_satellites_go_back_later_banks_start_afresh_and_earlier_ones_stay():
    flight = Flight().send(shifted(MESSAGES, -7200, emitter="earlier") + shifted(MESSAGES, 3600) + MESSAGES)
    assert flight.codes == ["time_went_back"]
    assert flight.fixes[20:] == fixes_of(MESSAGES)
    assert flight.tracker.latest_fix("earlier") == flight.fixes[9]


def test_less_than_ten_minutes_back_is_only_late():
    flight = Flight().send(shifted(MESSAGES, 400, emitter="later") + MESSAGES)
    assert flight.codes == [] and flight.tracker.latest_fix("later") is not None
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
