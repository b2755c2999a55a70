"""Why a replay could use none of its input."""

import math
from typing import Final

from flightgeo.common.labels import count_text, duration_text
from flightgeo.geometry.body import BODIES, Body
from flightgeo.ground.files.reading import UNIX_TIME_ADVICE
from flightgeo.ground.results.summary import ReplaySummary
from flightgeo.service.events import REJECT_CAUSES
from flightgeo.tracking.events import DROP_CAUSES
from flightgeo_interfaces.telemetry import Nav

CAUSE_MEANINGS: Final = {
    **REJECT_CAUSES,
    **DROP_CAUSES,
    "unreadable_line": "A line of a file could not be read.",
    "pair_repeated": "A pair repeats another, or is against a second reference for one pulse.",
    "pair_conflicting": "One pair of satellites has two differences for one pulse.",
}

_UNIX_AHEAD_NS: Final = 315_964_800 * 10**9
_DAY_NS: Final = 86_400 * 10**9
_MAX_NAMES_SHOWN: Final = 6


def _dropped_detections(summary: ReplaySummary) -> int:
    return sum(
        count
        for cause, count in summary.dropped.items()
        if cause.startswith("toa_") or cause == "too_many_detections"
    )


def why_nothing_was_used(summary: ReplaySummary) -> str | None:
    """None if some input was used, or if the tracker's own events are the best account of why not."""
    if summary.fix_count or _dropped_detections(summary) < summary.toa.count:
        return None
    if cause := _fault_in_the_files(summary) or _fault_in_the_states(summary) or _mismatch(summary):
        return cause
    if summary.alarms:
        return None
    if len(summary.toa.satellites) == 1:
        return (
            "all detections are from one satellite. That locates only a named emitter with a steady carrier: "
            "give freq_hz and freq_sigma_hz, and set [emitter] carrier_jitter_hz."
        )
    cause, count = summary.dropped.most_common(1)[0]
    advice = " Do the satellites' clocks and the emitters' names agree?" if cause == "toa_alone" else ""
    return f"{count_text(count, 'message')} dropped as {cause}. {CAUSE_MEANINGS.get(cause, '')}{advice}"


def _fault_in_the_files(summary: ReplaySummary) -> str | None:
    unread, lost = summary.dropped["unreadable_line"], _dropped_detections(summary)
    if unread and not (summary.toa.count and summary.nav.count):
        first = next((text for text in summary.warnings if " skipped: " in text), "")
        return f"{count_text(unread, 'line')} could not be read. {first}"
    if not summary.toa.count:  # orbit files hold back the detections that they do not cover
        return summary.warnings[-1] if lost and summary.warnings else "it holds no detection."
    if not summary.nav.count:
        orbitless = (text for text in summary.warnings if "has no orbit" in text)
        return next(orbitless, "it holds no state of any satellite. Add an orbit file, or nav messages.")
    return None


def _fault_in_the_states(summary: ReplaySummary) -> str | None:
    state, body = summary.first_state, summary.body
    if state is None or _could_orbit(state, body):
        return None
    radius_m = math.hypot(*state.pos_m)
    for other in BODIES.values():
        if _could_orbit(state, other):
            return (
                f"the satellites move as around {other.name.capitalize()}, not {body.name.capitalize()}. "
                f'Set body = "{other.name}" in the file of --config.'
            )
    if radius_m < body.polar_radius_m < 1e3 * radius_m < 100 * body.radius_m:
        return f"{state.sat} is {radius_m:,.0f} m from the centre, so pos_m is likely in kilometres."
    return None


def _could_orbit(state: Nav, body: Body) -> bool:
    """Above the ground, and at about the speed of a circular orbit there."""
    (x, y, z), (vx, vy, vz) = state.pos_m, state.vel_mps
    radius_m, speed_mps = (
        math.hypot(x, y, z),
        math.hypot(vx - body.spin_radps * y, vy + body.spin_radps * x, vz),
    )
    return radius_m > body.polar_radius_m and 0.3 < speed_mps * speed_mps * radius_m / body.gm_m3ps2 < 2.0


def _mismatch(summary: ReplaySummary) -> str | None:
    """Between the detections and the states."""
    toa, nav = summary.toa, summary.nav
    if toa.satellites.isdisjoint(nav.satellites):
        heard, known = (", ".join(sorted(each.satellites)[:_MAX_NAMES_SHOWN]) for each in (toa, nav))
        return f"the detections name {heard}, but the states name {known}. --satellite OLD=NEW renames one."
    after_ns, before_ns = toa.earliest_ns - nav.latest_ns, nav.earliest_ns - toa.latest_ns
    if max(after_ns, before_ns) <= 0:
        return None
    if abs(after_ns - _UNIX_AHEAD_NS) < nav.latest_ns - nav.earliest_ns + _DAY_NS:
        return UNIX_TIME_ADVICE
    if abs(before_ns - _UNIX_AHEAD_NS) < toa.latest_ns - toa.earliest_ns + _DAY_NS:
        return "the states' t_ns is Unix time, since 1970, but it must count GPS time since 1980-01-06."
    apart = f"{duration_text(max(after_ns, before_ns) / 1e9)} {'after' if after_ns > 0 else 'before'}"
    return (
        f"the detections lie {apart} all of the states. Check that both count nanoseconds of GPS time "
        "since 1980-01-06."
    )
