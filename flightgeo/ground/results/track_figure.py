"""The report's plot of where an emitter went. Draw it within `plot_style`."""

from typing import Final

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from flightgeo.common import labels
from flightgeo.geometry.body import Body
from flightgeo.ground.drawing.maps import LocalMap, Map, WorldMap, fits_local_map, joined
from flightgeo.ground.drawing.outlines import ellipse_normals, normals_under
from flightgeo.ground.drawing.timeline import Timeline
from flightgeo.ground.files.reading import PASS_GAP_NS
from flightgeo.ground.results.tracks import Waypoint
from flightgeo.ground.time_scales import utc_text

_MAX_POINTS: Final = 300
_MAX_TIMES: Final = 8
_SMALLEST_VIEW_DEG: Final = 0.002
_COLOUR: Final = labels.STATUS_COLOURS["resolved"]


def track_figure(body: Body, track: list[Waypoint]) -> Figure:
    shown = [track[index] for index in _spread(len(track), _MAX_POINTS)]
    figure = Figure(figsize=(11, 4.2))
    _draw_map(figure.add_axes((0.06, 0.07, 0.58, 0.85)), body, shown)
    _draw_distance(figure.add_axes((0.715, 0.17, 0.27, 0.75)), shown)
    return figure


def _draw_map(axes: Axes, body: Body, track: list[Waypoint]) -> None:
    normals = normals_under(body, np.array([waypoint.pos_m for waypoint in track]))
    outlines = [ellipse_normals(body, waypoint.mode(body)) for waypoint in track]
    chart: Map
    if fits_local_map(normals, 60.0):
        chart = LocalMap(axes, body, np.vstack([normals, outlines[-1]]), 1.78, 1.4, _SMALLEST_VIEW_DEG)
    else:
        chart = WorldMap(axes, body)
    axes.set_title("Resolved fixes with their 95 % ellipses, and times in UTC")
    chart.line(joined(outlines), color=_COLOUR, alpha=0.45, linewidth=0.7, zorder=4)
    chart.line(normals, color=_COLOUR, marker="o", markerfacecolor="white", linewidth=1.2, zorder=5)
    chart.points(normals[-1], color=_COLOUR, marker="o", markersize=7, zorder=6)
    is_one_day = utc_text(track[0].t_ns)[:10] == utc_text(track[-1].t_ns)[:10]
    pass_ends = np.flatnonzero(np.diff([each.t_ns for each in track], append=2**62) > PASS_GAP_NS)
    choice = pass_ends.tolist() if len(pass_ends) > 1 else list(range(len(track)))
    timed = [choice[index] for index in _spread(len(choice), _MAX_TIMES)]
    for index in dict.fromkeys([timed[-1], *timed]):
        time = utc_text(track[index].t_ns)[11 if is_one_day else 5 : 16]
        chart.label(normals[index], time.replace("T", " "), fontsize=8)


def _draw_distance(axes: Axes, track: list[Waypoint]) -> None:
    times_ns = np.array([waypoint.t_ns for waypoint in track])
    positions_m = np.array([waypoint.pos_m for waypoint in track])
    distances_km = np.linalg.norm(positions_m - positions_m[0], axis=1) / 1e3
    timeline = Timeline(times_ns, cuts_gaps=False)
    errors_km = [waypoint.semi_major_m / 1e3 for waypoint in track]
    axes.errorbar(timeline.places(times_ns), distances_km, errors_km, fmt="o-", color=_COLOUR, elinewidth=0.7)
    axes.set(title="Distance from its first place", xlabel=timeline.label, ylabel="km")
    timeline.draw(axes, 210)


def _spread(count: int, most: int) -> list[int]:
    """Indices at even steps, with the first and the last."""
    return sorted({round(place) for place in np.linspace(0, count - 1, most)})
