"""A stored track may end in pulses. It must then come back as if it had been stored whole."""

import msgpack
import numpy as np
import pytest

from flightgeo import limits
from flightgeo.tracking.tracks.archive import MemoryArchive
from support.sky import BEACON, PAIR, PAPER, TEN, Flight, delayed, eventful, is_found

MOVING = {"emitter": {"speed_sigma_mps": 1.0}, "navigation": {"bias_sigma_m": 10.0}}
CALIBRATED = {
    "receiver": [{"sat": "S1", "time_offset_ns": 40.0, "time_sigma_ns": 5.0}],
    "reference": [{"emitter": "B", "lat_deg": 8.0, "lon_deg": -7.0, "alt_m": 0.0}],
}


class AppendingArchive(MemoryArchive):
    """Like the flight's store. `written` has the new bytes of each save, or None for a whole track."""

    def __init__(self):
        super().__init__()
        self.written = []

    def at_hand(self, emitter):
        return self.load(emitter)

    def save(self, track):
        before = self.load(track.emitter)
        if track.emitter:
            has_grown = before is not None and track.data.startswith(before)
            self.written.append(len(track.data) - len(before) if has_grown else None)
        super().save(track)


def saving_each_fix(flight, messages):
    for message in messages:
        count = len(flight.fixes)
        if len(flight.send([message]).fixes) > count:
            flight.tracker.flush()
            yield flight.fixes[-1]


@pytest.mark.parametrize(
    ("messages", "settings"),
    [
        (eventful(PAPER), {}),
        (eventful(PAIR), {}),
        (eventful(PAPER, hz=0.2), MOVING),
        (eventful(PAPER, hz=0.2, emitter=None), {}),
        (eventful(PAPER, emitter="B"), CALIBRATED),
    ],
    ids=["three", "two", "every state", "unnamed", "calibrated"],
)
def test_a_track_with_later_pulses_is_bit_for_bit_the_one_stored_whole(messages, settings):
    whole, appended = MemoryArchive(), AppendingArchive()
    flights = [saving_each_fix(Flight(settings, archive), messages) for archive in (whole, appended)]
    for fix, _ in zip(*flights, strict=True):
        tracks, emitter = Flight(settings, appended).tracker._tracks, fix["emitter"]
        track = tracks.peek(emitter)
        assert tracks.pack(track, track.aside) == whole.load(emitter)
    assert len([size for size in appended.written if size]) >= 6


def test_a_pulse_costs_a_fraction_of_its_bank_and_only_so_many_follow_one():
    archive, messages = AppendingArchive(), PAPER.one_pass(BEACON, 3.0 * np.arange(40))
    list(saving_each_fix(Flight(archive=archive), messages))
    runs = "".join(" " if size is None else "p" for size in archive.written).split()
    assert max(map(len, runs)) == limits.MAX_LATER_PULSES
    assert max(filter(None, archive.written)) < 700


def test_a_dear_pulse_is_not_left_for_a_reader_to_repeat():
    rng, archive = np.random.default_rng(1), AppendingArchive()
    messages = PAPER.one_pass(BEACON, 5.0 * np.arange(8), rng, hz=0.2)
    wild = delayed(delayed(messages, "S1", 10, 10, 9_000), "S2", 15, 15, 9_000)
    list(saving_each_fix(Flight(MOVING, archive), wild))
    assert None in archive.written[1:]


def test_a_later_pulse_that_can_no_longer_be_taken_in_costs_only_itself():
    archive = AppendingArchive()
    emitter = list(saving_each_fix(Flight(archive=archive), PAPER.one_pass(BEACON, TEN)))[-1]["emitter"]
    at_the_centre = [{b"rx": [sat, [0.0] * 3, [0.0] * 3, [0.0] * 6, 0.0, 0.0, 1.0]} for sat in ("S1", "S2")]
    later = msgpack.packb([{b"pulse": [2**61, at_the_centre]}, {b"correction": [{}, {}]}, False, 0])
    archive.save(archive.tracks[emitter]._replace(data=archive.load(emitter) + later))
    assert Flight(archive=archive).tracker.latest_fix(emitter)["pulses"] == 10


def test_two_pulses_in_one_commit_are_saved_as_a_whole_track():
    archive, messages = AppendingArchive(), PAPER.one_pass(BEACON, 10.0 * np.arange(4))
    flight = Flight(archive=archive)
    for message in messages:
        if len(flight.send([message]).fixes) in (1, 3, 4):
            flight.tracker.flush()
    assert [size is None for size in archive.written] == [True, True, False]


@pytest.mark.parametrize(
    "settings", [MOVING, {"estimator": {"method": "paper"}}, {"emitter": {"altitude_m": 300.0}}]
)
def test_later_pulses_are_kept_under_other_settings(settings):
    archive, messages = AppendingArchive(), PAPER.one_pass(BEACON, 5.0 * np.arange(16))
    fixes = list(saving_each_fix(Flight(archive=archive), messages))
    fix = Flight(settings, archive).tracker.latest_fix(fixes[-1]["emitter"])
    assert archive.written[-1] and fix["pulses"] == 16 and is_found(fix, BEACON)
