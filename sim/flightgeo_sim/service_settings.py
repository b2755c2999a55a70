"""The service's settings that describe a scenario's world."""

import glob
import json
import math
from typing import Any

from flightgeo_sim.scenario import Scenario
from flightgeo_sim.tables.beacon import BeaconTable

# How far the ground lies from the ellipsoid, for a prior that must cover beacons on several surfaces.
_SURFACE_SIGMAS_M = {"ellipsoid": 0.0, "sea": 50.0, "terrain": 2_000.0}
# The content over one place, at one hour, strays this far from the globe's mean.
_CONTENT_SIGMA_OVER_MEAN = 0.8
_STEADY_KEYS = ("carrier_jitter_hz", "carrier_drift_hzps")
_VACUUM_NOTE = (
    "# This scenario is a vacuum, so these settings turn the ionosphere and the troposphere off.\n"
    "# Do not use them for real signals.\n"
)


def service_settings(scenario: Scenario) -> dict[str, Any]:
    """As a plain table, in the shape of the settings file."""
    file, air = scenario.file, scenario.file.atmosphere
    settings: dict[str, Any] = {
        "body": file.body,
        "atmosphere": {"ionosphere": air.ionosphere != "none", "troposphere": air.troposphere},
        "clock": file.clock.model_dump(),
        "navigation": {"bias_sigma_m": file.navigation.bias_sigma_m},
    }
    if air.mean_tecu is not None:
        settings["atmosphere"] |= {
            "vertical_tecu": air.mean_tecu,
            "vertical_sigma_tecu": _CONTENT_SIGMA_OVER_MEAN * air.mean_tecu,
        }
    if file.terrain_grids:
        settings["terrain"] = {"grids": scenario.terrain_paths}
    if file.beacon:
        # No pattern can tell unnamed transmitters apart, so one prior must cover them all.
        common = _prior(scenario, [beacon for beacon in file.beacon if not beacon.named] or file.beacon[:1])
        if not all(beacon.steady_carrier for beacon in file.beacon):  # an override cannot take that back
            common = {key: value for key, value in common.items() if key not in _STEADY_KEYS}
        # The first match wins, so exact names go before patterns.
        named = sorted((beacon for beacon in file.beacon if beacon.named), key=lambda b: b.count > 1)
        overrides = [{"match": _pattern(beacon), **_prior(scenario, [beacon])} for beacon in named]
        alike = all(_prior(scenario, [beacon]) == common for beacon in named)
        settings["emitter"] = common if alike else {**common, "override": overrides}
    if references := [beacon for beacon in file.beacon if beacon.reference]:
        settings["reference"] = list(map(_reference, references))
    return settings


def settings_text(scenario: Scenario) -> str:
    """The settings file, with a warning where it would mislead a service in flight."""
    is_unreal = scenario.file.atmosphere.is_vacuum and scenario.body.name == "earth"
    return (_VACUUM_NOTE if is_unreal else "") + as_toml(service_settings(scenario))


def _reference(beacon: BeaconTable) -> dict[str, Any]:
    lon_deg = math.remainder(beacon.lon_deg or 0.0, 360)
    return {"emitter": beacon.name, "lat_deg": beacon.lat_deg, "lon_deg": lon_deg, "alt_m": beacon.altitude_m}


def _pattern(beacon: BeaconTable) -> str:
    return glob.escape(beacon.name) + ("-[1-9]*" if beacon.count > 1 else "")


def _prior(scenario: Scenario, beacons: list[BeaconTable]) -> dict[str, float | str]:
    altitudes_m = [beacon.altitude_m for beacon in beacons]
    middle_m = (min(altitudes_m) + max(altitudes_m)) / 2
    surfaces = {beacon.altitude_above for beacon in beacons}
    ground_sigma_m = 0.0 if len(surfaces) == 1 else max(_SURFACE_SIGMAS_M[name] for name in surfaces)
    prior: dict[str, float | str] = {
        "altitude_above": beacons[0].altitude_above if len(surfaces) == 1 else "ellipsoid",
        "altitude_m": middle_m,
        "altitude_sigma_m": max(
            math.hypot(b.altitude_sigma_m, b.altitude_m - middle_m, ground_sigma_m) for b in beacons
        ),
        "speed_sigma_mps": max(max(b.speed_sigma_mps, math.hypot(b.east_mps, b.north_mps)) for b in beacons),
        "speed_tau_s": min(beacon.speed_tau_s for beacon in beacons),
    }
    if scenario.file.atmosphere.ionosphere != "none":
        prior["carrier_hz"] = min(beacon.carrier_hz for beacon in beacons)  # the one that is delayed most
    if all(beacon.steady_carrier for beacon in beacons):
        prior |= {key: max(getattr(beacon, key) for beacon in beacons) for key in _STEADY_KEYS}
    return prior


def as_toml(table: dict[str, Any], path: str = "") -> str:
    """Enough TOML for settings: plain values, tables, and lists of tables."""
    values, tables = "", ""
    for key, value in table.items():
        if isinstance(value, dict):
            tables += f"\n[{path}{key}]\n{as_toml(value, f'{path}{key}.')}"
        elif isinstance(value, list) and all(isinstance(entry, dict) for entry in value):
            tables += "".join(f"\n[[{path}{key}]]\n{as_toml(entry)}" for entry in value)
        else:
            values += f"{key} = {json.dumps(value, ensure_ascii=False)}\n"
    return values + tables
