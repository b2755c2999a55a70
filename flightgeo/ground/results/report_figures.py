"""The report's plots. Draw them within `plot_style`."""

import math
from collections.abc import Iterable
from typing import Any, Final

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Ellipse
from matplotlib.ticker import PercentFormatter
from numpy.typing import NDArray

from flightgeo.common import labels
from flightgeo.common.candidates import candidates, standing
from flightgeo.estimation.bank.belief import RESOLVED
from flightgeo.estimation.filter.pulse import METRES_PER_NS
from flightgeo.geometry.body import Body, east_north
from flightgeo.geometry.orbits import Times
from flightgeo.ground.drawing.figures import ALARM, FAINT, INK, log_length_axis
from flightgeo.ground.drawing.maps import LocalMap, Map, WorldMap, fits_local_map, joined
from flightgeo.ground.drawing.outlines import Array, ellipse_normals, normalised, normals_under, to_surface_m
from flightgeo.ground.drawing.timeline import Timeline
from flightgeo.ground.files.reading import PASS_GAP_NS
from flightgeo.ground.results.replay_result import ReplayResult
from flightgeo.ground.results.tracks import moved_m
from flightgeo_interfaces.fixes import Fix, Mode
from flightgeo_interfaces.names import printable

MAX_STEPS: Final = 400
MAX_RESIDUALS: Final = 1_500
MAX_PASSES: Final = 12
MAX_LINES_PER_PULSE: Final = 3
MAX_NAMED_SATELLITES: Final = 8
MAX_LABEL_LENGTH: Final = 24
FAINTEST_PROBABILITY: Final = 1e-3  # rarer modes are listed, but not drawn
STATE_REACH_NS: Final = 65 * 10**9

_TRACK: Final[dict[str, Any]] = {"color": INK, "linewidth": 0.9, "zorder": 3}
_FIRST_LINES: Final[dict[str, Any]] = {"color": "#8e5bb5", "linestyle": "dashed", "linewidth": 0.9}
_LAST_LINES: Final[dict[str, Any]] = {"color": "#14907a", "linestyle": "solid", "linewidth": 0.9}
_MARKERS: Final = {"resolved": "o", "ambiguous": "D", "tentative": "."}


def overview_figure(result: ReplayResult, fixes: Iterable[Fix], detailed: list[Fix]) -> Figure:
    """Every emitter on one map. Ground tracks are those of the passes that heard `detailed`."""
    places: dict[str, list[list[float]]] = {status: [] for status in _MARKERS}
    for fix in fixes:
        places[standing(fix)] += [mode.pos_m for mode in _drawn_modes(fix)]
    normals = {status: normals_under(result.body, np.array(found)) for status, found in places.items()}
    times_ns = [result.steps(fix.emitter, MAX_STEPS)["t_ns"] for fix in detailed]
    sats = (
        sorted(result.satellites) if len(result.satellites) <= MAX_NAMED_SATELLITES else _satellites(detailed)
    )
    tracks = _ground_tracks(result, sats, np.concatenate(times_ns)) if detailed else []
    everything = np.vstack([*normals.values(), *tracks])

    figure = Figure(figsize=(11, 5.9), layout="constrained")
    axes = figure.add_subplot()
    is_local = len(everything) > 0 and fits_local_map(everything, 60.0)
    chart = LocalMap(axes, result.body, everything, aspect=2.0) if is_local else WorldMap(axes, result.body)
    chart.line(joined(tracks), **_TRACK, label="ground tracks")
    crowded = sum(map(len, normals.values())) > 300
    for status in reversed(_MARKERS):
        if len(normals[status]):
            label = status if status == "resolved" else f"possible places of {status} fixes"
            style = _marker(status) | ({"markersize": 2.5, "markeredgewidth": 0.5} if crowded else {})
            chart.points(normals[status], **style, label=label, rasterized=crowded)
    for fix in detailed:
        _draw_ellipses(chart, fix, candidates(fix)[:1])
    _draw_tracks(chart, result, detailed)
    if detailed:
        _draw_satellites(chart, result, sats, max(fix.t_ns for fix in detailed))
    for fix in detailed:
        name = _short(fix.emitter) + ("" if fix.status == "resolved" else "?")
        for mode in _drawn_modes(fix)[: 0 if fix.tentative else 2]:
            chart.label(_normal(result.body, mode), name, fontsize=8)
    figure.legend(loc="outside lower center", ncols=4)
    return figure


