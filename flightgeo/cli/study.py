"""`flightgeo study`: a scenario's accuracy, over many runs through the real tracker."""

import argparse
import json
import math
from functools import partial
from pathlib import Path
from typing import Any

from flightgeo.cli.arguments import add_plot_and_workers, in_range, open_workers
from flightgeo.cli.sim import (
    add_scenario_arguments,
    open_scenario,
    opener_for_workers,
    warn_of_beacons_never_heard,
)
from flightgeo.common.labels import count_text
from flightgeo.ground.drawing.figures import PLOT_SUFFIXES
from flightgeo.ground.files.outputs import check_output_path
from flightgeo.ground.planning.study import DEFAULT_BEACONS, MAX_RUNS, Plan, default_runs, run_study
from flightgeo.ground.planning.study_views import draw_study, study_table
from flightgeo.ground.planning.tally import Tally
from flightgeo.ground.terminal import plain_console, progress_bar
from flightgeo.service.settings import load_settings
from flightgeo.tracking.settings import TrackerSettings
from flightgeo_interfaces.names import printable

METHODS = ("mixture", "paper")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_scenario_arguments(parser)
    parser.add_argument(
        "--runs",
        metavar="N",
        type=in_range(int, 1, MAX_RUNS),
        help=f"how many (default: enough for {DEFAULT_BEACONS:,} beacons)",
    )
    parser.add_argument("--footprint", action="store_true", help="draw every beacon from the whole footprint")
    parser.add_argument(
        "--method",
        choices=[*METHODS, "both"],
        help="the estimator (default: --config's, or both on the same runs)",
    )
    parser.add_argument(
        "--config", metavar="FILE", type=Path, help="settings that replace those that match the scenario"
    )
    parser.add_argument("--json", action="store_true", help="print the figures as JSON, and no table")
    add_plot_and_workers(parser, "study")


def run(arguments: argparse.Namespace) -> int:
    scenario = open_scenario(arguments.scenario)
    plot_path = arguments.plot or Path(f"{scenario.name}-study.png")
    check_output_path(plot_path, PLOT_SUFFIXES)
    settings = load_settings(arguments.config).model_dump(
        include=set(TrackerSettings.model_fields), exclude_unset=True
    )
    # The paper's method knows only time differences.
    usual = "both" if len(scenario.orbits) > 1 else "mixture"
    method = arguments.method or settings.get("estimator", {}).get("method", usual)
    plan = Plan(
        opener_for_workers(scenario),
        METHODS if method == "both" else (method,),
        arguments.runs or default_runs(scenario),
        scenario.file.seed if arguments.seed is None else arguments.seed,
        arguments.footprint,
        settings,
        tuple(map(Path, settings.get("terrain", {}).get("grids", []))),
    )
    if not plan.footprint:
        warn_of_beacons_never_heard("study", scenario)
    with open_workers(arguments) as workers, progress_bar() as progress:
        task = progress.add_task(count_text(plan.runs, "run"), total=plan.runs)
        tallies = run_study(plan, workers, partial(progress.advance, task))

    drawn = plan.footprint or any(beacon.lat_deg is None for beacon in scenario.file.beacon)
    title = (
        f"{printable(scenario.name)} ({scenario.body.name.capitalize()}): {count_text(plan.runs, 'run')}, "
        f"seed {plan.seed}{', beacons drawn over the footprint' if drawn else ''}"
    )
    console = plain_console()
    if arguments.json:
        about = {"scenario": scenario.name, "runs": plan.runs, "seed": plan.seed, "footprint": drawn}
        print(
            json.dumps(
                {**about, "methods": {name: _figures(tally) for name, tally in tallies.items()}}, indent=2
            )
        )
    else:
        has_unnamed = not all(beacon.named for beacon in scenario.file.beacon)
        console.print(title, "", study_table(tallies, has_unnamed), sep="\n")
        console.print("\nIn brackets are 95 % confidence intervals.")
    draw_study(title, tallies, plot_path)
    if not arguments.json:
        console.print(f"\nWrote {plot_path}", soft_wrap=True)
    return 0


def _figures(tally: Tally) -> dict[str, Any]:
    figures = {name: value if math.isfinite(value) else None for name, value in tally.summary().items()}
    intervals = {name: None if math.isnan(ends[0]) else ends for name, ends in tally.intervals().items()}
    return {**figures, "intervals_95": intervals, "events": dict(sorted(tally.events.items()))}
