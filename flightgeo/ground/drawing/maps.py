"""Maps of a body. Places are given as surface normals, so poles and the antimeridian are nothing special."""

import math
from typing import Any, Final

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from matplotlib.ticker import FuncFormatter, MultipleLocator
from numpy.typing import NDArray

from flightgeo.common.labels import latitude_text, length_text, longitude_text, vec3
from flightgeo.geometry.body import Body, east_north
from flightgeo.ground.drawing.coastlines import Shore, borders, shores
from flightgeo.ground.drawing.figures import FAINT, INK
from flightgeo.ground.drawing.map_labels import BACKING, Labels
from flightgeo.ground.drawing.outlines import Array, normalised, to_lon_lat, to_normals

_BACKGROUNDS: Final = {"earth": "#e6f0f7", "mars": "#f6e9de"}
_LAND: Final = "#f7f4ea"
_SHORE: Final = "#1f293399"
_BORDER: Final[dict[str, Any]] = {"color": "#a8907a", "linewidth": 0.5, "zorder": 1.65, "gid": "borders"}
_GRATICULE: Final[dict[str, Any]] = {"color": "#7d8b99", "alpha": 0.3, "linewidth": 0.5, "zorder": 1.6}
_STEPS_DEG: Final = (0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 15, 30, 45)
_WIDEST_VIEW_RAD: Final = math.radians(100)
_CONTINENT_KM2: Final = 1e6
_SPECK_KM2_PER_RAD2: Final = 1_800.0  # smaller islands would be dots in a view of this size
_CELLS_IN_HALF_VIEW: Final = 130
_OPEN_SEA: Final = to_normals(np.array([(-140.0, 0.0), (80.0, -25.0), (-40.0, 25.0)]))
_GAP: Final = np.full((1, 3), np.nan)


def joined(lines: list[Array]) -> Array:
    """Several lines as one, with gaps between them."""
    return np.vstack([_GAP, *(part for line in lines for part in (line, _GAP))])


def centre_of(normals: Array) -> Array:
    """The middle of the places' extent, which a crowd at one end does not pull."""
    one_end = normals[np.argmin(normals @ normals[0])]
    other_end = normals[np.argmin(normals @ one_end)]
    total = one_end + other_end
    return normalised(total) if np.linalg.norm(total) > 1e-6 else np.asarray(normals[0])


def fits_local_map(normals: Array, radius_deg: float) -> bool:
    return bool((normals @ centre_of(normals)).min() > math.cos(math.radians(radius_deg)))


class Map:
    def __init__(self, axes: Axes, body: Body) -> None:
        self.axes = axes
        self.body = body
        self._labels = Labels(axes)
        axes.set_facecolor(_BACKGROUNDS[body.name])
        axes.set_aspect("equal")
        axes.spines[:].set_visible(True)

    def project(self, normals: Array) -> Array:
        raise NotImplementedError

    def line(self, normals: Array, **style: Any) -> None:
        self.axes.plot(*self.project(normals).T, **style)

    def points(self, normals: Array, **style: Any) -> None:
        corners = self.project(normals.reshape(-1, 3))
        self._labels.keep_clear(corners)
        self.axes.plot(*corners.T, linestyle="none", **style)

    def label(self, normal: Array, text: str, **style: Any) -> None:
        self._labels.add(self.project(normal), text, **style)

    def _draw_land(self, rings: list[Array], outlines: list[Array]) -> None:
        if rings:
            land = Path.make_compound_path(*(Path(ring, closed=True) for ring in rings))
            self.axes.add_artist(PathPatch(land, facecolor=_LAND, linewidth=0, zorder=0.2))
        self.line(joined(outlines), color=_SHORE, linewidth=0.5, zorder=1.7)


class WorldMap(Map):
    """The whole body, in degrees."""

    def __init__(self, axes: Axes, body: Body) -> None:
        super().__init__(axes, body)
        axes.set(xlim=(-180, 180), ylim=(-90, 90))
        axes.grid(**_GRATICULE)
        for axis, text in ((axes.xaxis, longitude_text), (axes.yaxis, latitude_text)):
            axis.set_major_locator(MultipleLocator(30))
            axis.set_major_formatter(FuncFormatter(lambda degrees, _, text=text: text(degrees, "g")))
        known = shores(body, coarse=True)
        self._draw_land([self.project(shore.normals) for shore in known], [_outline(s) for s in known])
        self.line(joined(borders(body, coarse=True)), **_BORDER)

    def project(self, normals: Array) -> Array:
        return to_lon_lat(normals)

    def line(self, normals: Array, **style: Any) -> None:
        corners = self.project(normals)
        jumps = np.flatnonzero(np.abs(np.diff(corners[:, 0])) > 180) + 1
        self.axes.plot(*np.insert(corners, jumps, np.nan, axis=0).T, **style)


