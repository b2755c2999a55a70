"""When a place is in view of enough satellites, and why a beacon is never heard."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from flightgeo.geometry.orbits import Floats, Times
from flightgeo.geometry.vectors import Vec3
from flightgeo_sim.scenario import Scenario, to_ns
from flightgeo_sim.schedule import nominal_times_ns
from flightgeo_sim.tables.beacon import BeaconTable

DAY_NS = 86_400 * 10**9
NEEDS_TWO = (
    "cannot be located by one satellite, unless it is named and has steady_carrier = true, "
    "and [receiver] has a freq_sigma_hz"
)

_SECOND_NS = 10**9
_STEP_NS = 10 * _SECOND_NS  # a shorter window may be missed
_STEPS_AT_ONCE = 2_000
_DAYS_SEARCHED = 7
_PULSES_SEARCHED = 20_000


class Window(NamedTuple):
    """From its first second in view, up to its first second out of view or the end of the search."""

    begin_ns: int
    end_ns: int
    highest_deg: float  # the elevation that the needed number of satellites reach at once
    satellites: int  # the most that are in view at once


class Lookout:
    """A place that needs some number of the scenario's satellites in view at once."""

    def __init__(self, scenario: Scenario, place_m: Vec3, needed: int) -> None:
        self._scenario = scenario
        self._place_m = np.array(place_m)
        self._up = np.array(scenario.body.up(place_m))
        self._needed = needed

    def is_seen(self, times_ns: Times) -> NDArray[np.bool_]:
        return np.asarray(self._counts(self._elevations_deg(times_ns)) >= self._needed)

    def windows(self, begin_ns: int, end_ns: int) -> Iterator[Window]:
        rise_ns = begin_ns if self.is_seen(np.array([begin_ns]))[0] else None
        for change_ns in self._changes_ns(begin_ns, end_ns):
            if rise_ns is not None:
                yield self._window(rise_ns, change_ns)
            rise_ns = change_ns if rise_ns is None else None
        if rise_ns is not None and rise_ns < end_ns:
            yield self._window(rise_ns, end_ns)

    def _changes_ns(self, begin_ns: int, end_ns: int) -> Iterator[int]:
        for block_ns in range(begin_ns, end_ns, _STEPS_AT_ONCE * _STEP_NS):
            times_ns = _steps_ns(block_ns, min(end_ns, block_ns + _STEPS_AT_ONCE * _STEP_NS), _STEP_NS)
            for index in np.flatnonzero(np.diff(self.is_seen(times_ns))):
                seconds_ns = _steps_ns(int(times_ns[index]), int(times_ns[index + 1]), _SECOND_NS)
                seen = self.is_seen(seconds_ns)
                yield int(seconds_ns[np.argmax(seen != seen[0])])

    def _window(self, begin_ns: int, end_ns: int) -> Window:
        step_ns = max(_SECOND_NS, (end_ns - begin_ns) // _STEPS_AT_ONCE)
        elevations_deg = self._elevations_deg(_steps_ns(begin_ns, end_ns, step_ns))
        highest_deg = np.sort(elevations_deg, axis=0)[-self._needed].max()
        return Window(begin_ns, end_ns, float(highest_deg), int(self._counts(elevations_deg).max()))

    def _counts(self, elevations_deg: Floats) -> NDArray[np.int64]:
        return np.asarray((elevations_deg >= self._scenario.file.receiver.min_elevation_deg).sum(axis=0))

    def _elevations_deg(self, times_ns: Times) -> Floats:
        """A row for each satellite."""
        sights_m = np.array([orbit.states(times_ns)[0] for orbit in self._scenario.orbits.values()])
        sights_m -= self._place_m
        sines = sights_m @ self._up / np.linalg.norm(sights_m, axis=-1)
        return np.asarray(np.degrees(np.arcsin(np.clip(sines, -1.0, 1.0))))


def search_end_ns(scenario: Scenario, begin_ns: int, days: float) -> int:
    """That many days on, or as far as the orbit files reach."""
    end_ns = begin_ns + round(days * DAY_NS)
    return end_ns if scenario.orbits_end_ns is None else min(end_ns, scenario.orbits_end_ns)


def satellites_text(count: int) -> str:
    return {1: "a satellite", 2: "two satellites"}.get(count, f"{count} satellites")


def never_heard(scenario: Scenario) -> list[str]:
    """For each kind of beacon that cannot be located from where it starts, the reason and a remedy."""
    reasons = ((table.name, _reason(scenario, table)) for table in scenario.file.beacon)
    return [f"beacon {name!r} {reason}" for name, reason in reasons if reason]


def _reason(scenario: Scenario, table: BeaconTable) -> str | None:
    needed = scenario.satellites_needed(table)
    if needed > len(scenario.orbits):
        return NEEDS_TWO
    times_ns = nominal_times_ns(scenario, table, _PULSES_SEARCHED)
    if not times_ns:
        return "sends no pulse while the satellites listen. See its first_s and period_s"
    if table.lat_deg is None or table.lon_deg is None or len(times_ns) == _PULSES_SEARCHED:
        return None
    place_m = scenario.mapped_place_m(table, table.lat_deg, table.lon_deg)
    lookout = Lookout(scenario, place_m, needed)
    if lookout.is_seen(np.array(times_ns)).any():
        return None
    begin_ns = scenario.start_ns + to_ns(table.first_s)
    end_ns = search_end_ns(scenario, begin_ns, _DAYS_SEARCHED)
    reason = f"is in view of {satellites_text(needed)} at none of its pulses"
    window = next(lookout.windows(begin_ns, end_ns), None)
    if window is None:
        days = (end_ns - begin_ns) / DAY_NS
        return f"{reason}, nor at any time in {days:.2g} days. See its place and the orbits"
    span_s = [round((t_ns - scenario.start_ns) * 1e-9) for t_ns in (window.begin_ns, window.end_ns)]
    return f"{reason}. It first is with passes_s = [{span_s}], and `flightgeo passes` lists the other times"


def _steps_ns(begin_ns: int, end_ns: int, step_ns: int) -> Times:
    """With both ends."""
    return np.int64(begin_ns) + np.array(
        [*range(0, end_ns - begin_ns, step_ns), end_ns - begin_ns], dtype=np.int64
    )
