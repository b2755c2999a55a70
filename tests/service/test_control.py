import json
import os
import pty
import signal
import subprocess
from contextlib import suppress
from datetime import datetime, timedelta

import msgpack
import pytest
import zmq

from flightgeo_interfaces import CommandError, Controller, from_map
from support.service import FLIGHTGEO, PATIENCE_S, flightgeo, wait_until
from support.traffic import PULSES, SECOND_NS, one_pass, split


def test_ctl_prints_json_and_its_exit_status_tells_the_outcome(running):
    running.send(one_pass(["a\x1b"]))
    published = running.fixes(PULSES)[-1]

    def ctl(*words):
        return flightgeo("ctl", *words, "--state", running.state, "--timeout", PATIENCE_S)

    assert json.loads(ctl("fix", "a\x1b").stdout)["modes"] == published["modes"]
    assert json.loads(ctl("emitters").stdout) == {
        "emitter": "a\x1b",
        "t_ns": published["t_ns"],
        "pulses": PULSES,
    }
    status = ctl("status")
    assert (status.returncode, json.loads(status.stdout)["accepted"]["command"]) == (0, 3)
    unknown = ctl("reset-emitter", "b\x1b")
    assert (unknown.returncode, unknown.stderr) == (2, "flightgeo ctl: no emitter named 'b\\x1b'\n")
    running.kill()
    assert flightgeo("ctl", "noop", "--state", running.state, "--timeout", 0.05).returncode == 1


def test_resets_do_what_they_say_and_survive_a_kill(running):
    running.send(split(one_pass(["a", "b"]), 2)[0])
    running.fixes(4)
    with running.controller() as controller:
        controller.reset_counters()
        status = controller.status()
        assert (status.fixes, status.pulses, status.accepted["toa"], status.store.banks) == (0, 0, 0, 2)
        controller.reset_emitter("a")
    running.kill()
    running.start()
    with running.controller() as controller:
        assert [summary.emitter for summary in controller.emitters()] == ["b"]
        assert controller.fix("b").pulses == 2
        with pytest.raises(CommandError, match="'a'"):
            controller.fix("a")
        controller.reset_all()
        assert (controller.status().t_ns, list(controller.emitters())) == (None, [])
    running.send(one_pass(["b"], later_ns=-100 * SECOND_NS))
    assert [fix["pulses"] for fix in running.fixes(PULSES)] == list(range(1, PULSES + 1))


def test_the_list_of_emitters_goes_past_one_page(running):
    names = [f"E{index:03}" for index in range(101)]
    running.send(split(one_pass(names), 1)[0])
    running.fixes(len(names))
    with running.controller() as controller:
        assert [summary.emitter for summary in controller.emitters()] == names


def test_a_subscriber_that_was_away_gets_each_latest_fix_as_published_across_a_kill(running):
    names = [f"E{index:03}" for index in range(104)]
    running.send(split(one_pass(names), 1)[0])
    running.send(split(split(one_pass(names[:2]), 1)[1], 1)[0])
    published = running.fixes(106)
    running.kill()
    running.config.write_text("[emitter]\naltitude_sigma_m = 0")
    running.start()
    with running.controller() as controller:
        controller.reset_emitter("E002")
        assert list(controller.fixes()) == [from_map({"topic": "fix", **fix}) for fix in published[3:]]
        assert list(controller.fixes(105)) == []
        with pytest.raises(CommandError, match="after_seq"):
            list(controller.fixes(-2))
    listed = flightgeo("ctl", "fixes", "--after-seq", 103, "--state", running.state, "--timeout", PATIENCE_S)
    assert [json.loads(line)["seq"] for line in listed.stdout.splitlines()] == [104, 105]


