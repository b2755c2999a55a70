"""`flightgeo passes`: when a place is in view of a scenario's satellites."""

import argparse
import json

from flightgeo.cli.arguments import in_range
from flightgeo.cli.sim import add_scenario_argument, open_scenario
from flightgeo.common import labels
from flightgeo.ground.planning.passes import Timetable, clock_text, passes_figures, passes_table
from flightgeo.ground.terminal import plain_console
from flightgeo_interfaces.errors import InputError
from flightgeo_interfaces.names import printable
from flightgeo_sim.scenario import Scenario
from flightgeo_sim.tables.beacon import BeaconTable
from flightgeo_sim.visibility import DAY_NS, Lookout, satellites_text, search_end_ns


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_scenario_argument(parser)
    parser.add_argument("--beacon", metavar="NAME", help="whose place and kind to take (default: the first)")
    parser.add_argument(
        "--lat-deg", metavar="DEG", type=in_range(float, -90, 90), help="with --lon-deg, another place"
    )
    parser.add_argument("--lon-deg", metavar="DEG", type=in_range(float, -360, 360), help="east is positive")
    parser.add_argument(
        "--days",
        metavar="N",
        type=in_range(float, 0.001, 366),
        default=1.0,
        help="how long to search, from the scenario's start (default: 1)",
    )
    parser.add_argument(
        "--satellites",
        metavar="N",
        type=in_range(int, 1, 10_000),
        help="how many must be in view at once (default: as few as can locate the beacon)",
    )
    parser.add_argument("--json", action="store_true", help="print JSON, and no table")


def run(arguments: argparse.Namespace) -> int:
    scenario = open_scenario(arguments.scenario)
    beacon = scenario.pick_beacon(arguments.beacon)
    lat_deg, lon_deg = _place_deg(arguments, scenario, beacon)
    needed = arguments.satellites or min(scenario.satellites_needed(beacon), len(scenario.orbits))
    if needed > len(scenario.orbits):
        have = labels.count_text(len(scenario.orbits), "satellite")
        raise InputError(f"--satellites is {needed}, but {scenario.name} has only {have}")
    begin_ns, end_ns = scenario.start_ns, search_end_ns(scenario, scenario.start_ns, arguments.days)
    lookout = Lookout(scenario, scenario.mapped_place_m(beacon, lat_deg, lon_deg), needed)
    timetable = Timetable(list(lookout.windows(begin_ns, end_ns)), begin_ns, end_ns)

    if arguments.json:
        about = {"scenario": scenario.name, "lat_deg": lat_deg, "lon_deg": lon_deg, "satellites": needed}
        print(json.dumps(about | passes_figures(timetable), indent=2))
        return 0
    console, count = plain_console(), len(timetable.windows)
    console.print(
        f"{printable(scenario.name)}: {labels.latitude_text(lat_deg)} {labels.longitude_text(lon_deg)}, with "
        f"{satellites_text(needed)} at least {scenario.file.receiver.min_elevation_deg:g}° high\n"
    )
    if count:
        console.print(passes_table(timetable), "", sep="\n")
    days = float(f"{(end_ns - begin_ns) / DAY_NS:.3g}")
    searched = f"{days:g} day{'' if days == 1 else 's'}"
    searched += ", where the orbit files end" if end_ns == scenario.orbits_end_ns else ""
    if not count:
        console.print(f"No pass in {searched}.")
        return 0
    gaps_s = timetable.gaps_s()
    is_cut_short = max(gaps_s) > max(gaps_s[1:-1], default=0.0)
    console.print(
        f"{count:,} pass{'' if count == 1 else 'es'} in {searched}, "
        f"in view {labels.percent_text(timetable.share_in_view())} of the time.\n"
        f"The longest gap is {'at least ' if is_cut_short else ''}{clock_text(max(gaps_s))}."
    )
    return 0


def _place_deg(arguments: argparse.Namespace, scenario: Scenario, beacon: BeaconTable) -> tuple[float, float]:
    if (arguments.lat_deg is None) != (arguments.lon_deg is None):
        raise InputError("give both --lat-deg and --lon-deg, or neither")
    if arguments.lat_deg is not None:
        return arguments.lat_deg, arguments.lon_deg
    if beacon.lat_deg is None or beacon.lon_deg is None:
        raise InputError(f"{scenario.name} gives no place for {beacon.name!r}. Give --lat-deg and --lon-deg")
    return beacon.lat_deg, beacon.lon_deg
