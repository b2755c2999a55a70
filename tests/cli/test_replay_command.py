import csv
import json
import math
import os
import pty
import re
import runpy
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest

from support import orbit_texts as made
from support.service import FLIGHTGEO, PATIENCE_S, Bench, flightgeo

EXAMPLES = Path(__file__).parents[2] / "examples"
EXAMPLE = [EXAMPLES / "pass.csv", EXAMPLES / "formation.oem"]
MESSAGES = sorted(made.navigation(range(0, 121, 10)) + made.detections(), key=lambda each: each["t_ns"])
JSON_LINES = "".join(json.dumps(message) + "\n" for message in MESSAGES)


def fixes_in(run):
    return [line for line in map(json.loads, run.stdout.splitlines()) if line["topic"] == "fix"]


def test_json_lines_stream_from_a_pipe_without_the_ground_extra():
    program = (
        "import sys; from flightgeo.cli.main import GROUND_MODULES, main;"
        "sys.modules.update(dict.fromkeys(GROUND_MODULES)); sys.exit(main())"
    )
    command = [sys.executable, "-c", program, "replay", "/dev/stdin"]
    run = subprocess.run(
        command, input="junk\n" + JSON_LINES, capture_output=True, text=True, timeout=PATIENCE_S
    )
    assert run.returncode == 0
    assert [fix["seq"] for fix in fixes_in(run)] == list(range(8))
    assert "/dev/stdin:1:" in run.stderr


def test_example_gives_the_places_that_its_readme_states(tmp_path):
    run = flightgeo("replay", *EXAMPLE, "--export", tmp_path / "a.csv", "--export", tmp_path / "a.geojson")
    assert run.returncode == 0
    assert json.loads((tmp_path / "a.geojson").read_text())["type"] == "FeatureCollection"
    with (tmp_path / "a.csv").open(encoding="utf-8-sig") as file:
        found = {row["emitter"]: row for row in csv.DictReader(file) if row["mode"] == "1"}
    stated = re.findall(r"`(\S+)` \| ([\d.]+)° N \| ([\d.]+)° E", (EXAMPLES / "README.md").read_text())
    assert len(stated) == len(found) == 4
    for name, lat_deg, lon_deg in stated:
        north_deg, east_deg = (
            float(found[name][k]) - float(v) for k, v in (("lat_deg", lat_deg), ("lon_deg", lon_deg))
        )
        miss_m = 111e3 * math.hypot(north_deg, east_deg * math.cos(math.radians(float(lat_deg))))
        assert miss_m < float(found[name]["semi_major_m"]) < 2_000


def test_example_is_what_its_script_makes(tmp_path):
    runpy.run_path(str(EXAMPLES / "make_example.py"))["write_orbits"](tmp_path / "formation.oem")
    assert (tmp_path / "formation.oem").read_text() == EXAMPLE[1].read_text()


def test_terminal_gets_progress_and_a_table_in_which_names_stay_text(tmp_path):
    (tmp_path / "in.jsonl").write_text(JSON_LINES.replace('"B"', r'"[red]\u001b[9m"'))
    screen, terminal = pty.openpty()
    command = [*FLIGHTGEO, "replay", tmp_path / "in.jsonl"]
    environment = os.environ | {"TERM": "xterm", "COLUMNS": "120"}
    with subprocess.Popen(command, stdout=terminal, stderr=terminal, env=environment) as process:
        os.close(terminal)
        shown = b""
        with suppress(OSError):  # how a terminal ends
            while chunk := os.read(screen, 65_536):
                shown += chunk
    os.close(screen)
    assert process.returncode == 0
    assert [part for part in (b"Replaying", rb"[red]\x1b[9m", b"1 resolved") if part not in shown] == []
    assert b"\x1b[9m" not in shown
    assert b'"topic"' not in shown
    assert shown.index(b"The data shows no fault") < shown.index(b"Most probable place")


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        (["--export", "pass.csv"], "overwrite an input"),
        (["--verify"], "no file is a recording"),
        (["absent"], "absent"),
        (["--column", "vessel=emiter"], "Did you mean 'emitter'?"),
    ],
)
def test_refusal_comes_before_any_output(tmp_path, flags, said):
    (tmp_path / "pass.csv").write_bytes(EXAMPLE[0].read_bytes())
    run = flightgeo("replay", "pass.csv", EXAMPLE[1], *flags, cwd=tmp_path)
    assert (run.returncode, run.stdout) == (2, "")
    assert said in run.stderr
    assert (tmp_path / "pass.csv").read_bytes() == EXAMPLE[0].read_bytes()


