"""The bound on horizontal error at each place that a formation sees (Leiter and Gurfil, Figs. 3 and 4)."""

import dataclasses
import math
from collections.abc import Callable
from typing import Final, NamedTuple

import numpy as np
from numpy.typing import NDArray

from flightgeo.estimation.bounds import error_bounds_m
from flightgeo.estimation.filter.pulse import Pulse
from flightgeo.geometry.orbits import in_view
from flightgeo.ground.drawing.outlines import Array, normals_under, to_lon_lat, to_normals, to_surface_m
from flightgeo.ground.planning.bounds import ideal_reception, world_models
from flightgeo.ground.workers.jobs import Workers
from flightgeo_interfaces.errors import InputError
from flightgeo_sim.scenario import Scenario
from flightgeo_sim.schedule import nominal_times_ns
from flightgeo_sim.tables.beacon import BeaconTable
from flightgeo_sim.visibility import NEEDS_TWO, satellites_text

MAX_PULSES: Final = 20_000
_SURVEY_STEP_DEG: Final = 2.0
_SURVEY_PULSES: Final = 200


class Grid(NamedTuple):
    """Rows are latitudes. Longitudes rise without a jump, so they may pass 180."""

    lats_deg: Array
    lons_deg: Array

    def normals(self) -> Array:
        return to_normals(np.stack(np.meshgrid(self.lons_deg, self.lats_deg), axis=-1))


class Coverage(NamedTuple):
    """For each point of a grid. The bound is NaN where no pulse is heard, and infinite where too few are."""

    toa_sigma_ns: float
    pulses: NDArray[np.int64]
    bounds_m: Array


