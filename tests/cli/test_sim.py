"""`flightgeo sim` as a process, alone and against `flightgeo run`."""

import json
import subprocess
import time
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path
from xml.etree import ElementTree

import msgpack
import numpy as np
import pytest
import zmq

from flightgeo.cli.keys import write_key_pair
from flightgeo.cli.sim import open_scenario
from flightgeo_sim.scenario import shipped_scenarios
from flightgeo_sim.stream import simulate
from support.scenarios import of_topic, write_scenario
from support.service import FLIGHTGEO, PATIENCE_S, Bench, flightgeo

EXAMPLE_OEM = Path(__file__).parents[2] / "examples" / "formation.oem"


@pytest.fixture
def bench():
    with Bench() as bench:
        bench.input = f"ipc://{bench.folder}/sim"  # the simulator binds it, in place of the bench's feed
        yield bench


def check(bench, *arguments):
    return flightgeo("sim", *arguments, "--check", "--input", bench.input, "--output", bench.output)


def failures(report):
    return {
        case.get("name")
        for case in ElementTree.parse(report).iter("testcase")
        if case.find("failure") is not None
    }


@contextmanager
def simulator(*arguments):
    with subprocess.Popen(
        [*FLIGHTGEO, "sim", *map(str, arguments)], stderr=subprocess.PIPE, text=True
    ) as process:
        try:
            yield process
        finally:
            process.kill()


def test_a_late_and_slow_subscriber_loses_nothing(bench):
    # More than the subscriber's queue holds, so that the end is still on its way when the simulator is done.
    scenario = write_scenario(bench.folder, "duration_s = 200")
    lines = flightgeo("sim", scenario, "--jsonl", "-").stdout.splitlines()
    with simulator(scenario, "--unpaced", "--input", bench.input) as process:
        assert "waiting for a subscriber" in process.stderr.readline()
        reader = bench.socket(zmq.SUB)
        reader.set(zmq.RCVHWM, 10)
        reader.subscribe(b"")
        reader.connect(bench.input)
        reader.poll(PATIENCE_S * 1e3)
        time.sleep(0.5)
        received = []
        while len(received) < len(lines) and reader.poll(10_000):
            topic, body = reader.recv_multipart()
            received.append({"topic": topic.decode(), **msgpack.unpackb(body)})
        assert process.wait(PATIENCE_S) == 0
    assert len(received) == len(lines) > 200
    assert received == [json.loads(line) for line in lines]


def test_the_live_service_gives_the_fixes_of_a_replay_of_the_same_run(bench):
    bench.config.write_text(flightgeo("sim", "paper", "--settings").stdout)
    bench.launch()
    bench.wait_for("status")
    assert flightgeo("sim", "paper", "--seed=5", "--speed=500", "--input", bench.input).returncode == 0
    live = bench.fixes(10)

    assert flightgeo("sim", "paper", "--seed=5", "--jsonl", bench.folder / "run.jsonl").returncode == 0
    replay = flightgeo("replay", bench.folder / "run.jsonl", "--config", bench.config)
    replayed = [line for line in map(json.loads, replay.stdout.splitlines()) if line["topic"] == "fix"]
    assert [fix["modes"] for fix in live] == [fix["modes"] for fix in replayed]
    best = live[-1]["modes"][0]
    assert (best["lat_deg"], best["lon_deg"]) == pytest.approx((5.5646, -9.6494), abs=0.04)


def test_checks_repeat_against_one_service_with_keys_and_fail_when_they_should(bench):
    for name in ("service", "sim"):
        write_key_pair(bench.folder / name)
    bench.config.write_text('[security]\nkey = "service.key_secret"\nallowed = ["sim.key"]')
    bench.launch()
    report = bench.folder / "report.xml"
    flags = ["--key", bench.folder / "sim.key_secret", "--service-key", bench.folder / "service.key"]
    first, again = (check(bench, "hardware-in-the-loop", "--junit", report, *flags) for _ in range(2))
    assert (first.returncode, again.returncode, failures(report)) == (0, 0, set()), (
        first.stdout + again.stdout
    )
    assert first.stdout == again.stdout

    # The service takes each satellite's position on trust, so it cannot know that these are all off.
    biased = bench.folder / "biased.toml"
    text = shipped_scenarios()["paper"].read_text()
    biased.write_text(text.replace("[navigation]", "[navigation]\nbias_sigma_m = 2_000"))
    assert check(bench, biased, "--junit", report, *flags).returncode == 1
    assert failures(report) & {"resolved but wrong", "beacons resolved"}

    refused = check(bench, "mars-rover", *flags)
    assert (refused.returncode, "the service is set to earth" in refused.stderr) == (2, True)
    stranger = check(bench, "paper", "--timeout=1.5", "--junit", report)
    assert (stranger.returncode, failures(report)) == (1, {"service answers"})


def test_publishing_to_nobody_gives_up_after_the_timeout(bench):
    result = flightgeo("sim", "paper", "--input", bench.input, "--timeout=0.1")
    assert (result.returncode, "nobody subscribed" in result.stderr) == (1, True)


@pytest.mark.parametrize(
    ("flags", "complaint"),
    [
        (["--speed=0"], "not a number from 0.001"),
        (["--junit=report.xml"], "go with --check"),
        (["--jsonl=missing/run.jsonl"], "cannot write missing/run.jsonl"),
    ],
)
def test_bad_flags_are_refused_with_the_cause(tmp_path, flags, complaint):
    result = flightgeo("sim", "paper", *flags, cwd=tmp_path)
    assert (result.returncode, complaint in result.stderr) == (2, True)


def test_satellites_from_an_orbit_file_fly_where_its_records_say(tmp_path):
    top = f"duration_s = 300\norbit_files = ['{EXAMPLE_OEM}']\nstart_gps = 2026-06-01T09:30:18"  # 09:30 UTC
    tables = '[[beacon]]\nname = "Rome"\nlat_deg = 41.9\nlon_deg = 12.5\n[navigation]\npos_sigma_m = 0'
    run = simulate(open_scenario(write_scenario(tmp_path, top, tables, satellites="")))
    record = next(
        line for line in EXAMPLE_OEM.read_text().splitlines() if line.startswith("2026-06-01T09:30:00")
    )
    t_ns = int((datetime(2026, 6, 1, 9, 30, 18) - datetime(1980, 1, 6)).total_seconds()) * 10**9
    (nav,) = [nav for nav in of_topic(run.messages, "nav", "KITE-A") if nav.t_ns == t_ns]
    np.testing.assert_allclose(nav.pos_m, [1e3 * float(km) for km in record.split()[1:4]], rtol=0, atol=0.01)
    assert len({toa.sat for toa in of_topic(run.messages, "toa")}) == 3
