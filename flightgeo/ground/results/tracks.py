"""An emitter's track: the few of its fixes that say where it was, and when."""

import math
from collections.abc import Iterable
from itertools import pairwise
from typing import Final, NamedTuple

from flightgeo.common.labels import duration_text, length_text, vec3
from flightgeo.geometry.body import Body
from flightgeo.ground.files.reading import PASS_GAP_NS
from flightgeo_interfaces.fixes import Ellipse, Mode

_MOVING_STEP_NS: Final = 60 * 10**9
# Within a pass, an early fix with a far wider ellipse than the last would draw noise as movement.
_WIDEST_RATIO: Final = 2.0
# Later fixes of an emitter at rest correct the earlier ones, but not by this many ellipses.
_MOST_CORRECTION: Final = 5.0


class Waypoint(NamedTuple):
    """A fix's most probable place. `leg` counts up each time that the emitter's bank starts afresh."""

    leg: int
    t_ns: int
    pulses: int
    is_resolved: bool
    probability: float
    pos_m: list[float]
    semi_major_m: float
    semi_minor_m: float
    azimuth_deg: float
    vel_mps: list[float] | None

    def mode(self, body: Body) -> Mode:
        """With all that a map needs. Its covariance is not kept."""
        lat_deg, lon_deg, alt_m = body.geodetic(vec3(self.pos_m))
        return Mode.model_construct(
            probability=self.probability,
            lat_deg=lat_deg,
            lon_deg=lon_deg,
            alt_m=alt_m,
            pos_m=self.pos_m,
            ellipse=Ellipse(
                semi_major_m=self.semi_major_m, semi_minor_m=self.semi_minor_m, azimuth_deg=self.azimuth_deg
            ),
            vel_mps=self.vel_mps,
        )


def track_of(newest_first: Iterable[Waypoint]) -> list[Waypoint]:
    """Oldest first, from the fixes that took in a pulse.

    Each pass gives its last fix, and so does each stay before a move. An emitter that may move also gives one
    a minute. A pass that ends ambiguous gives none, since it takes back what it said earlier.
    """
    track: list[Waypoint] = []
    last = following = None
    for fix in newest_first:
        if following and fix.t_ns > following.t_ns:  # from before the stream's time went back
            continue
        if not (last and following) or fix.leg != last.leg or following.t_ns - fix.t_ns > PASS_GAP_NS:
            last = fix
            if fix.is_resolved:
                track.append(fix)
        elif last.is_resolved and fix.is_resolved and fix.vel_mps is not None:
            is_sharp = fix.semi_major_m <= _WIDEST_RATIO * last.semi_major_m
            if track[-1].t_ns - fix.t_ns >= _MOVING_STEP_NS and (is_sharp or _lie_apart(fix, track[-1])):
                track.append(fix)
        following = fix
    return track[::-1]


def moved_m(track: list[Waypoint]) -> float:
    """The length of the track, without the steps that the ellipses could explain."""
    corners = track[:1]
    for waypoint in track[1:]:
        if _lie_apart(corners[-1], waypoint):
            corners.append(waypoint)
        elif waypoint.semi_major_m < corners[-1].semi_major_m / _WIDEST_RATIO:
            corners[-1] = waypoint  # a sharper fix of the same place
    return sum((_distance_m(*step) for step in pairwise(corners)), 0.0)


def movement_text(track: list[Waypoint]) -> str:
    """Continues the emitter's name. Empty if it has not moved."""
    if not (distance_m := moved_m(track)):
        return ""
    return f"moved {length_text(distance_m)} in {duration_text((track[-1].t_ns - track[0].t_ns) / 1e9)}"


def _lie_apart(one: Waypoint, other: Waypoint) -> bool:
    could_move = one.leg != other.leg or one.vel_mps is not None
    reach_m = one.semi_major_m + other.semi_major_m
    return _distance_m(one, other) > reach_m * (1.0 if could_move else _MOST_CORRECTION)


def _distance_m(one: Waypoint, other: Waypoint) -> float:
    return math.dist(one.pos_m, other.pos_m)
