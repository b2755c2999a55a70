"""`--cluster` as a user runs it, against a real scheduler and workers."""

import os
import shutil
import signal
import socket
import subprocess
import sys
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from distributed import Client

import flightgeo_sim
from flightgeo.cli.sim import opener_for_workers
from flightgeo.ground.planning.study import Plan, run_study
from flightgeo.ground.workers.cluster import Cluster
from flightgeo.ground.workers.cores import Cores
from flightgeo_interfaces.codec import to_map
from flightgeo_sim.scenario import load_scenario
from flightgeo_sim.stream import simulate
from support.cluster import DaskBench
from support.scenarios import write_scenario
from support.service import FLIGHTGEO, PATIENCE_S, Bench, flightgeo, wait_until

EXAMPLES = Path(__file__).parents[3] / "examples"
MARS_GRID = Path(__file__).parents[2] / "terrain" / "format-1.grid"
STUDY = ["study", "paper", "--runs", "24", "--method", "paper", "--json", "--plot", "study.svg"]


@pytest.fixture(scope="module")
def dask(tmp_path_factory):
    with DaskBench(tmp_path_factory.mktemp("dask")) as bench:
        bench.add_worker()
        with Client(bench.address, set_as_default=False) as bench.client:
            bench.client.wait_for_workers(1, PATIENCE_S)
            yield bench


def start(*arguments, cwd):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    return subprocess.Popen([*FLIGHTGEO, *arguments], cwd=cwd, text=True, **pipes)


def test_a_study_gives_the_local_figures_though_a_worker_is_killed_while_it_holds_tasks(dask, tmp_path):
    (survivor,) = dask.client.nthreads()
    doomed = dask.add_worker()
    dask.client.wait_for_workers(2, PATIENCE_S)
    doomed.send_signal(signal.SIGSTOP)  # it keeps what it is given, so the study cannot end without it
    with start(*STUDY, "--cluster", dask.address, cwd=tmp_path) as study:
        try:
            wait_until(
                lambda: any(tasks for name, tasks in dask.client.processing().items() if name != survivor),
                "a task on the doomed worker",
            )
        finally:
            doomed.kill()
        figures, errors = study.communicate(timeout=PATIENCE_S)
    assert (study.returncode, errors) == (0, "")
    assert figures == flightgeo(*STUDY, "--workers", 1, cwd=tmp_path).stdout


def test_coverage_takes_its_orbit_file_along(dask, tmp_path):
    shutil.copy(EXAMPLES / "formation.oem", tmp_path)
    (tmp_path / "real.toml").write_text('duration_s = 50\norbit_files = ["formation.oem"]\n')
    for name, where in (("here", ["--workers", 1]), ("there", ["--cluster", dask.address])):
        done = flightgeo("coverage", "real.toml", "--size", 9, "--plot", f"{name}.svg", *where, cwd=tmp_path)
        assert (done.returncode, done.stderr) == (0, "")
    grid = (tmp_path / "there.csv").read_text()
    assert (grid, grid.count("\n") > 30) == ((tmp_path / "here.csv").read_text(), True)


def test_a_study_takes_its_terrain_grid_along(dask, tmp_path):
    shutil.copy(MARS_GRID, tmp_path / "own.grid")
    top = 'body = "mars"\nduration_s = 30\nterrain_grids = ["own.grid"]'
    beacon = '[[beacon]]\nname = "b"\nlat_deg = 0.5\nlon_deg = 179.5\naltitude_above = "terrain"'
    satellites = "".join(
        f'[[satellite]]\nname = "S{k}"\naltitude_m = 4e5\ninclination_deg = 70\nnode_deg = {172 + k % 2}\n'
        f"mean_anomaly_deg = {k}\n"
        for k in range(3)
    )
    path = write_scenario(tmp_path, top, beacon, satellites)
    assert simulate(load_scenario(path)).truths[0].alt_m == pytest.approx(-1_350, abs=20)
    plan = Plan(opener_for_workers(load_scenario(path)), ("mixture",), 4, 1)
    here = run_study(plan, Cores(1))["mixture"]
    with Cluster(dask.address, print) as cluster:
        # The grid is gone once the first result is in, and the later runs must not miss it.
        there = run_study(plan, cluster, partial((tmp_path / "own.grid").unlink, missing_ok=True))["mixture"]
    np.testing.assert_array_equal(here.finals, there.finals)


def test_verifying_an_archive_says_all_that_it_says_locally(dask):
    messages = [to_map(message) for message in simulate(load_scenario("paper")).messages]
    with Bench(record=True) as bench:
        for third in range(3):  # each start of the service begins a file
            bench.start()
            bench.send(part := messages[third * len(messages) // 3 :][: len(messages) // 3])
            bench.status_after(len(part))
            bench.stop()
        _, middle, last = sorted(bench.recordings.glob("*.mcap"))
        middle.unlink()
        last.write_bytes(last.read_bytes()[:-40])
        here, there = (
            flightgeo("replay", "recordings", "--verify", "--export", "fixes.csv", *where, cwd=bench.folder)
            for where in ([], ["--cluster", dask.address])
        )
    assert (there.returncode, there.stdout, there.stderr) == (0, here.stdout, here.stderr)
    assert '"topic":"fix"' in there.stdout
    assert there.stderr.count(f"warning: recordings/{last.name}") == 2  # the gap before it, and its cut end


@pytest.mark.parametrize(
    ("line", "said"),
    [
        ("# a later commit", "has another version of flightgeo"),
        ("raise ImportError('absent')", "cannot run this"),
    ],
)
def test_a_worker_with_other_code_or_none_is_refused(tmp_path, line, said):
    other = shutil.copytree(Path(flightgeo_sim.__file__).parent, tmp_path / "other" / "flightgeo_sim")
    with (other / "__init__.py").open("a") as source:
        source.write(line)
    with DaskBench(tmp_path) as bench:
        bench.add_worker(PYTHONPATH=os.pathsep.join([str(other.parent), os.environ.get("PYTHONPATH", "")]))
        done = flightgeo(*STUDY, "--cluster", bench.address, cwd=tmp_path)
    assert (done.returncode, done.stdout) == (2, "")
    assert said in done.stderr


def test_a_scheduler_that_does_not_answer_is_named(tmp_path):
    with socket.socket() as unanswered:
        unanswered.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unanswered.getsockname()[1]}"
        impatient = {**os.environ, "DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT": "200ms"}
        done = flightgeo(*STUDY, "--cluster", address, cwd=tmp_path, env=impatient)
    assert done.returncode == 2
    assert done.stderr.startswith(f"flightgeo study: no Dask scheduler answers at {address}")


def test_only_a_verification_under_the_recorded_settings_goes_to_a_cluster(dask):
    done = flightgeo("replay", EXAMPLES / "pass.csv", "--cluster", dask.address)
    assert (done.returncode, "--cluster goes with --verify" in done.stderr) == (2, True)


def test_the_missing_extra_is_named():
    program = "import sys; sys.modules['distributed'] = None; from flightgeo.cli.arguments import *; "
    program += "open_cluster('127.0.0.1:1')"
    done = subprocess.run([sys.executable, "-P", "-c", program], capture_output=True, text=True)
    assert "pip install '.[cluster]'" in done.stderr
