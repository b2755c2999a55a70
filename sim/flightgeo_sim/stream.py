"""One seeded run of a scenario, as the bus would carry it."""

from bisect import bisect_left
from collections.abc import Iterator
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from flightgeo_interfaces.telemetry import Nav, Toa
from flightgeo_sim.beacons import emissions
from flightgeo_sim.faults import Faults
from flightgeo_sim.formation import Formation
from flightgeo_sim.nature.atmosphere import Atmosphere
from flightgeo_sim.nature.ground import TrueGround
from flightgeo_sim.scenario import Scenario, to_ns
from flightgeo_sim.truth import Truth

# A message, after the true time at which it reaches the bus.
Timed = tuple[int, Nav | Toa | Truth]

# Enough to spread numpy's cost for each call, and few enough not to stall a paced stream.
_MESSAGES_PER_BLOCK = 2_000


class Run(NamedTuple):
    messages: list[Nav | Toa]
    truths: list[Truth]


def simulate(scenario: Scenario, seed: int | None = None, footprint: bool = False) -> Run:
    """A whole run in memory."""
    everything = [message for _, message in stream(scenario, seed, footprint)]
    return Run(
        [message for message in everything if not isinstance(message, Truth)],
        [message for message in everything if isinstance(message, Truth)],
    )


def stream(scenario: Scenario, seed: int | None = None, footprint: bool = False) -> Iterator[Timed]:
    """Messages in order of delivery, in constant memory. A pulse's truth comes before its detections.

    `seed` replaces the scenario's own. With `footprint`, even beacons that have a place are drawn.
    """
    # Each part has its own random numbers, so that turning one on leaves the others as they were.
    # A new part's go at the end, which keeps the messages of a seed.
    seeds = np.random.SeedSequence(scenario.file.seed if seed is None else seed).spawn(7)
    beacon_rng, error_rng, fault_rng, air_rng, oscillator_rng, drift_rng, ground_rng = map(
        np.random.default_rng, seeds
    )
    atmosphere = Atmosphere(scenario.file.atmosphere, scenario.start_ns, air_rng)
    formation = Formation(scenario, atmosphere, Faults(scenario, fault_rng), error_rng, oscillator_rng)
    pulses = emissions(scenario, TrueGround(scenario, ground_rng), beacon_rng, drift_rng, footprint)
    next_pulse = next(pulses, None)
    block_ns = _block_ns(scenario)
    waiting: list[Timed] = []
    for pass_ns in scenario.passes_ns:
        formation.begin_pass()
        nav_ns = scenario.nav_times_ns(pass_ns)
        last_ns = nav_ns[-1] + 1
        for begin_ns in range(nav_ns[0], last_ns, block_ns):
            end_ns = min(begin_ns + block_ns, last_ns)
            sent = []
            while next_pulse is not None and next_pulse.t_ns < end_ns:
                sent.append(next_pulse)
                next_pulse = next(pulses, None)
            first, stop = (-((nav_ns.start - t_ns) // nav_ns.step) for t_ns in (begin_ns, end_ns))
            waiting += formation.navigate(nav_ns[first:stop])
            waiting += formation.listen(sent)
            waiting += formation.false_detections(max(begin_ns, pass_ns[0]), min(end_ns, pass_ns[1]))
            waiting.sort(key=itemgetter(0))
            due = bisect_left(waiting, end_ns, key=itemgetter(0))
            yield from waiting[:due]
            del waiting[:due]
    yield from waiting


def _block_ns(scenario: Scenario) -> int:
    file = scenario.file
    per_satellite_per_s = (
        1 / file.navigation.period_s
        + sum(beacon.count / beacon.period_s for beacon in file.beacon)
        + file.receiver.false_detections_per_s
        + file.receiver.false_pulses_per_s
    )
    return max(1, to_ns(_MESSAGES_PER_BLOCK / (per_satellite_per_s * len(scenario.orbits))))
