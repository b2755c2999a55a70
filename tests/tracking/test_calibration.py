"""The formation learns its receivers' offsets from references and from unknown emitters."""

import numpy as np
import pytest

from flightgeo.geometry.body import EARTH
from flightgeo.tracking.tracks.archive import MemoryArchive, StoredTrack
from flightgeo_sim.scoring import CHI2_9999
from support.sky import CARRIER_HZ, SECOND_NS, TEN, VACUUM, Flight, by_time, changed, is_found, miss_of, train

TRIANGLE = train([0.0, -0.9, 0.0])
KNOWN = (6.0, -3.0, 0.0)
REFERENCE = {"reference": [{"emitter": "REF", "lat_deg": KNOWN[0], "lon_deg": KNOWN[1], "alt_m": KNOWN[2]}]}
PLAIN = VACUUM | {"emitter": {"altitude_sigma_m": 100.0}}
CLOCKS_NS = {"S1": 900.0, "S2": -1_400.0, "S3": 300.0}


class World:
    """One formation that hears one emitter after another, each in a pass like the others."""

    def __init__(self, settings=PLAIN, sky=TRIANGLE, archive=None):
        self.flight, self.sky, self.rng, self.start_s = (
            Flight(settings, archive),
            sky,
            np.random.default_rng(1),
            0,
        )

    def hear(
        self, name, place_m=None, clocks_ns=None, ppb=None, early_s=0, gap_s=200, hz=0.2, drift_mps=(0, 0, 0)
    ):
        if place_m is None:
            place_m = EARTH.position(*KNOWN) if name == "REF" else self.sky.place_in_view(TEN, self.rng)
        navs = self.sky.navs(np.arange(-4.0, 95.0, 5.0) + early_s, self.rng)
        toas = self.sky.toas(place_m, TEN, self.rng, 20.0, name, hz, drift_mps, clocks_ns)
        messages = [changed(nav, t_ns=nav.t_ns - early_s * SECOND_NS) for nav in navs] + [
            changed(
                toa, freq_hz=toa.freq_hz and toa.freq_hz + 1e-9 * CARRIER_HZ * (ppb or {}).get(toa.sat, 0.0)
            )
            for toa in toas
        ]
        self.start_s += gap_s + 200  # long enough for the repeated orbit not to contradict itself
        self.flight.send(
            by_time(changed(each, t_ns=each.t_ns + self.start_s * SECOND_NS) for each in messages)
        )
        return self.flight.fixes[-1], place_m

    def offsets(self, field="time_offset_ns"):
        receivers = self.flight.tracker.calibration()["receivers"]
        return {sat: own[field] - receivers["S1"][field] for sat, own in receivers.items()}


def relative(offsets):
    return {sat: value - offsets["S1"] for sat, value in offsets.items()}


def size_m(fix):
    return fix["modes"][0]["ellipse"]["semi_major_m"]


def test_one_pass_over_a_reference_finds_microseconds_and_tens_of_ppb():
    world, ppb = World(PLAIN | REFERENCE), {"S1": -12.0, "S2": 25.0, "S3": 0.0}
    assert world.hear("REF", clocks_ns=CLOCKS_NS, ppb=ppb)[0]["emitter"] == "REF"
    assert world.offsets() == pytest.approx(relative(CLOCKS_NS), abs=40)
    assert world.offsets("frequency_offset_ppb") == pytest.approx(relative(ppb), abs=0.8)
    heard = [world.hear(f"B{k}", clocks_ns=CLOCKS_NS, ppb=ppb) for k in range(12)]
    assert all(is_found(fix, place_m) for fix, place_m in heard)
    assert sum(bool(fix["faults"]) for fix, _ in heard) <= 2


def test_the_atmospheres_share_is_in_the_sigma():
    worlds = [World(settings | REFERENCE | {"clock": {"bias_sigma_ns": 0.0}}) for settings in (PLAIN, {})]
    for world in worlds:
        world.hear("REF", clocks_ns=CLOCKS_NS)
    vacuum_ns, real_ns = (
        world.flight.tracker.calibration()["receivers"]["S2"]["time_sigma_ns"] for world in worlds
    )
    assert vacuum_ns == pytest.approx(np.hypot(20, 5 / 0.3) / np.sqrt(10), rel=0.25) and real_ns > vacuum_ns


