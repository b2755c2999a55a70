"""The flags of `flightgeo replay` that say what a file leaves unsaid."""

import argparse

from flightgeo.common.toml_files import did_you_mean
from flightgeo.ground.files.column_names import COLUMN_NAMES, TIME_SCALES, read_title
from flightgeo.ground.files.options import ReadingOptions
from flightgeo.ground.files.reading import satellite_key, tidy_name
from flightgeo_interfaces.telemetry import MAX_NAME_LENGTH


def add_reading_flags(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("what the files do not say")
    group.add_argument(
        "--time-scale",
        type=lambda name: TIME_SCALES.get(name.upper(), name),
        choices=list(dict.fromkeys(TIME_SCALES.values())),
        help="of the tables that state none (default: UTC, with a warning)",
    )
    group.add_argument(
        "--frame",
        default="",
        metavar="NAME",
        help="of the tables of states that state none, such as EME2000 or TEME (default: body-fixed)",
    )
    group.add_argument(
        "--column",
        type=_column,
        action="append",
        default=[],
        metavar="TITLE=NAME",
        help="read a column as NAME, such as emitter or sigma_us; no NAME ignores it; may be repeated",
    )
    group.add_argument(
        "--satellite",
        type=_satellite,
        action="append",
        default=[],
        metavar="OLD=NEW",
        help="rename a satellite in the detections, so that it finds its orbit; may be repeated",
    )


def reading_options(arguments: argparse.Namespace) -> ReadingOptions:
    return ReadingOptions(
        arguments.time_scale or "", arguments.frame, dict(arguments.column), dict(arguments.satellite)
    )


def _column(text: str) -> tuple[str, str]:
    title, equals, name = (part.strip() for part in text.rpartition("="))
    if not (title and equals):
        raise argparse.ArgumentTypeError(f"{text!r} is not TITLE=NAME, as in vessel=emitter")
    if name and not read_title(name).name:
        raise argparse.ArgumentTypeError(
            f"{name!r} is no column that a replay reads.{did_you_mean(name, COLUMN_NAMES)} "
            f"The table's own title goes first. The names are: {', '.join(COLUMN_NAMES)}"
        )
    return title, name


def _satellite(text: str) -> tuple[str, str]:
    old, _, new = map(tidy_name, text.partition("="))
    if not (old and 0 < len(new) <= MAX_NAME_LENGTH):
        raise argparse.ArgumentTypeError(f"{text!r} is not OLD=NEW, as in RX1=KITE-A")
    return satellite_key(old), new
