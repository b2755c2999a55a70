"""Loads a scenario: its file, the orbits that it names, and its times."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cached_property, partial
from importlib.resources import files
from pathlib import Path
from typing import Protocol

from flightgeo.common.toml_files import did_you_mean, load_toml
from flightgeo.geometry.body import BODIES, Body
from flightgeo.geometry.orbits import KeplerOrbit, Orbit
from flightgeo.geometry.vectors import Vec3
from flightgeo.terrain.surfaces import ELLIPSOID, Surface, TerrainError, land, sea
from flightgeo_interfaces.errors import InputError
from flightgeo_sim.nature.rotation import prime_meridian_deg
from flightgeo_sim.tables.beacon import BeaconTable
from flightgeo_sim.tables.file import SatelliteTable, ScenarioFile

_GPS_EPOCH = datetime(1980, 1, 6)
_DEFAULT_START = datetime(2026, 1, 1)
# Navigation outlasts a pass by at least this, so that the service's wait for stragglers ends.
_NAV_TAIL_S = 3.0
_LOWEST_ORBIT_M = 80e3


class FileOrbit(Orbit, Protocol):
    @property
    def start_ns(self) -> int: ...
    @property
    def stop_ns(self) -> int: ...
    @property
    def epoch_ns(self) -> int:
        """A table's first time, or the time for which an element set was fitted."""


OrbitLoader = Callable[[list[Path], Body], Mapping[str, FileOrbit]]


def to_ns(seconds: float) -> int:
    return round(seconds * 1e9)


@dataclass(frozen=True)
class Scenario:
    path: Path
    file: ScenarioFile
    body: Body
    orbits: dict[str, Orbit]
    start_ns: int
    passes_ns: list[tuple[int, int]]  # when the receivers listen: from, and up to but not including
    orbits_end_ns: int | None = None  # where the first of the orbit files ends

    @property
    def name(self) -> str:
        return self.path.stem

    @property
    def terrain_paths(self) -> list[str]:
        return [str(_beside(self.path.parent, name).absolute()) for name in self.file.terrain_grids]

    def pick_beacon(self, name: str | None) -> BeaconTable:
        """With no name it is the first, or one with every default if there is none."""
        if name is None:
            return self.file.beacon[0] if self.file.beacon else BeaconTable(name="beacon")
        for beacon in self.file.beacon:
            if beacon.name == name:
                return beacon
        known = ", ".join(beacon.name for beacon in self.file.beacon) or "none"
        raise InputError(f"{self.name} has no beacon called {name!r}. It has: {known}")

    def mapped_place_m(self, beacon: BeaconTable, lat_deg: float, lon_deg: float) -> Vec3:
        """Where a beacon of this kind would stand, by the grids."""
        up = self.body.up(self.body.position(lat_deg, lon_deg))
        ground_m = self.surfaces[beacon.altitude_above].at(up, 0.0).height_m
        return self.body.position(lat_deg, lon_deg, ground_m + beacon.altitude_m)

    @cached_property
    def surfaces(self) -> dict[str, Surface]:
        """By name, those that the beacons' altitudes are measured from."""
        used = {beacon.altitude_above for beacon in self.file.beacon}
        surfaces = {"ellipsoid": ELLIPSOID}
        if "terrain" in used or self.file.terrain_grids:
            surfaces["terrain"] = land(self.body, self.terrain_paths)
        if "sea" in used:
            surfaces["sea"] = sea()
        return surfaces

    @cached_property
    def lone_beacons(self) -> frozenset[str]:
        """Those whose pulses count even if only one satellite hears them."""
        kinds = (table for table in self.file.beacon if self.satellites_needed(table) == 1)
        return frozenset(name for table in kinds for name in table.names())

    def satellites_needed(self, beacon: BeaconTable) -> int:
        """One is enough for the Doppler curve of a carrier that is known to be steady."""
        return 1 if beacon.steady_carrier and beacon.named and self.file.receiver.frequency_share > 0 else 2

    @property
    def last_nav_ns(self) -> int:
        return self.nav_times_ns(self.passes_ns[-1])[-1]

    def nav_times_ns(self, pass_ns: tuple[int, int]) -> range:
        """From one period before a pass until after it."""
        period_ns = to_ns(self.file.navigation.period_s)
        return range(pass_ns[0] - period_ns, pass_ns[1] + to_ns(_NAV_TAIL_S) + period_ns, period_ns)


