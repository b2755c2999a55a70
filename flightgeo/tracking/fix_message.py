"""Turns a bank into the `fix` message that flightgeo_interfaces.fixes describes."""

import math
from typing import Any, Final

from flightgeo.estimation.bank.bank import Bank
from flightgeo.estimation.bank.belief import RESOLVED, modes, suspected_faults, with_doubts
from flightgeo.estimation.filter.pulse import METRES_PER_NS
from flightgeo.estimation.filter.residuals import Residual
from flightgeo.estimation.mixture.modes import Mode, horizontal_spread
from flightgeo.geometry.body import DEGREES_PER_RAD, east_north, lat_lon_deg
from flightgeo.geometry.vectors import as_rows, blend, isotropic, minus, outer, plus_scaled

_CHI2_95: Final = -2.0 * math.log(0.05)


def fix_message(
    emitter: str, bank: Bank, mixture: bool, tentative: bool, is_misplaced: bool
) -> dict[str, Any]:
    found = with_doubts(bank, modes(bank, True), tentative, is_misplaced) if mixture else modes(bank, False)
    return {
        "emitter": emitter,
        "t_ns": bank.newest_ns,
        "pulses": bank.pulses(),
        "status": "resolved" if found[0].probability >= RESOLVED else "ambiguous",
        "modes": [_mode(mode, bank.model.moves) for mode in found],
        "mean": _mean(found),
        "tentative": tentative,
        "detections": [_detection(residual) for residual in bank.residuals],
        "faults": [_fault(kind, sat, probability) for probability, kind, sat in suspected_faults(bank)],
    }


def _mode(mode: Mode, moves: bool) -> dict[str, Any]:
    site = mode.site
    lat_deg, lon_deg = lat_lon_deg(site.up)
    east, north = east_north(site.up)
    spread = horizontal_spread(mode.covariance_m2, east, north)
    if not math.isfinite(mode.probability + lat_deg + site.altitude_m + spread.xx_m2 + spread.yy_m2):
        raise ArithmeticError("the estimate is not finite")
    x, y, z = site.position_m
    described: dict[str, Any] = {
        "probability": mode.probability,
        "lat_deg": lat_deg,
        "lon_deg": lon_deg,
        "alt_m": site.altitude_m,
        "pos_m": [x, y, z],
        "cov_m2": as_rows(mode.covariance_m2),
        "ellipse": {
            "semi_major_m": math.sqrt(_CHI2_95 * spread.major_m2),
            "semi_minor_m": math.sqrt(_CHI2_95 * spread.minor_m2),
            "azimuth_deg": (math.atan2(spread.major_x, spread.major_y) * DEGREES_PER_RAD + 180.0) % 180.0,
        },
    }
    if mode.elsewhere:
        described["elsewhere"] = True
    if moves:
        described["vel_mps"] = list(mode.velocity_mps)
        described["vel_cov_m2ps2"] = as_rows(mode.velocity_m2ps2)
    return described


def _mean(found: list[Mode]) -> dict[str, Any]:
    origin_m = found[0].site.position_m
    position_m = origin_m
    for mode in found:
        position_m = plus_scaled(position_m, minus(mode.site.position_m, origin_m), mode.probability)
    covariance_m2 = isotropic(0.0)
    for mode in found:
        gap_m = minus(mode.site.position_m, position_m)
        own_m2 = blend(mode.covariance_m2, 1.0, outer(gap_m, gap_m), 1.0)
        covariance_m2 = blend(covariance_m2, 1.0, own_m2, mode.probability)
    x, y, z = position_m
    return {"pos_m": [x, y, z], "cov_m2": as_rows(covariance_m2)}


def _fault(kind: str, sat: str, probability: float) -> dict[str, Any]:
    described: dict[str, Any] = {"kind": kind, "probability": probability}
    if sat:
        described["sat"] = sat
    return described


def _detection(residual: Residual) -> dict[str, Any]:
    described: dict[str, Any] = {
        "sat": residual.sat,
        "used": residual.used,
        "residual_ns": residual.range_m / METRES_PER_NS,
        "residual_sigmas": residual.sigmas,
    }
    if residual.rate_sigmas is not None:
        described["freq_residual_sigmas"] = residual.rate_sigmas
    return described
