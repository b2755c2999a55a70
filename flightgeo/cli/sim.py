"""`flightgeo sim`: publish a scenario, write it to a file, or check a service against it."""

import argparse
import json
import math
import sys
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import BinaryIO

from flightgeo.cli.arguments import in_range, wait_seconds
from flightgeo.cli.keys import add_key_arguments, client_keys
from flightgeo.geometry.body import Body
from flightgeo_interfaces.client import Publisher, Subscriber
from flightgeo_interfaces.codec import MessageError, to_map
from flightgeo_interfaces.endpoints import DEFAULT_INPUT, DEFAULT_OUTPUT
from flightgeo_interfaces.errors import InputError
from flightgeo_interfaces.names import printable
from flightgeo_sim.check import ANSWERS, check
from flightgeo_sim.pacing import Pace
from flightgeo_sim.scenario import FileOrbit, Scenario, load_scenario, reopener, shipped_scenarios
from flightgeo_sim.service_settings import settings_text
from flightgeo_sim.stream import stream
from flightgeo_sim.verdicts import Verdict, as_junit
from flightgeo_sim.visibility import never_heard

EXIT_FAILED = 1
_CHECK_TIMEOUT_S = 30.0


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_scenario_arguments(parser)
    jobs = parser.add_argument_group("instead of only publishing").add_mutually_exclusive_group()
    jobs.add_argument(
        "--check", action="store_true", help="judge a service's fixes; this first erases all of its emitters"
    )
    jobs.add_argument("--jsonl", metavar="FILE", help="write JSON Lines; - is standard output")
    jobs.add_argument("--settings", action="store_true", help="print the service's settings for the scenario")

    bus = parser.add_argument_group("the bus")
    bus.add_argument(
        "--input", metavar="ENDPOINT", help=f"bind here, as the service's input (default: {DEFAULT_INPUT})"
    )
    bus.add_argument(
        "--timeout",
        metavar="SECONDS",
        type=wait_seconds,
        help=f"the longest wait for the service (default: for ever, or {_CHECK_TIMEOUT_S:g} with --check)",
    )

    pace = parser.add_argument_group("pace (default: real time, but unpaced with --check or --jsonl)")
    speeds = pace.add_mutually_exclusive_group()
    speeds.add_argument("--speed", metavar="N", type=in_range(float, 0.001, 10**9), help="N times real time")
    speeds.add_argument(
        "--unpaced", dest="speed", action="store_const", const=math.inf, help="as fast as the service reads"
    )
    pace.add_argument("--skip-gaps", action="store_true", help="do not wait between passes")

    checking = parser.add_argument_group("with --check")
    checking.add_argument(
        "--output", metavar="ENDPOINT", help=f"the service's output (default: {DEFAULT_OUTPUT})"
    )
    checking.add_argument("--junit", metavar="FILE", help="write the results as JUnit XML")
    add_key_arguments(parser)


def add_scenario_arguments(parser: argparse.ArgumentParser, default: str | None = None) -> None:
    add_scenario_argument(parser, default)
    parser.add_argument("--seed", metavar="N", type=_seed, help="replace the scenario's seed")


def add_scenario_argument(parser: argparse.ArgumentParser, default: str | None = None) -> None:
    parser.add_argument(
        "scenario",
        metavar="SCENARIO",
        nargs="?" if default else None,
        default=default,
        help=f"a TOML file, or one of: {', '.join(shipped_scenarios())}",
    )


def open_scenario(name_or_path: str | Path) -> Scenario:
    return load_scenario(name_or_path, _load_orbits)


def opener_for_workers(scenario: Scenario) -> Callable[[], Scenario]:
    return reopener(scenario, _load_orbits)


def warn_of_beacons_never_heard(command: str, scenario: Scenario) -> None:
    for reason in never_heard(scenario):
        print(f"flightgeo {command}: warning: {printable(reason)}", file=sys.stderr)


def _load_orbits(paths: list[Path], body: Body) -> Mapping[str, FileOrbit]:
    # Only a scenario with orbit files needs the ground extra.
    from flightgeo.ground.orbits.loading import load_orbits

    return load_orbits(paths, body)