@pytest.mark.parametrize("pulse", [0, 5])
def test_a_bad_detection_of_the_reference_does_not_enter_the_calibration(pulse):
    world = World(PLAIN | REFERENCE)
    toas = TRIANGLE.toas(EARTH.position(*KNOWN), TEN, world.rng, 20.0, "REF", clocks_ns=CLOCKS_NS)
    toas[3 * pulse] = changed(toas[3 * pulse], t_ns=toas[3 * pulse].t_ns + 4_000)
    world.flight.send(by_time(TRIANGLE.navs(np.arange(-4.0, 95.0, 5.0)) + toas))
    assert world.offsets() == pytest.approx(relative(CLOCKS_NS), abs=40)


def test_unknown_emitters_find_a_cable_delay_and_name_its_satellite():
    world, delay = World(), {"S3": 220.0}
    heard = [world.hear(f"B{k}", clocks_ns=delay, hz=None) for k in range(40)]
    assert world.offsets() == pytest.approx({"S1": 0.0, "S2": 0.0, "S3": 220.0}, abs=30)
    assert {event["sat"] for event in world.flight.events if event["code"] == "satellite_suspect"} == {"S3"}
    assert max(miss_of(fix["modes"][0], place_m).distance2 for fix, place_m in heard[20:]) < CHI2_9999


def test_a_sound_formation_gives_the_very_fixes_that_it_would_with_learning_off():
    worlds = World(), World(PLAIN | {"calibration": {"learn": False}})
    for world in worlds:
        for k in range(25):
            world.hear(f"B{k}", clocks_ns={"S1": 25.0, "S2": -25.0})  # within the settings' 20 ns
    assert worlds[0].flight.fixes == worlds[1].flight.fixes
    assert [world.flight.tracker.calibration()["emitters"] > 20 for world in worlds] == [True, False]


@pytest.mark.parametrize("name", ["odd", "odd-{}"], ids=["one name", "new names"])
@pytest.mark.parametrize("others", [0, 5])
def test_one_emitter_cannot_drag_the_formation_however_often_it_is_heard(others, name):
    world, place_m = World(), EARTH.position(8.0, -5.0)
    for k in range(others):
        world.hear(f"B{k}")
    for k in range(12):
        world.hear(name.format(k), place_m, {"S2": 800.0}, gap_s=2_000)
    assert world.flight.tracker.calibration()["receivers"] == {}


def test_an_emitter_is_not_corrected_by_its_own_evidence():
    world = World(PLAIN | REFERENCE)
    fixes = [world.hear("REF", clocks_ns=CLOCKS_NS, gap_s=2_000)[0] for _ in range(2)]
    assert all(fix["faults"] for fix in fixes) and not world.hear("B", clocks_ns=CLOCKS_NS)[0]["faults"]


def test_a_bank_stays_right_when_the_calibration_changes_in_its_pass():
    place_m, rng = EARTH.position(10.0, 1.0), np.random.default_rng(2)
    toas = TRIANGLE.toas(place_m, 2 * TEN, rng, 20.0, "B", clocks_ns=CLOCKS_NS)
    reference = TRIANGLE.toas(EARTH.position(*KNOWN), TEN + 3, rng, 20.0, "REF", clocks_ns=CLOCKS_NS)
    navs = TRIANGLE.navs(np.arange(-4.0, 190.0, 5.0), rng)
    together, alone = (
        Flight(PLAIN | REFERENCE).send(by_time(navs + toas + each)) for each in (reference, [])
    )
    assert [fix for fix in together.fixes if fix["emitter"] == "B"] == alone.fixes
    assert together.tracker.calibration()["references"] == 1


@pytest.mark.parametrize("by", ["the reference", "unknown emitters"])
def test_a_step_is_noticed_and_learnt_afresh(by):
    world, after = World(PLAIN | REFERENCE), CLOCKS_NS | {"S3": 1_100.0}
    for name in ["REF", *"ABCDEFGHIJKL"]:
        world.hear(name, clocks_ns=CLOCKS_NS)
    for name in ["REF"] if by == "the reference" else "MNOPQRSTUVWX":
        world.hear(name, clocks_ns=after)
    assert {event["sat"] for event in world.flight.events if event["code"] == "calibration_stepped"} == {"S3"}
    assert world.offsets() == pytest.approx(relative(after), abs=60)
    assert is_found(*world.hear("later", clocks_ns=after))


