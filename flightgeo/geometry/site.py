"""A place with its own horizontal axes, which has no trouble with poles or the antimeridian."""

from mypy_extensions import mypyc_attr

from flightgeo.geometry.body import Body, east_north
from flightgeo.geometry.vectors import Vec3, cross, dot, plus_scaled, scaled, unit


@mypyc_attr(acyclic=True, free_list_len=1)
class Site:
    """Offsets from a site are metres along `first`, `second` and `up`, and follow the curved surface.

    The axes are carried along as the site moves, so they need not point east and north.
    """

    def __init__(self, body: Body, foot_m: Vec3, up: Vec3, first: Vec3, altitude_m: float) -> None:
        self.body = body
        self.foot_m = foot_m
        self.up = up
        self.first = first
        self.second = cross(up, first)
        self.altitude_m = altitude_m
        self.position_m = plus_scaled(foot_m, up, altitude_m)

    def moved(self, first_m: float, second_m: float, up_m: float) -> "Site":
        body = self.body
        step_m = self.horizontal(first_m, second_m)
        foot_m = body.foot_towards(plus_scaled(self.foot_m, step_m, 1.0 / self._lever()))
        up = body.up_at_foot(foot_m)
        first = unit(plus_scaled(self.first, up, -dot(self.first, up)))
        return Site(body, foot_m, up, first, self.altitude_m + up_m)

    def offset_to(self, other: "Site") -> Vec3:
        """The inverse of `moved`. Places on the far side come out very far, not wrapped round."""
        height_m = dot(self.foot_m, self.up)
        reach = height_m / max(dot(other.foot_m, self.up), 0.01 * height_m)
        step_m = scaled(plus_scaled(self.foot_m, other.foot_m, -reach), -self._lever())
        return dot(step_m, self.first), dot(step_m, self.second), other.altitude_m - self.altitude_m

    def horizontal(self, first: float, second: float) -> Vec3:
        """A horizontal vector, body-fixed."""
        return plus_scaled(scaled(self.first, first), self.second, second)

    def local(self, vector: Vec3) -> Vec3:
        return dot(vector, self.first), dot(vector, self.second), dot(vector, self.up)

    def _lever(self) -> float:
        return 1.0 + self.altitude_m / self.body.radius_m


def site_with_up(body: Body, up: Vec3, altitude_m: float) -> Site:
    """A site whose axes are east and north."""
    return Site(body, body.foot_with_up(up), up, east_north(up)[0], altitude_m)


def site_at(body: Body, position_m: Vec3) -> Site:
    return site_with_up(body, body.up(position_m), body.geodetic(position_m)[2])
