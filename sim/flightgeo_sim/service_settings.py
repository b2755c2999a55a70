"""The service's settings that describe a scenario's world."""

import glob
import json
import math
from typing import Any

from flightgeo_sim.scenario import Scenario
from flightgeo_sim.tables.beacon import BeaconTable


def service_settings(scenario: Scenario) -> dict[str, Any]:
    """As a plain table, in the shape of the settings file."""
    file = scenario.file
    settings: dict[str, Any] = {
        "body": file.body,
        "clock": file.clock.model_dump(exclude={"frequency_sigma_ppb"}),
        "navigation": {"bias_sigma_m": file.navigation.bias_sigma_m},
    }
    if file.beacon:
        # No pattern can tell unnamed transmitters apart, so one prior must cover them all.
        common = _prior([beacon for beacon in file.beacon if not beacon.named] or file.beacon[:1])
        # The first match wins, so exact names go before patterns.
        named = sorted((beacon for beacon in file.beacon if beacon.named), key=lambda b: b.count > 1)
        overrides = [{"match": _pattern(beacon), **_prior([beacon])} for beacon in named]
        alike = all(_prior([beacon]) == common for beacon in named)
        settings["emitter"] = common if alike else {**common, "override": overrides}
    return settings


def _pattern(beacon: BeaconTable) -> str:
    return glob.escape(beacon.name) + ("-[1-9]*" if beacon.count > 1 else "")


def _prior(beacons: list[BeaconTable]) -> dict[str, float]:
    altitudes_m = [beacon.altitude_m for beacon in beacons]
    middle_m = (min(altitudes_m) + max(altitudes_m)) / 2
    return {
        "altitude_m": middle_m,
        "altitude_sigma_m": max(math.hypot(b.altitude_sigma_m, b.altitude_m - middle_m) for b in beacons),
        "speed_sigma_mps": max(max(b.speed_sigma_mps, math.hypot(b.east_mps, b.north_mps)) for b in beacons),
        "speed_tau_s": min(beacon.speed_tau_s for beacon in beacons),
    }


def as_toml(table: dict[str, Any], path: str = "") -> str:
    """Enough TOML for settings: numbers and strings, tables, and lists of tables."""
    values, tables = "", ""
    for key, value in table.items():
        if isinstance(value, dict):
            tables += f"\n[{path}{key}]\n{as_toml(value, f'{path}{key}.')}"
        elif isinstance(value, list):
            tables += "".join(f"\n[[{path}{key}]]\n{as_toml(entry)}" for entry in value)
        else:
            values += f"{key} = {json.dumps(value, ensure_ascii=False)}\n"
    return values + tables
