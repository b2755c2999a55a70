"""Finds a detections table's header, and with it the separator."""

import csv
import re
from typing import Final, NamedTuple

COLUMNS: Final = ("sat", "t_ns", "time", "sigma_ns", "emitter", "freq_hz", "freq_sigma_hz")

_SEPARATORS: Final = ",;\t|"
_OTHER_SPELLINGS: Final = {"time_utc": "time", "satellite": "sat"}
_MAX_HEADER_CHARACTERS: Final = 20_000


class Header(NamedTuple):
    separator: str
    names: list[str]  # in lower case, with underscores between words


def split_cells(line: str, separator: str) -> list[str]:
    """A row's cells, unquoted and trimmed. Raises csv.Error."""
    if '"' in line:
        cells = next(csv.reader([line.strip(" \n")], delimiter=separator, skipinitialspace=True))
    else:
        cells = line.split(separator)
    return [cell.strip() for cell in cells]


def find_header(line: str) -> Header | None:
    return next((header for header in _readings(line) if not _missing(header)), None)


def closest_header(lines: list[str]) -> str | None:
    """What the line that is most like a header lacks, if any is like one."""
    headers = [header for line in lines for header in _readings(line)]
    best = max(headers, key=lambda header: len(set(header.names) & set(COLUMNS)), default=None)
    if best is None or len(best.names) < 2 or set(best.names).isdisjoint(COLUMNS):
        return None
    return f"it has no column {' and no column '.join(_missing(best))}. It has: {', '.join(best.names)}."


def _readings(line: str) -> list[Header]:
    if len(line) > _MAX_HEADER_CHARACTERS:
        return []
    return [Header(mark, [_column_name(cell) for cell in split_cells(line, mark)]) for mark in _SEPARATORS]


def _column_name(cell: str) -> str:
    name = "_".join(re.findall(r"[^\W_]+", cell.casefold()))
    return _OTHER_SPELLINGS.get(name, name)


def _missing(header: Header) -> list[str]:
    needed = (("sat",), ("t_ns", "time"), ("sigma_ns",))
    return [" or ".join(choice) for choice in needed if set(choice).isdisjoint(header.names)]
