"""A coverage grid as a map, a CSV file and a table."""

import csv
import math
from pathlib import Path
from typing import Final

import matplotlib as mpl
import numpy as np
from matplotlib.colors import BoundaryNorm
from matplotlib.figure import Figure
from rich.table import Table

from flightgeo.common import labels
from flightgeo.ground.drawing.figures import ALARM, INK, plot_style, save_figure
from flightgeo.ground.drawing.maps import LocalMap, Map, WorldMap, fits_local_map, joined
from flightgeo.ground.drawing.outlines import Array, normals_under, to_normals
from flightgeo.ground.files.outputs import replacing
from flightgeo.ground.planning.coverage import Coverage, Grid, Survey, bound_quantile_m
from flightgeo.ground.terminal import new_table
from flightgeo_interfaces.names import printable

MAX_LEVELS: Final = 13
_TRACK_POINTS: Final = 200


def describe(survey: Survey) -> str:
    """What the bound allows for, beside the timing error."""
    file, model = survey.scenario.file, survey.model
    beacon = survey.beacon
    speed_mps = max(beacon.speed_sigma_mps, math.hypot(beacon.east_mps, beacon.north_mps))
    parts = [
        labels.count_text(len(survey.scenario.orbits), "satellite"),
        labels.count_text(len(survey.times_ns), "pulse"),
        f"navigation {labels.length_text(file.navigation.pos_sigma_m)}",
    ]
    for name, sigma, unit in (
        ("frequency", file.receiver.freq_sigma_hz, "Hz"),
        ("altitude", beacon.altitude_sigma_m, "m"),
        ("clocks", file.clock.bias_sigma_ns, "ns"),
        ("oscillators", file.clock.frequency_sigma_ppb, "ppb"),
        ("orbits", file.navigation.bias_sigma_m, "m"),
        ("speed", speed_mps, "m/s"),
    ):
        if sigma > 0.0:
            parts.append(f"{name} {sigma:g} {unit}")
    for name, is_on in (
        ("steady carrier", beacon.steady_carrier),
        (beacon.altitude_above, beacon.altitude_above != "ellipsoid"),
        ("ionosphere", file.atmosphere.ionosphere != "none"),
        ("troposphere", file.atmosphere.troposphere),
        ("in a vacuum", file.atmosphere.is_vacuum),
    ):
        if is_on:
            parts.append(name)
    return f"{printable(survey.scenario.name)} ({model.body.name.capitalize()}): {', '.join(parts)}"


def coverage_table(grid: Grid, coverages: list[Coverage], at_beacon_m: list[float]) -> Table:
    table = new_table(["Bound on horizontal RMS error"], [_sigma_text(coverage) for coverage in coverages])
    for title, share in (("At best", 0.0), ("Over half the footprint", 0.5), ("Over 90 % of it", 0.9)):
        table.add_row(
            title, *(_bound_text(bound_quantile_m(grid, coverage, share)) for coverage in coverages)
        )
    if at_beacon_m:
        table.add_row("At the scenario's beacon", *map(_bound_text, at_beacon_m))
    return table


def write_grid(grid: Grid, coverages: list[Coverage], path: Path) -> None:
    """One row for each timing error and place that is heard."""
    with replacing(path) as draft, draft.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(["lat_deg", "lon_deg", "toa_sigma_ns", "pulses", "bound_m"])
        for coverage in coverages:
            for row, column in np.argwhere(coverage.pulses > 0):
                place = f"{grid.lats_deg[row]:.6f}", f"{math.remainder(grid.lons_deg[column], 360):.6f}"
                bound_m = f"{coverage.bounds_m[row, column]:.6g}"
                writer.writerow([*place, f"{coverage.toa_sigma_ns:g}", coverage.pulses[row, column], bound_m])