class Survey:
    """The pulses of one kind of beacon, ready to be heard from any place."""

    def __init__(self, scenario: Scenario, beacon: str | None, toa_sigma_ns: float | None = None) -> None:
        if toa_sigma_ns is not None:
            receiver = scenario.file.receiver.model_copy(update={"toa_sigma_ns": toa_sigma_ns})
            scenario = dataclasses.replace(
                scenario, file=scenario.file.model_copy(update={"receiver": receiver})
            )
        self.scenario = scenario
        self.beacon = scenario.pick_beacon(beacon)
        self.needed = scenario.satellites_needed(self.beacon)
        if self.needed > len(scenario.orbits):
            raise InputError(f"{scenario.name}: beacon {self.beacon.name!r} {NEEDS_TWO}")
        (self.model,) = world_models(scenario, self.beacon.names()[:1]).values()
        self.times_ns = _pulse_times_ns(scenario, self.beacon)
        states = [orbit.states(np.array(self.times_ns, dtype=np.int64)) for orbit in scenario.orbits.values()]
        self.satellites_m = np.stack(
            [positions_m for positions_m, _ in states], axis=1
        )  # pulse, satellite, axis

        # Where only a share of detections has a frequency, one fixed draw says which.
        share = scenario.file.receiver.frequency_share
        self._measured = measured = np.random.default_rng(0).random(self.satellites_m.shape[:2]) < share
        self._receptions = [
            [
                ideal_reception(
                    scenario,
                    sat,
                    pos_m[k].tolist(),
                    vel_mps[k].tolist(),
                    self.beacon.carrier_hz if has_freq else None,
                )
                for sat, (pos_m, vel_mps), has_freq in zip(scenario.orbits, states, measured[k], strict=True)
            ]
            for k in range(len(self.times_ns))
        ]

    def at(self, lat_deg: float, lon_deg: float) -> tuple[int, float]:
        """How many pulses from a place tell of it, and the bound after the last of them."""
        position_m = self.scenario.mapped_place_m(self.beacon, lat_deg, lon_deg)
        up = to_normals(np.array([lon_deg, lat_deg]))
        seen = in_view(
            np.array(position_m), up, self.satellites_m, self.scenario.file.receiver.min_elevation_deg
        )
        telling = (seen.sum(axis=1) >= 2) | ((seen & self._measured).sum(axis=1) >= self.needed)
        pulses = [
            Pulse(
                self.times_ns[k],
                [self._receptions[k][sat] for sat in np.flatnonzero(seen[k])],
                self.beacon.carrier_hz,
            )
            for k in np.flatnonzero(telling)
        ]
        return len(pulses), error_bounds_m(self.model, position_m, pulses)[-1] if pulses else math.nan

    def grid(self, size: int) -> Grid:
        """`size` by `size` points that span the footprint."""
        body, step_deg = self.scenario.body, _SURVEY_STEP_DEG
        world = Grid(np.arange(-90.0, 90.1, step_deg), np.arange(-180.0, 180.0, step_deg))
        formations_m = self.satellites_m[:: 1 + len(self.times_ns) // _SURVEY_PULSES]
        # The places under the satellites catch a footprint that is smaller than a step.
        normals = np.vstack(
            [world.normals().reshape(-1, 3), normals_under(body, formations_m.reshape(-1, 3))]
        )
        places_m = to_surface_m(body, normals, self.beacon.altitude_m)
        lowest_deg = self.scenario.file.receiver.min_elevation_deg
        heard = np.zeros(len(normals), dtype=bool)
        for formation_m in formations_m:
            seen = in_view(places_m[:, None], normals[:, None], formation_m, lowest_deg)
            heard |= seen.sum(axis=1) >= self.needed
        if not heard.any():
            raise InputError(
                f"{self.scenario.name}: no place sees {satellites_text(self.needed)} at once, "
                f"{lowest_deg:g}° above its horizon"
            )
        lons_deg, lats_deg = to_lon_lat(normals[heard]).T
        south_deg, north_deg = max(-90.0, lats_deg.min() - step_deg), min(90.0, lats_deg.max() + step_deg)
        return Grid(np.linspace(south_deg, north_deg, size), np.linspace(*_longitude_span(lons_deg), size))


def map_coverage(
    make_survey: Callable[[], Survey], grid: Grid, workers: Workers, on_row: Callable[[], None] = lambda: None
) -> Coverage:
    """`make_survey` is pickled for the workers."""
    rows = []
    for row in workers.map(_row_function, (make_survey, grid), grid.lats_deg.tolist()):
        rows.append(row)
        on_row()
    values = np.array(rows)
    return Coverage(
        make_survey().scenario.file.receiver.toa_sigma_ns, values[..., 0].astype(np.int64), values[..., 1]
    )


def bound_quantile_m(grid: Grid, coverage: Coverage, share: float) -> float:
    """The bound that this share of the footprint's area stays under."""
    heard = coverage.pulses > 0
    areas = np.broadcast_to(np.cos(np.radians(grid.lats_deg))[:, None], heard.shape)[heard]
    order = np.argsort(coverage.bounds_m[heard])
    rank = np.searchsorted(np.cumsum(areas[order]), share * areas.sum())
    return float(coverage.bounds_m[heard][order[rank]]) if heard.any() else math.nan


def _row_function(plan: tuple[Callable[[], Survey], Grid]) -> Callable[[float], list[tuple[int, float]]]:
    make_survey, grid = plan
    survey = make_survey()
    return lambda lat_deg: [survey.at(lat_deg, lon_deg) for lon_deg in grid.lons_deg.tolist()]


def _pulse_times_ns(scenario: Scenario, beacon: BeaconTable) -> list[int]:
    times_ns = nominal_times_ns(scenario, beacon, MAX_PULSES + 1)
    if not times_ns:
        raise InputError(
            f"{scenario.name}: beacon {beacon.name!r} sends no pulse while the satellites listen"
        )
    if len(times_ns) > MAX_PULSES:
        raise InputError(
            f"{scenario.name}: beacon {beacon.name!r} sends more than {MAX_PULSES:,} pulses, "
            "too many to map. Shorten the scenario, or set the beacon's `pulses`"
        )
    return times_ns


def _longitude_span(lons_deg: Array) -> tuple[float, float]:
    """The shortest span that holds them all, with a margin."""
    ordered = np.sort(lons_deg)
    gaps_deg = np.diff(ordered, append=ordered[0] + 360.0)
    widest = int(np.argmax(gaps_deg))
    if gaps_deg[widest] < 5 * _SURVEY_STEP_DEG:
        return -180.0, 180.0
    west_deg = float(ordered[(widest + 1) % len(ordered)])
    return west_deg - _SURVEY_STEP_DEG, west_deg + 360.0 - float(gaps_deg[widest]) + _SURVEY_STEP_DEG
