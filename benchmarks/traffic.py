"""Telemetry for the benchmarks: the paper's formation, with as many emitters as asked for."""

from dataclasses import replace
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
from flightgeo_sim.tables import BeaconTable

PAPER = load_scenario("paper")


def variant(duration_s: float = 100.0, receiver: dict[str, Any] | None = None, **beacon: Any) -> Scenario:
    """The paper's scenario with beacons drawn from the footprint."""
    file = PAPER.file.model_copy(
        update={
            "beacon": [BeaconTable(name="B", in_view_s=duration_s, **beacon)],
            "receiver": PAPER.file.receiver.model_copy(update=receiver),
        }
    )
    return replace(PAPER, file=file, passes_ns=[(PAPER.start_ns, PAPER.start_ns + int(duration_s * 1e9))])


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
        Detection(toa.sat, toa.t_ns, toa.sigma_ns, 0.0, 0.0) for toa in run.messages if isinstance(toa, Toa)
    ]
    size = len(formation.satellites)
    return [pulse_of(heard[i : i + size], formation) for i in range(0, len(heard), size)]
