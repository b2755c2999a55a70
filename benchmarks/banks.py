"""The estimator beside its peers, and the tracker's dearest cases. All times are processor time."""

import gc
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import traffic
from peers import FilterPyBank, StoneSoupBank, measurement
from rows import Row

from flightgeo.estimation.bank.advance import advance
from flightgeo.estimation.bank.bank import Bank
from flightgeo.estimation.bank.belief import modes
from flightgeo.estimation.filter.pulse import Pulse
from flightgeo.estimation.paper import method as paper
from flightgeo.estimation.paper.method import exact_model
from flightgeo.geometry.body import EARTH
from flightgeo.geometry.orbits import KeplerOrbit
from flightgeo.tracking.settings import TrackerSettings
from flightgeo.tracking.tracker import Tracker
from flightgeo_interfaces import Nav, Toa
from flightgeo_sim.scenario import Scenario
from flightgeo_sim.stream import simulate
from flightgeo_sim.tables import FaultTables, MultipathTable

RUNS = 200
EMITTERS_A_ROUND = 5


class OurBank:
    """The paper's two modes, as the peers have them."""

    def __init__(self, bank: Bank) -> None:
        self._bank = bank

    def update(self, pulse: Pulse) -> None:
        self._bank = paper.advance(self._bank, pulse)

    def mean_m(self) -> np.ndarray:
        return sum(mode.probability * np.array(mode.site.position_m) for mode in modes(self._bank, False))


def _seconds(step: Callable[[Any], object], inputs: list[Any]) -> float:
    began_s = time.thread_time()
    for each in inputs:
        step(each)
    return time.thread_time() - began_s


def against_peers() -> Iterator[Row]:
    """The contenders take turns run by run, so that a busy machine slows them alike."""
    settings = TrackerSettings()
    spent_s = dict.fromkeys(["ours", "FilterPy", "Stone Soup", "default", "young"], 0.0)
    errors_m2 = dict.fromkeys(["ours", "FilterPy", "Stone Soup"], 0.0)
    anywhere = traffic.variant()
    for seed in range(RUNS):
        run = simulate(traffic.PAPER, seed)
        pulses = traffic.pulses_of(run)
        start = paper.advance(Bank(exact_model(EARTH)), pulses[0])
        arrays = [measurement(pulse) for pulse in pulses[1:]]
        for name, bank, inputs in (
            ("ours", OurBank(start), pulses[1:]),
            ("FilterPy", FilterPyBank(modes(start, False)), arrays),
            ("Stone Soup", StoneSoupBank(modes(start, False)), arrays),
        ):
            spent_s[name] += _seconds(bank.update, inputs) / len(inputs) / RUNS
            errors_m2[name] += np.sum((bank.mean_m() - run.truths[-1].pos_m) ** 2) / RUNS

        settled = Bank(settings.model_for("B"))
        for pulse in pulses[:-1]:
            settled = advance(settled, pulse)[0]
        again = [pulses[-1]] * 10
        spent_s["default"] += _seconds(lambda pulse, bank=settled: advance(bank, pulse), again) / 10 / RUNS
        for k in range(EMITTERS_A_ROUND):
            messages = simulate(anywhere, seed * EMITTERS_A_ROUND + k).messages
            spent_s["young"] += _seconds(Tracker(settings).handle, messages) / EMITTERS_A_ROUND / RUNS

    for name, label in (("ours", "flightgeo"), ("FilterPy", "FilterPy"), ("Stone Soup", "Stone Soup")):
        yield Row(f"Two-mode update, {label}, µs", spent_s[name] * 1e6)
    for peer in ("FilterPy", "Stone Soup"):
        yield Row(f"RMS error / {peer}'s", (errors_m2["ours"] / errors_m2[peer]) ** 0.5, 0.97, 1.03)
        yield Row(f"Two-mode update, times as fast as {peer}", spent_s[peer] / spent_s["ours"], low=5)
    yield Row("Settled update on default settings, µs", spent_s["default"] * 1e6)
    yield Row(
        "First ten pulses, whole tracker, in FilterPy updates",
        spent_s["young"] / spent_s["FilterPy"],
        high=40,
    )


def _times_s(messages: list[Nav | Toa], settings: dict[str, Any] | None = None) -> list[float]:
    """The time of each message that gave a fix."""
    tracker, times_s = Tracker(TrackerSettings.model_validate(settings or {})), []
    gc.freeze()  # the input is not the tracker's to collect
    for message in messages:
        began_s = time.thread_time()
        outputs = tracker.handle(message)
        fixes = sum(topic == "fix" for topic, _ in outputs)
        times_s += [(time.thread_time() - began_s) / max(fixes, 1)] * fixes
    gc.unfreeze()
    return times_s


def _with_multipath(scenario: Scenario, share: float) -> Scenario:
    faults = FaultTables(multipath=[MultipathTable(share=share)])
    return replace(scenario, file=scenario.file.model_copy(update={"fault": faults}))


def worst_pulses() -> Iterator[Row]:
    yield Row("Worst pulse, clean data, ms", max(_times_s(traffic.crowd(1_000, 10).messages)) * 1e3)
    times_s = _times_s(simulate(_with_multipath(traffic.variant(count=200), 0.1), 1).messages)
    yield Row("Mean pulse of young banks, a tenth of detections late, ms", float(np.mean(times_s)) * 1e3)
    yield Row("Worst pulse, a tenth of detections late, ms", max(times_s) * 1e3)


def unnamed_pulses() -> Iterator[Row]:
    for count in (100, 1_000):
        beacons = {"named": False, "period_spread_s": 2.0, "jitter_s": 0.5, "carrier_sigma_hz": 1e3}
        times_s = _times_s(traffic.crowd(count, 12, receiver={"freq_sigma_hz": 0.2}, **beacons).messages)
        yield Row(
            f"Unnamed pulse among {count:,} emitters in view, µs",
            float(np.median(times_s[-2 * count :])) * 1e6,
        )


def many_receivers() -> Iterator[Row]:
    """The dearest pulses of all: a state for every satellite's clock and orbit, and bad detections."""
    for count, orbit_m in ((8, 0.0), (64, 0.0), (64, 100.0)):
        orbits = {
            f"S{k}": KeplerOrbit(EARTH, traffic.PAPER.start_ns, 7_078e3, 0, 50, k % 8 - 4, 0, k // 8 - k % 3)
            for k in range(count)
        }
        scenario = _with_multipath(replace(traffic.variant(count=2, pulses=3), orbits=orbits), 0.05)
        times_s = _times_s(simulate(scenario, 1).messages, {"navigation": {"bias_sigma_m": orbit_m}})
        errors = "clock and orbit errors" if orbit_m else "clock errors"
        yield Row(f"Worst pulse, {count} receivers with {errors}, 5 % late, ms", max(times_s) * 1e3)
