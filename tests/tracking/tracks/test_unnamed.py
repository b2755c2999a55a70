"""Detections that carry no emitter's name."""

import numpy as np
import pytest

from flightgeo.estimation.bank.advance import advance
from flightgeo.estimation.bank.bank import Bank
from flightgeo.estimation.paper.method import exact_model
from flightgeo.geometry.body import EARTH
from flightgeo.tracking.tracks.archive import MemoryArchive
from flightgeo.tracking.tracks.regions import Regions
from flightgeo_interfaces import Toa
from support.sky import BEACON, PAPER, TEN, Flight, at, by_time, changed, delayed, is_found, train

NAVS = PAPER.navs(np.arange(-2.0, 110.0))


def standing(flight):
    """The last fix of each track that was not withdrawn."""
    withdrawn = {
        event["emitter"] for event in flight.events if event["code"] in ("emitter_merged", "emitter_expired")
    }
    return {fix["emitter"]: fix for fix in flight.fixes if fix["emitter"] not in withdrawn}


def field(count, hz, rng):
    places_m = [PAPER.place_in_view(TEN, rng) for _ in range(count)]
    toas = [PAPER.toas(place_m, TEN + rng.uniform(0, 10), rng, emitter=None, hz=hz) for place_m in places_m]
    return places_m, [toa for each in toas for toa in each]


@pytest.mark.parametrize("hz", [0.2, None], ids=["with frequency", "without"])
def test_each_of_many_transmitters_gets_one_track_and_false_detections_none(hz):
    rng = np.random.default_rng(1)
    places_m, toas = field(12, hz, rng)
    clutter = [
        Toa(sat=f"S{k % 3 + 1}", t_ns=int(at(rng.uniform(0, 100))), sigma_ns=100.0) for k in range(300)
    ]
    chance = [
        changed(toa, sat=sat, t_ns=toa.t_ns + 9_000 * k)
        for toa in clutter[:6]
        for k, sat in enumerate(("S1", "S2"))
    ]
    flight = Flight().send(by_time(NAVS + toas + clutter[6:] + chance + PAPER.navs([400.0])))
    fixes = standing(flight).values()
    assert [sum(is_found(fix, place_m) for fix in fixes) for place_m in places_m] == [1] * 12
    assert len(fixes) == 12 and "emitter_expired" in flight.codes


def test_a_tentative_track_is_never_resolved():
    fixes = Flight().send(by_time(NAVS + PAPER.toas(BEACON, TEN[:4], emitter=None, hz=0.2))).fixes
    assert [(fix["tentative"], fix["status"]) for fix in fixes] == [(True, "ambiguous")] * 2 + [
        (False, "resolved")
    ] * 2


def test_simultaneous_pulses_are_told_apart_by_frequency():
    other_m = EARTH.position(8.0, -7.0)
    high = [
        changed(toa, freq_hz=toa.freq_hz * 1.001) for toa in PAPER.toas(other_m, TEN, emitter=None, hz=0.2)
    ]
    fixes = standing(
        Flight().send(by_time(NAVS + high + PAPER.toas(BEACON, TEN, emitter=None, hz=0.2)))
    ).values()
    assert [fix["pulses"] for fix in fixes] == [10, 10]
    assert all(any(is_found(fix, place_m) for fix in fixes) for place_m in (BEACON, other_m))


def test_a_pulse_that_fits_two_tracks_equally_changes_neither():
    # The first two fly along the equator, so they cannot tell north from south. The third can.
    sky = type(PAPER)(train([0.0, 0.0], 0.0).orbits | train([0.0], 20.0, 10.0, prefix="T").orbits)
    north, south = EARTH.position(9.0, 3.0), EARTH.position(-9.0, 3.0)
    toas = sky.toas(north, TEN, emitter=None) + sky.toas(south, TEN + 3, emitter=None)
    flight = Flight().send(by_time(sky.navs(np.arange(-2.0, 101.0)) + toas))
    before = standing(flight)
    flight.send(sky.only("S1", "S2").toas(north, [100.0], emitter=None)).finish()
    assert len(before) == 2 and {name: flight.tracker.latest_fix(name) for name in before} == before
    assert flight.tracker.dropped == {"toa_unassigned": 2}


