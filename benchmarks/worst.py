"""The dearest pulses, through the whole tracker, with every kind of bad data."""

import gc
import time
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import banks
import numpy as np
import traffic
from rows import Effort, Row

from flightgeo.geometry.body import EARTH
from flightgeo.geometry.orbits import KeplerOrbit
from flightgeo.service.garbage import collect_young_garbage
from flightgeo.tracking.settings import TrackerSettings
from flightgeo.tracking.tracker import Tracker
from flightgeo_interfaces import Nav, Toa
from flightgeo_sim.stream import simulate
from flightgeo_sim.tables.faults import FaultTables

TIME, FREQUENCY = ["toa.t_ns"], ["toa.freq_hz"]
TROUBLES: dict[str, dict[str, Any]] = {
    "none": {},
    "a tenth of detections late": {"multipath": [{"share": 0.1}]},
    "half of them late": {"multipath": [{"share": 0.5}]},
    "a clock 1 µs off": {"misreport": [{"sat": "S1", "fields": TIME, "offset": 1e3}]},
    "a clock that steps": {"clock_step": [{"sat": "S1", "step_ns": 3e3, "from_s": 100}]},
    "an orbit 3 km off": {"misreport": [{"sat": "S1", "fields": ["nav.pos_m"], "offset": [2e3, 2e3, 1e3]}]},
    "noise ten times as stated": {"misreport": [{"fields": TIME, "noise_sigma": 200}]},
    "wild times": {"misreport": [{"fields": TIME, "noise_sigma": 5e4}]},
}
STEADY = {"emitter": {"carrier_jitter_hz": 5.0}}
MOVING = {"emitter": {"speed_sigma_mps": 5.0}}
ORBIT_ERRORS = {"navigation": {"bias_sigma_m": 100.0}}
# As under a steady load, at ten collections a second.
MESSAGES_A_COLLECTION = 2_000


def costs(messages: list[Nav | Toa], settings: dict[str, Any], repeats: int) -> np.ndarray:
    """Processor time for each message in units, with the service's garbage collection.

    The work repeats exactly, so the least of several runs has less noise. A shared machine's speed drifts,
    so the unit is timed beside each run.
    """
    runs = []
    for _ in range(repeats):
        tracker, spent_s = Tracker(TrackerSettings.model_validate(settings)), []
        unit_before_s = banks.unit_s()
        collect_young_garbage()
        for count, message in enumerate(messages, 1):
            began_s = time.thread_time()
            outputs = tracker.handle(message)
            if count % MESSAGES_A_COLLECTION == 0:
                collect_young_garbage()
            elapsed_s = time.thread_time() - began_s
            spent_s.append(elapsed_s / max(sum(topic == "fix" for topic, _ in outputs), 1))
        gc.enable()
        runs.append(np.array(spent_s) / (0.5 * (unit_before_s + banks.unit_s())))
    return np.min(runs, axis=0)


def troubled(receivers: int, frequencies: bool, trouble: str, emitters: int, pulses: int) -> list[Nav | Toa]:
    """Up to three receivers fly as in the paper. More are spread over 900 km."""
    scenario = traffic.variant(4.0 * (pulses + 1), frequencies, count=emitters, pulses=pulses, period_s=4.0)
    orbits = dict(list(scenario.orbits.items())[:receivers])
    if receivers > len(orbits):
        orbits = {
            f"S{k}": KeplerOrbit(EARTH, scenario.start_ns, 7_078e3, 0, 50, k % 8 - 4, 0, k // 8 - k % 3)
            for k in range(receivers)
        }
    file = scenario.file.model_copy(update={"fault": FaultTables.model_validate(TROUBLES[trouble])})
    return simulate(replace(scenario, file=file, orbits=orbits), 1).messages


def _worst(receivers: int, frequencies: bool, settings: dict[str, Any], effort: Effort) -> float:
    streams = (troubled(receivers, frequencies, each, effort.emitters, effort.pulses) for each in TROUBLES)
    return max(costs(messages, settings, effort.repeats).max() for messages in streams)


def few_receivers(effort: Effort) -> Iterator[Row]:
    worst = costs(traffic.crowd(effort.crowd, 10).messages, {}, effort.repeats).max()
    yield Row(f"Worst of {10 * effort.crowd:,} sound pulses, units", worst, high=150)
    for receivers, settings, label in (
        (1, STEADY, "1 receiver and a steady carrier"),
        (2, {}, "2 receivers"),
        (3, {}, "3 receivers"),
        (3, MOVING, "3 receivers and a mover"),
        (8, {}, "8 receivers"),
        (8, ORBIT_ERRORS, "8 receivers with orbit errors"),
    ):
        worst = max(
            _worst(receivers, frequencies, settings, effort)
            for frequencies in ([True] if receivers == 1 else [False, True])
        )
        yield Row(f"Worst pulse, {label}, units", worst, high=150)


def many_receivers(effort: Effort) -> Iterator[Row]:
    for frequencies, label in ((False, "times"), (True, "times and frequencies")):
        worst = _worst(
            64, frequencies, ORBIT_ERRORS, effort._replace(emitters=1, pulses=max(effort.pulses // 7, 3))
        )
        yield Row(
            f"Worst pulse, 64 receivers with orbit errors, {label}, units",
            worst,
            high=2_500,
        )


def unnamed_pulses(effort: Effort) -> Iterator[Row]:
    for count in (effort.crowd // 10, effort.crowd):
        beacons = {"named": False, "period_spread_s": 2.0, "jitter_s": 0.5}
        messages = traffic.crowd(count, 12, frequencies=True, **beacons).messages
        # The dearest of a pulse's three detections is the one that completes it.
        last = np.sort(costs(messages, {}, effort.repeats)[-6 * count :])[-2 * count :]
        yield Row(
            f"Median unnamed pulse among {count:,} emitters in view, units",
            np.median(last),
        )