def shipped_scenarios() -> dict[str, Path]:
    paths = (Path(str(entry)) for entry in files("flightgeo_sim.scenarios").iterdir())
    return dict(sorted((path.stem, path) for path in paths if path.suffix == ".toml"))


def load_scenario(name_or_path: str | Path, load_orbits: OrbitLoader | None = None) -> Scenario:
    """`load_orbits` is called only for a scenario that names orbit files."""
    path = _find(name_or_path)
    file = load_toml(path, ScenarioFile)
    try:
        return _resolve(path, file, load_orbits)
    except (InputError, TerrainError) as error:
        raise InputError(f"{path}: {error}") from error


def reopener(scenario: Scenario, load_orbits: OrbitLoader) -> Callable[[], Scenario]:
    """Opens the scenario again in another process. It can be pickled, and names each file by a `Path`."""
    file, folder = scenario.file, scenario.path.parent
    paths = {
        key: [_beside(folder, name) for name in getattr(file, key)]
        for key in ("orbit_files", "terrain_grids")
    }
    return partial(_reopen, str(scenario.path), file, paths, load_orbits)


def _reopen(
    path: str, file: ScenarioFile, paths: dict[str, list[Path]], load_orbits: OrbitLoader
) -> Scenario:
    names = {key: [str(each.absolute()) for each in its] for key, its in paths.items()}
    return _resolve(Path(path), file.model_copy(update=names), load_orbits)


def _find(name_or_path: str | Path) -> Path:
    path, shipped = Path(name_or_path), shipped_scenarios()
    if str(name_or_path) in shipped and not path.is_file():
        return shipped[str(name_or_path)]
    if path.exists():
        return path
    guess = did_you_mean(path.name, shipped)
    raise InputError(f"{path} is neither a file nor a shipped scenario ({', '.join(shipped)}).{guess}")


def _resolve(path: Path, file: ScenarioFile, load_orbits: OrbitLoader | None) -> Scenario:
    body = BODIES[file.body]
    from_files = _file_orbits(path.parent, file, load_orbits)
    if from_files and file.start_gps is None:
        earliest_ns = max(orbit.epoch_ns for orbit in from_files.values())
        start_ns = earliest_ns + to_ns(file.navigation.period_s)
    else:
        start_ns = ((file.start_gps or _DEFAULT_START) - _GPS_EPOCH) // timedelta(microseconds=1) * 1_000

    orbits: dict[str, Orbit] = dict(from_files)
    for satellite in file.satellite:
        if satellite.name not in orbits:
            orbits[satellite.name] = _kepler_orbit(satellite, body, start_ns, file.j2)
    if not orbits:
        raise InputError("there is no satellite. Add a [[satellite]] table, or orbit_files")

    passes_s = file.passes_s or [[0.0, file.duration_s or 0.0]]
    passes_ns = [(start_ns + to_ns(begin_s), start_ns + to_ns(end_s)) for begin_s, end_s in passes_s]
    orbits_end_ns = min((orbit.stop_ns for orbit in from_files.values()), default=None)
    scenario = Scenario(path, file, body, orbits, start_ns, passes_ns, orbits_end_ns)
    _check_passes(scenario)
    _check_spans(scenario, from_files)
    _check_faults(scenario)
    _check_carriers(scenario)
    _ = scenario.surfaces  # read now, so that a bad grid is refused before a run
    return scenario


def _beside(folder: Path, name: str) -> Path:
    return folder / Path(name).expanduser()


