"""A rotating ellipsoid, and coordinates on it."""

import math
from typing import Final

from flightgeo.geometry.vectors import Vec3, cross, dot, norm, plus_scaled, scaled, unit

DEGREES_PER_RAD: Final = 180.0 / math.pi
LIGHT_SPEED_MPS: Final = 299_792_458.0


class Body:
    def __init__(
        self, name: str, radius_m: float, polar_radius_m: float, gm_m3ps2: float, spin_radps: float, j2: float
    ) -> None:
        self.name = name
        self.radius_m = radius_m
        self.polar_radius_m = polar_radius_m
        self.gm_m3ps2 = gm_m3ps2
        self.spin_radps = spin_radps
        self.j2 = j2
        self.axis_ratio2 = (polar_radius_m / radius_m) ** 2

    def foot_towards(self, direction: Vec3) -> Vec3:
        """Where a ray from the centre meets the ellipsoid (Leiter and Gurfil, Eq. 42)."""
        x, y, z = direction
        return scaled(direction, self.radius_m / math.sqrt(x * x + y * y + z * z / self.axis_ratio2))

    def up_at_foot(self, foot_m: Vec3) -> Vec3:
        """The normal at a point of the ellipsoid (Leiter and Gurfil, Eq. 66)."""
        return unit((foot_m[0], foot_m[1], foot_m[2] / self.axis_ratio2))

    def foot_with_up(self, up: Vec3) -> Vec3:
        return self.foot_towards((up[0], up[1], up[2] * self.axis_ratio2))

    def up(self, position_m: Vec3) -> Vec3:
        """The normal that passes through a point at any height."""
        x, y, z = position_m
        up = self.up_at_foot(position_m)
        for _ in range(4):  # each round gains more than two digits
            prime_vertical_m = self.radius_m / math.sqrt(1.0 - (1.0 - self.axis_ratio2) * up[2] * up[2])
            up = unit((x, y, z + (1.0 - self.axis_ratio2) * prime_vertical_m * up[2]))
        return up

    def position(self, lat_deg: float, lon_deg: float, alt_m: float = 0.0) -> Vec3:
        up = up_at(lat_deg, lon_deg)
        return plus_scaled(self.foot_with_up(up), up, alt_m)

    def geodetic(self, position_m: Vec3) -> Vec3:
        """Latitude and longitude in degrees, and altitude in metres."""
        up = self.up(position_m)
        lat_deg, lon_deg = lat_lon_deg(up)
        return lat_deg, lon_deg, dot(position_m, up) - dot(self.foot_with_up(up), up)

    def horizon_angle_rad(self, position_m: Vec3) -> float:
        """The footprint's radius, seen from the centre."""
        return math.acos(min(1.0, norm(self.foot_towards(position_m)) / norm(position_m)))


def up_at(lat_deg: float, lon_deg: float) -> Vec3:
    lat, lon = math.radians(lat_deg), math.radians(lon_deg)
    return math.cos(lat) * math.cos(lon), math.cos(lat) * math.sin(lon), math.sin(lat)


def lat_lon_deg(up: Vec3) -> tuple[float, float]:
    ring = math.sqrt(up[0] * up[0] + up[1] * up[1])
    return math.atan2(up[2], ring) * DEGREES_PER_RAD, math.atan2(up[1], up[0]) * DEGREES_PER_RAD


def east_north(up: Vec3) -> tuple[Vec3, Vec3]:
    """The horizontal axes. At a pole they are those of the prime meridian."""
    ring = math.sqrt(up[0] * up[0] + up[1] * up[1])
    east = (-up[1] / ring, up[0] / ring, 0.0) if ring > 0.0 else (0.0, 1.0, 0.0)
    return east, cross(up, east)


EARTH: Final = Body(
    "earth", 6_378_137.0, 6_378_137.0 * (1 - 1 / 298.257223563), 3.986004418e14, 7.292115e-5, 1.08262668e-3
)
MARS: Final = Body("mars", 3_396_190.0, 3_376_200.0, 4.282837e13, 7.088218e-5, 1.9566e-3)
BODIES: Final = {body.name: body for body in (EARTH, MARS)}
