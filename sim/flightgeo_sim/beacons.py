"""Transmitters: where each is, when it sends, and on what carrier."""

import heapq
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from flightgeo.geometry.body import Body, east_north
from flightgeo.geometry.vectors import Vec3, plus_scaled, scaled
from flightgeo_interfaces.errors import InputError
from flightgeo_sim.footprint import draw_ground
from flightgeo_sim.gauss_markov import GaussMarkov
from flightgeo_sim.nature.carrier import CarrierDeparture
from flightgeo_sim.nature.ground import TrueGround
from flightgeo_sim.scenario import Scenario, to_ns
from flightgeo_sim.schedule import due_times_ns
from flightgeo_sim.tables.beacon import BeaconTable
from flightgeo_sim.visibility import satellites_text

_STILL: Vec3 = (0.0, 0.0, 0.0)
_CLIMB_STEP_S = 0.01


class Emission(NamedTuple):
    t_ns: int
    emitter: str | None  # None: a false pulse
    named: bool
    up: Vec3
    position_m: Vec3
    velocity_mps: Vec3
    carrier_hz: float


def emissions(
    scenario: Scenario,
    ground: TrueGround,
    rng: np.random.Generator,
    drift_rng: np.random.Generator,
    footprint: bool,
) -> Iterator[Emission]:
    """Every pulse sent during the passes, in order of time."""
    sources = [_false_pulses(scenario, rng)]
    for table in scenario.file.beacon:
        for name, up in zip(table.names(), _places(scenario, table, rng, footprint), strict=True):
            departure = CarrierDeparture(scenario, table, drift_rng)
            sources.append(_pulses(scenario, table, name, up, ground, departure, rng))
    return heapq.merge(*sources, key=lambda emission: emission.t_ns)


def stray_carrier_hz(scenario: Scenario, rng: np.random.Generator) -> float:
    """False signals lie among the beacons' own carriers, where they confuse most."""
    tables = scenario.file.beacon or [BeaconTable(name="stray")]
    table = tables[rng.integers(len(tables))]
    return rng.normal(table.carrier_hz, math.hypot(table.carrier_sigma_hz, table.carrier_jitter_hz))


def _places(scenario: Scenario, table: BeaconTable, rng: np.random.Generator, footprint: bool) -> list[Vec3]:
    """Each beacon's first place, as its normal."""
    body = scenario.body
    if table.lat_deg is not None and table.lon_deg is not None and (table.reference or not footprint):
        return [body.up(body.position(table.lat_deg, table.lon_deg))] * table.count
    first_ns = scenario.start_ns + to_ns(table.first_s)
    begin_ns, end_ns = next(
        (span for span in scenario.passes_ns if span[1] > first_ns), scenario.passes_ns[-1]
    )
    begin_ns = min(max(begin_ns, first_ns), end_ns)
    span_ns = (begin_ns, min(end_ns, begin_ns + to_ns(table.in_view_s)))
    needed = min(scenario.satellites_needed(table), len(scenario.orbits))
    for satellites in (len(scenario.orbits), needed):
        if (ups := draw_ground(scenario, span_ns, satellites, table.count, rng)) is not None:
            return [(x, y, z) for x, y, z in ups.tolist()]
    raise InputError(
        f"{scenario.name}: beacon {table.name!r}: no ground keeps {satellites_text(needed)} in view for "
        f"{(span_ns[1] - span_ns[0]) / 1e9:g} s. Shorten in_view_s, or give lat_deg and lon_deg"
    )


def _pulses(
    scenario: Scenario,
    table: BeaconTable,
    name: str,
    up: Vec3,
    ground: TrueGround,
    departure: CarrierDeparture,
    rng: np.random.Generator,
) -> Iterator[Emission]:
    body, surface = scenario.body, table.altitude_above
    altitude_m = rng.normal(table.altitude_m, table.altitude_sigma_m)
    carrier_hz = rng.normal(table.carrier_hz, table.carrier_sigma_hz)
    wander = GaussMarkov(table.speed_sigma_mps, table.speed_tau_s, 2, rng)
    steady_mps = np.array([table.east_mps, table.north_mps])
    position_m, velocity_mps = _raised(body, up, ground.height_m(surface, up) + altitude_m), _STILL
    last_ns = scenario.start_ns
    for t_ns in _schedule(scenario, table, rng):
        if table.moves:
            step_s, last_ns = (t_ns - last_ns) * 1e-9, t_ns
            east_m, north_m = (wander.advance(step_s) + steady_mps * step_s).tolist()
            up = body.up(plus_scaled(position_m, _level(up, east_m, north_m), 1.0))
            ground_m = ground.height_m(surface, up)
            position_m = _raised(body, up, ground_m + altitude_m)
            velocity_mps = _level(up, *(wander.value + steady_mps).tolist())
            if surface != "ellipsoid":
                ahead = body.up(plus_scaled(position_m, velocity_mps, _CLIMB_STEP_S))
                climb_mps = (ground.height_m(surface, ahead) - ground_m) / _CLIMB_STEP_S
                velocity_mps = plus_scaled(velocity_mps, up, climb_mps)
        sent_hz = rng.normal(carrier_hz + departure.at_hz(t_ns), table.carrier_jitter_hz)
        yield Emission(t_ns, name, table.named, up, position_m, velocity_mps, sent_hz)


def _schedule(scenario: Scenario, table: BeaconTable, rng: np.random.Generator) -> Iterator[int]:
    period_ns = max(1, to_ns(table.period_s + table.period_spread_s * rng.uniform(-1, 1)))
    # Beacons of a kind do not send in step.
    first_ns = scenario.start_ns + to_ns(table.first_s) + (table.count > 1) * int(period_ns * rng.random())
    sent = 0
    for due_ns, pass_end_ns in due_times_ns(scenario, table, first_ns, period_ns):
        t_ns = due_ns + to_ns(table.jitter_s * rng.random())
        if sent == table.pulses:
            return
        if t_ns < pass_end_ns:
            sent += 1
            yield t_ns


def _false_pulses(scenario: Scenario, rng: np.random.Generator) -> Iterator[Emission]:
    """Bursts that come once from somewhere in view, as lightning or a passing radar's do."""
    rate_per_s = scenario.file.receiver.false_pulses_per_s
    for t_ns, end_ns in scenario.passes_ns if rate_per_s > 0.0 else []:
        while (t_ns := t_ns + to_ns(min(1e9, rng.exponential() / rate_per_s))) < end_ns:
            if (ups := draw_ground(scenario, (t_ns, t_ns), 1, 1, rng)) is not None:
                x, y, z = ups[0].tolist()
                ground_m = scenario.body.foot_with_up((x, y, z))
                yield Emission(
                    t_ns, None, False, (x, y, z), ground_m, _STILL, stray_carrier_hz(scenario, rng)
                )


def _raised(body: Body, up: Vec3, altitude_m: float) -> Vec3:
    return plus_scaled(body.foot_with_up(up), up, altitude_m)


def _level(up: Vec3, eastwards: float, northwards: float) -> Vec3:
    east, north = east_north(up)
    return plus_scaled(scaled(east, eastwards), north, northwards)
