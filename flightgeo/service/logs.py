"""Logs go to standard error: as JSON Lines, or for people on a terminal."""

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


class _StandardError:
    """A log that cannot be written, to a full disk say, must not stop the work."""

    def write(self, line: str) -> None:
        with suppress(OSError):
            sys.stderr.write(line + "\n")
            sys.stderr.flush()

    debug = info = warning = error = critical = write


def configure_logging() -> None:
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
    structlog.configure(processors=processors, logger_factory=lambda *_: _StandardError())


def _escape_controls(_logger: object, _level: str, entry: EventDict) -> EventDict:
    return {key: printable(value) if isinstance(value, str) else value for key, value in entry.items()}
