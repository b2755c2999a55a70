"""`flightgeo demo` as a process, and its view of each shipped scenario."""

import os
import re
import signal
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path

import pytest

from flightgeo.tracking.settings import TrackerSettings
from flightgeo.tracking.tracker import Tracker
from flightgeo_interfaces.fixes import Fix
from flightgeo_interfaces.housekeeping import Event
from flightgeo_sim.narration import Narrator
from flightgeo_sim.scenario import load_scenario
from flightgeo_sim.service_settings import service_settings
from flightgeo_sim.stream import simulate
from support.service import FLIGHTGEO, PATIENCE_S


@contextmanager
def demo():
    """The running demo and its children's ids. Afterwards, nothing of it may be left."""
    with tempfile.TemporaryDirectory(prefix="fg") as scratch:
        # These stand in for the ground extra's absence.
        absent = Path(scratch, "absent")
        absent.mkdir()
        for module in ("astropy", "erfa", "matplotlib", "rich", "sgp4"):
            (absent / f"{module}.py").write_text(f"raise ModuleNotFoundError(name='{module}')")
        with subprocess.Popen(
            [*FLIGHTGEO, "demo"],
            cwd=scratch,
            env={**os.environ, "TMPDIR": scratch, "PYTHONPATH": str(absent)},
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            process_group=0,
        ) as process:
            try:
                children = [int(pid) for pid in re.findall(r"process (\d+)", process.stdout.readline())]
                assert len(set(children)) == 2, process.stderr.read()
                yield process, children
            finally:
                process.terminate()
        assert list(Path(scratch).iterdir()) == [absent]
    for pid in children:
        with pytest.raises(ProcessLookupError):
            os.kill(pid, 0)


def test_the_demo_resolves_the_papers_beacon_with_no_extra_and_cleans_up():
    with demo() as (process, _):
        text, errors = process.communicate(timeout=PATIENCE_S)
    statuses = re.findall(r"(ambiguous|resolved)$", text, re.MULTILINE)
    assert (process.returncode, errors) == (0, "")
    assert (len(statuses), statuses[0], statuses[-1]) == (10, "ambiguous", "resolved")
    assert re.search(r"Resolved at 5\.5\d+N 9\.6\d+W", text)
    assert text.splitlines()[-1].startswith("Error against the truth: ")


@pytest.mark.parametrize(("send", "number"), [(os.killpg, signal.SIGINT), (os.kill, signal.SIGTERM)])
def test_an_interrupted_demo_cleans_up_quietly(send, number):
    with demo() as (process, _):
        send(process.pid, number)  # Ctrl-C reaches the whole group
        _, errors = process.communicate(timeout=PATIENCE_S)
    assert (process.returncode, errors) == (128 + number, "")


def test_the_demo_says_so_when_its_service_dies():
    with demo() as (process, (service, _)):
        os.kill(service, signal.SIGKILL)
        _, errors = process.communicate(timeout=PATIENCE_S)
    assert (process.returncode, "`flightgeo run` ended with status -9" in errors) == (1, True)


@pytest.mark.parametrize(
    ("name", "ending"),
    [
        ("paper-pair", r"Resolved at 5\.5\d+N 9\.6\d+W"),
        ("footprint", r"Resolved at .* from 10 pulses"),
        ("raft", r"Resolved at 43\.\d+N 47\.\d+W(.|\n)*It moves at"),
        ("hiker", r"Resolved at 28\.[78]\d+N 83\.9\d+E"),
        ("real-world", r"Resolved at .* from 10 pulses"),
        ("link-failure", r"Resolved at 43\.[12]\d+N 47\.[45]\d+W from 11 pulses"),
        ("one-satellite", r"ambiguous(.|\n)*pass 2(.|\n)*Resolved at 64\.[34]\d+N 16\.[78]\d+W"),
        (
            "calibration",
            r"S2: its clock is \+(3[7-9]|4[0-2])\d ns(.|\n)*\nbefore .* km .*\n.*\nafter .* \d+ m +\d+ m",
        ),
        ("mars-rover", r"pass 3(.|\n)*Resolved at 18\.4\d+N 77\.4\d+E"),
        ("unnamed", r"Resolved 20 of 20 beacons, and made 0 false tracks"),
    ],
)
def test_each_shipped_scenario_ends_with_its_beacons_found_and_fits_a_terminal(name, ending, capsys):
    scenario = load_scenario(name)
    tracker = Tracker(TrackerSettings.model_validate(service_settings(scenario)))
    outputs = [output for message in simulate(scenario).messages for output in tracker.handle(message)]
    narrator = Narrator(scenario, None)
    narrator.begin()
    for topic, fields in outputs + tracker.finish():
        if topic == "fix":
            narrator.take_fix(Fix(seq=0, **fields))
        else:
            narrator.take_event(Event(seq=0, **fields))
    narrator.end()
    text = capsys.readouterr().out
    assert re.search(ending, text), text
    assert max(map(len, text.splitlines())) <= 80
