"""The estimator beside its peers. All times are processor time."""

import math
import time
from collections.abc import Callable, Iterator
from statistics import median
from typing import Any

import numpy as np
import traffic
from effects_peer import FilterPyEffects, heard
from peers import FilterPyBank, measurement
from rows import Effort, Row

from flightgeo.estimation.bank.advance import advance
from flightgeo.estimation.bank.bank import Bank
from flightgeo.estimation.bank.belief import modes
from flightgeo.estimation.filter.pulse import Pulse
from flightgeo.estimation.mixture.modes import Mode
from flightgeo.estimation.paper import method as paper
from flightgeo.estimation.paper.method import exact_model
from flightgeo.geometry.body import EARTH
from flightgeo.tracking.settings import TrackerSettings
from flightgeo.tracking.tracker import Tracker
from flightgeo_sim.stream import simulate

EMITTERS_A_ROUND = 20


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


def _paper_pass(seed: int) -> tuple[Bank, list[Pulse], np.ndarray]:
    """The bank after the first pulse, the other pulses, and the truth."""
    run = simulate(traffic.PAPER, seed)
    first, *others = traffic.pulses_of(run)
    return paper.advance(Bank(exact_model(EARTH)), first), others, np.array(run.truths[-1].pos_m)


def unit_s() -> float:
    """One update of FilterPy's two-mode bank, on this machine as it runs just now."""
    start, pulses, _ = _paper_pass(0)
    arrays = [measurement(pulse) for pulse in pulses]
    return median(_seconds(FilterPyBank(modes(start, False)).update, arrays) for _ in range(50)) / len(arrays)


def beside_filterpy(effort: Effort) -> Iterator[Row]:
    return _two_modes("FilterPy", FilterPyBank, effort.passes)


def beside_stone_soup(effort: Effort) -> Iterator[Row]:
    from stone_soup import StoneSoupBank  # an emulated run has only FilterPy

    return _two_modes("Stone Soup", StoneSoupBank, effort.passes)


def _two_modes(peer: str, peer_bank: Callable[[list[Mode]], Any], passes: int) -> Iterator[Row]:
    """The two take turns pass by pass, so that a busy machine slows them alike."""
    spent_s, errors_m2 = np.zeros(2), np.zeros(2)
    for seed in range(passes):
        start, pulses, truth_m = _paper_pass(seed)
        arrays = [measurement(pulse) for pulse in pulses]
        for i, (bank, inputs) in enumerate(
            ((OurBank(start), pulses), (peer_bank(modes(start, False)), arrays))
        ):
            spent_s[i] += _seconds(bank.update, inputs) / len(inputs) / passes
            errors_m2[i] += np.sum((bank.mean_m() - truth_m) ** 2)
    yield Row("Two-mode update, flightgeo, µs", spent_s[0] * 1e6)
    yield Row(f"Two-mode update, {peer}, µs", spent_s[1] * 1e6)
    yield Row(f"RMS error / {peer}'s", (errors_m2[0] / errors_m2[1]) ** 0.5, 0.97, 1.03)
    yield Row(f"Two-mode update, times as fast as {peer}", spent_s[1] / spent_s[0], low=20)


class OurEffects:
    def __init__(self, bank: Bank) -> None:
        self.bank = bank

    def update(self, pulse: Pulse) -> None:
        self.bank = advance(self.bank, pulse)[0]


def every_effect(effort: Effort) -> Iterator[Row]:
    """Both carry one settled filter through the second half of a pass, and must end at the same place."""
    ours_s = theirs_s = 0.0
    gaps, updates = [], 0
    scenario = traffic.variant(300.0, True, period_s=5.0)
    for seed in range(effort.passes // 4):
        pulses = traffic.pulses_of(simulate(scenario, seed))
        earlier, later = pulses[: len(pulses) // 2], pulses[len(pulses) // 2 :]
        arrays = [heard(pulse) for pulse in later]
        ours = OurEffects(Bank(TrackerSettings().model_for("B")))
        _seconds(ours.update, earlier)
        if len(ours.bank.filters) != 1:
            continue
        # Each is timed straight after its own preparation, so that neither starts from the other's caches.
        start = ours.bank.leader()
        ours_s += _seconds(ours.update, later)
        theirs = FilterPyEffects(start, [each.sat for each in later[0].receptions])
        theirs_s += _seconds(theirs.update, arrays)
        updates += len(later)
        leader = ours.bank.leader()
        gap_m = np.linalg.norm(theirs.position_m() - leader.centre().position_m)
        gaps.append(gap_m / leader.spread().major_m2 ** 0.5)
    yield Row("Settled update with every effect, flightgeo, µs", ours_s / updates * 1e6)
    yield Row("Settled update with every effect, FilterPy, µs", theirs_s / updates * 1e6)
    yield Row("Median gap between their fixes, sigmas", median(gaps), high=0.1)
    yield Row("Settled update with every effect, times as fast as FilterPy", theirs_s / ours_s, low=10)


def first_pulses(effort: Effort) -> Iterator[Row]:
    for frequencies, label, most in ((False, "times", 20.0), (True, "times and frequencies", math.inf)):
        anywhere, units = traffic.variant(100.0, frequencies), []
        for first in range(0, effort.passes, EMITTERS_A_ROUND):
            seeds = range(first, first + EMITTERS_A_ROUND)
            streams = [simulate(anywhere, seed).messages for seed in seeds]
            spent_s = sum(_seconds(Tracker(TrackerSettings()).handle, messages) for messages in streams)
            units.append(spent_s / len(streams) / unit_s())
        yield Row(f"A new emitter's first ten pulses, {label}, units", float(np.mean(units)), high=most)