def emitter_figure(result: ReplayResult, fix: Fix) -> Figure:
    """One emitter's map (Leiter and Gurfil, Fig. 5), close-ups and history."""
    steps = result.steps(fix.emitter, MAX_STEPS)
    # Fixed places: finding a layout would double the time that a long report takes.
    figure = Figure(figsize=(11, 5.6))
    _draw_geometry(figure.add_axes((0.04, 0.135, 0.412, 0.81)), result, fix, steps["t_ns"])
    shown = _drawn_modes(fix)[:2]
    for index, mode in enumerate(shown):
        width = 0.46 if len(shown) == 1 else 0.19
        axes = figure.add_axes((0.525 + 0.27 * index, 0.565, width, 0.38))
        _draw_close_up(axes, result.body, fix, mode, steps)
    _draw_history(
        figure.add_axes((0.525, 0.105, 0.19, 0.31)), figure.add_axes((0.795, 0.105, 0.19, 0.31)), steps
    )
    return figure


def residual_figure(result: ReplayResult, sats: list[str]) -> Figure:
    columns = min(len(sats), 3 if len(sats) != 4 else 2)
    rows = math.ceil(len(sats) / columns)
    figure = Figure(figsize=(11, 0.6 + 1.9 * rows), layout="constrained")
    panels = list(figure.subplots(rows, columns, squeeze=False).flat)
    series = [[result.residuals(sat, used, MAX_RESIDUALS) for used in (True, False)] for sat in sats]
    timeline = Timeline(np.concatenate([part["t_ns"] for pair in series for part in pair]))
    edge = 6.0  # larger residuals sit on the edge, so that one wild one does not flatten the rest
    legend = {}
    for axes, sat, (used, left_out) in zip(panels, sats, series, strict=False):
        axes.axhspan(-2, 2, color="#eef2f6", linewidth=0, zorder=0)
        for part, column, label, marker, colour in (
            (used, "freq_sigmas", "frequency", "+", _LAST_LINES["color"]),
            (used, "sigmas", "time", ".", labels.STATUS_COLOURS["resolved"]),
            (left_out, "sigmas", f"left out (drawn at ±{edge:g} if beyond)", "x", ALARM),
        ):
            if np.isfinite(part[column]).any():
                elapsed = timeline.places(part["t_ns"])
                values = np.clip(part[column], -edge, edge)
                (legend[label],) = axes.plot(
                    elapsed, values, marker, color=colour, rasterized=len(part) > 100
                )
        axes.set(title=_short(sat), ylim=(-edge - 0.5, edge + 0.5))
        timeline.draw(axes, 700 / columns)
    for axes in panels[::columns]:
        axes.set_ylabel("residual (sigmas)")
    for axes in panels[len(sats) - columns : len(sats)]:
        axes.set_xlabel(timeline.label)
    for axes in panels[len(sats) :]:
        axes.remove()
    figure.legend(legend.values(), legend.keys(), loc="outside lower center", ncols=3)
    return figure


def range_difference_lines(result: ReplayResult, fix: Fix, normals: Array) -> list[Array]:
    """For pairs of the fix's satellites, predicted less measured range difference at each of `normals`.

    A line of position is where that is zero. It is NaN out of either satellite's sight.
    """
    mode = candidates(fix)[0]
    places_m = to_surface_m(result.body, normals, mode.alt_m)
    misfits_m: list[Array] = []
    for detection in fix.detections:
        sat_m = _satellite_position(result, detection.sat, fix.t_ns)
        if detection.used and sat_m is not None and len(misfits_m) <= MAX_LINES_PER_PULSE:
            # The residual turns the mode's range into the measured one, up to the time of emission.
            measured_m = np.linalg.norm(sat_m - mode.pos_m) + detection.residual_ns * METRES_PER_NS
            sight_m = sat_m - places_m
            in_sight = np.sum(normalised(sight_m) * normals, axis=-1) > -0.02
            misfits_m.append(np.where(in_sight, np.linalg.norm(sight_m, axis=-1) - measured_m, np.nan))
    return [misfit_m - misfits_m[0] for misfit_m in misfits_m[1:]]


