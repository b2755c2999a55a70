"""Whether a reference is heard far from its place, and what would put it there."""

import math
from typing import Final

from flightgeo.estimation.filter.pulse import Reception
from flightgeo.estimation.mixture.modes import Mode, horizontal_spread
from flightgeo.geometry.body import east_north
from flightgeo.geometry.site import Site
from flightgeo.geometry.vectors import Vec3, cross, distance, dot, minus, norm, scaled

# Far beyond chance, for two degrees of freedom.
_FAR_DISTANCE2: Final = 40.0
# A shift is along one direction if this little of it is left.
_LEFT_OVER: Final = 0.2
_LEAP_SECONDS: Final = 18.0


def nearest_if_far(candidates: list[Mode], place: Site) -> Site | None:
    """The candidate nearest to the place, unless some candidate's ellipse holds it."""
    for mode in candidates:
        east, north = east_north(mode.site.up)
        gap_m = minus(place.position_m, mode.site.position_m)
        if (
            horizontal_spread(mode.covariance_m2, east, north).distance2(dot(gap_m, east), dot(gap_m, north))
            < _FAR_DISTANCE2
        ):
            return None
    ranked = sorted(
        [(distance(mode.site.position_m, place.position_m), i) for i, mode in enumerate(candidates)]
    )
    return candidates[ranked[0][1]].site


def likely_cause(place: Site, heard_at: Site, reception: Reception) -> str:
    gap_m = minus(heard_at.position_m, place.position_m)
    # States that are stamped early carry the whole scene forward, about the orbit's own axis.
    turn_radps = scaled(
        cross(reception.position_m, reception.velocity_mps), 1.0 / norm(reception.position_m) ** 2
    )
    early_s = _amount(gap_m, cross(turn_radps, place.position_m))
    if early_s:
        cause = f"the states are stamped {abs(early_s):.2g} s {'early' if early_s > 0.0 else 'late'}"
        is_utc = abs(abs(early_s) - _LEAP_SECONDS) < 1.5
        return cause + (", as when one of the two kinds of message is in UTC" if is_utc else "")
    east_rad = _amount(gap_m, cross((0.0, 0.0, 1.0), place.position_m))
    if east_rad:
        return f"the frame is turned {math.degrees(east_rad):.2g} degrees east, or the longitude is wrong"
    return f"it is heard {norm(gap_m) / 1e3:.3g} km from its place: check that place, and the states' frame"


def _amount(gap_m: Vec3, unit_m: Vec3) -> float:
    """How many of the unit the gap is, or zero if it points another way."""
    amount = dot(gap_m, unit_m) / max(dot(unit_m, unit_m), 1e-12)
    return amount if distance(gap_m, scaled(unit_m, amount)) < _LEFT_OVER * norm(gap_m) else 0.0
