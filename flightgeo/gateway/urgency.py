"""How much the ground would learn from a packet."""

import math
from typing import Final

from flightgeo.gateway.budget import Urgency
from flightgeo.gateway.packets.codec import Content
from flightgeo.gateway.packets.fields import Values
from flightgeo.gateway.packets.housekeeping import withdraws
from flightgeo.geometry.body import BODIES, east_north
from flightgeo.geometry.vectors import dot, minus, norm
from flightgeo_interfaces.housekeeping import Event

# A refinement that changes the ellipse's length by this factor is not small.
_LARGE_CHANGE: Final = 2.0


def event_urgency(event: Event) -> Urgency:
    # No fix is more urgent than a withdrawal, so a new track of the same name cannot overtake it.
    return Urgency.URGENT if event.severity == "error" or withdraws(event) else Urgency.NEWS


def fix_urgency(newest: Content, sent: Content | None) -> Urgency:
    """`sent` is the emitter's fix that went down last."""
    new, old = newest.values(), None if sent is None else sent.values()
    was_resolved = old is not None and old["status"] == "resolved"
    if (new["status"] == "resolved") != was_resolved:
        return Urgency.URGENT
    if new["tentative"] == "yes":
        return Urgency.ROUTINE
    if old is None or old["tentative"] == "yes":
        return Urgency.NEWS
    if _lies_outside(new, old):
        # Until it hears of this, the ground trusts a wrong place.
        return Urgency.URGENT if was_resolved else Urgency.NEWS
    is_small = 1 / _LARGE_CHANGE < new["semi_major_m"] / old["semi_major_m"] < _LARGE_CHANGE
    return Urgency.ROUTINE if is_small else Urgency.NEWS


def _lies_outside(new: Values, old: Values) -> bool:
    """Whether the new leading candidate is outside the old one's ellipse."""
    body = BODIES[old["body"]]
    centre_m = body.position(old["lat_deg"], old["lon_deg"])
    step_m = minus(body.position(new["lat_deg"], new["lon_deg"]), centre_m)
    east, north = east_north(body.up_at_foot(centre_m))
    bearing = math.atan2(dot(step_m, east), dot(step_m, north)) - math.radians(old["azimuth_deg"])
    per_m = math.hypot(math.cos(bearing) / old["semi_major_m"], math.sin(bearing) / old["semi_minor_m"])
    return norm(step_m) * per_m > 1