def _draw_geometry(axes: Axes, result: ReplayResult, fix: Fix, times_ns: Times) -> None:
    body = result.body
    first = result.first_fix(fix.emitter)
    tracks = _ground_tracks(result, _satellites([first, fix]), times_ns)
    modes = _drawn_modes(fix)
    earlier = _drawn_modes(first) if first.t_ns != fix.t_ns else []
    centres = [_normal(body, mode) for mode in modes + earlier]
    chart = LocalMap(axes, body, np.vstack([*centres, *tracks]), margin=1.35)
    axes.set_title(f"{_short(fix.emitter)} ({standing(fix)})")

    chart.line(joined(tracks), **_TRACK, label="ground tracks")

    corners, normals = chart.grid(140)
    pulses = [(first, _FIRST_LINES, "first")] if earlier else []
    for pulse, style, which in [*pulses, (fix, _LAST_LINES, "last")]:
        misfits_m = range_difference_lines(result, pulse, normals)
        for misfit_m in misfits_m:
            if (misfit_m < 0).any() and (misfit_m > 0).any():
                plural = {f"{key}s": value for key, value in style.items()}
                axes.contour(corners[..., 0], corners[..., 1], misfit_m, [0.0], **plural)
        if misfits_m:  # one satellite gives no time difference
            axes.add_line(Line2D([], [], **style, label=f"lines of position, {which} pulse"))
    if earlier:
        style = {"marker": "o", "markerfacecolor": "white", "color": _FIRST_LINES["color"], "zorder": 4}
        chart.points(np.array(centres[len(modes) :]), **style, label="possible places at first")
    _draw_tracks(chart, result, [fix])
    _draw_modes(chart, fix, modes)
    _draw_satellites(chart, result, _satellites([fix]), fix.t_ns)
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.035), ncols=2, labelspacing=0.25)


def _draw_satellites(chart: Map, result: ReplayResult, sats: list[str], t_ns: int) -> None:
    found = {sat: pos_m for sat in sats if (pos_m := _satellite_position(result, sat, t_ns)) is not None}
    below = normals_under(chart.body, np.array(list(found.values())))
    chart.points(below, marker="^", color=INK, markersize=5, zorder=4, label="satellites, last pulse")
    for sat, normal in zip(found, below, strict=True):
        chart.label(normal, _short(sat), fontsize=7, style="italic")


def _draw_tracks(chart: Map, result: ReplayResult, fixes: list[Fix]) -> None:
    tracks = [track for fix in fixes if moved_m(track := result.track(fix.emitter))]
    if tracks:
        lines = [normals_under(chart.body, np.array([each.pos_m for each in track])) for track in tracks]
        chart.line(joined(lines), color=labels.STATUS_COLOURS["resolved"], zorder=5)


def _draw_ellipses(chart: Map, fix: Fix, modes: list[Mode]) -> None:
    outlines = joined([ellipse_normals(chart.body, mode) for mode in modes])
    chart.line(outlines, color=labels.STATUS_COLOURS[standing(fix)], linewidth=0.8, zorder=5)


def _draw_modes(chart: Map, fix: Fix, modes: list[Mode]) -> None:
    colour = labels.STATUS_COLOURS[standing(fix)]
    _draw_ellipses(chart, fix, modes)
    centres = np.array([_normal(chart.body, mode) for mode in modes])
    chart.points(
        centres, **_marker(standing(fix)), label="fix" if fix.status == "resolved" else "possible places now"
    )
    for centre, mode in zip(centres[:2], modes, strict=False):
        text = _short(fix.emitter) + (
            "" if fix.status == "resolved" else f"? {labels.percent_text(mode.probability)}"
        )
        chart.label(centre, text, fontsize=8, color=colour, weight="bold")


def _draw_close_up(axes: Axes, body: Body, fix: Fix, mode: Mode, steps: NDArray[np.void]) -> None:
    colour = labels.STATUS_COLOURS[standing(fix)]
    unit_m, unit = (1.0, "m") if mode.ellipse.semi_major_m < 1_000 else (1e3, "km")
    a, b = mode.ellipse.semi_major_m / unit_m, mode.ellipse.semi_minor_m / unit_m
    angle_deg = 90 - mode.ellipse.azimuth_deg
    axes.add_patch(Ellipse((0, 0), 2 * a, 2 * b, angle=angle_deg, facecolor=f"{colour}30", edgecolor=colour))
    axes.plot(0, 0, **_marker(standing(fix)))
    if fix.status == "resolved" and len(steps) > 1:
        plane = np.array(east_north(body.up(labels.vec3(mode.pos_m))))
        offsets_m = np.column_stack([steps["x_m"], steps["y_m"], steps["z_m"]]) - mode.pos_m
        offsets_m[steps["first"] < RESOLVED] = np.nan
        axes.plot(
            *(plane @ offsets_m.T / unit_m), ".-", color=FAINT, linewidth=0.7, label="earlier resolved fixes"
        )
        axes.legend(loc="upper left")
    _, _, width, height = axes.bbox.bounds
    cos, sin = math.cos(math.radians(angle_deg)), math.sin(math.radians(angle_deg))
    reach = 1.35 * max(math.hypot(a * cos, b * sin) / width, math.hypot(a * sin, b * cos) / height, 1e-6)
    axes.set(xlim=(-reach * width, reach * width), ylim=(-reach * height, reach * height))
    axes.set(xlabel=f"east ({unit})", ylabel=f"north ({unit})")
    if fix.status == "resolved":
        axes.set_title(f"95 % ellipse at {labels.place_text(mode)}: {labels.ellipse_text(mode.ellipse)}")
    else:
        axes.set_title(f"Place {candidates(fix).index(mode) + 1}: 95 % ellipse")


