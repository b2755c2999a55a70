"""Time glitches, floods and restarts, against the real process."""

import resource
import subprocess

import pytest

from flightgeo.service.recording.playback import Playback, recordings_in
from support.service import FLIGHTGEO, Bench
from support.traffic import PULSES, SECOND_NS, one_pass, split, unbroken_fixes


@pytest.fixture
def recording():
    with Bench("[recording]\nmax_mb = 8", record=True) as bench:
        bench.start()
        yield bench


def assert_replays_exactly(bench, fixes):
    bench.stop()
    playback = Playback(recordings_in(bench.recordings), None, lambda _: None)
    replayed = [fields for _, outputs in playback.steps() for topic, fields in outputs if topic == "fix"]
    assert [(fix["seq"], fix["emitter"]) for fix in replayed] == [(f["seq"], f["emitter"]) for f in fixes]
    assert playback.verification.identical == playback.verification.compared >= len(fixes)


def test_the_last_orbits_backlog_and_a_kill_cost_no_bank(recording):
    first, rest = split(one_pass(["heard", "silent"]), 5)
    recording.send(first + split(one_pass(["heard"], -5_900 * SECOND_NS), 2)[0])
    fixes = recording.fixes(12)
    assert recording.event("time_went_back") and [fix["pulses"] for fix in fixes[-2:]] == [1, 2]
    recording.kill()
    recording.start()
    recording.send(rest)
    fixes += recording.fixes(10)
    assert [fix["modes"] for fix in fixes[12:]] == [fix["modes"] for fix in unbroken_fixes(first + rest)[10:]]
    assert_replays_exactly(recording, fixes)


def test_a_flood_is_worked_off_in_slices_behind_the_known_and_across_a_stop(recording):
    first = split(one_pass(), 5)[0]
    names = [f"new{index}" for index in range(150)]
    sixth = split(split(one_pass([*names, "beacon"]), 5)[1], 1)[0]
    recording.send(first + [m for m in sixth if (m["topic"], m["sat"]) != ("toa", "S3")])
    assert (recording.fixes(6)[5]["emitter"], recording.heard["fix"][5]["pulses"]) == ("beacon", 6)
    assert recording.stop() == 0
    fixes = recording.heard["fix"]
    recording.start()
    recording.status(lambda status: status.waiting_detections == 0)
    with recording.controller() as controller:
        fixes += [{"seq": fix.seq, "emitter": fix.emitter} for fix in controller.fixes(fixes[-1]["seq"])]
    assert sorted(fix["emitter"] for fix in fixes[6:]) == sorted(names)
    assert_replays_exactly(recording, fixes)


def test_a_clean_restart_keeps_navigation_and_waiting_pulses(recording):
    messages = one_pass()
    start_ns = messages[0]["t_ns"]
    sparse = [m for m in messages if m["topic"] == "toa" or (m["t_ns"] - start_ns) % (45 * SECOND_NS) == 0]
    # A pulse lacks its next state, and one satellite has reported another.
    cut = [index for index, message in enumerate(sparse) if message["topic"] == "toa"][9] + 1
    recording.send(sparse[:cut])
    assert recording.status_after(cut).waiting_detections >= 4
    assert recording.stop() == 0
    fixes = recording.heard["fix"]
    recording.start()
    recording.send(sparse[cut:])
    fixes += recording.fixes(PULSES - len(fixes))
    assert fixes == unbroken_fixes(sparse)
    assert_replays_exactly(recording, fixes)


def test_a_stop_that_cannot_save_says_so_in_its_exit_status(running):
    hard_limit = resource.getrlimit(resource.RLIMIT_FSIZE)[1]
    resource.prlimit(running.process.pid, resource.RLIMIT_FSIZE, (0, hard_limit))
    running.send(split(one_pass(), 1)[0])
    running.fixes(1)
    assert running.stop() == 3


def test_a_flipped_bit_in_the_journal_is_reported_and_takes_no_other_bank(bench):
    names = [f"E{index}" for index in range(30)]
    first, rest = split(one_pass(names), 1)
    bench.config.write_text('[store]\nsurvive = "power-cut"')
    bench.start()
    bench.send(first)
    bench.fixes(30)
    bench.kill()
    journal = bytearray((path := bench.state / "banks.journal").read_bytes())
    journal[journal.index(b"\xa3E17")] ^= 1  # in one bank's record
    path.write_bytes(journal)
    bench.start()
    assert bench.event("store_damaged")["salvaged_banks"] == 29
    bench.send(split(rest, 1)[0])
    fixes = bench.fixes(30)
    assert [fix["seq"] for fix in fixes] == list(range(30, 60))
    assert {fix["emitter"]: fix["pulses"] for fix in fixes} == dict.fromkeys(names, 2) | {"E17": 1}


def test_recordings_give_way_to_the_banks_on_a_small_disk(bench):
    disk = bench.folder / "disk"
    disk.mkdir()
    bench.state, bench.recordings = disk / "state", disk / "recordings"
    bench.config.write_text(f'[control]\nendpoint = "ipc://{bench.folder}/control"')
    # A disk that only this process sees, which an earlier run's recording has filled to the last byte.
    script = (
        'mount -t tmpfs -o size=3m disk "$0" && mkdir "$0/recordings" '
        '&& ! cat /dev/urandom 2>/dev/null >"$0/recordings/flightgeo-00000001.mcap" && exec "$@"'
    )
    small_disk = ["unshare", "--map-root-user", "--mount", "sh", "-c", script, str(disk)]
    if subprocess.run(["env", *small_disk, "true"], capture_output=True).returncode:
        pytest.skip("this system gives a process no mounts of its own")
    bench.start(command=[*small_disk, *FLIGHTGEO])
    assert bench.event("disk_low")["file"] == "flightgeo-00000001.mcap" and bench.event("store_recovered")
    padded = [{**message, "padding": bytes(60_000)} for message in one_pass()]
    bench.send(padded)
    assert bench.fixes(PULSES) == unbroken_fixes(one_pass())
    status = bench.wait_for("status", lambda status: sum(status["accepted"].values()) == len(padded))
    assert (status["degraded"], status["store"]["banks"]) == (False, 1)
    codes = [event["code"] for event in bench.heard["event"]]
    assert codes.count("disk_low") > 3 and codes.count("store_degraded") == 1
    assert bench.stop() == 0
