"""A fix as a packet, which never claims more than the fix did, and the fix that the ground makes of it."""

import math
from typing import Any, Final

import numpy as np

from flightgeo.common.candidates import candidates
from flightgeo.common.labels import vec3
from flightgeo.gateway.packets import layouts
from flightgeo.gateway.packets.codec import Content
from flightgeo.gateway.packets.fields import Values
from flightgeo.gateway.packets.layouts import ANGLE_STEP_DEG, PROBABILITY_STEPS, SPEED_STEP_MPS
from flightgeo.gateway.packets.names import short_name
from flightgeo.geometry.body import BODIES, Body, east_north
from flightgeo.geometry.vectors import Vec3, dot, norm
from flightgeo_interfaces.fixes import Ellipse, Fix, Mode

_CHI2_95: Final = -2.0 * math.log(0.05)
# Rounding to 32 bits changes a number by no more than this share of it.
_FLOAT32_ERROR: Final = 2.0**-24


def fix_content(fix: Fix) -> Content:
    found = candidates(fix)
    moves = found[0].vel_mps is not None
    # A mode marked `elsewhere` is among them only if there is no other, and its chance stays left over.
    steps = [0 if mode.elsewhere else math.floor(mode.probability * PROBABILITY_STEPS) for mode in found]
    most = 1 if fix.status == "resolved" else layouts.MAX_CANDIDATES[moves]
    count = max(1, sum(map(bool, steps[:most])))
    values: dict[str, Any] = {
        "t_ns": fix.t_ns,
        "seq": fix.seq % 2**32,
        "pulses": fix.pulses,
        "status": fix.status,
        "tentative": "yes" if fix.tentative else "no",
        "pulse_used": "yes" if any(detection.used for detection in fix.detections) else "no",
        "body": _body_under(found[0]).name,
        "candidates_sent": count,
        "candidates": len(found),
        "leftover_probability": 1 - sum(steps[:count]) / PROBABILITY_STEPS,
        "emitter": short_name(fix.emitter),
    }
    for rank, mode in enumerate(found[:count], start=1):
        own = {"probability": steps[rank - 1] / PROBABILITY_STEPS, **_place(mode), **_motion(mode)}
        values |= {layouts.candidate_prefix(rank) + name: value for name, value in own.items()}
    return Content.of(layouts.FIXES[count, moves], values)


def fix_from(values: Values) -> Fix:
    """What is left over becomes a mode marked `elsewhere`. No packet holds the detections."""
    body = BODIES[values["body"]]
    modes = []
    for rank in range(1, values["candidates_sent"] + 1):
        prefix = layouts.candidate_prefix(rank)
        modes.append(
            _mode(body, {name.removeprefix(prefix): values[name] for name in _named(values, prefix)})
        )
    if values["leftover_probability"]:
        anywhere = {"semi_major_m": body.radius_m, "semi_minor_m": body.radius_m}
        left = _mode(body, {**values, **anywhere, "probability": values["leftover_probability"]})
        modes.append(left.model_copy(update={"elsewhere": True}))
    modes.sort(key=lambda mode: -mode.probability)

    weights = np.array([mode.probability for mode in modes])
    places_m = np.array([mode.pos_m for mode in modes])
    gaps_m = places_m - weights @ places_m
    cov_m2 = np.tensordot(weights, [mode.cov_m2 for mode in modes], 1) + gaps_m.T * weights @ gaps_m
    return Fix.model_validate(
        {
            **{name: values[name] for name in ("seq", "emitter", "t_ns", "pulses", "status")},
            "tentative": values["tentative"] == "yes",
            "modes": modes,
            "mean": {"pos_m": (weights @ places_m).tolist(), "cov_m2": cov_m2.tolist()},
            "detections": [],
        }
    )


def _named(values: Values, prefix: str) -> list[str]:
    return [name for name in values if name.startswith(prefix)]


def _body_under(mode: Mode) -> Body:
    """A fix does not name its body, but gives one place in two ways."""
    return min(
        BODIES.values(),
        key=lambda body: math.dist(body.position(mode.lat_deg, mode.lon_deg, mode.alt_m), mode.pos_m),
    )