def test_flags_say_what_a_table_does_not(tmp_path):
    rows = []
    for row in made.detections():
        seconds, nanoseconds = divmod(row["t_ns"] - made.START_NS, 10**9)
        rows.append(
            f"{row['sat'].replace('L01', 'lead')},{made.stamp(seconds)[:19]}.{nanoseconds:09},0.02,B\n"
        )
    (tmp_path / "odd.csv").write_text("sat,time,noise,vessel\n" + "".join(rows))
    (tmp_path / "clean.csv").write_text(made.table(made.detections()))
    (tmp_path / "a.oem").write_text(made.formation_oem())
    flags = ["--time-scale=gps", "--column=noise=sigma_us", "--column=vessel=emitter", "--satellite=Lead=L01"]
    run = flightgeo("replay", "odd.csv", "a.oem", *flags, cwd=tmp_path)
    assert (run.stdout, run.stderr) == (flightgeo("replay", "clean.csv", "a.oem", cwd=tmp_path).stdout, "")
    assert len(fixes_in(run)) == 8


def test_input_of_no_use_exits_with_its_likely_cause_and_still_gets_a_report(tmp_path):
    (tmp_path / "in.jsonl").write_text(re.sub(r'(?<="t_ns": )(\d+)', r'"\1"', JSON_LINES))
    run = flightgeo("replay", "in.jsonl", "--export", "report.html", cwd=tmp_path)
    assert run.returncode == 2
    for text in (run.stderr.splitlines()[-1], (tmp_path / "report.html").read_text()):
        assert "the numbers in t_ns are in quotation marks" in text


def test_refusal_quotes_names_as_text(tmp_path):
    (tmp_path / "a.oem").write_text(made.formation_oem(CENTER_NAME="\x1b[9m"))
    assert r"\x1b[9m is not supported" in flightgeo("replay", EXAMPLE[0], tmp_path / "a.oem").stderr


@pytest.fixture(scope="module")
def flight():
    with Bench(record=True) as bench:
        bench.start()
        bench.send(MESSAGES)
        live = bench.fixes(8)
        bench.stop()
        yield bench.recordings, live


def test_folder_of_recordings_gives_the_live_fixes_and_verifies(flight):
    recordings, live = flight
    run = flightgeo("replay", recordings, "--verify")
    assert run.returncode == 0
    assert fixes_in(run) == [{"topic": "fix", **fix} for fix in live]


def test_other_settings_give_other_fixes_and_fail_verification(flight, tmp_path):
    recordings, live = flight
    (tmp_path / "what-if.toml").write_text("[clock]\nbias_sigma_ns = 500.0\n")
    run = flightgeo("replay", *recordings.glob("*.mcap"), "--verify", "--config", tmp_path / "what-if.toml")
    assert run.returncode == 1
    sizes_m = [fixes[-1]["modes"][0]["ellipse"]["semi_major_m"] for fixes in (live, fixes_in(run))]
    assert sizes_m[1] > 2 * sizes_m[0]


def test_truncated_recording_is_a_warning(flight, tmp_path):
    (whole,) = flight[0].glob("*.mcap")
    (tmp_path / "cut").write_bytes(whole.read_bytes()[: whole.stat().st_size // 2])
    (tmp_path / "stub").write_bytes(whole.read_bytes()[:3])
    run = flightgeo("replay", tmp_path / "cut", tmp_path / "stub")
    assert run.returncode == 0
    assert f"warning: {tmp_path / 'cut'}" in run.stderr


@pytest.mark.parametrize(
    ("other", "said"), [(EXAMPLE[0], "cannot be merged"), ("--satellite=A=B", "for other files")]
)
def test_recording_is_replayed_only_as_it_was_flown(flight, other, said):
    run = flightgeo("replay", flight[0], other)
    assert run.returncode == 2
    assert said in run.stderr
