"""Figures as people read them, the same in every table, plot and export, and in the demo."""

import math
from typing import Final

from flightgeo.common.candidates import candidates, elsewhere_probability, standing
from flightgeo.geometry.body import Body, east_north
from flightgeo.geometry.vectors import Vec3, dot
from flightgeo_interfaces.fixes import Ellipse, Fault, Fix, Mode
from flightgeo_interfaces.housekeeping import Calibration, ReceiverOffsets, SatelliteHealth
from flightgeo_interfaces.names import printable

# Blue and orange stay apart for colour-blind readers.
STATUS_COLOURS: Final = {"resolved": "#0b62c4", "ambiguous": "#d96d00", "tentative": "#6b7480"}
SATELLITE_FIGURES: Final = ("Nav age", "Used", "Left out", "Mean ns", "RMS/sigma", "Clock ns")
OFFSET_FIGURES: Final = ("Time offset ns", "Sigma", "Frequency offset ppb", "Sigma")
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


def percent_text(share: float, decimals: int = 1) -> str:
    """Only certainty is shown as 0 or 100."""
    if math.isnan(share):
        return NO_VALUE
    step = 1 / 10 ** (decimals + 2)
    shown = min(max(share, step), 1.0 - step) if 0.0 < share < 1.0 else share
    sign = "<" if share < shown else ">" if share > shown else ""
    return f"{sign}{100 * shown:.{decimals}f} %"


def speed_text(speed_mps: float) -> str:
    return f"{speed_mps:.{3 if speed_mps < 0.1 else 2 if speed_mps < 10 else 0}f} m/s"


def count_text(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def counts_text(counts: dict[str, int]) -> str:
    """The largest first."""
    ordered = sorted(counts.items(), key=lambda item: -item[1])
    return ", ".join(f"{count:,} {printable(cause)}" for cause, count in ordered if count) or "none"


def latitude_text(lat_deg: float, form: str = ".4f") -> str:
    return f"{abs(lat_deg):{form}}°{'S' if lat_deg < 0 else 'N'}"


def longitude_text(lon_deg: float, form: str = ".4f") -> str:
    return f"{abs(lon_deg):{form}}°{'W' if lon_deg < 0 else 'E'}"


def place_text(mode: Mode, decimals: int = 4) -> str:
    form = f".{decimals}f"
    return f"{latitude_text(mode.lat_deg, form)} {longitude_text(mode.lon_deg, form)}"


def ellipse_text(ellipse: Ellipse) -> str:
    return f"{length_text(ellipse.semi_major_m)} {TIMES} {length_text(ellipse.semi_minor_m)}"


def status_text(fix: Fix) -> str:
    if fix.status == "resolved":
        return fix.status
    count, doubt = len(candidates(fix)), elsewhere_text(fix)
    if count == 1:
        return f"{standing(fix)}: one likely place" + (f", but {doubt}" if doubt else "")
    return f"{standing(fix)}: {count:,} possible places" + (f", and {doubt}" if doubt else "")


def elsewhere_text(fix: Fix) -> str:
    """Empty if the fix has no catch-all mode."""
    probability = elsewhere_probability(fix)
    chance = f"{100 * probability:.2g} %" if probability < 0.99 else percent_text(probability, 0)
    return f"the chance that it is somewhere else is {chance}" if probability else ""


def satellite_figures(health: SatelliteHealth) -> tuple[str, ...]:
    """Under the titles `SATELLITE_FIGURES`."""
    return (
        "no nav" if health.nav_age_s is None else duration_text(health.nav_age_s),
        f"{health.used:,}",
        f"{health.left_out:,}",
        f"{health.residual_mean_ns:z.0f}",
        f"{health.residual_rms_sigmas:.2f}",
        f"{health.clock_bias_ns:z.0f}",
    )


def fault_name(fault: Fault) -> str:
    return fault.kind.replace("_", " ") + (f" of {fault.sat}" if fault.sat else "")


def faults_text(fix: Fix) -> str:
    return ", ".join(f"{fault_name(fault)} ({percent_text(fault.probability, 0)})" for fault in fix.faults)


def calibration_text(calibration: Calibration) -> str:
    """What it rests on."""
    if not calibration.learning:
        return "learning is off" + (", so these are the settings' offsets" if calibration.receivers else "")
    counts = (calibration.references, "reference"), (calibration.emitters, "emitter")
    evidence = " and ".join(count_text(*each) for each in counts if each[0])
    if not evidence:
        return "nothing is learnt yet" + (
            ", so these are the settings' offsets" if calibration.receivers else ""
        )
    return f"learnt from {evidence}" if calibration.receivers else f"no offset stands out in {evidence}"


def misplaced_text(reference: str) -> str:
    return f"No fix can be trusted: the reference {reference} is heard far from its place."


def offset_figures(offsets: ReceiverOffsets) -> tuple[str, ...]:
    """Under the titles `OFFSET_FIGURES`. An offset of which nothing is known must not pass for exactly 0."""
    cells: list[str] = []
    for offset, sigma, decimals in (
        (offsets.time_offset_ns, offsets.time_sigma_ns, 1),
        (offsets.frequency_offset_ppb, offsets.frequency_sigma_ppb, 2),
    ):
        cells += (
            [f"{offset:+z,.{decimals}f}", f"{sigma:,.{decimals}f}"] if offset or sigma else [NO_VALUE] * 2
        )
    return tuple(cells)


def vec3(values: list[float]) -> Vec3:
    return values[0], values[1], values[2]


def ground_velocity_mps(body: Body, mode: Mode) -> tuple[float, float] | None:
    """East and north, for an emitter that may move."""
    return None if mode.vel_mps is None else east_north_mps(body, mode, mode.vel_mps)


def east_north_mps(body: Body, mode: Mode, vel_mps: list[float]) -> tuple[float, float]:
    """Any velocity's parts along the ground at the mode's place."""
    east, north = east_north(body.up(vec3(mode.pos_m)))
    return dot(east, vec3(vel_mps)), dot(north, vec3(vel_mps))