def _draw_history(probability_axes: Axes, size_axes: Axes, steps: NDArray[np.void]) -> None:
    timeline = Timeline(steps["t_ns"])
    elapsed = timeline.places(steps["t_ns"])
    style = "o-" if len(steps) <= 60 else "-"
    blue, orange = labels.STATUS_COLOURS["resolved"], labels.STATUS_COLOURS["ambiguous"]
    probability_axes.plot(elapsed, steps["first"], style, color=blue, markersize=3, label="likeliest place")
    probability_axes.plot(elapsed, steps["second"], style, color=orange, markersize=3, label="next place")
    probability_axes.set(title="Probability", ylim=(-0.04, 1.04))
    probability_axes.yaxis.set_major_formatter(PercentFormatter(1.0, symbol=" %"))
    for column, colour, label in (
        ("semi_major_m", blue, "semi-major"),
        ("semi_minor_m", FAINT, "semi-minor"),
    ):
        size_axes.plot(
            elapsed, np.maximum(steps[column], 1e-3), style, color=colour, markersize=3, label=label
        )
    size_axes.set_title("Likeliest place's ellipse")
    log_length_axis(size_axes)
    for axes in (probability_axes, size_axes):
        axes.set_xlabel(timeline.label)
        timeline.draw(axes, 150)
        axes.legend(frameon=True, edgecolor="none")


def _ground_tracks(result: ReplayResult, sats: list[str], times_ns: Times) -> list[Array]:
    """The satellites' paths during the latest passes among `times_ns`."""
    times_ns = np.unique(times_ns)
    passes = np.split(times_ns, np.flatnonzero(np.diff(times_ns) > PASS_GAP_NS) + 1)
    tracks = []
    for times in passes[-MAX_PASSES:]:
        stop_ns = int(times[-1]) + STATE_REACH_NS // 2
        start_ns = max(int(times[0]) - STATE_REACH_NS // 2, stop_ns - 20 * PASS_GAP_NS)
        for sat in sats:
            states = _states(result, sat, start_ns, stop_ns)
            parts = np.split(states["pos_m"], np.flatnonzero(np.diff(states["t_ns"]) > PASS_GAP_NS // 2) + 1)
            tracks += [normals_under(result.body, part) for part in parts if len(part)]
    return tracks


def _satellite_position(result: ReplayResult, sat: str, t_ns: int) -> Array | None:
    states = _states(result, sat, t_ns - STATE_REACH_NS, t_ns + STATE_REACH_NS)
    if not len(states):
        return None
    nearest = states[np.argmin(np.abs(states["t_ns"] - t_ns))]
    return np.asarray(nearest["pos_m"] + nearest["vel_mps"] * ((t_ns - int(nearest["t_ns"])) / 1e9))


def _states(result: ReplayResult, sat: str, start_ns: int, stop_ns: int) -> NDArray[np.void]:
    """Without the impossible ones, which the tracker refused too."""
    states = result.states(sat, start_ns, stop_ns)
    states = states[
        (np.abs(states["pos_m"]).max(axis=1) < 1e10) & (np.abs(states["vel_mps"]).max(axis=1) < 1e5)
    ]
    return np.asarray(states[np.linalg.norm(states["pos_m"], axis=1) > result.body.polar_radius_m])


def _satellites(fixes: list[Fix]) -> list[str]:
    return sorted({detection.sat for fix in fixes for detection in fix.detections})


def _drawn_modes(fix: Fix) -> list[Mode]:
    if fix.status == "resolved":
        return fix.modes[:1]
    return [mode for mode in candidates(fix) if mode.probability >= FAINTEST_PROBABILITY]


def _normal(body: Body, mode: Mode) -> Array:
    return np.array(body.up(labels.vec3(mode.pos_m)))


def _marker(status: str) -> dict[str, Any]:
    """An ambiguous fix's modes are hollow, and differ in shape as well as in colour."""
    colour = labels.STATUS_COLOURS[status]
    face, edge = (colour, "white") if status == "resolved" else ("white", colour)
    size = 7 if status == "resolved" else 5
    return {
        "marker": _MARKERS[status],
        "markerfacecolor": face,
        "markeredgecolor": edge,
        "markersize": size,
        "zorder": 6,
    }


def _short(name: str) -> str:
    text = printable(name)
    return text if len(text) <= MAX_LABEL_LENGTH else text[: MAX_LABEL_LENGTH - 1] + "…"
