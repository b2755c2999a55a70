"""Telemetry for the benchmarks: the paper's formation, with as many emitters as asked for."""

from dataclasses import replace
from sys import intern
from typing import Any

from flightgeo.estimation.filter.pulse import Pulse
from flightgeo.geometry.body import EARTH
from flightgeo.geometry.vectors import isotropic, vec3
from flightgeo.tracking.stream.formation import Formation
from flightgeo.tracking.stream.groups import Detection
from flightgeo.tracking.stream.navigation import Satellite, State
from flightgeo.tracking.stream.pulses import pulse_of
from flightgeo_interfaces import Nav, Toa
from flightgeo_sim.scenario import Scenario, load_scenario
from flightgeo_sim.stream import Run, simulate
from flightgeo_sim.tables.beacon import BeaconTable

PAPER = load_scenario("paper")
REAL_WORLD = load_scenario("real-world")


def variant(duration_s: float = 100.0, frequencies: bool = False, **beacon: Any) -> Scenario:
    """Beacons drawn from the footprint: the paper's, or with frequencies those of the real world."""
    base = REAL_WORLD if frequencies else PAPER
    table = base.file.beacon[0] if frequencies else BeaconTable(name="B")
    table = table.model_copy(update={"name": "B", "in_view_s": duration_s, **beacon})
    file = base.file.model_copy(update={"beacon": [table]})
    return replace(base, file=file, passes_ns=[(base.start_ns, base.start_ns + int(duration_s * 1e9))])


def crowd(count: int, pulses: int, period_s: float = 10.0, **beacon: Any) -> Run:
    duration_s = (pulses + 1) * period_s
    return simulate(variant(duration_s, count=count, pulses=pulses, period_s=period_s, **beacon), 1)


def pulses_of(run: Run) -> list[Pulse]:
    """One beacon's pulses as an estimator takes them, so that every contender starts from the same input."""
    formation = Formation(EARTH)
    for nav in run.messages:
        if isinstance(nav, Nav):
            covariance_m2 = isotropic((nav.pos_sigma_m or 0.0) ** 2)
            satellite = formation.satellites.setdefault(nav.sat, Satellite(nav.sat, EARTH))
            satellite.add(State(nav.t_ns, vec3(nav.pos_m), vec3(nav.vel_mps), covariance_m2, 0.0), 0)
    heard = [
        Detection(intern(toa.sat), toa.t_ns, toa.sigma_ns, toa.freq_hz or 0.0, toa.freq_sigma_hz or 0.0)
        for toa in run.messages
        if isinstance(toa, Toa)
    ]
    size = len(formation.satellites)
    return [pulse_of(heard[i : i + size], formation) for i in range(0, len(heard), size)]
