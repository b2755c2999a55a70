"""`flightgeo watch`: a live terminal view of a running service."""

import argparse
import heapq
import os
import select
import signal
import sys
import termios
import time
import tty
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Final

from rich.live import Live

from flightgeo.cli.keys import add_key_arguments, client_keys
from flightgeo.ground.terminal import plain_console
from flightgeo.ground.watch import MAX_EMITTERS, Board
from flightgeo_interfaces.client import CommandError, Controller, Subscriber
from flightgeo_interfaces.endpoints import DEFAULT_OUTPUT

REDRAW_S: Final = 0.25
STATUS_WAIT_S: Final = 10.0
EXIT_NO_ANSWER: Final = 1


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--output",
        metavar="ENDPOINT",
        default=DEFAULT_OUTPUT,
        help="the service's output (default: %(default)s)",
    )
    parser.add_argument(
        "--state",
        metavar="DIR",
        help="its state folder or control endpoint, to start with the emitters it knows",
    )
    parser.add_argument("--once", action="store_true", help="print one view and leave, as when piped")
    parser.epilog = "Press q or Ctrl-C to leave."
    add_key_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    keys = client_keys(arguments)
    board = Board(arguments.output)
    try:
        with Subscriber(arguments.output, keys=keys, unprotected=arguments.unprotected) as subscriber:
            if arguments.state is not None:
                with Controller(arguments.state, keys=keys, unprotected=arguments.unprotected) as controller:
                    _take_known_fixes(board, controller)
            if arguments.once or not sys.stdout.isatty():
                _print_once(board, subscriber)
            else:
                _show_live(board, subscriber)
    except TimeoutError as error:
        print(f"flightgeo watch: {error}", file=sys.stderr)
        return EXIT_NO_ANSWER
    return 0


def _take_known_fixes(board: Board, controller: Controller) -> None:
    for known in reversed(heapq.nlargest(MAX_EMITTERS, controller.emitters(), key=lambda known: known.t_ns)):
        with suppress(CommandError):  # it has no fix yet, or was withdrawn since it was listed
            board.take(controller.fix(known.emitter), time.monotonic())


def _listen(board: Board, subscriber: Subscriber) -> None:
    """Until the next redraw is due, however busy the service is."""
    until_s = time.monotonic() + REDRAW_S
    while (left_s := until_s - time.monotonic()) > 0:
        if (message := subscriber.receive(left_s)) is not None:
            board.take(message, time.monotonic())


def _print_once(board: Board, subscriber: Subscriber) -> None:
    until_s = time.monotonic() + STATUS_WAIT_S
    while board.status is None:
        if time.monotonic() > until_s:
            raise TimeoutError(
                f"no status came from {subscriber.endpoint} within {STATUS_WAIT_S:g} s: "
                "is the service running, and does it allow these keys?"
            )
        _listen(board, subscriber)
    console = plain_console()
    console.print(board.render(console.width, sys.maxsize, time.monotonic()))


def _show_live(board: Board, subscriber: Subscriber) -> None:
    console = plain_console()
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that the terminal is put back
    with (
        suppress(KeyboardInterrupt),
        _keyboard() as typed,
        Live(console=console, screen=True, auto_refresh=False) as live,
    ):
        while b"q" not in typed().lower():
            width, height = console.size
            live.update(
                board.render(width, height, time.monotonic(), sum(subscriber.missed.values())), refresh=True
            )
            _listen(board, subscriber)


@contextmanager
def _keyboard() -> Iterator[Callable[[], bytes]]:
    """Gives a function that returns the keys pressed since its last call. They are not echoed."""
    if not sys.stdin.isatty():
        yield bytes
        return
    keyboard = sys.stdin.fileno()
    saved = termios.tcgetattr(keyboard)
    tty.setcbreak(keyboard)
    try:
        yield lambda: os.read(keyboard, 64) if select.select([keyboard], [], [], 0)[0] else b""
    finally:
        termios.tcsetattr(keyboard, termios.TCSADRAIN, saved)
