"""Flags and value types that commands share."""

import argparse
import re
import sys
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING

from flightgeo_interfaces.errors import InputError

if TYPE_CHECKING:
    from flightgeo.ground.workers.cluster import Cluster
    from flightgeo.ground.workers.jobs import Workers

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
    from flightgeo.ground.workers.cores import core_count  # Flight commands use this module too.

    parser.add_argument(
        "--plot", metavar="FILE", type=Path, help=f"a .png, .svg or .pdf (default: SCENARIO-{command}.png)"
    )
    where = parser.add_mutually_exclusive_group()
    where.add_argument(
        "--workers",
        metavar="N",
        type=in_range(int, 1, MAX_WORKERS),
        default=core_count(),
        help="processes (default: one for each core); the results do not depend on it",
    )
    add_cluster(where)


def add_cluster(parser: "argparse._ActionsContainer") -> None:
    parser.add_argument(
        "--cluster",
        metavar="ADDRESS",
        type=_scheduler_address,
        help="run on this Dask scheduler's workers, as in tcp://HOST:8786; the results are the same",
    )


def open_workers(arguments: argparse.Namespace) -> AbstractContextManager["Workers"]:
    from flightgeo.ground.workers.cores import Cores

    return open_cluster(arguments.cluster) if arguments.cluster else nullcontext(Cores(arguments.workers))


def open_cluster(address: str) -> "Cluster":
    try:
        from flightgeo.ground.workers.cluster import Cluster
    except ModuleNotFoundError as error:
        raise InputError(
            f"--cluster needs the cluster extra ({error.name} is missing). "
            "In the project's folder, run: pip install '.[cluster]'"
        ) from None
    return Cluster(address, lambda text: print(text, file=sys.stderr))


def _scheduler_address(text: str) -> str:
    """Dask would take an empty address as a wish for a cluster of its own, and an empty host as any."""
    if not re.fullmatch(r"(\w+://)?(\[[\w:.%]+\]|[\w.-]+):\d{1,5}", text):
        raise argparse.ArgumentTypeError(f"{text!r} is not a host and a port, as in tcp://127.0.0.1:8786")
    return text
