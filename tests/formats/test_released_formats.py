"""What users stored with any released version still opens, whole. The folders here never change."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from flightgeo.geometry.body import EARTH
from flightgeo_interfaces import to_map
from support.service import Bench, flightgeo
from support.sky import PAPER, is_found

every_version = pytest.mark.parametrize(
    "folder", sorted(Path(__file__).parent.glob("v*")), ids=lambda path: path.name
)


def published(folder):
    return [json.loads(line) for line in (folder / "fixes.jsonl").read_text().splitlines()]


def assert_same_fix(fix, emitter, t_ns, pulses, mean):
    """A later estimator may differ in its digits, but not by much of the fix's own uncertainty."""
    assert (fix["emitter"], fix["t_ns"], fix["pulses"]) == (emitter, t_ns, pulses)
    assert fix["mean"]["pos_m"] == pytest.approx(mean["pos_m"], abs=0.1 * np.sqrt(np.trace(mean["cov_m2"])))


@every_version
def test_a_store_opens_with_every_bank_and_carries_on(folder):
    latest = {summary[0]: summary for summary in published(folder)}
    with Bench((folder / "settings.toml").read_text()) as bench:
        bench.state.mkdir()
        for path in folder.glob("banks.*"):
            shutil.copy(path, bench.state)
        bench.start()
        with bench.controller() as controller:
            assert len(list(controller.emitters())) == len(latest) == 5
            for emitter, summary in latest.items():
                assert_same_fix(controller.fix(emitter).model_dump(), *summary)
        places = {"settled": EARTH.position(5.5, -9.6), "young": EARTH.position(8.0, -7.0)}
        toas = [toa for name, place_m in places.items() for toa in PAPER.toas(place_m, [110.0], emitter=name)]
        bench.send(to_map(message) for message in PAPER.navs([109.0]) + toas)
        for fix in bench.fixes(2):
            assert fix["pulses"] == latest[fix["emitter"]][2] + 1 and is_found(fix, places[fix["emitter"]])
        assert {event["severity"] for event in bench.heard["event"]} <= {"info"}


@every_version
def test_a_recording_replays_to_the_fixes_of_its_flight(folder):
    result = flightgeo("replay", folder / "recording.mcap")
    fixes = [message for message in map(json.loads, result.stdout.splitlines()) if message["topic"] == "fix"]
    assert result.returncode == 0
    for fix, summary in zip(fixes, published(folder), strict=True):
        assert_same_fix(fix, *summary)