def _file_orbits(folder: Path, file: ScenarioFile, load_orbits: OrbitLoader | None) -> dict[str, FileOrbit]:
    """Those that [[satellite]] tables pick by name alone, or else all."""
    found: Mapping[str, FileOrbit] = {}
    if file.orbit_files:
        if load_orbits is None:
            raise InputError("orbit_files cannot be read here")
        found = load_orbits([_beside(folder, name) for name in file.orbit_files], BODIES[file.body])
    picked = [satellite.name for satellite in file.satellite if not satellite.has_elements]
    for name in picked:
        if name not in found:
            held = f", and orbit_files hold only {', '.join(map(repr, found))}" if found else ""
            raise InputError(f"satellite {name!r} has no semi_major_axis_m or altitude_m{held}")
    orbits = {name: found[name] for name in picked or found}
    for satellite in file.satellite:
        if satellite.has_elements and satellite.name in orbits:
            raise InputError(f"satellite {satellite.name!r} has elements, and is in orbit_files too")
    return orbits


def _kepler_orbit(satellite: SatelliteTable, body: Body, start_ns: int, j2: bool) -> KeplerOrbit:
    elements = satellite.model_dump(exclude={"name", "altitude_m", "right_ascension_deg"})
    if satellite.altitude_m is not None:
        elements["semi_major_axis_m"] = body.radius_m + satellite.altitude_m
    if satellite.right_ascension_deg is not None:
        elements["node_deg"] = satellite.right_ascension_deg - prime_meridian_deg(body, start_ns)
    orbit = KeplerOrbit(body, start_ns, j2=j2, **elements)
    lowest_m = orbit.semi_major_axis_m * (1 - orbit.eccentricity)
    if satellite.altitude_m is not None and lowest_m < body.radius_m + _LOWEST_ORBIT_M:
        raise InputError(
            f"satellite {satellite.name!r} comes down to an altitude of {lowest_m - body.radius_m:.0f} m, "
            "where nothing orbits. altitude_m is in metres"
        )
    if lowest_m <= body.radius_m:
        raise InputError(
            f"satellite {satellite.name!r} comes within {lowest_m:.0f} m of the centre of {body.name}, "
            f"whose radius is {body.radius_m:.0f} m. semi_major_axis_m is in metres from the centre"
        )
    return orbit


def _check_passes(scenario: Scenario) -> None:
    last_nav_ns = -math.inf
    for number, pass_ns in enumerate(scenario.passes_ns, start=1):
        if pass_ns[1] <= pass_ns[0]:
            raise InputError(f"passes_s: pass {number} must end after it begins")
        nav_times_ns = scenario.nav_times_ns(pass_ns)
        if nav_times_ns[0] <= last_nav_ns:
            raise InputError(f"passes_s: pass {number} begins before the one before has ended its navigation")
        last_nav_ns = nav_times_ns[-1]


def _check_spans(scenario: Scenario, orbits: dict[str, FileOrbit]) -> None:
    def text(t_ns: int) -> str:
        return (_GPS_EPOCH + timedelta(microseconds=t_ns // 1_000)).isoformat(timespec="seconds")

    first_ns = scenario.nav_times_ns(scenario.passes_ns[0])[0]
    last_ns = scenario.last_nav_ns
    for name, orbit in orbits.items():
        if first_ns < orbit.start_ns or last_ns > orbit.stop_ns:
            raise InputError(
                f"the scenario needs orbits from {text(first_ns)} to {text(last_ns)} GPS time, "
                f"but that of {name!r} spans {text(orbit.start_ns)} to {text(orbit.stop_ns)}"
            )


def _check_carriers(scenario: Scenario) -> None:
    longest_s = max(end_ns - begin_ns for begin_ns, end_ns in scenario.passes_ns) * 1e-9
    for beacon in scenario.file.beacon:
        stray_hz = (
            beacon.carrier_drift_hzps * longest_s + abs(beacon.carrier_jump_hz) + abs(beacon.warm_up_hz)
        )
        if stray_hz > beacon.carrier_hz / 100:
            raise InputError(
                f"beacon {beacon.name!r}: its drift, jump and warm-up come to {stray_hz:g} Hz in a pass, "
                "and must stay under a hundredth of carrier_hz"
            )


def _check_faults(scenario: Scenario) -> None:
    for kind, faults in scenario.file.fault:
        for fault in faults:
            if fault.sat is not None and fault.sat not in scenario.orbits:
                known = ", ".join(map(repr, scenario.orbits))
                raise InputError(f"fault.{kind}: there is no satellite {fault.sat!r}, only {known}")
