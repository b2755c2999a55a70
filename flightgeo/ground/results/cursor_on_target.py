"""Cursor-on-Target events, as TAK reads them: a file of XML documents, one on each line. Nothing is sent."""

import math
from collections.abc import Iterator
from typing import Final, TextIO
from xml.etree.ElementTree import Element, SubElement, tostring

import numpy as np

from flightgeo.common import labels
from flightgeo.common.candidates import candidates
from flightgeo.geometry.body import EARTH
from flightgeo.ground.results.records import DECIMALS_DEG, describe_fix, describe_waypoint, earlier_waypoints
from flightgeo.ground.results.replay_result import ReplayResult
from flightgeo.ground.time_scales import viewer_time_text
from flightgeo_interfaces.fixes import Fix, Mode
from flightgeo_interfaces.names import printable

_UNKNOWN_ON_THE_SURFACE: Final = "a-u-G"
_FUSED_BY_MACHINE: Final = "m-f"
_UNKNOWN_M: Final = 9_999_999.0
_FRESH_NS: Final = 3_600 * 10**9
_SIGMAS_FOR_95: Final = 1.96


def write_cursor_on_target(result: ReplayResult, file: TextIO) -> None:
    """Each emitter's track in order of time, and then its candidates. Tentative tracks may be chance."""
    for fix in result.fixes():
        if not fix.tentative:
            file.writelines(f"{tostring(event, encoding='unicode')}\n" for event in _events(result, fix))


def _events(result: ReplayResult, fix: Fix) -> Iterator[Element]:
    name = printable(fix.emitter)
    for waypoint, until_ns in earlier_waypoints(result.track(fix.emitter), fix):
        mode = waypoint.mode(EARTH)
        lines = describe_waypoint(name, waypoint, mode)
        yield _event(f"flightgeo.1.{name}", name, mode, waypoint.t_ns, until_ns, _UNKNOWN_M, lines)
    is_resolved = fix.status == "resolved"
    for rank, mode in enumerate(candidates(fix)[: 1 if is_resolved else None], start=1):
        callsign = name if is_resolved else f"{name}? ({labels.percent_text(mode.probability, 0)})"
        up = np.array(EARTH.up(labels.vec3(mode.pos_m)))
        height_error_m = _SIGMAS_FOR_95 * math.sqrt(max(0.0, up @ mode.cov_m2 @ up))
        lines = describe_fix(fix, mode)
        yield _event(
            f"flightgeo.{rank}.{name}", callsign, mode, fix.t_ns, fix.t_ns + _FRESH_NS, height_error_m, lines
        )


def _event(
    uid: str, callsign: str, mode: Mode, t_ns: int, stale_ns: int, height_error_m: float, remarks: list[str]
) -> Element:
    time, ellipse = viewer_time_text(t_ns), mode.ellipse
    times = {"time": time, "start": time, "stale": viewer_time_text(stale_ns)}
    event = Element(
        "event",
        {"version": "2.0", "uid": uid, "type": _UNKNOWN_ON_THE_SURFACE, "how": _FUSED_BY_MACHINE, **times},
    )
    place = {"lat": f"{mode.lat_deg:.{DECIMALS_DEG}f}", "lon": f"{mode.lon_deg:.{DECIMALS_DEG}f}"}
    # Most viewers draw only the circle, so it must hold the whole ellipse.
    SubElement(event, "point", place | _decimals(hae=mode.alt_m, ce=ellipse.semi_major_m, le=height_error_m))
    detail = SubElement(event, "detail")
    SubElement(detail, "contact", callsign=callsign)
    axes = _decimals(major=ellipse.semi_major_m, minor=ellipse.semi_minor_m, angle=ellipse.azimuth_deg)
    SubElement(SubElement(detail, "shape"), "ellipse", axes)
    if velocity_mps := labels.ground_velocity_mps(EARTH, mode):
        course_deg = round(math.degrees(math.atan2(*velocity_mps)), 2) % 360
        SubElement(detail, "track", _decimals(course=course_deg, speed=math.hypot(*velocity_mps)))
    SubElement(detail, "remarks").text = "; ".join(remarks[1:])
    return event


def _decimals(**values: float) -> dict[str, str]:
    return {name: f"{value:z.2f}" for name, value in values.items()}
