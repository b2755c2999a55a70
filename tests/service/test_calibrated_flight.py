"""The calibration in the running service: its commands, its place in the store, and its recordings."""

import json
import tomllib

import msgpack
import numpy as np
import pytest

from flightgeo.geometry.body import EARTH
from flightgeo.service.recording.playback import Playback, recordings_in
from flightgeo.service.settings import Settings
from flightgeo_interfaces import to_map
from support.service import Bench, flightgeo
from support.sky import SECOND_NS, TEN, by_time, changed, is_found, train

SKY = train([0.0, -0.9, 0.0])
CLOCKS_NS = {"S1": 0.0, "S2": -1_400.0, "S3": 300.0}
PLACES = {"REF": (6.0, -3.0), "A": (9.0, 2.0), "B": (8.0, -5.0), "C": (7.0, 3.0)}
PLAIN = "[atmosphere]\nionosphere = false\ntroposphere = false\n[emitter]\naltitude_sigma_m = 100.0\n"
REFERENCE = '[[reference]]\nemitter = "REF"\nlat_deg = 6.0\nlon_deg = -3.0\nalt_m = 0.0\n'
SMALL_FILES = "[recording]\nmax_mb = 0.5\n"


def pass_over(name):
    number = list(PLACES).index(name)
    rng = np.random.default_rng(number)
    toas = SKY.toas(EARTH.position(*PLACES[name]), TEN, rng, 20.0, name, clocks_ns=CLOCKS_NS)
    messages = by_time(SKY.navs(np.arange(-4.0, 100.0, 5.0), rng) + toas)
    return [to_map(changed(each, t_ns=each.t_ns + 400 * number * SECOND_NS)) for each in messages]


def hear(bench, name):
    """Returns the last fix. A status is asked for at every few messages."""
    with bench.controller() as controller:
        for index, message in enumerate(pass_over(name)):
            bench.send([message])
            if index % 5 == 0:
                controller.status()
    return bench.wait_for("fix", lambda fix: (fix["emitter"], fix["pulses"]) == (name, len(TEN)))


def ctl(bench, command):
    done = flightgeo("ctl", command, "--state", bench.state, "--timeout", 60)
    assert done.returncode == 0, done.stderr
    return done.stdout


def late_ns(calibration):
    offsets = {sat: own["time_offset_ns"] for sat, own in calibration["receivers"].items()}
    return {sat: offset - offsets["S1"] for sat, offset in offsets.items()}


@pytest.fixture(scope="module")
def flight():
    """A reference, a kill, a stop, two emitters, a reset, a kill, and a third."""
    with Bench(PLAIN + REFERENCE + SMALL_FILES, record=True) as bench:
        bench.last, bench.seen = {}, {}
        bench.start()
        bench.last["REF"] = hear(bench, "REF")
        bench.seen["learnt"] = json.loads(ctl(bench, "calibration"))
        bench.kill()
        bench.start()
        with bench.controller() as controller:
            bench.seen["after the kill"] = controller.calibration().model_dump()
            bench.seen["names"] = [each.emitter for each in (*controller.emitters(), *controller.fixes())]
            bench.seen["store"] = controller.status().store
        bench.stop()
        bench.idle_file = recordings_in(bench.recordings)[-1]
        bench.start()
        bench.last |= {name: hear(bench, name) for name in "AB"}
        ctl(bench, "reset-calibration")
        bench.event("calibration_reset")
        bench.last["C"] = hear(bench, "C")
        bench.kill()
        bench.start()
        bench.seen["after the reset"] = bench.status()
        bench.stop()
        yield bench


def replayed(paths, settings=None):
    """The playback, and each emitter's last fix."""
    what_if = None if settings is None else Settings.model_validate(tomllib.loads(settings))
    playback = Playback(paths, what_if, lambda _: None)
    fixes = [fields for _, outputs in playback.steps() for topic, fields in outputs if topic == "fix"]
    return playback, {fix["emitter"]: fix for fix in msgpack.unpackb(msgpack.packb(fixes))}


def test_it_survives_a_kill_and_a_stop_and_corrects_later_emitters(flight):
    assert late_ns(flight.seen["learnt"]) == pytest.approx(CLOCKS_NS, abs=40)
    assert flight.seen["after the kill"] == flight.seen["learnt"]
    for name in "AB":
        assert is_found(flight.last[name], EARTH.position(*PLACES[name])) and not flight.last[name]["faults"]


def test_it_is_neither_counted_nor_listed_as_a_bank(flight):
    assert flight.seen["names"] == ["REF", "REF"]
    assert (flight.seen["store"].banks, flight.seen["store"].unsaved_banks) == (1, 0)


def test_a_reset_lasts_and_spares_the_banks(flight):
    status = flight.seen["after the reset"]
    assert (status.calibration.references, status.calibration.receivers, status.store.banks) == (0, {}, 4)
    assert flight.last["C"]["faults"]


def test_the_flight_replays_bit_for_bit_whole_and_file_by_file(flight):
    files = recordings_in(flight.recordings)
    assert len(files) > 4, "some file must come of a rotation, and not of a start"
    whole, fixes = replayed(files)
    assert fixes == flight.last
    alone = [replayed([path])[0].verification for path in files]
    assert sum(each.identical for each in alone) == whole.verification.identical
    assert whole.verification.identical == whole.verification.compared >= 40


def test_a_what_if_learns_its_own_calibration(flight):
    files = recordings_in(flight.recordings)
    assert replayed(files, PLAIN + REFERENCE)[1] == flight.last
    assert replayed(files, PLAIN)[1]["A"]["faults"]
    # The paper's method learns nothing, and must not come by the flight's calibration at a restart.
    paper, _ = replayed([path for path in files if path <= flight.idle_file], '[estimator]\nmethod = "paper"')
    assert paper.calibration["references"] == 0


def test_a_what_if_that_begins_later_starts_from_the_flights_calibration(flight):
    later = [path for path in recordings_in(flight.recordings) if path >= flight.idle_file]
    assert replayed(later, PLAIN + REFERENCE)[1]["A"] == flight.last["A"]


def test_the_report_shows_the_offsets_at_the_end(flight, tmp_path):
    assert flightgeo("replay", flight.idle_file, "--export", tmp_path / "r.html").returncode == 0
    offsets = flight.seen["learnt"]["receivers"]["S2"]
    row = f"<td>S2</td><td>{offsets['time_offset_ns']:+,.1f}</td><td>{offsets['time_sigma_ns']:.1f}</td>"
    assert row in (tmp_path / "r.html").read_text()
