"""`flightgeo run`: the long-running service."""

import argparse
import signal
from pathlib import Path

from flightgeo.service.logs import log
from flightgeo.service.loop import Service
from flightgeo.service.settings import load_settings
from flightgeo_interfaces.endpoints import DEFAULT_INPUT, DEFAULT_OUTPUT, DEFAULT_STATE

EXIT_UNSAVED = 3

_STOP_SIGNALS = (signal.SIGTERM, signal.SIGINT)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--input",
        metavar="ENDPOINT",
        action="append",
        help=f"a publisher of nav and toa to connect to; may be repeated (default: {DEFAULT_INPUT})",
    )
    parser.add_argument(
        "--output", metavar="ENDPOINT", default=DEFAULT_OUTPUT, help="where to publish (default: %(default)s)"
    )
    parser.add_argument(
        "--state",
        metavar="DIR",
        type=Path,
        default=DEFAULT_STATE,
        help="the folder of the store and the control socket (default: %(default)s)",
    )
    parser.add_argument("--config", metavar="FILE", type=Path, help="settings, in TOML")
    parser.add_argument("--record", metavar="DIR", type=Path, help="write .mcap recordings there")


def run(arguments: argparse.Namespace) -> int:
    # A signal during the start waits for its handler. ZeroMQ's threads inherit the mask, and keep it.
    signal.pthread_sigmask(signal.SIG_BLOCK, _STOP_SIGNALS)
    settings = load_settings(arguments.config)
    inputs = arguments.input or [DEFAULT_INPUT]
    service = Service(settings, inputs, arguments.output, arguments.state, arguments.record)
    for number in _STOP_SIGNALS:
        signal.signal(number, lambda *_: service.stop())
    signal.pthread_sigmask(signal.SIG_UNBLOCK, _STOP_SIGNALS)
    if (reason := service.run()) is not None:
        log("error", "stopped_unsaved", reason=reason)
        return EXIT_UNSAVED
    return 0
