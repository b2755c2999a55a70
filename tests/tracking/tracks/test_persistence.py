"""Banks come back exactly, and damage or an error costs only its own."""

import gc
import tracemalloc

import numpy as np
import pytest

from flightgeo import limits
from flightgeo.estimation.build import KERNEL
from flightgeo.tracking.tracks.archive import MemoryArchive
from support.sky import (
    BEACON,
    PAIR,
    PAPER,
    TEN,
    Flight,
    by_time,
    changed,
    eventful,
    fixes_of,
    is_found,
)

EVERYTHING = {"emitter": {"speed_sigma_mps": 1.0}, "navigation": {"bias_sigma_m": 10.0}}
PAPER_METHOD = {"estimator": {"method": "paper"}}


def restarted(flight, archive, settings=None):
    flight.tracker.flush()
    return Flight(settings, archive, flight.tracker.time_ns)


@pytest.mark.parametrize(
    ("messages", "settings"),
    [
        (eventful(PAPER), {}),
        (eventful(PAIR), {}),
        (eventful(PAPER, hz=0.2), EVERYTHING),
        (eventful(PAPER, hz=0.2, emitter=None), {}),
        (eventful(PAIR), PAPER_METHOD),
    ],
    ids=["three", "two", "every state", "unnamed", "paper"],
)
def test_a_tracker_restored_after_every_detection_gives_the_same_output_bit_for_bit(messages, settings):
    archive, fixes, events = MemoryArchive(), [], []
    flight = Flight(settings, archive)
    for message in messages:
        if flight.send([message]) and message.topic == "toa":
            fixes, events = fixes + flight.fixes, events + flight.events
            old, flight = flight, restarted(flight, archive, settings)
            flight.tracker.restore(old.tracker.snapshot())
    unbroken = Flight(settings).send(messages)
    assert len(unbroken.fixes) >= 18
    assert (fixes + flight.fixes, events + flight.events) == (unbroken.fixes, unbroken.events)


def test_a_pulse_sent_again_after_a_restart_counts_once():
    archive, messages = MemoryArchive(), PAPER.one_pass(BEACON, TEN)
    before = Flight(archive=archive).send(messages[:150])
    after = restarted(before, archive).send(messages)
    assert before.fixes + after.fixes == fixes_of(messages)


@pytest.mark.parametrize(
    "data", [b"", b"\xc1", b"\x96\x02\xc2\xc2\x90\x90\x90", b"\x96\x01\xc2\xc2\x90\x90\x90"]
)
def test_a_damaged_bank_starts_afresh_with_an_event(data):
    archive, messages = MemoryArchive(), PAPER.one_pass(BEACON, TEN)
    flight = restarted(Flight(archive=archive).send(messages[:150]), archive)
    archive.save(archive.tracks["B"]._replace(data=data))
    assert flight.tracker.latest_fix("B") is None
    assert flight.send(messages[150:]).codes == ["bank_damaged"]
    assert flight.fixes[0]["pulses"] == 1 and is_found(flight.fixes[-1], BEACON)


def test_an_unexpected_error_costs_one_pulse_of_one_emitter():
    messages = PAPER.one_pass(BEACON, TEN)
    # No validated message can carry this, so it stands in for a fault of our own.
    poisoned = [changed(each, freq_hz=float("inf"), freq_sigma_hz=1.0) for each in PAPER.toas(BEACON, [95.0])]
    last = PAPER.toas(BEACON, [99.0])
    flight = Flight().send(messages + poisoned + last)
    assert (flight.codes, flight.tracker.dropped) == (["update_failed"], {"toa_failed": 3})
    assert flight.fixes == fixes_of(messages + last)


