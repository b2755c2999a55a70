"""Logs go to standard error: as JSON Lines, or for people on a terminal."""

import os
import select
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from flightgeo_interfaces.names import printable


@contextmanager
def _hidden(module: str) -> Iterator[None]:
    loaded = module in sys.modules
    if not loaded:
        sys.modules[module] = None  # type: ignore[assignment]
    try:
        yield
    finally:
        if not loaded:
            del sys.modules[module]


# structlog imports rich wherever it is installed, and the flight process must not carry it.
with _hidden("rich"):
    import structlog
    from structlog.typing import EventDict, Processor

log = structlog.get_logger()
_STDERR = 2


class _Expendable:
    """Standard error for a service, whose work neither a full disk nor a stalled log reader may stop."""

    def write(self, line: str) -> None:
        with suppress(OSError):
            # A pipe that is writable at all takes PIPE_BUF bytes without blocking.
            if select.select([], [_STDERR], [], 0)[1]:
                os.write(_STDERR, line.encode(errors="replace")[: select.PIPE_BUF - 1] + b"\n")

    debug = info = warning = error = critical = write


def configure_logging(*, expendable: bool = False) -> None:
    """With `expendable`, a line that cannot be written at once is dropped."""
    processors: list[Processor] = [
        structlog.processors.add_log_level,
        structlog.processors.TimeStamper(fmt="iso"),
        structlog.processors.format_exc_info,
    ]
    if sys.stderr.isatty():
        plain = structlog.dev.plain_traceback
        processors += [_escape_controls, structlog.dev.ConsoleRenderer(exception_formatter=plain)]
    else:
        processors.append(structlog.processors.JSONRenderer())
    sink = _Expendable() if expendable else structlog.PrintLogger(sys.stderr)
    structlog.configure(processors=processors, logger_factory=lambda *_: sink)


def _escape_controls(_logger: object, _level: str, entry: EventDict) -> EventDict:
    return {key: printable(value) if isinstance(value, str) else value for key, value in entry.items()}