def _axes(lat_deg: float, lon_deg: float) -> tuple[Vec3, Vec3, Vec3]:
    """East, north and up."""
    lat, lon = math.radians(lat_deg), math.radians(lon_deg)
    up = (math.cos(lat) * math.cos(lon), math.cos(lat) * math.sin(lon), math.sin(lat))
    return *east_north(up), up


def _covariance(matrix: list[list[float]], one: Vec3, other: Vec3) -> float:
    return sum(part * dot(vec3(row), other) for part, row in zip(one, matrix, strict=True))


def _place(mode: Mode) -> dict[str, float]:
    up = _axes(mode.lat_deg, mode.lon_deg)[2]
    # Half a step on each of two axes is less than one step.
    shift_m = math.radians(ANGLE_STEP_DEG) * norm(vec3(mode.pos_m))
    semi_major_m, semi_minor_m = _enclosing(mode.ellipse, shift_m)
    return {
        "lat_deg": mode.lat_deg,
        "lon_deg": mode.lon_deg,
        "alt_m": mode.alt_m,
        "alt_sigma_m": math.ceil(math.sqrt(max(0.0, _covariance(mode.cov_m2, up, up)))),
        "semi_major_m": semi_major_m,
        "semi_minor_m": semi_minor_m,
        "azimuth_deg": mode.ellipse.azimuth_deg,
    }


def _enclosing(ellipse: Ellipse, shift_m: float) -> tuple[float, float]:
    """Semi-axes that still hold all of `ellipse` once rounding has moved it, turned it and rounded them."""
    turn_rad = math.radians(180.0 * _FLOAT32_ERROR + ANGLE_STEP_DEG)
    margin_m = shift_m + ellipse.semi_major_m * turn_rad
    # For any k > 0, the shape (1 + 1/k) Q + (1 + k) r² I holds every point within r of the ellipse Q.
    # This k adds just r to the shorter axis.
    k = max(1.0, ellipse.semi_minor_m / margin_m)
    major_m, minor_m = (
        math.hypot(math.sqrt(1 + 1 / k) * axis_m, math.sqrt(1 + k) * margin_m) * (1 + 2 * _FLOAT32_ERROR)
        for axis_m in (ellipse.semi_major_m, ellipse.semi_minor_m)
    )
    return major_m, minor_m


def _motion(mode: Mode) -> dict[str, float]:
    if mode.vel_mps is None or mode.vel_cov_m2ps2 is None:
        return {}
    east, north, _ = _axes(mode.lat_deg, mode.lon_deg)
    ee, en, nn = (
        _covariance(mode.vel_cov_m2ps2, *pair) for pair in ((east, east), (east, north), (north, north))
    )
    worst_mps = math.sqrt(max(0.0, (ee + nn) / 2 + math.hypot((ee - nn) / 2, en)))
    return {
        "vel_east_mps": dot(east, vec3(mode.vel_mps)),
        "vel_north_mps": dot(north, vec3(mode.vel_mps)),
        "vel_sigma_mps": math.ceil(worst_mps / SPEED_STEP_MPS) * SPEED_STEP_MPS,
    }


def _mode(body: Body, values: Values) -> Mode:
    east, north, up = map(np.array, _axes(values["lat_deg"], values["lon_deg"]))
    azimuth = math.radians(values["azimuth_deg"])
    sigmas_m = np.array(
        [
            (math.sin(azimuth) * east + math.cos(azimuth) * north) * values["semi_major_m"] / _CHI2_95**0.5,
            (math.cos(azimuth) * east - math.sin(azimuth) * north) * values["semi_minor_m"] / _CHI2_95**0.5,
            up * values["alt_sigma_m"],
        ]
    )
    fields = {
        **{name: values[name] for name in ("probability", "lat_deg", "lon_deg", "alt_m")},
        "pos_m": list(body.position(values["lat_deg"], values["lon_deg"], values["alt_m"])),
        "cov_m2": (sigmas_m.T @ sigmas_m).tolist(),
        "ellipse": {name: values[name] for name in ("semi_major_m", "semi_minor_m", "azimuth_deg")},
    }
    if "vel_east_mps" in values:
        fields["vel_mps"] = (values["vel_east_mps"] * east + values["vel_north_mps"] * north).tolist()
        fields["vel_cov_m2ps2"] = (values["vel_sigma_mps"] ** 2 * (np.eye(3) - np.outer(up, up))).tolist()
    return Mode.model_validate(fields)
