"""`flightgeo coverage`: the best possible accuracy over a formation's footprint."""

import argparse
from collections.abc import Callable
from functools import partial
from pathlib import Path

from flightgeo.cli.arguments import add_plot_and_workers, in_range, open_workers
from flightgeo.cli.sim import add_scenario_argument, open_scenario, opener_for_workers
from flightgeo.ground.drawing.figures import PLOT_SUFFIXES
from flightgeo.ground.files.outputs import check_output_path
from flightgeo.ground.planning.coverage import Survey, map_coverage
from flightgeo.ground.planning.coverage_views import coverage_table, describe, draw_coverage, write_grid
from flightgeo.ground.terminal import plain_console, progress_bar
from flightgeo_interfaces.errors import InputError
from flightgeo_sim.scenario import Scenario


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_scenario_argument(parser)
    add_plot_and_workers(parser, "coverage")
    parser.add_argument(
        "--grid", metavar="FILE", type=Path, help="the grid, as CSV (default: beside the plot)"
    )
    parser.add_argument(
        "--sigma-ns",
        metavar="NS",
        type=in_range(float, 1e-3, 1e8),
        action="append",
        help="a timing error in place of the scenario's; repeat it for maps side by side",
    )
    parser.add_argument("--beacon", metavar="NAME", help="the kind of beacon to map (default: the first)")
    parser.add_argument(
        "--size",
        metavar="N",
        type=in_range(int, 9, 2_001),
        default=101,
        help="points across (default: %(default)s)",
    )


def run(arguments: argparse.Namespace) -> int:
    survey = Survey(open_scenario(arguments.scenario), arguments.beacon)
    plot_path = arguments.plot or Path(f"{survey.scenario.name}-coverage.png")
    check_output_path(plot_path, PLOT_SUFFIXES)
    grid_path = arguments.grid or plot_path.with_suffix(".csv")
    check_output_path(grid_path, [".csv"])

    grid = survey.grid(arguments.size)
    makers = [
        partial(_open_survey, opener_for_workers(survey.scenario), arguments.beacon, sigma_ns)
        for sigma_ns in arguments.sigma_ns or [None]
    ]
    with open_workers(arguments) as workers, progress_bar() as progress:
        task = progress.add_task("Mapping", total=arguments.size * len(makers))
        coverages = [map_coverage(make, grid, workers, partial(progress.advance, task)) for make in makers]
    if not coverages[0].pulses.any():
        raise InputError(
            f"{survey.scenario.name}: the footprint slips between the grid's points. Raise --size"
        )

    lat_deg, lon_deg = survey.beacon.lat_deg, survey.beacon.lon_deg
    at_beacon_m = (
        [] if lat_deg is None or lon_deg is None else [make().at(lat_deg, lon_deg)[1] for make in makers]
    )
    console = plain_console()
    console.print(describe(survey), "", coverage_table(grid, coverages, at_beacon_m), sep="\n")
    write_grid(grid, coverages, grid_path)
    draw_coverage(survey, grid, coverages, plot_path)
    console.print(f"\nWrote {plot_path} and {grid_path}", soft_wrap=True)
    return 0


def _open_survey(reopen: Callable[[], Scenario], beacon: str | None, toa_sigma_ns: float | None) -> Survey:
    return Survey(reopen(), beacon, toa_sigma_ns)
