"""Many places at once as surface normals, and a mode's 95 % ellipse as polygons of them."""

import math
from typing import Final

import numpy as np
from numpy.typing import NDArray

from flightgeo.common.labels import vec3
from flightgeo.geometry.body import Body, east_north
from flightgeo.geometry.vectors import norm
from flightgeo_interfaces.fixes import Mode

Array = NDArray[np.float64]

CORNERS: Final = 48
MAX_CORNERS: Final = 1_024
MAX_SEMI_AXIS_RAD: Final = math.radians(85)  # keeps the outline within one hemisphere
MIN_SEMI_AXIS_M: Final = 0.05  # keeps a polygon's area through rounding
EDGE_TOLERANCE: Final = 0.01  # of the semi-minor axis


def to_normals(lon_lat_deg: Array) -> Array:
    lon, lat = np.radians(lon_lat_deg[..., 0]), np.radians(lon_lat_deg[..., 1])
    return np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], axis=-1)


def to_lon_lat(normals: Array) -> Array:
    x, y, z = np.moveaxis(normals, -1, 0)
    return np.stack([np.degrees(np.arctan2(y, x)), np.degrees(np.arctan2(z, np.hypot(x, y)))], axis=-1)


def normalised(vectors: Array) -> Array:
    return np.asarray(vectors / np.linalg.norm(vectors, axis=-1, keepdims=True))


def normals_under(body: Body, positions_m: Array) -> Array:
    return np.array([body.up(vec3(position_m)) for position_m in positions_m.tolist()]).reshape(-1, 3)


def to_surface_m(body: Body, normals: Array, alt_m: float) -> Array:
    """The body-fixed places with these normals."""
    stretched = normals * (1.0, 1.0, body.axis_ratio2)
    scale_m = body.radius_m / np.sqrt(np.sum(stretched * normals, axis=-1, keepdims=True))
    return np.asarray(stretched * scale_m + alt_m * normals)


def ellipse_normals(body: Body, mode: Mode) -> Array:
    """The surface normals along the ellipse: anticlockwise, and the last equals the first.

    It is a plane ellipse seen from the centre of the sphere that touches the body at the mode.
    However large, it is then convex, and so crosses a meridian at most twice.
    """
    up = body.up(vec3(mode.pos_m))
    foot_m = body.foot_with_up(up)
    radius_m = norm(foot_m)
    east, north = np.array(east_north(up))
    azimuth = math.radians(mode.ellipse.azimuth_deg)
    major = math.sin(azimuth) * east + math.cos(azimuth) * north
    minor = math.sin(azimuth) * north - math.cos(azimuth) * east
    a, b = (
        math.tan(min(max(axis_m, MIN_SEMI_AXIS_M) / radius_m, MAX_SEMI_AXIS_RAD))
        for axis_m in (mode.ellipse.semi_major_m, mode.ellipse.semi_minor_m)
    )

    def normals_at(angles: Array) -> Array:
        offsets = np.outer(a * np.cos(angles), major) + np.outer(b * np.sin(angles), minor)
        places_m = np.array(foot_m) + radius_m * (normalised(offsets + up) - up)
        return normalised(places_m / (1.0, 1.0, body.axis_ratio2))

    # Viewers join corners by lines that are straight in degrees. Add corners where those stray.
    angles = np.linspace(0.0, math.tau, CORNERS + 1)
    while True:
        normals = normals_at(angles)
        corners = to_lon_lat(normals)
        corners[:, 0] = np.unwrap(corners[:, 0], period=360.0)
        drawn = to_normals((corners[:-1] + corners[1:]) / 2)
        strays = np.linalg.norm(drawn - normalised(normals[:-1] + normals[1:]), axis=1) > EDGE_TOLERANCE * b
        if not strays.any() or len(angles) + strays.sum() > MAX_CORNERS:
            normals[-1] = normals[0]
            return normals
        angles = np.sort(np.append(angles, ((angles[:-1] + angles[1:]) / 2)[strays]))


def ellipse_polygons(body: Body, mode: Mode) -> list[Array]:
    """Closed anticlockwise rings of (longitude, latitude), cut at the antimeridian as RFC 7946 asks."""
    ring = to_lon_lat(ellipse_normals(body, mode))
    ring[:, 0] = np.unwrap(ring[:, 0], period=360.0)
    turns = round((ring[-1, 0] - ring[0, 0]) / 360.0)
    if turns:
        ring = _close_over_pole(ring, turns)
    elif np.abs(ring[:, 0]).max() <= 180.0:
        return [np.vstack([ring[:-1], ring[:1]])]
    shifts_deg = (0.0,) if turns else (-360.0, 0.0, 360.0)
    parts = [_clip(_clip(ring + np.array([shift_deg, 0.0]), 1.0), -1.0) for shift_deg in shifts_deg]
    return [part for part in parts if len(part) > 3 and np.ptp(part[:, 0]) > 1e-7]


def _close_over_pole(ring: Array, turns: int) -> Array:
    """A ring round a pole, repeated past both edges of the map and closed along the pole's edge."""
    line = np.vstack([ring[:-1] + np.array([360.0 * turns * copy, 0.0]) for copy in (-2, -1, 0, 1)])
    pole_deg = 90.0 * turns  # anticlockwise is eastward round the north pole
    return np.vstack([line, [line[-1, 0], pole_deg], [line[0, 0], pole_deg], line[0]])


def _clip(ring: Array, side: float) -> Array:
    """The part of a closed ring on the near side of longitude 180 times `side` (Sutherland and Hodgman)."""
    beyond_deg = side * ring[:, 0] - 180.0
    kept = []
    for index in range(len(ring) - 1):
        here, there = beyond_deg[index], beyond_deg[index + 1]
        if here <= 0.0:
            kept.append(ring[index])
        if here * there < 0.0:
            lat_deg = ring[index, 1] + (ring[index + 1, 1] - ring[index, 1]) * here / (here - there)
            kept.append(np.array([180.0 * side, lat_deg]))
    return np.array(kept + kept[:1]).reshape(-1, 2)
