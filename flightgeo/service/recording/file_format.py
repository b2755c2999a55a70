"""The format of a recording, which the recorder writes and playback reads.

An MCAP file of msgpack maps. It opens with `start`. Then come steps: the `bank` records that an input
needed, that input (`nav`, `toa`, `tick` or `command`), and what was published for it. A chunk holds
whole steps, so a file that was cut short still ends on one.
"""

import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, Final

from flightgeo.tracking.events import Output
from flightgeo.tracking.tracker import Tracker
from flightgeo_interfaces.telemetry import Strict

FORMAT_VERSION: Final = 2
MCAP_MAGIC: Final = b"\x89MCAP0\r\n"
PROFILE: Final = "flightgeo"
TOPICS: Final = (
    b"start",
    b"bank",
    b"nav",
    b"toa",
    b"tick",
    b"command",
    b"rejected",
    b"fix",
    b"event",
    b"status",
)
# What the tracker does at each kind of `tick`. Format 1 stopped with `finish`, and had no backlog.
TICKS: Final[dict[str, Callable[[Tracker], list[Output]]]] = {
    "silence": Tracker.silence,
    "work": Tracker.work,
    "pause": Tracker.pause,
    "finish": Tracker.finish,
}
_FILE_NAME: Final = re.compile(r"flightgeo-(\d+)\.mcap")


class Start(Strict):
    """All that a file needs to replay alone, but for the banks, which come when first used."""

    format: int
    version: str
    kernel: str
    machine: str
    run: str  # differs for each start of the service
    number: int
    continues: bool  # nothing happened between the previous file and this one
    settings: dict[str, Any]
    time_ns: int | None
    tracker: bytes
    outbox: dict[str, Any]


def is_finished(path: Path) -> bool:
    with path.open("rb") as file:
        size = file.seek(0, os.SEEK_END)
        file.seek(max(0, size - len(MCAP_MAGIC)))
        return size > 2 * len(MCAP_MAGIC) and file.read() == MCAP_MAGIC


def file_name(number: int) -> str:
    return f"flightgeo-{number:08d}.mcap"


def numbered_files(folder: Path) -> list[tuple[int, Path]]:
    """The recorder's own files in a folder, oldest first."""
    matches = ((_FILE_NAME.fullmatch(path.name), path) for path in folder.iterdir())
    return sorted((int(match[1]), path) for match, path in matches if match)
