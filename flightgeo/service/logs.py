"""Logs go to standard error: as JSON Lines, or for people on a terminal.

Neither a full disk nor a stalled reader may stop a service, so a line that cannot be written at once is lost.
"""

import json
import os
import select
from contextlib import suppress
from datetime import UTC, datetime
from typing import Any, Final

from flightgeo_interfaces.names import printable

_STDERR: Final = 2


def log(level: str, event: str, /, **details: Any) -> None:
    """`level` is `info`, `warning` or `error`."""
    timestamp = datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%S.%fZ")
    if os.isatty(_STDERR):
        pairs = " ".join(f"{key}={value!r}" for key, value in sorted(details.items()))
        line = printable(f"{timestamp} [{level:<7}] {event:<24} {pairs}".rstrip())
    else:
        line = json.dumps({**details, "event": event, "level": level, "timestamp": timestamp}, default=repr)
    with suppress(OSError):
        # A pipe that is writable at all takes PIPE_BUF bytes without blocking.
        if select.select([], [_STDERR], [], 0)[1]:
            os.write(_STDERR, line.encode(errors="replace")[: select.PIPE_BUF - 1] + b"\n")