def test_a_reset_that_went_unanswered_never_runs(running):
    running.send(split(one_pass(), 1)[0])
    running.fixes(1)
    asker = running.socket(zmq.REQ)
    asker.connect(f"ipc://{running.state}/control.sock")
    asker.send_multipart([b"command", msgpack.packb({"name": "noop"})])
    clock_ns = msgpack.unpackb(asker.recv_multipart()[1])["clock_ns"]
    with Controller(running.state, timeout_s=0.2) as controller:
        wait_until(lambda: answers(controller), "a connection")
        running.process.send_signal(signal.SIGSTOP)
        asker.send_multipart(
            [b"command", msgpack.packb({"name": "reset-all", "expires_ns": clock_ns + 10**8})]
        )
        with pytest.raises(TimeoutError):
            controller.reset_all()
        running.process.send_signal(signal.SIGCONT)
        assert "expired" in msgpack.unpackb(asker.recv_multipart()[1])["error"]
        wait_until(lambda: answers(controller), "the queue to empty")
    assert running.status().store.banks == 1


def answers(controller):
    try:
        return controller.noop() is None
    except TimeoutError:
        return False


def test_a_malformed_command_is_answered_and_counted(running):
    asker = running.socket(zmq.REQ)
    asker.rcvtimeo = int(PATIENCE_S * 1e3)
    asker.connect(f"ipc://{running.state}/control.sock")
    bodies = [b"\xc1", msgpack.packb({"name": "explode"}), msgpack.packb({"name": "reset-emitter"})]
    for request in ([b""], [b"x"] * 20, *([b"command", body] for body in bodies)):
        asker.send_multipart(request)
        assert msgpack.unpackb(asker.recv_multipart()[1])["error"]
    assert running.status().rejected["command"] == 5


def test_the_socket_is_the_owners_alone_however_deep_the_folder(bench):
    bench.state = bench.folder / ("deep" * 30)
    bench.start()
    assert (bench.state / "control.sock").stat().st_mode & 0o777 == 0o600
    assert bench.status().accepted["command"] == 0


def test_status_makes_a_bad_clock_obvious(running):
    running.send(bad_clock_pass())
    assert running.event("satellite_suspect")["sat"] == "S2"
    satellites = running.status().satellites
    assert [name for name, satellite in satellites.items() if satellite.suspect] == ["S2"]


def bad_clock_pass():
    """From the sixth pulse on, S2's clock is 20 us late."""
    first, rest = split(one_pass([f"E{index}" for index in range(10)]), 5)
    is_late = [message["topic"] == "toa" and message["sat"] == "S2" for message in rest]
    return first + [{**m, "t_ns": m["t_ns"] + 20_000 * late} for m, late in zip(rest, is_late, strict=True)]


def on_a_terminal(bench, *words):
    screen, terminal = pty.openpty()
    command = [*FLIGHTGEO, "ctl", *words, "--state", str(bench.state), "--timeout", str(PATIENCE_S)]
    with subprocess.Popen(command, stdout=terminal, env={**os.environ, "PYTHONIOENCODING": "utf-8"}):
        os.close(terminal)
        shown = b""
        with suppress(OSError):  # Linux ends a terminal's output with an error.
            while part := os.read(screen, 4_096):
                shown += part
    os.close(screen)
    return shown.decode()


def test_ctl_shows_people_tables_with_dates_and_no_control_characters(bench):
    bench.config.write_text("[input]\nsilent_after_s = 3600")  # On a busy machine, the commands outlast 10 s.
    bench.start()
    bench.send(one_pass(["a\x1b[2J"]))
    last = bench.fixes(PULSES)[-1]
    when = f"{datetime(1980, 1, 6) + timedelta(seconds=last['t_ns'] // SECOND_NS):%Y-%m-%d %H:%M:%S}"
    place = f"{last['modes'][0]['lat_deg']:.4f}°N"
    for words, wanted in (
        (["emitters"], ["a\\x1b[2J", when]),
        (["fixes"], ["resolved", when, place]),
        (["fix", "a\x1b[2J"], ["10 pulses", when, place, "S3"]),
        (["status"], ["running", when[:16], "30 toa", bench.input, "S3"]),
    ):
        shown = on_a_terminal(bench, *words)
        assert all(text in shown for text in wanted) and "\x1b" not in shown and "t_ns" not in shown, shown
    assert json.loads(on_a_terminal(bench, "emitters", "--json"))["t_ns"] == last["t_ns"]
