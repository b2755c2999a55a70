"""`flightgeo ctl`: command a running service. Results are tables on a terminal, else JSON Lines."""

import argparse
import json
import re
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import zmq

from flightgeo.cli import ctl_tables as tables
from flightgeo.cli.arguments import in_range, wait_seconds
from flightgeo.cli.keys import add_key_arguments, client_keys
from flightgeo_interfaces.client import Controller
from flightgeo_interfaces.codec import to_map
from flightgeo_interfaces.endpoints import DEFAULT_STATE
from flightgeo_interfaces.errors import InputError
from flightgeo_interfaces.keys import Keys, read_secret_key

EXIT_NO_ANSWER = 1
EXIT_DEGRADED = 3

_COMMANDS = {
    "noop": "check that the service answers",
    "status": f"print its status; exit with {EXIT_DEGRADED} if it is degraded",
    "emitters": "list the emitters that have a bank",
    "fix": "print EMITTER's latest fix",
    "fixes": "print each emitter's latest fix, oldest first",
    "calibration": "print each receiver's offsets, and what they rest on",
    "reset-emitter": "delete EMITTER's bank",
    "reset-all": "delete every bank, the calibration, all navigation and the stream's time",
    "reset-counters": "set the counters to zero",
    "reset-calibration": "delete what the calibration has learnt; the banks stay",
}
_TAKE_EMITTER = ("fix", "reset-emitter")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.formatter_class = argparse.RawDescriptionHelpFormatter
    parser.epilog = "commands:\n" + "\n".join(f"  {name:19}{text}" for name, text in _COMMANDS.items())
    parser.add_argument("command", metavar="COMMAND", choices=_COMMANDS, help="one of the commands below")
    parser.add_argument("emitter", metavar="EMITTER", nargs="?", help="an emitter's name")
    parser.add_argument(
        "--after-seq",
        metavar="N",
        type=in_range(int, -1, 2**63 - 1),
        help="with fixes: only those whose seq is above N",
    )
    parser.add_argument("--json", action="store_true", help="print JSON on a terminal too")
    parser.add_argument(
        "--state",
        metavar="DIR",
        default=DEFAULT_STATE,
        help="the service's state folder (default: %(default)s)",
    )
    parser.add_argument("--control", metavar="ENDPOINT", help="its control endpoint, if it has another")
    parser.add_argument(
        "--config", metavar="FILE", type=Path, help="its own settings, to take the endpoint and key from"
    )
    parser.add_argument(
        "--timeout",
        metavar="SECONDS",
        type=wait_seconds,
        default=5.0,
        help="the longest wait (default: %(default)g)",
    )
    add_key_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    if (arguments.command in _TAKE_EMITTER) != (arguments.emitter is not None):
        wanted = "an emitter's name" if arguments.emitter is None else "no name"
        raise InputError(f"{arguments.command} takes {wanted}")
    if arguments.after_seq is not None and arguments.command != "fixes":
        raise InputError("--after-seq goes with fixes alone")
    try:
        with _connect(arguments) as controller:
            return _command(controller, arguments)
    except TimeoutError as error:
        print(f"flightgeo ctl: {error}", file=sys.stderr)
        return EXIT_NO_ANSWER


def _connect(arguments: argparse.Namespace) -> Controller:
    keys, endpoint, unprotected = client_keys(arguments), arguments.control, arguments.unprotected
    if arguments.config is not None:
        from flightgeo.service.settings import load_settings  # A health check should start quickly.

        settings = load_settings(arguments.config)
        unprotected = unprotected or settings.security.unprotected
        if endpoint is None and settings.control.endpoint is not None:
            endpoint = re.sub(r"^tcp://(\*|0\.0\.0\.0):", "tcp://127.0.0.1:", settings.control.endpoint)
        if keys is None and settings.security.key is not None:
            secret = read_secret_key(Path(settings.security.key))
            keys = Keys(secret, zmq.curve_public(secret))
    target = endpoint or arguments.state
    return Controller(target, keys=keys, unprotected=unprotected, timeout_s=arguments.timeout)


def _command(controller: Controller, arguments: argparse.Namespace) -> int:
    emitter = arguments.emitter
    for_people = sys.stdout.isatty() and not arguments.json
    match arguments.command:
        case "noop":
            controller.noop()
        case "status":
            status = controller.status()
            _print(tables.status_lines(status) if for_people else _json_lines([to_map(status)]))
            return EXIT_DEGRADED if status.degraded else 0
        case "emitters":
            emitters = controller.emitters()
            maps = (summary.model_dump() for summary in emitters)
            _print(tables.emitter_lines(emitters) if for_people else _json_lines(maps, indent=None))
        case "fix":
            fix = controller.fix(emitter)
            _print(tables.fix_lines(fix) if for_people else _json_lines([to_map(fix)]))
        case "fixes":
            fixes = controller.fixes(-1 if arguments.after_seq is None else arguments.after_seq)
            _print(tables.fixes_lines(fixes) if for_people else _json_lines(map(to_map, fixes), indent=None))
        case "calibration":
            calibration = controller.calibration()
            _print(
                tables.calibration_lines(calibration)
                if for_people
                else _json_lines([calibration.model_dump()])
            )
        case "reset-calibration":
            controller.reset_calibration()
        case "reset-emitter":
            controller.reset_emitter(emitter)
        case "reset-all":
            controller.reset_all()
        case "reset-counters":
            controller.reset_counters()
    return 0


def _json_lines(maps: Iterable[dict[str, Any]], indent: int | None = 2) -> Iterator[str]:
    # JSON in ASCII keeps a name's control characters away from the terminal.
    return (json.dumps(fields, indent=indent if sys.stdout.isatty() else None) for fields in maps)


def _print(lines: Iterable[str]) -> None:
    encoding = sys.stdout.encoding  # A serial console may know nothing but ASCII.
    for line in lines:
        print(line.encode(encoding, "replace").decode(encoding))
