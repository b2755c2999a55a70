"""Makes a store and a recording with today's formats. Run it for each new version; commit the folder.

PYTHONPATH=tests python tests/formats/freeze.py tests/formats/v2

A name that ends in "-killed" gets the store as a kill leaves it: with a journal, and with later pulses.
"""

import json
import os
import shutil
import sys
import time
from pathlib import Path

import numpy as np

from flightgeo.geometry.body import EARTH
from flightgeo_interfaces import to_map
from support.service import Bench
from support.sky import PAIR, PAPER, TEN, by_time, delayed

SETTINGS = """
[navigation]
bias_sigma_m = 2.0

[[emitter.override]]
match = "moving"
speed_sigma_mps = 1.0
carrier_jitter_hz = 0.1
carrier_drift_hzps = 1.0

[[reference]]
emitter = "settled"
lat_deg = 5.5
lon_deg = -9.6
alt_m = 0.0
"""
# Each stands for one shape of bank: its place, and how many pulses it has sent.
EMITTERS = {
    "settled": (5.5, -9.6, 10),
    "young": (8.0, -7.0, 2),
    "moving": (3.0, 12.0, 4),
    None: (-3.0, 11.0, 4),
}


def telemetry():
    rng, toas = np.random.default_rng(1), []
    for k, (name, (lat_deg, lon_deg, pulses)) in enumerate(EMITTERS.items()):
        hz = 0.2 if name in ("moving", None) else None
        toas += PAPER.toas(EARTH.position(lat_deg, lon_deg), TEN[-pulses:] + k, rng, emitter=name, hz=hz)
    toas += PAIR.toas(EARTH.position(12.0, -2.0), [95.0], rng, emitter="ridge")
    toas = delayed(toas, "S2", 90, 90, 5_000)  # leaves "settled" in doubt
    return by_time(PAPER.navs(np.arange(-4.0, 102.0, 5.0), rng) + toas)


def copy_store(state, folder):
    for name in ("banks.sqlite", "banks.journal"):
        if (state / name).exists():
            shutil.copy(state / name, folder)


if __name__ == "__main__":
    folder = Path(sys.argv[1]).resolve()
    folder.mkdir()
    with Bench(SETTINGS, record=True) as bench:
        os.chdir(bench.folder)  # relative endpoints keep local paths out of the recording
        bench.input, bench.output = "ipc://in", "ipc://out"
        bench.start()
        for message in telemetry():
            bench.send([to_map(message)])
            time.sleep(0.05)  # so that each pulse has its own commit
        fixes = bench.fixes(21)
        if folder.name.endswith("-killed"):
            copy_store(bench.state, folder)
        bench.stop()
        if not folder.name.endswith("-killed"):
            copy_store(bench.state, folder)
        shutil.copy(next(bench.recordings.glob("*.mcap")), folder / "recording.mcap")
    (folder / "settings.toml").write_text(SETTINGS.lstrip())
    summaries = [[fix["emitter"], fix["t_ns"], fix["pulses"], fix["mean"]] for fix in fixes]
    (folder / "fixes.jsonl").write_text("".join(json.dumps(summary) + "\n" for summary in summaries))
