"""CSV: a row for each candidate of each emitter's latest fix, or for each point of each track."""

import csv
from collections.abc import Iterable, Sequence
from typing import Final, TextIO

from flightgeo.ground.results.records import (
    FIX_COLUMNS,
    WAYPOINT_COLUMNS,
    Record,
    fix_records,
    waypoint_record,
)
from flightgeo.ground.results.replay_result import ReplayResult
from flightgeo_interfaces.names import printable

# A spreadsheet runs a cell that starts so. The apostrophe is listed to keep the marking reversible.
_FORMULA_STARTS: Final = (*"=+-@'", *"\uff1d\uff0b\uff0d\uff20")


def write_csv(result: ReplayResult, file: TextIO) -> None:
    _write(
        result,
        file,
        FIX_COLUMNS,
        (record for fix in result.fixes() for _, record in fix_records(result, fix)),
    )


def write_track_csv(result: ReplayResult, file: TextIO) -> None:
    records = (
        waypoint_record(result.body, fix.emitter, waypoint, waypoint.mode(result.body))
        for fix in result.fixes()
        for waypoint in result.track(fix.emitter)
    )
    _write(result, file, WAYPOINT_COLUMNS, records)


def _write(result: ReplayResult, file: TextIO, columns: Sequence[str], records: Iterable[Record]) -> None:
    if result.has_non_ascii_names():
        file.write("\N{ZERO WIDTH NO-BREAK SPACE}")  # without the mark, Excel assumes a Windows code page
    csv.writer(file).writerow(columns)
    rows = (
        [_as_text(value) if isinstance(value, str) else value for value in record.values()]
        for record in records
    )
    csv.writer(file, quoting=csv.QUOTE_NONNUMERIC).writerows(rows)


def _as_text(value: str) -> str:
    text = printable(value)
    return f"'{text}" if text.lstrip().startswith(_FORMULA_STARTS) else text
