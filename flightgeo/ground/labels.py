"""Figures as people read them, the same in every table, plot and export."""

import math
from typing import Final

from flightgeo.geometry.body import Body, east_north
from flightgeo.geometry.vectors import Vec3, dot
from flightgeo_interfaces.candidates import candidates, elsewhere_probability, standing
from flightgeo_interfaces.fixes import Ellipse, Fix, Mode

# Blue and orange stay apart for colour-blind readers.
STATUS_COLOURS: Final = {"resolved": "#0b62c4", "ambiguous": "#d96d00", "tentative": "#6b7480"}
NO_VALUE: Final = "-"
TIMES: Final = "\N{MULTIPLICATION SIGN}"


def length_text(metres: float) -> str:
    if not math.isfinite(metres):
        return NO_VALUE
    value, unit = (metres, "m") if metres < 999.5 else (metres / 1e3, "km")
    return f"{value:.3g} {unit}" if value < 999.5 else f"{value:,.0f} {unit}"


def duration_text(seconds: float) -> str:
    for unit, size_s in (("d", 86_400), ("h", 3_600), ("min", 60)):
        if abs(seconds) >= 2 * size_s:
            return f"{seconds / size_s:.0f} {unit}"
    return f"{seconds:.0f} s" if abs(seconds) >= 10 else f"{seconds:.1f} s"


def percent_text(share: float) -> str:
    """Only certainty is shown as 0 or 100."""
    if math.isnan(share):
        return NO_VALUE
    if 0.0 < share < 0.001:
        return "<0.1 %"
    if 0.999 < share < 1.0:
        return ">99.9 %"
    return f"{100 * share:.1f} %"


def count_text(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def latitude_text(lat_deg: float, form: str = ".4f") -> str:
    return f"{abs(lat_deg):{form}}°{'S' if lat_deg < 0 else 'N'}"


def longitude_text(lon_deg: float, form: str = ".4f") -> str:
    return f"{abs(lon_deg):{form}}°{'W' if lon_deg < 0 else 'E'}"


def place_text(mode: Mode) -> str:
    return f"{latitude_text(mode.lat_deg)} {longitude_text(mode.lon_deg)}"


def ellipse_text(ellipse: Ellipse) -> str:
    return f"{length_text(ellipse.semi_major_m)} {TIMES} {length_text(ellipse.semi_minor_m)}"


def status_text(fix: Fix) -> str:
    if fix.status == "resolved":
        return fix.status
    text = f"{standing(fix)}: {count_text(len(candidates(fix)), 'mode')}"
    return f"{text}, {elsewhere_text(fix)}" if elsewhere_text(fix) else text


def elsewhere_text(fix: Fix) -> str:
    """Empty if the fix has no catch-all mode."""
    probability = elsewhere_probability(fix)
    return f"{100 * probability:.2g} % elsewhere" if probability else ""


def vec3(values: list[float]) -> Vec3:
    return values[0], values[1], values[2]


def ground_velocity_mps(body: Body, mode: Mode) -> tuple[float, float] | None:
    """East and north, for an emitter that may move."""
    if mode.vel_mps is None:
        return None
    east, north = east_north(body.up(vec3(mode.pos_m)))
    return dot(east, vec3(mode.vel_mps)), dot(north, vec3(mode.vel_mps))
