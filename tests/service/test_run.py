"""The process: start, stop, kill, and what it refuses."""

import fcntl
import json
import os
import pty
import resource
import signal
import socket
import subprocess
import sys
from pathlib import Path

import jsonschema
import pytest

from flightgeo.cli.main import GROUND_MODULES
from flightgeo_interfaces import Publisher, Subscriber, from_map
from support.service import FLIGHTGEO, PATIENCE_S, flightgeo, patched
from support.traffic import PULSES, one_pass, split, unbroken_fixes

SCHEMAS = Path(__file__).parents[2] / "interfaces/schema"


def test_live_outputs_are_the_trackers_and_fit_their_schemas(running):
    running.send(one_pass())
    assert running.fixes(PULSES) == unbroken_fixes(one_pass())
    status = running.wait_for("status", lambda status: status["fixes"] == PULSES)
    assert status["accepted"]["toa"] == 3 * PULSES
    assert (status["store"]["banks"], status["banks_in_memory"], status["degraded"]) == (1, 1, False)
    assert sorted(status["satellites"]) == ["S1", "S2", "S3"]
    assert running.stop() == 0
    assert [event["code"] for event in running.heard["event"]] == [
        "started",
        "ionosphere_unmodelled",
        "stopping",
    ]
    assert [entry["event"] for entry in running.log()] == ["started", "ionosphere_unmodelled", "stopping"]
    for topic, messages in running.heard.items():
        schema = json.loads((SCHEMAS / f"{topic}.json").read_text())
        for message in messages:
            jsonschema.Draft202012Validator(schema).validate(message)
            assert set(message) <= set(from_map({"topic": topic, **message}).model_dump())


def test_after_a_kill_it_carries_on_and_counts_no_pulse_twice(running):
    running.send(split(one_pass(), 5)[0])
    before = running.fixes(5)
    running.kill()
    running.start()
    running.send(one_pass())
    assert before + running.fixes(5) == unbroken_fixes(one_pass())


def test_other_settings_keep_the_banks(running):
    running.send(split(one_pass(), 5)[0])
    running.fixes(5)
    running.stop()
    running.config.write_text(
        "[emitter]\naltitude_sigma_m = 0\nspeed_sigma_mps = 1\n[clock]\nbias_sigma_ns = 0"
    )
    running.start()
    running.send(one_pass())
    assert [fix["pulses"] for fix in running.fixes(5)] == [6, 7, 8, 9, 10]


def test_silence_and_a_stop_each_end_the_wait_for_a_straggler(running):
    def without_last_detection(messages):
        last = max(index for index, message in enumerate(messages) if message["topic"] == "toa")
        return messages[:last]

    running.send(without_last_detection(split(one_pass(), 3)[0]))
    assert len(running.fixes(3)[-1]["detections"]) == 2
    running.send(without_last_detection(split(split(one_pass(), 3)[1], 1)[0]))
    running.status(lambda status: status.accepted["toa"] == 10)
    assert running.stop(signal.SIGINT) == 0
    assert [fix["pulses"] for fix in running.heard["fix"]] == [1, 2, 3, 4]


def test_the_client_feeds_two_inputs_and_reads_the_fixes(bench):
    with (
        Publisher("tcp://127.0.0.1:*", timeout_s=PATIENCE_S) as publisher,
        Subscriber(bench.output) as subscriber,
    ):
        bench.start("--input", publisher.endpoint)
        subscriber.wait_for_status(PATIENCE_S)
        first, rest = split(one_pass(), 5)
        bench.send(first)
        bench.status_after(len(first))
        for message in rest:
            publisher.publish(from_map(message))
        fixes = subscriber.fixes(PATIENCE_S)
        assert [next(fixes).pulses for _ in range(PULSES)] == list(range(1, PULSES + 1))


def test_a_second_service_is_refused_and_the_first_goes_on(running):
    second = flightgeo(*running.arguments())
    assert (second.returncode, "another service is already using the state folder" in second.stderr) == (
        2,
        True,
    )
    running.send(one_pass())
    assert running.fixes(1)


@pytest.mark.parametrize(
    ("config", "flags", "words"),
    [
        ("[store]\nsurvive = 'anything'", [], ["store.survive", "power-cut"]),
        ("[emitter]\naltitude = 5", [], ["altitude", "altitude_m"]),
        ("[security]\nkey = 'a.key_secret'", [], ["key and allowed"]),
        ("", ["--state", "config.toml"], ["config.toml", "is a file"]),
    ],
)
def test_a_mistake_stops_the_start_with_its_name(bench, config, flags, words):
    bench.config.write_text(config)
    refused = flightgeo(*bench.arguments(), *flags, cwd=bench.folder)
    assert refused.returncode == 2
    assert all(word in refused.stderr for word in words), refused.stderr


def test_a_damaged_store_is_reported_to_the_first_subscriber(bench):
    bench.state.mkdir()
    (bench.state / "banks.sqlite").write_text("rubbish")
    bench.start()
    assert (bench.state / bench.event("store_damaged")["file"]).read_text() == "rubbish"
    bench.send(one_pass())
    assert bench.fixes(PULSES)