class LocalMap(Map):
    """A stereographic view that holds `normals`, with north up at its centre. It keeps shapes true."""

    def __init__(
        self,
        axes: Axes,
        body: Body,
        normals: Array,
        aspect: float = 1.0,
        margin: float = 1.25,
        smallest_view_deg: float = 3.0,
    ) -> None:
        super().__init__(axes, body)
        self._basis = _basis_at(centre_of(normals))
        corners = self.project(normals)
        self._basis = _basis_at(self._unproject((corners.min(axis=0) + corners.max(axis=0)) / 2))
        reach = np.abs(self.project(normals)).max(axis=0) * margin
        smallest, widest = (
            2 * math.tan(angle / 2) for angle in (math.radians(smallest_view_deg), _WIDEST_VIEW_RAD)
        )
        height = float(np.clip(max(reach[0] / aspect, reach[1]), smallest, widest))
        self._half_size = np.array([height * aspect, height])
        self._corner_rad = 2 * math.atan(float(np.linalg.norm(self._half_size)) / 2)
        axes.set(xlim=(-height * aspect, height * aspect), ylim=(-height, height), xticks=[], yticks=[])
        self._draw_shores()
        self._draw_borders()
        self._draw_graticule()
        self._draw_scale()

    def project(self, normals: Array) -> Array:
        local = normals @ self._basis.T
        return np.asarray(2 * local[..., :2] / np.maximum(1 + local[..., 2:], 1e-9))

    def grid(self, count: int) -> tuple[Array, Array]:
        """A `count` by `count` grid over the view: its map coordinates, and its normals."""
        corners = np.stack(
            np.meshgrid(*(np.linspace(-half, half, count) for half in self._half_size)), axis=-1
        )
        return corners, self._unproject(corners)

    def _unproject(self, corners: Array) -> Array:
        x, y = corners[..., 0], corners[..., 1]
        return np.asarray(normalised(np.stack([4 * x, 4 * y, 4 - x * x - y * y], axis=-1)) @ self._basis)

    def _draw_shores(self) -> None:
        rings, outlines = [], []
        for shore in shores(self.body, coarse=self._corner_rad > 1.1):
            if shore.area_km2 < _SPECK_KM2_PER_RAD2 * self._corner_rad**2:
                continue
            corners = self.project(shore.normals)
            near = (np.abs(corners) < self._half_size + 0.05).all(axis=1)
            is_continent = shore.area_km2 > _CONTINENT_KM2
            if not (near.any() or is_continent):
                continue
            # Detail that the view cannot show would only swell a report. A far continent matters
            # for no more than which side of it is land.
            cells = np.round(corners / self._half_size[1] * _CELLS_IN_HALF_VIEW)
            kept = np.diff(cells, axis=0, prepend=np.nan).any(axis=1) & near
            kept |= shore.is_seam | (~near & (np.arange(len(near)) % (8 if is_continent else 1) == 0))
            kept[-1] = True
            if kept.sum() > 3:
                rings.append(_bent_round_centre(corners[kept], near[kept]))
                outlines.append(np.where(near[:, None], _outline(shore), np.nan)[kept])
        # A ring round the view's antipode comes out inside out. Frames undo its turns about the open sea.
        sea = self.project(_OPEN_SEA[np.argmax(_OPEN_SEA @ self._basis[2])])
        turns = sum(_turns_round(sea, ring) for ring in rings)
        frame = 2 * self._half_size * np.array([(-1, -1), (1, -1), (1, 1), (-1, 1), (-1, -1)])
        self._draw_land(rings + [frame if turns < 0 else frame[::-1]] * abs(turns), outlines)

    def _draw_borders(self) -> None:
        normals = joined(borders(self.body, coarse=self._corner_rad > 1.1))
        corners = self.project(normals)
        near = (np.abs(corners) < self._half_size + 0.05).all(axis=1)
        # A long straight border may cross the view with only one end near it.
        near |= (np.roll(near, 1) | np.roll(near, -1)) & np.isfinite(corners[:, 0])
        cells = np.round(corners / self._half_size[1] * _CELLS_IN_HALF_VIEW)
        kept = np.diff(cells, axis=0, prepend=np.nan).any(axis=1) | ~np.roll(near, -1)
        self.line(
            np.where(near[:, None], normals, np.nan)[(near & kept) | (~near & np.roll(near, 1))], **_BORDER
        )

    def _draw_graticule(self) -> None:
        lon_deg, lat_deg = to_lon_lat(self._basis[2])
        reach_deg = math.degrees(self._corner_rad)
        lats_deg = max(-90, lat_deg - reach_deg), min(90, lat_deg + reach_deg)
        half_width_deg = 180.0
        if abs(lat_deg) + reach_deg < 90:
            half_width_deg = math.degrees(
                math.asin(math.sin(self._corner_rad) / math.cos(math.radians(lat_deg)))
            )
        lons_deg = lon_deg - half_width_deg, lon_deg + half_width_deg
        lines = []
        for lon in _round_values(*lons_deg):
            lines.append(to_normals(np.column_stack([np.full(200, lon), np.linspace(*lats_deg, 200)])))
            self._label_edge(lines[-1], 1, longitude_text((lon + 180) % 360 - 180, "g"))
        for lat in _round_values(*lats_deg):
            lines.append(to_normals(np.column_stack([np.linspace(*lons_deg, 200), np.full(200, lat)])))
            if not self._label_edge(lines[-1], 0, latitude_text(lat, "g")) and half_width_deg == 180.0:
                self.label(lines[-1][75], latitude_text(lat, "g"), fontsize=7, color=FAINT)
        self.line(joined(lines), **_GRATICULE)

    def _label_edge(self, normals: Array, axis: int, text: str) -> bool:
        """Name a line where it crosses the left (`axis` 0) or bottom (1) edge, if it does."""
        corners = self.project(normals)
        beyond = corners[:, axis] + self._half_size[axis]
        for index in np.flatnonzero(beyond[:-1] * beyond[1:] < 0):
            share = beyond[index] / (beyond[index] - beyond[index + 1])
            x, y = corners[index] + share * (corners[index + 1] - corners[index])
            if abs((y, x)[axis]) < 0.97 * self._half_size[1 - axis]:
                offset, across, down = (
                    ((-3, 0), "right", "center") if axis == 0 else ((0, -3), "center", "top")
                )
                style: dict[str, Any] = {"ha": across, "va": down, "fontsize": 7, "color": FAINT}
                self.axes.annotate(
                    text, (x, y), offset, textcoords="offset points", annotation_clip=False, **style
                )
                return True
        return False

    def _draw_scale(self) -> None:
        """The bar is true at the map's centre."""
        room_m = 0.45 * self._half_size[0] * self.body.radius_m
        decade_m = 10 ** math.floor(math.log10(room_m))
        length_m = max(step * decade_m for step in (1, 2, 5) if step * decade_m <= room_m)
        x, y = -self._half_size + 0.08 * self._half_size[1]
        self.axes.plot([x, x + length_m / self.body.radius_m], [y, y], color=INK, linewidth=1.5, zorder=8)
        self.axes.annotate(
            length_text(length_m), (x, y), (0, 4), textcoords="offset points", fontsize=7, bbox=BACKING
        )


