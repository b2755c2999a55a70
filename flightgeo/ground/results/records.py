"""What every export says of a place: its record of fields, and the same in words."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any, Final

from flightgeo.common import labels
from flightgeo.common.candidates import candidates, elsewhere_probability, standing
from flightgeo.geometry.body import Body
from flightgeo.ground.results.replay_result import ReplayResult
from flightgeo.ground.results.tracks import Waypoint
from flightgeo.ground.time_scales import utc_text
from flightgeo_interfaces.fixes import Fix, Mode
from flightgeo_interfaces.names import printable

_PLACE_COLUMNS: Final = (
    "lat_deg",
    "lon_deg",
    "alt_m",
    "semi_major_m",
    "semi_minor_m",
    "azimuth_deg",
    "vel_east_mps",
    "vel_north_mps",
    "pulses",
    "time",
    "t_ns",
    "body",
)
FIX_COLUMNS: Final = (
    "emitter",
    "status",
    "mode",
    "modes",
    "probability",
    "elsewhere_probability",
    *_PLACE_COLUMNS,
    "faults",
)
WAYPOINT_COLUMNS: Final = ("emitter", "probability", *_PLACE_COLUMNS)
DECIMALS_DEG: Final = 8  # a millimetre
RULED_OUT_COLOUR: Final = "#8a8f98"

Record = dict[str, Any]


def fix_records(result: ReplayResult, fix: Fix) -> Iterator[tuple[Mode, Record]]:
    """Each candidate with its `FIX_COLUMNS`."""
    modes, faults = candidates(fix), labels.faults_text(fix) or None
    for rank, mode in enumerate(modes, start=1):
        chances = mode.probability, elsewhere_probability(fix)
        place = _place_values(result.body, mode, fix.pulses, fix.t_ns)
        values = (fix.emitter, standing(fix), rank, len(modes), *chances, *place, faults)
        yield mode, dict(zip(FIX_COLUMNS, values, strict=True))


def waypoint_record(body: Body, emitter: str, waypoint: Waypoint, mode: Mode) -> Record:
    values = (emitter, mode.probability, *_place_values(body, mode, waypoint.pulses, waypoint.t_ns))
    return dict(zip(WAYPOINT_COLUMNS, values, strict=True))


def earlier_waypoints(track: list[Waypoint], fix: Fix) -> list[tuple[Waypoint, int]]:
    """Those that the latest fix does not repeat, each with the time of what replaces it."""
    earlier = track[:-1] if track and fix.status == "resolved" else track
    times_ns = [waypoint.t_ns for waypoint in earlier] + [fix.t_ns]
    return [(waypoint, end_ns) for waypoint, (_, end_ns) in zip(earlier, pairwise(times_ns), strict=True)]


def is_ruled_out(record: Record) -> bool:
    return bool(record["status"] == "resolved" and record["mode"] > 1)


def describe_fix(fix: Fix, mode: Mode) -> list[str]:
    """Lines for a viewer's balloon, with the name first."""
    faults = labels.faults_text(fix)
    return [
        printable(fix.emitter),
        labels.status_text(fix),
        *_place_lines(mode, fix.pulses, fix.t_ns),
        *([f"Suspected faults: {printable(faults)}"] if faults else []),
    ]


def describe_waypoint(name: str, waypoint: Waypoint, mode: Mode) -> list[str]:
    return [name, "an earlier resolved fix", *_place_lines(mode, waypoint.pulses, waypoint.t_ns)]


def _place_lines(mode: Mode, pulses: int, t_ns: int) -> list[str]:
    return [
        f"{labels.place_text(mode)}, with probability {labels.percent_text(mode.probability)}",
        f"95 % ellipse: semi-axes {labels.ellipse_text(mode.ellipse)}",
        f"{labels.count_text(pulses, 'pulse')}, the newest at {utc_text(t_ns)}",
    ]


def _place_values(body: Body, mode: Mode, pulses: int, t_ns: int) -> tuple[object, ...]:
    velocity_mps = labels.ground_velocity_mps(body, mode)
    return (
        round(mode.lat_deg, DECIMALS_DEG),
        round(mode.lon_deg, DECIMALS_DEG),
        round(mode.alt_m, 3),
        round(mode.ellipse.semi_major_m, 3),
        round(mode.ellipse.semi_minor_m, 3),
        round(mode.ellipse.azimuth_deg, 4),
        *((None, None) if velocity_mps is None else (round(part, 4) for part in velocity_mps)),
        pulses,
        utc_text(t_ns),
        t_ns,
        body.name,
    )