def draw_coverage(survey: Survey, grid: Grid, coverages: list[Coverage], path: Path) -> None:
    """One map for each timing error, on one colour scale."""
    body = survey.scenario.body
    footprint = grid.normals()[coverages[0].pulses > 0]
    levels_m = _levels_m(grid, coverages)
    colours = mpl.colormaps["viridis_r"]
    norm = BoundaryNorm(levels_m, colours.N, extend="max")
    is_local = fits_local_map(footprint, 88.0)
    count = len(coverages)
    with plot_style():
        size = (1.2 + 5.2 * count, 6.0) if is_local else (11, 0.9 + 4.8 * count)
        figure = Figure(figsize=(max(size[0], 7.2), size[1]), layout="constrained")
        panels = figure.subplots(*((1, count) if is_local else (count, 1)), squeeze=False).ravel()
        for axes, coverage in zip(panels, coverages, strict=True):
            chart = LocalMap(axes, body, footprint, margin=1.08) if is_local else WorldMap(axes, body)
            bounds_m = np.clip(coverage.bounds_m, levels_m[0], 2 * levels_m[-1])
            for x, y in _sheets(chart, grid):
                # The bound spans decades between neighbours, so its logarithm is what to interpolate.
                filled = axes.contourf(
                    x,
                    y,
                    np.log(bounds_m),
                    np.log(levels_m),
                    colors=colours(norm(levels_m)),
                    extend="max",
                    alpha=0.85,
                )
            _draw_formation(chart, survey)
            axes.set_title(f"Timing error {_sigma_text(coverage)}")
        bar = figure.colorbar(filled, ax=panels, shrink=0.8, aspect=28, label="bound on horizontal RMS error")
        bar.set_ticks(np.log(levels_m).tolist(), labels=[labels.length_text(level_m) for level_m in levels_m])
        figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=4)
        # Lines break only after a comma.
        title = ", ".join(part.replace(" ", "\N{NO-BREAK SPACE}") for part in describe(survey).split(", "))
        figure.suptitle(title, fontsize=9, wrap=True)
        save_figure(figure, path)


def _sheets(chart: Map, grid: Grid) -> list[tuple[Array, Array]]:
    """The grid's map coordinates. On a world map, what passes one edge comes in at the other."""
    if isinstance(chart, LocalMap):
        corners = chart.project(grid.normals())
        return [(corners[..., 0], corners[..., 1])]
    return [(grid.lons_deg + shift_deg, grid.lats_deg) for shift_deg in (-360.0, 360.0, 0.0)]


def _draw_formation(chart: Map, survey: Survey) -> None:
    body = survey.scenario.body
    name, orbit = next(iter(survey.scenario.orbits.items()))
    tracks = []
    for begin_ns, end_ns in survey.scenario.passes_ns:
        if sent_ns := [t_ns for t_ns in survey.times_ns if begin_ns <= t_ns < end_ns]:
            count = max(_TRACK_POINTS, min(len(sent_ns), 10 * _TRACK_POINTS))
            times_ns = sent_ns[0] + np.linspace(0, sent_ns[-1] - sent_ns[0], count).astype(np.int64)
            tracks.append(normals_under(body, orbit.states(times_ns)[0]))
    chart.line(joined(tracks), color=ALARM, zorder=5, label=f"ground track of {printable(name)}")
    for end, marker, label in ((0, "o", "first pulse"), (-1, "s", "last pulse")):
        ends = np.array([track[end] for track in tracks])
        chart.points(
            ends, marker=marker, color=ALARM, markeredgecolor="white", markersize=6, zorder=6, label=label
        )
    if survey.beacon.lat_deg is not None:
        place = to_normals(np.array([survey.beacon.lon_deg, survey.beacon.lat_deg]))
        chart.points(
            place, marker="*", color="white", markeredgecolor=INK, markersize=12, zorder=6, label="beacon"
        )


def _levels_m(grid: Grid, coverages: list[Coverage]) -> Array:
    """Round steps from the best bound up to what most of the footprint stays under."""
    best_m = min(bound_quantile_m(grid, coverage, 0.0) for coverage in coverages)
    worst_m = max(bound_quantile_m(grid, coverage, 0.93) for coverage in coverages)
    decade = [1, 1.5, 2, 3, 5, 7] if worst_m < 50 * best_m else [1, 2, 5]
    steps_m = np.outer(10.0 ** np.arange(-6, 9), decade).ravel()
    first = int(np.clip(np.searchsorted(steps_m, best_m) - 1, 0, len(steps_m) - MAX_LEVELS))
    count = int(np.clip(np.searchsorted(steps_m, worst_m) - first + 1, 4, MAX_LEVELS))
    return steps_m[first : first + count]


def _sigma_text(coverage: Coverage) -> str:
    return f"{coverage.toa_sigma_ns:,g} ns"


def _bound_text(bound_m: float) -> str:
    return (
        "not heard"
        if math.isnan(bound_m)
        else "no fix"
        if math.isinf(bound_m)
        else labels.length_text(bound_m)
    )
