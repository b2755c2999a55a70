"""Pulses that fall due together are worked off in slices, with the same results."""

from flightgeo import limits
from flightgeo.tracking.settings import TrackerSettings
from flightgeo.tracking.tracker import Tracker
from flightgeo.tracking.tracks.archive import MemoryArchive
from support.sky import BEACON, PAIR, PAPER, TEN, Flight, by_time, changed, fixes_of

NEW = [f"new-{k}" for k in range(limits.MAX_PULSES_AT_ONCE + 1)]
KNOWN = PAPER.one_pass(BEACON, TEN[:2])
# S3 misses them all, so they fall due at one state.
FLOOD = by_time(
    [changed(toa, emitter=name) for name in NEW for toa in PAIR.toas(BEACON, [11.0])] + PAPER.navs([14.0])
)
LATER = by_time(
    PAPER.toas(BEACON, [15.0], emitter=NEW[-1]) + PAPER.toas(BEACON, [16.0]) + PAPER.navs([3_000.0, 3_001.0])
)


def sliced(archive):
    flight = Flight()
    flight.tracker = Tracker(TrackerSettings(), archive, in_slices=True)
    return flight


def worked_off(flight):
    while flight.tracker.has_backlog:
        flight.hear(flight.tracker.work())
    return flight.fixes


def in_order(fixes):
    return sorted(fixes, key=lambda fix: (fix["emitter"], fix["t_ns"]))


def test_known_emitters_go_first_and_no_result_changes_though_time_runs_on():
    flight = sliced(MemoryArchive()).send(KNOWN + FLOOD + LATER)
    assert (len(flight.fixes), flight.tracker.health()["waiting_detections"]) == (2, 2 * len(NEW) + 6)
    assert [fix["emitter"] for fix in worked_off(flight)[2:]] == ["B", *NEW, NEW[-1]]
    assert in_order(flight.fixes) == in_order(fixes_of(KNOWN + FLOOD + LATER))


def test_a_snapshot_holds_the_backlog():
    archive = MemoryArchive()
    before = sliced(archive).send(KNOWN + FLOOD + LATER)
    before.hear(before.tracker.work()).tracker.flush()
    after = sliced(archive)
    after.tracker.restore(before.tracker.snapshot())
    assert in_order(before.fixes + worked_off(after)) == in_order(fixes_of(KNOWN + FLOOD + LATER))


def test_a_full_backlog_asks_input_to_wait():
    flight = sliced(MemoryArchive()).send(KNOWN + FLOOD)
    lone = PAPER.toas(BEACON, [14.5])[0]
    count = 0
    while not flight.tracker.is_full:
        flight.send([changed(lone, emitter=f"lone-{count}")])
        count += 1
        if count % 4_096 == 0:
            flight.hear(flight.tracker.silence())
    assert count == limits.MAX_WAITING_DETECTIONS - 2 * len(NEW) and flight.tracker.dropped == {}
    flight.tracker.work()
    assert not flight.tracker.is_full