def test_a_damaged_bank_starts_afresh_and_its_neighbour_goes_on(running):
    messages = one_pass(["hurt", "sound"])
    first, rest = split(messages, 5)
    running.send(first)
    running.fixes(10)
    running.stop()
    damage = "import sqlite3, sys; c = sqlite3.connect(sys.argv[1]); c.execute(sys.argv[2]); c.commit()"
    statement = "UPDATE banks SET pulses = 1 WHERE emitter = 'hurt'"
    subprocess.run([sys.executable, "-c", damage, running.state / "banks.sqlite", statement], check=True)
    running.start()
    running.send(rest)
    assert {fix["emitter"]: fix["pulses"] for fix in running.fixes(10)} == {"hurt": 5, "sound": 10}
    assert running.event("bank_damaged")["emitter"] == "hurt"


def test_on_a_full_disk_it_publishes_says_so_and_recovers(bench):
    bench.recordings = bench.folder / "recordings"
    bench.start()
    hard_limit = resource.getrlimit(resource.RLIMIT_FSIZE)[1]
    resource.prlimit(bench.process.pid, resource.RLIMIT_FSIZE, (0, hard_limit))
    bench.send(split(one_pass(), 5)[0])
    before = bench.fixes(5)
    assert bench.event("store_degraded") and bench.event("recorder_degraded")
    assert flightgeo("ctl", "status", "--state", bench.state).returncode == 3
    resource.prlimit(bench.process.pid, resource.RLIMIT_FSIZE, (hard_limit, hard_limit))
    assert bench.event("store_recovered") and bench.event("recorder_recovered")
    assert not bench.status().degraded
    bench.kill()
    bench.start()
    bench.send(one_pass())
    assert before + bench.fixes(5) == unbroken_fixes(one_pass())


def test_on_a_read_only_disk_it_starts_from_its_banks_and_recovers(running):
    # A mount that only this one process sees.
    script = 'mount --bind "$0" "$0" && mount -o remount,bind,ro "$0" && exec "$@"'
    read_only = ["unshare", "--map-root-user", "--mount", "sh", "-c", script, str(running.state)]
    if subprocess.run(["env", *read_only, "true"], capture_output=True).returncode:
        pytest.skip("this system gives a process no mounts of its own")
    running.send(split(one_pass(), 5)[0])
    before = running.fixes(5)
    running.kill()
    running.start(command=[*read_only, *FLIGHTGEO])
    running.send(one_pass())
    assert before + running.fixes(5) == unbroken_fixes(one_pass())
    assert running.event("store_degraded") and running.event("control_unavailable")
    inside = ["nsenter", f"--target={running.process.pid}", "--user", "--mount", "--preserve-credentials"]
    subprocess.run([*inside, "mount", "-o", "remount,bind,rw", running.state], check=True)
    running.event("store_recovered")
    assert running.status().store.unsaved_banks == 0


def test_the_loop_tells_systemd_that_it_is_ready_alive_and_stopping(bench):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(str(bench.folder / "notify"))
        systemd.settimeout(PATIENCE_S)
        bench.launch(env={"NOTIFY_SOCKET": str(bench.folder / "notify"), "WATCHDOG_USEC": "200000"})
        assert [systemd.recv(64) for _ in range(3)] == [b"READY=1", b"WATCHDOG=1", b"WATCHDOG=1"]
        bench.process.terminate()
        assert b"STOPPING=1" in iter(lambda: systemd.recv(64), None)
    assert bench.process.wait(PATIENCE_S) == 0


def test_a_log_that_nobody_reads_does_not_stall_the_service(bench):
    reader, writer = os.pipe()
    os.write(writer, bytes(fcntl.fcntl(writer, fcntl.F_GETPIPE_SZ)))
    bench.start(stderr=writer)
    bench.send([[b"toa"], *one_pass()])
    assert bench.fixes(PULSES) and bench.stop() == 0
    os.close(reader)
    os.close(writer)


def test_a_name_from_the_bus_cannot_drive_the_terminal(bench):
    screen, terminal = pty.openpty()
    bench.start(stderr=terminal)
    name = "\x1b]0;owned\x07\x9b"
    bench.send(split(one_pass([name]), 1)[0])
    bench.fixes(1)
    with bench.controller() as controller:
        controller.reset_emitter(name)
    shown = b""
    while b"owned" not in shown or not shown.endswith(b"\n"):
        shown += os.read(screen, 4_096)
    os.close(screen)
    os.close(terminal)
    assert b"\x1b]" not in shown and b"\x07" not in shown and "\x9b".encode() not in shown
    assert not shown.startswith(b"{")


def test_the_flight_process_carries_nothing_that_only_the_ground_the_paper_or_a_recording_uses(bench):
    bench.start(
        command=patched("import atexit, sys; atexit.register(lambda: print(*sys.modules, file=sys.stderr))")
    )
    bench.send(one_pass(["named", None]))
    assert bench.fixes(PULSES) and bench.status()
    assert "/_hashlib" not in Path(f"/proc/{bench.process.pid}/maps").read_text()
    assert bench.stop() == 0
    loaded = set((bench.folder / "log").read_text().splitlines()[-1].split())
    assert "zmq" in loaded
    assert not {"asyncio", "flightgeo_sim", "mcap", "numpy", *GROUND_MODULES} & loaded