def run(arguments: argparse.Namespace) -> int:
    if not arguments.check and (arguments.output or arguments.junit):
        raise InputError("--output and --junit go with --check. The simulator publishes on --input")
    if arguments.input and (arguments.jsonl or arguments.settings):
        raise InputError("--input does not go with --jsonl or --settings, which publish nothing")
    scenario = open_scenario(arguments.scenario)
    pace = Pace(
        arguments.speed or (math.inf if arguments.check or arguments.jsonl else 1.0),
        scenario.file.navigation.period_s if arguments.skip_gaps else math.inf,
    )
    if arguments.settings:
        print(settings_text(scenario), end="")
        return 0
    warn_of_beacons_never_heard("sim", scenario)
    if arguments.jsonl is not None:
        return _write(arguments, scenario, pace)
    return (_check if arguments.check else _publish)(arguments, scenario, pace)


def _write(arguments: argparse.Namespace, scenario: Scenario, pace: Pace) -> int:
    with _created(arguments.jsonl) as file:

        def flush_and_sleep(wait_s: float) -> None:
            file.flush()
            time.sleep(wait_s)

        for message in pace.release(stream(scenario, arguments.seed), flush_and_sleep):
            file.write(json.dumps(to_map(message), separators=(",", ":")).encode() + b"\n")
    return 0


def _publish(arguments: argparse.Namespace, scenario: Scenario, pace: Pace) -> int:
    sent = 0
    try:
        with _publisher(arguments, arguments.timeout) as feed:
            _tell(f"waiting for a subscriber on {feed.endpoint}")
            feed.wait_for_subscriber()
            _tell("publishing " + ("unpaced" if math.isinf(pace.speed) else f"at {pace.speed:g} x real time"))
            for message in pace.release(stream(scenario, arguments.seed)):
                feed.publish(message)
                sent += 1
    except TimeoutError as error:
        _tell(str(error))
        return EXIT_FAILED
    _tell(f"published {sent} messages")
    return 0


def _check(arguments: argparse.Namespace, scenario: Scenario, pace: Pace) -> int:
    started_s = time.monotonic()
    # Made first: a bad path is refused before a long run, and no earlier run's report is left to mislead.
    with _created(arguments.junit) if arguments.junit else nullcontext() as report:
        results = _drive(arguments, scenario, pace)
        if report is not None:
            report.write(as_junit(scenario.name, results, time.monotonic() - started_s))
    failures = sum(not result.passed for result in results)
    summary = f"{scenario.name}: " + (f"{failures} of {len(results)} failed" if failures else "passed")
    print(*results, summary, sep="\n", file=sys.stderr if arguments.junit == "-" else sys.stdout)
    return EXIT_FAILED if failures else 0


def _drive(arguments: argparse.Namespace, scenario: Scenario, pace: Pace) -> list[Verdict]:
    timeout_s, endpoint = arguments.timeout or _CHECK_TIMEOUT_S, arguments.output or DEFAULT_OUTPUT
    try:
        with (
            _publisher(arguments, timeout_s) as feed,
            Subscriber(endpoint, keys=client_keys(arguments), unprotected=arguments.unprotected) as output,
        ):
            _tell(f"checking the service that reads {feed.endpoint} and publishes on {output.endpoint}")
            return check(scenario, arguments.seed, pace, feed, output, timeout_s)
    except (TimeoutError, MessageError) as error:
        return [Verdict(ANSWERS, False, str(error))]


def _publisher(arguments: argparse.Namespace, timeout_s: float | None) -> Publisher:
    return Publisher(
        arguments.input or DEFAULT_INPUT,
        keys=client_keys(arguments),
        unprotected=arguments.unprotected,
        timeout_s=timeout_s,
    )


@contextmanager
def _created(name: str) -> Iterator[BinaryIO]:
    try:
        if name == "-":
            yield sys.stdout.buffer
            sys.stdout.buffer.flush()
        else:
            with Path(name).open("wb") as file:
                yield file
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(f"cannot write {name}: {error.strerror}") from None


def _tell(text: str) -> None:
    print(f"flightgeo sim: {text}", file=sys.stderr)


def _seed(text: str) -> int:
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number from zero up")
    return int(text)
