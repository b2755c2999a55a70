"""Flags and value types that commands share."""

import argparse
from collections.abc import Callable
from pathlib import Path

MAX_WORKERS = 1_024


def in_range(kind: type[int] | type[float], low: float, high: float) -> Callable[[str], float]:
    def parse(text: str) -> float:
        try:
            if low <= kind(text) <= high:
                return kind(text)
        except ValueError:
            pass
        noun = "whole number" if kind is int else "number"
        raise argparse.ArgumentTypeError(f"{text!r} is not a {noun} from {low:,} to {high:,}")

    return parse


# ZeroMQ counts a wait's milliseconds in 32 bits.
wait_seconds = in_range(float, 0.001, 1_000_000)


def add_plot_and_workers(parser: argparse.ArgumentParser, command: str) -> None:
    from flightgeo.ground.workers import core_count  # Flight commands use this module too.

    parser.add_argument(
        "--plot", metavar="FILE", type=Path, help=f"a .png, .svg or .pdf (default: SCENARIO-{command}.png)"
    )
    parser.add_argument(
        "--workers",
        metavar="N",
        type=in_range(int, 1, MAX_WORKERS),
        default=core_count(),
        help="processes (default: one for each core); the results do not depend on it",
    )
