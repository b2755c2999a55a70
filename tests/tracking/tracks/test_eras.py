"""No time stamp costs a bank, and a bench that turns time back gets fresh ones."""

import numpy as np
import pytest

from flightgeo import limits
from flightgeo.tracking.settings import TrackerSettings
from flightgeo.tracking.tracker import Tracker
from flightgeo.tracking.tracks.archive import MemoryArchive
from support.sky import BEACON, PAPER, SECOND_NS, START_NS, TEN, Flight, at, by_time, changed, fixes_of

DAY_S = 86_400


def a_pass(times_s=TEN[:5], later_s=0, seed=1, **detection):
    messages = PAPER.one_pass(BEACON, times_s, np.random.default_rng(seed), **detection)
    return [changed(each, t_ns=each.t_ns + later_s * SECOND_NS) for each in messages]


def states_only(messages):
    return [each for each in messages if each.topic == "nav"]


BEFORE, AFTER = a_pass(), a_pass(TEN[5:7])
WIPE = states_only(a_pass(TEN[:1], DAY_S - START_NS // SECOND_NS))
GLITCHES = {
    "a rollover": states_only(a_pass(TEN[4:5], -7_168 * DAY_S)),
    "one pulse eleven minutes late": a_pass(TEN[:1], -660),
    "the last orbit's backlog": a_pass(TEN[:3], -5_900),
    "a day ahead": a_pass(TEN[4:6], DAY_S),
    "ahead, further ahead and back": a_pass(TEN[:1], DAY_S) + WIPE + a_pass(TEN[:1], -DAY_S),
}


def killed_and_restarted(flight, archive):
    flight.tracker.flush()
    flight.tracker = Tracker(TrackerSettings(), archive, flight.tracker.time_ns, flight.tracker.era)


@pytest.mark.parametrize("restarts", [False, True])
@pytest.mark.parametrize("glitch", GLITCHES)
def test_after_a_glitch_the_bank_carries_on_as_if_there_had_been_none(glitch, restarts):
    archive = MemoryArchive()
    flight = Flight(archive=archive).send(BEFORE + GLITCHES[glitch])
    if restarts:
        killed_and_restarted(flight, archive)
    assert flight.send(AFTER).fixes[-2:] == fixes_of(BEFORE + AFTER)[-2:]


def test_a_bank_is_set_aside_only_when_its_emitter_is_heard():
    flight = Flight().send(by_time(BEFORE + PAPER.toas(BEACON, TEN[:5], emitter="silent")))
    flight.send(GLITCHES["the last orbit's backlog"])
    assert [flight.tracker.latest_fix(name)["pulses"] for name in ("B", "silent")] == [3, 5]
    assert [(each["code"], each.get("emitter")) for each in flight.send(AFTER).events] == [
        ("time_went_back", None),
        ("bank_set_aside", "B"),
        ("bank_restored", "B"),
    ]


def test_a_bank_comes_back_when_time_runs_up_to_it_without_a_jump():
    flight = Flight().send(BEFORE + a_pass(TEN[:2], -700) + PAPER.navs(np.arange(-680.0, 40.0, 20.0)) + AFTER)
    assert [fix["pulses"] for fix in flight.fixes] == [1, 2, 3, 4, 5, 1, 2, 6, 7]


def test_a_repeat_after_a_glitch_is_still_a_repeat():
    flight = Flight().send(BEFORE + GLITCHES["a rollover"] + a_pass(TEN[4:5]) + AFTER)
    assert [fix["pulses"] for fix in flight.fixes] == [1, 2, 3, 4, 5, 6, 7]


@pytest.mark.parametrize(
    "runs",
    [
        [a_pass(TEN[:3], seed=seed) for seed in (1, 1, 2, 3)],
        [a_pass(TEN[:3]), PAPER.navs([-1.5]) + a_pass(TEN[1:6]), a_pass(TEN[:2]), a_pass(TEN[:7])],
        [a_pass(TEN[:2], seed=seed) + a_pass(TEN[2:4], 6_000, seed) for seed in (1, 2, 3)],
    ],
    ids=["other seeds", "other lengths", "two passes"],
)
def test_a_bench_that_turns_time_back_gets_fresh_banks_in_each_run(runs):
    flight = Flight()
    for messages in runs:
        flight.fixes.clear()
        assert flight.send(WIPE + messages).fixes == fixes_of(messages)


def test_unnamed_tracks_outlast_a_glitch_and_stay_out_of_a_benchs_next_run():
    before, after = a_pass(emitter=None, hz=0.2), a_pass(TEN[5:7], emitter=None, hz=0.2)
    flight = Flight().send(before + WIPE + after)
    assert flight.fixes == fixes_of(before + after)
    again = flight.send(WIPE + a_pass(TEN[:9], emitter=None, hz=0.2)).fixes[7:]
    assert [fix["pulses"] for fix in again] == list(range(1, 10))
    assert flight.tracker.latest_fix(flight.fixes[0]["emitter"])["pulses"] == 7


def test_banks_aside_are_bounded_and_the_richest_is_kept():
    archive = MemoryArchive()
    flight, sizes = Flight(archive=archive).send(BEFORE), []
    for hours in range(1, limits.MAX_BANKS_ASIDE + 5):
        flight.send(a_pass(TEN[:1], -3_600 * hours)).tracker.flush()
        sizes.append(len(archive.tracks["B"].data))
    assert sizes[-1] == pytest.approx(sizes[limits.MAX_BANKS_ASIDE - 1], rel=0.01)
    assert archive.tracks["B"].pulses_aside == 5
    assert flight.send(AFTER).fixes[-1]["pulses"] == 7 and flight.fixes[-1]["t_ns"] > at(60)


def test_resetting_an_emitter_also_deletes_its_banks_aside():
    flight = Flight().send(BEFORE + GLITCHES["the last orbit's backlog"])
    flight.tracker.reset_emitter("B")
    assert flight.send(AFTER).fixes[-1]["pulses"] == 2