def test_a_twin_that_an_outlier_started_is_withdrawn_with_an_event():
    # A late detection makes one pulse miss its track's gate, and start another beside it.
    toas = delayed(PAPER.toas(BEACON, TEN, emitter=None), "S2", 40, 40, 800)
    flight = Flight().send(by_time(NAVS + toas + PAPER.navs([400.0])))
    first, twin = flight.fixes[0]["emitter"], flight.fixes[4]["emitter"]
    assert twin != first and list(standing(flight)) == [first]
    assert [event["emitter"] for event in flight.events] == [twin]


def test_two_confirmed_tracks_of_one_place_become_one():
    archive = MemoryArchive()
    flight = Flight(archive=archive).send(by_time(NAVS + PAPER.toas(BEACON, TEN[:5], emitter=None, hz=0.2)))
    flight.tracker.flush()
    (first,) = archive.unnamed()
    archive.save(archive.tracks[first]._replace(emitter="unnamed-twin"))
    flight = Flight(archive=archive).send(by_time(NAVS + PAPER.toas(BEACON, TEN[5:], emitter=None, hz=0.2)))
    assert [(event["code"], event["emitter"], event["into"]) for event in flight.events] == [
        ("emitter_merged", "unnamed-twin", first)
    ]
    assert standing(flight)[first]["pulses"] == 10


def test_given_names_survive_a_restart_and_repeats_count_once():
    archive, (_, toas) = MemoryArchive(), field(3, 0.2, np.random.default_rng(2))
    messages = by_time(NAVS + toas)
    before = Flight(archive=archive).send(each for each in messages if each.t_ns < at(50))
    before.tracker.flush()
    after = Flight(archive=archive).send(each for each in messages if each.t_ns > at(30))
    assert standing(after).keys() == standing(before).keys()
    assert [fix["pulses"] for fix in standing(after).values()] == [10] * 3


def test_named_and_unnamed_traffic_mix():
    other_m = EARTH.position(8.0, -7.0)
    fixes = standing(
        Flight().send(by_time(NAVS + PAPER.toas(BEACON, TEN) + PAPER.toas(other_m, TEN, emitter=None)))
    )
    assert is_found(fixes.pop("B"), BEACON) and is_found(fixes.popitem()[1], other_m) and not fixes


def test_only_tracks_near_the_footprint_are_offered_a_pulse():
    regions, far_side = Regions(EARTH), train([180.0, 179.5, 180.0])
    places = {"near": (PAPER, BEACON), "horizon": (PAPER, EARTH.position(20.0, -16.0))}
    for name, (sky, place_m) in (places | {"far": (far_side, EARTH.position(5.0, 170.0))}).items():
        regions.place(name, advance(Bank(exact_model(EARTH)), sky.pulse(place_m, 0.0))[0])
    assert regions.in_view(PAPER.pulse(BEACON, 0.0).lowest().position_m) == set(places)


def test_a_rapid_transmitter_loses_no_pulse_that_waited_for_a_straggler():
    toas = PAPER.toas(BEACON, 0.02 * np.arange(150), emitter=None, hz=0.2)
    flight = Flight().send(by_time(NAVS + toas[:30] + toas[31:])).finish()
    assert [fix["pulses"] for fix in standing(flight).values()] == [150]


def test_a_tentative_track_expires_after_a_restart_too():
    archive = MemoryArchive()
    before = Flight(archive=archive).send(PAPER.one_pass(BEACON, [0.0], emitter=None))
    before.tracker.flush()
    after = Flight(archive=archive, time_ns=before.tracker.time_ns).send(PAPER.navs([1_000.0]))
    assert after.codes == ["emitter_expired"] and archive.tracks == {}