def _basis_at(centre: Array) -> Array:
    return np.array([*east_north(vec3(centre.tolist())), centre])


def _bent_round_centre(ring: Array, near: NDArray[np.bool_]) -> Array:
    """An edge that passes close to the antipode would cut straight across the view. Lead it round."""
    angles = np.unwrap(np.arctan2(ring[:, 1], ring[:, 0]))
    sweeping = np.flatnonzero((np.abs(np.diff(angles)) > 0.2) & ~near[:-1] & ~near[1:])
    corners = np.arange(len(ring))
    places = np.sort(np.append(corners, sweeping[:, None] + np.arange(1, 16) / 16)).astype(float)
    radii, angles = np.interp(places, corners, np.hypot(*ring.T)), np.interp(places, corners, angles)
    return np.column_stack([radii * np.cos(angles), radii * np.sin(angles)])


def _turns_round(point: Array, ring: Array) -> int:
    angles = np.unwrap(np.arctan2(ring[:, 1] - point[1], ring[:, 0] - point[0]))
    return round(float(angles[-1] - angles[0]) / math.tau)


def _outline(shore: Shore) -> Array:
    """A copy of the ring without the seams' edges."""
    outline = shore.normals.copy()
    outline[1:][shore.is_seam[:-1] & shore.is_seam[1:]] = np.nan
    return outline


def _round_values(low_deg: float, high_deg: float) -> Array:
    step_deg = next((step for step in _STEPS_DEG if (high_deg - low_deg) / step <= 9), _STEPS_DEG[-1])
    return np.arange(math.ceil(low_deg / step_deg), math.ceil(high_deg / step_deg), dtype=float) * step_deg
