"""Writes pass.csv and formation.oem beside this file: three satellites fly north over Italy.

The pulses are simulated, with the errors that the default settings assume.
"""

import csv
from pathlib import Path

import numpy as np

from flightgeo.geometry.body import EARTH
from flightgeo.geometry.orbits import KeplerOrbit, arrivals, in_view
from flightgeo.ground.time_scales import SECOND_NS, parse_time, utc_text

START_NS = parse_time("2026-06-01T09:30:00Z").t_ns
DURATION_S = 480
SIGMA_NS = 20
CLOCK_SIGMA_NS = 20

FORMATION = {
    name: KeplerOrbit(EARTH, START_NS, EARTH.radius_m + 560e3, 0.0, 97.6, node_deg, 0.0, anomaly_deg, j2=True)
    for name, node_deg, anomaly_deg in (
        ("KITE-A", 20.0, 27.0),
        ("KITE-B", 20.0, 25.0),
        ("KITE-C", 21.2, 26.1),
    )
}
# Latitude, longitude, altitude; and the first pulse, the period and the count.
EMITTERS = {
    "RAFT-SARDINIA": ((39.2, 6.9, 0.0), (20.0, 17.3, 24)),
    "TRAWLER-IONIAN": ((37.9, 18.2, 0.0), (11.0, 21.1, 17)),
    "HIKER-APUANE": ((44.03, 10.3, 640.0), (120.0, 50.0, 7)),
    "BUOY-ADRIATIC": ((42.4, 16.6, 0.0), (205.0, 1.0, 1)),
}


def write_orbits(path: Path) -> None:
    t_ns = START_NS + np.arange(-120, DURATION_S + 121, 30) * SECOND_NS
    stamps = [utc_text(t)[:23] for t in t_ns.tolist()]
    lines = ["CCSDS_OEM_VERS = 2.0", "COMMENT A simulated formation"]
    lines += [f"CREATION_DATE = {stamps[0]}", "ORIGINATOR = FLIGHTGEO"]
    for name, orbit in FORMATION.items():
        lines += ["", "META_START", f"OBJECT_NAME = {name}", f"OBJECT_ID = {name}", "CENTER_NAME = EARTH"]
        lines += ["REF_FRAME = ITRF2020", "TIME_SYSTEM = UTC"]
        lines += [f"START_TIME = {stamps[0]}", f"STOP_TIME = {stamps[-1]}"]
        lines += ["INTERPOLATION = LAGRANGE", "INTERPOLATION_DEGREE = 7", "META_STOP", ""]
        for stamp, pos_m, vel_mps in zip(stamps, *orbit.states(t_ns), strict=True):
            numbers = [f"{km:13.6f}" for km in pos_m / 1e3] + [f"{kmps:12.9f}" for kmps in vel_mps / 1e3]
            lines.append(" ".join([stamp, *numbers]))
    path.write_text("\n".join(lines) + "\n")


def write_detections(path: Path) -> None:
    random = np.random.default_rng(1)
    rows = []
    for sat, orbit in FORMATION.items():
        clock_ns = random.normal(0, CLOCK_SIGMA_NS)
        for emitter, (place, (first_s, period_s, count)) in EMITTERS.items():
            emitter_m = EARTH.position(*place)
            sent_ns = START_NS + np.rint((first_s + period_s * np.arange(count)) * 1e9).astype(np.int64)
            heard = arrivals(EARTH, orbit, sent_ns, np.array(emitter_m), np.zeros(3))
            late_ns = heard.flight_s * 1e9 + random.normal(clock_ns, SIGMA_NS, count)
            visible = in_view(np.array(emitter_m), np.array(EARTH.up(emitter_m)), heard.position_m, 5.0)
            t_ns = (sent_ns + np.rint(late_ns).astype(np.int64))[visible]
            rows += [(utc_text(t), sat, SIGMA_NS, emitter) for t in t_ns.tolist()]
    with path.open("w", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows(
            [("time", "sat", "sigma_ns", "emitter"), *sorted(rows)]
        )


if __name__ == "__main__":
    write_orbits(Path(__file__).with_name("formation.oem"))
    write_detections(Path(__file__).with_name("pass.csv"))
