"""Checks that replay's time grows in step with its input, and that its memory stays small.

Replays a number of detections and a tenth as many, as a table with an OEM and as JSON Lines.
"""

import argparse
import json
import math
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from flightgeo.geometry.body import EARTH
from flightgeo.geometry.orbits import KeplerOrbit, arrivals
from flightgeo.ground.time_scales import SECOND_NS, parse_time, utc_text

MAX_TIME_RATIO = 12.0
MAX_MEMORY_MB = 1_000.0

START_NS = parse_time("2026-01-05T00:00:00Z").t_ns
RADIUS_M = 7_000e3
REVOLUTION_S = math.tau * math.sqrt(RADIUS_M**3 / EARTH.gm_m3ps2)
FORMATION = {
    name: KeplerOrbit(EARTH, START_NS, RADIUS_M, 0.0, 60.0, node_deg, 0.0, anomaly_deg)
    for name, node_deg, anomaly_deg in (("A", 0.0, 0.0), ("B", 0.0, -2.0), ("C", 1.5, -1.5))
}
# A pulse's cost depends on its bank's age and on the formation's shape. So that every size has the same mix,
# each revolution brings one pass of new emitters, at the same part of the orbit.
EMITTERS_A_PASS = 100
EMITTER_SPACING_S = 2.0
PULSES_EACH = 33
PULSE_PERIOD_S = 5.0
SIGMA_NS = 20
NAV_STEP_S = 30
SETTINGS = '[emitter]\naltitude_above = "ellipsoid"\n[atmosphere]\ntroposphere = false\n'  # as simulated


class Cost(NamedTuple):
    seconds: float
    memory_mb: float


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--detections", type=int, default=1_000_000)
    parser.add_argument("--write", type=Path, metavar="FOLDER", help="only write the input files there")
    arguments = parser.parse_args()
    if arguments.write:
        write_files(arguments.write, arguments.detections)
        return 0

    holds = True
    sizes = (arguments.detections // 10, arguments.detections)
    with tempfile.TemporaryDirectory() as scratch:
        for size in sizes:
            # In another process: a child's peak memory starts at its parent's.
            flags = ["--detections", str(size), "--write", f"{scratch}/{size}"]
            subprocess.run([sys.executable, __file__, *flags], check=True)
        print(f"{'Input':14}{sizes[0]:>20,}{sizes[1]:>20,}  Time ratio")
        for label, names in (("Table and OEM", ["pass.csv", "orbits.oem"]), ("JSON Lines", ["pass.jsonl"])):
            small, large = (
                replay([Path(scratch, str(size), name) for name in names], size) for size in sizes
            )
            ratio = large.seconds / small.seconds
            cells = "".join(f"{cost.seconds:9.1f} s {cost.memory_mb:5.0f} MB" for cost in (small, large))
            print(f"{label:14}{cells}{ratio:12.1f}", flush=True)
            holds &= ratio <= MAX_TIME_RATIO and large.memory_mb < MAX_MEMORY_MB
    print(
        f"At most {MAX_TIME_RATIO:g} times the time, under {MAX_MEMORY_MB:g} MB: {'yes' if holds else 'NO'}"
    )
    return 0 if holds else 1


def replay(paths: list[Path], detections: int) -> Cost:
    """The time is the processor's, which other work on the machine disturbs least."""
    command = [sys.executable, "-P", "-m", "flightgeo", "replay", *map(str, paths)]
    command += ["--config", str(paths[0].with_name("settings.toml"))]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        assert process.stdout is not None
        fixes = sum(line.startswith(b'{"topic":"fix"') for line in process.stdout)
        _, status, usage = os.wait4(process.pid, 0)
    pulses = emitter_count(detections) * PULSES_EACH
    if status or fixes != pulses:
        raise SystemExit(f"replay gave {fixes:,} fixes for {pulses:,} pulses, and wait status {status}")
    return Cost(usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1_024 / 1e6)


def emitter_count(detections: int) -> int:
    return -(-detections // (PULSES_EACH * len(FORMATION)))


def write_files(folder: Path, detections: int) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "settings.toml").write_text(SETTINGS)
    rows = sorted(simulate(emitter_count(detections)))
    with (folder / "pass.csv").open("w") as table:
        table.write("time,sat,sigma_ns,emitter\n")
        table.writelines(f"{utc_text(t_ns)},{sat},{SIGMA_NS},{emitter}\n" for t_ns, sat, emitter in rows)

    messages = [
        {"topic": "toa", "sat": sat, "t_ns": t_ns, "sigma_ns": SIGMA_NS, "emitter": emitter}
        for t_ns, sat, emitter in rows
    ]
    times_ns = np.arange(START_NS - 60 * SECOND_NS, rows[-1][0] + 60 * SECOND_NS, NAV_STEP_S * SECOND_NS)
    with (folder / "orbits.oem").open("w") as oem:
        oem.write("CCSDS_OEM_VERS = 2.0\n")
        for sat, orbit in FORMATION.items():
            oem.write(f"META_START\nOBJECT_NAME = {sat}\nCENTER_NAME = EARTH\n")
            oem.write("REF_FRAME = ITRF\nTIME_SYSTEM = UTC\nMETA_STOP\n")
            for t_ns, pos_m, vel_mps in zip(
                *(a.tolist() for a in (times_ns, *orbit.states(times_ns))), strict=True
            ):
                print(utc_text(t_ns), *(value / 1e3 for value in pos_m + vel_mps), file=oem)
                state = {"t_ns": t_ns, "pos_m": pos_m, "vel_mps": vel_mps, "pos_sigma_m": 5.0}
                messages.append({"topic": "nav", "sat": sat, **state})
    messages.sort(key=lambda message: message["t_ns"])
    with (folder / "pass.jsonl").open("w") as lines:
        lines.writelines(json.dumps(message) + "\n" for message in messages)


def simulate(emitters: int) -> Iterator[tuple[int, str, str]]:
    """Each emitter lies up to 1,000 km from where the formation is half-way through its pulses."""
    random = np.random.default_rng(0)
    for number in range(emitters):
        revolution, place = divmod(number, EMITTERS_A_PASS)
        first_s = revolution * REVOLUTION_S + EMITTER_SPACING_S * (place + random.random())
        sent_s = first_s + PULSE_PERIOD_S * np.arange(PULSES_EACH)
        sent_ns = START_NS + np.rint(sent_s * 1e9).astype(np.int64)
        above_m = FORMATION["A"].states(sent_ns)[0][PULSES_EACH // 2] + random.uniform(-600e3, 600e3, 3)
        emitter_m = np.array(EARTH.foot_towards(tuple(above_m.tolist())))
        for sat, orbit in FORMATION.items():
            flight_ns = arrivals(EARTH, orbit, sent_ns, emitter_m, np.zeros(3)).flight_s * 1e9
            heard_ns = sent_ns + np.rint(random.normal(flight_ns, SIGMA_NS)).astype(np.int64)
            yield from ((t_ns, sat, f"E{number}") for t_ns in heard_ns.tolist())


if __name__ == "__main__":
    sys.exit(main())