def test_a_calibration_ages():
    world, sigmas_ns = World(PLAIN | REFERENCE), []
    world.hear("REF", clocks_ns=CLOCKS_NS)
    for days in (0, 2, 30):
        world.flight.send(
            changed(nav, t_ns=nav.t_ns + (days * 86_400 + 900) * SECOND_NS) for nav in TRIANGLE.navs([0.0])
        )
        sigmas_ns.append(world.flight.tracker.calibration()["receivers"].get("S2", {}).get("time_sigma_ns"))
    assert sigmas_ns[1] == pytest.approx(np.e * sigmas_ns[0], rel=0.1) and sigmas_ns[2] is None


@pytest.mark.parametrize(("early_s", "cause"), [(18, "stamped 18 s early"), (-2, "stamped 2 s late")])
def test_a_misplaced_reference_stops_all_resolving_until_it_fits_again(early_s, cause):
    world, place_m = World(PLAIN | REFERENCE), EARTH.position(9.0, 2.0)
    world.hear("REF", early_s=early_s)
    (event,) = [event for event in world.flight.events if event["code"] == "reference_misplaced"]
    assert cause in event["cause"] and world.flight.tracker.calibration()["references"] == 0
    assert world.hear("B", place_m, early_s=early_s)[0]["status"] == "ambiguous"
    world.hear("REF", gap_s=2_000)
    assert world.flight.tracker.latest_fix("B")["status"] == "ambiguous"
    count = len(world.flight.fixes)
    assert is_found(world.hear("B", place_m)[0], place_m) and "reference_restored" in world.flight.codes
    assert all(fix["status"] == "ambiguous" or is_found(fix, place_m) for fix in world.flight.fixes[count:])


def test_a_reference_with_a_wrong_longitude_is_told_so():
    world = World(PLAIN | REFERENCE)
    world.hear("REF", EARTH.position(KNOWN[0], KNOWN[1] + 0.5))
    assert "0.5 degrees east" in next(
        e["cause"] for e in world.flight.events if e["code"] == "reference_misplaced"
    )


def test_offsets_known_before_launch_are_taken_out_from_the_first_pulse():
    receivers = [{"sat": sat, "time_offset_ns": late_ns} for sat, late_ns in CLOCKS_NS.items()]
    receivers[1] |= {"frequency_offset_ppb": 30.0}
    told, _ = World(PLAIN | {"receiver": receivers}).hear("B", clocks_ns=CLOCKS_NS, ppb={"S2": 30.0})
    sound, _ = World().hear("B")
    assert told["modes"][0]["pos_m"] == pytest.approx(sound["modes"][0]["pos_m"], abs=1.0)


def test_it_is_kept_in_the_archive_and_can_be_reset():
    archive = MemoryArchive()
    unbroken, broken = World(PLAIN | REFERENCE), World(PLAIN | REFERENCE, archive=archive)
    for world in (unbroken, broken):
        world.hear("REF", clocks_ns=CLOCKS_NS)
    broken.flight.tracker.flush()
    broken.flight = Flight(PLAIN | REFERENCE, archive, broken.flight.tracker.time_ns)
    assert broken.hear("B", clocks_ns=CLOCKS_NS) == unbroken.hear("B", clocks_ns=CLOCKS_NS)
    broken.flight.tracker.reset_calibration()
    assert Flight(PLAIN | REFERENCE, archive).tracker.calibration()["receivers"] == {}


def test_a_damaged_calibration_is_reported_and_costs_no_fix():
    archive = MemoryArchive()
    archive.save(StoredTrack("", 0, False, 1, b"\xc1"))
    world = World(archive=archive)
    assert is_found(*world.hear("B")) and world.flight.codes == ["calibration_damaged"]


def test_a_reference_calibrates_more_satellites_than_a_bank_watches():
    rng = np.random.default_rng(3)
    sky = train(rng.uniform(-2, 2, 14).tolist(), lead_deg=5.0)
    clocks_ns = {sat: rng.normal(0, 500) for sat in sky.orbits}
    world = World(PLAIN | REFERENCE, sky)
    world.hear("REF", clocks_ns=clocks_ns, hz=None)
    assert world.offsets() == pytest.approx(relative(clocks_ns), abs=45)