@pytest.mark.parametrize("pulses_before", [2, 9], ids=["young", "settled"])
@pytest.mark.parametrize(
    ("old", "new"),
    [
        ({}, EVERYTHING),
        (EVERYTHING, {}),
        ({}, PAPER_METHOD),
        (PAPER_METHOD, {}),
        ({}, {"emitter": {"altitude_m": 300.0}, "clock": {"bias_sigma_ns": 0.0}}),
    ],
)
def test_other_settings_keep_a_stored_bank_usable(old, new, pulses_before):
    archive, messages = MemoryArchive(), PAPER.one_pass(BEACON, TEN, np.random.default_rng(2))
    cut = 3 * (10 * pulses_before - 5) + 3 * pulses_before
    flight = restarted(Flight(old, archive).send(messages[:cut]), archive, new).send(messages[cut:])
    assert flight.codes == [] and flight.fixes[-1]["pulses"] == 10
    assert is_found(flight.fixes[-1], BEACON)
    assert ("vel_mps" in flight.fixes[-1]["modes"][0]) == (new is EVERYTHING)


def test_emitters_past_the_limit_wait_in_the_archive_and_lose_nothing():
    archive, messages = MemoryArchive(), PAPER.one_pass(BEACON, TEN)
    stored = Flight(archive=archive).send(messages[:-6])
    flight = restarted(stored, archive).send(each for each in messages if each.topic == "nav")
    names = [f"copy-{k}" for k in range(limits.MAX_EMITTERS_IN_MEMORY + 50)]
    for name in names:
        archive.save(archive.tracks["B"]._replace(emitter=name))
    last = PAPER.toas(BEACON, [90.0])
    for name in names:
        flight.tracker.handle(changed(last[0], emitter=name))
        flight.tracker.handle(changed(last[1], emitter=name))
        flight.tracker.handle(changed(last[2], emitter=name))
    assert flight.tracker.health()["banks_in_memory"] <= limits.MAX_EMITTERS_IN_MEMORY
    assert archive.tracks["copy-0"].pulses == 10
    assert flight.tracker.latest_fix("copy-0")["modes"] == flight.tracker.latest_fix(names[-1])["modes"]


def test_resetting_an_emitter_forgets_it_alone():
    flight = Flight().send(
        by_time(PAPER.one_pass(BEACON, TEN[:2]) + PAPER.toas(BEACON, TEN[:2], emitter="other"))
    )
    assert [flight.tracker.reset_emitter("B"), flight.tracker.reset_emitter("B")] == [True, False]
    assert flight.tracker.latest_fix("B") is None and flight.tracker.latest_fix("other")["pulses"] == 2


@pytest.mark.parametrize("pulses", [2, 10])
def test_reading_a_bank_from_the_archive_leaks_no_memory(pulses):
    """Compiled, a constructor that is called as `Kind(*fields)` never frees the fields that are a `vec`."""
    archive = MemoryArchive()
    flight = Flight(None, archive)
    flight.send(PAPER.one_pass(BEACON, TEN[:pulses], np.random.default_rng(1), emitter="beacon"))
    tracker, held_bytes = restarted(flight, archive).tracker, []
    tracemalloc.start()
    try:
        for _ in range(2):
            assert all(tracker.latest_fix("beacon") for _ in range(100))
            gc.collect()
            held_bytes.append(tracemalloc.get_traced_memory()[0])
    finally:
        tracemalloc.stop()
    assert held_bytes[1] - held_bytes[0] < 2_000


@pytest.mark.parametrize("detection", [{}, {"hz": 0.2}], ids=["times", "frequencies"])
@pytest.mark.parametrize("pulses", [1, 3, 10])
def test_the_cache_books_about_the_memory_that_its_banks_take(pulses, detection):
    rng, flight = np.random.default_rng(2), Flight({})
    places_m = [PAPER.place_in_view(TEN, rng) for _ in range(20)]
    toas = [
        toa
        for k, place_m in enumerate(places_m)
        for toa in PAPER.toas(place_m, TEN[:pulses] + 0.1 * k, rng, emitter=f"B{k}", **detection)
    ]
    messages, tracks = by_time(PAPER.navs(np.arange(-1.5, 97.0), rng) + toas), flight.tracker._tracks
    tracemalloc.start()
    try:
        flight.send(messages).finish()
        booked_bytes, held_bytes = tracks._bytes, tracemalloc.get_traced_memory()[0]
        tracks.clear()
        freed_bytes = held_bytes - tracemalloc.get_traced_memory()[0]
    finally:
        tracemalloc.stop()
    least = 0.6 if KERNEL == "compiled" else 0.3  # uncompiled, each field is an object of its own
    assert least < booked_bytes / freed_bytes < 1.5
