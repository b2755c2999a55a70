"""Finds a table's header, and with it the separator and what the table holds."""

import csv
from collections.abc import Mapping
from typing import Final, NamedTuple

from flightgeo.ground.files.column_names import (
    POSITION,
    TIME_COLUMNS,
    VELOCITY,
    Column,
    plain_title,
    read_title,
)

SEPARATORS: Final = ",;\t|"

_SPACES: Final = " "
_MAX_HEADER_CHARACTERS: Final = 20_000
_ANY_TIME: Final = ("t_ns", "time", "seconds_of_week")


class Layout(NamedTuple):
    """The columns of one kind of table. Of each choice in `needed` it has at least one."""

    noun: str
    needed: tuple[tuple[str, ...], ...]
    optional: tuple[str, ...]

    def names(self) -> set[str]:
        return {
            *(name for choice in self.needed for name in choice),
            *self.optional,
            *TIME_COLUMNS,
            "time_scale",
        }


PAIRS: Final = Layout(
    "a table of pairs",
    (("sat",), ("ref_sat",), _ANY_TIME, ("tdoa_ns",), ("tdoa_sigma_ns", "sigma_ns")),
    ("emitter", "freq_hz", "fdoa_hz", "fdoa_sigma_hz", "ref_sigma_ns", "ref_freq_sigma_hz"),
)
DETECTIONS: Final = Layout(
    "a detections table", (("sat",), _ANY_TIME, ("sigma_ns",)), ("emitter", "freq_hz", "freq_sigma_hz")
)
STATES: Final = Layout(
    "a table of states",
    (_ANY_TIME, *((name,) for name in POSITION)),
    ("sat", "frame", *VELOCITY, "pos_sigma_m", "vel_sigma_mps"),
)


class Header(NamedTuple):
    separator: str
    layout: Layout
    columns: list[Column]


def split_cells(line: str, separator: str) -> list[str]:
    """A row's cells, unquoted and trimmed. Raises csv.Error."""
    if '"' in line:
        cells = next(csv.reader([line.strip(" \n")], delimiter=separator, skipinitialspace=True))
    else:
        cells = line.split(None if separator == _SPACES else separator)
    return [cell.strip() for cell in cells]


def find_header(line: str, renamed: Mapping[str, str]) -> Header | None:
    """`renamed` gives some titles others to be read by."""
    for header in _readings(line, renamed):
        if not _missing(header):
            return header._replace(columns=_chosen(header))
    return None


def closest_header(lines: list[str], renamed: Mapping[str, str]) -> str | None:
    """What the line that is most like a header lacks, if any is like one."""
    headers = [header for line in lines for header in _readings(line, renamed) if len(header.columns) > 1]
    best = max(headers, key=lambda header: (len(_known(header)), -len(_missing(header))), default=None)
    if best is None or not _known(best):
        return None
    missing = [[name for name in choice if name != "seconds_of_week"] for choice in _missing(best)]
    unknown = [column.title for column in best.columns if column.title and column.name not in _known(best)]
    advice = (
        f" To name a column and its unit, give --column '{unknown[0]}={missing[0][-1]}', for example."
        if unknown
        else ""
    )
    return (
        f"{best.layout.noun}, but it has no column {' and no column '.join(map(' or '.join, missing))}. "
        f"It has: {', '.join(column.title for column in best.columns)}.{advice}"
    )


def _readings(line: str, renamed: Mapping[str, str]) -> list[Header]:
    if len(line) > _MAX_HEADER_CHARACTERS:
        return []
    others = {plain_title(title): other for title, other in renamed.items()}
    headers = []
    for separator in SEPARATORS + _SPACES:
        try:
            titles = split_cells(line.lstrip("#% ") if separator == _SPACES else line, separator)
        except csv.Error:
            continue
        columns = [_column(title, others) for title in titles]
        # A sentence has spaces too.
        if separator == _SPACES and 4 * sum(not column.name for column in columns) > len(columns):
            continue
        names = {column.name for column in columns}
        # Differences that were read as arrivals would give wrong fixes, so they are never passed over.
        layouts = (
            [PAIRS] if "tdoa_ns" in names and not _is_plainly_detections(columns) else [DETECTIONS, STATES]
        )
        headers += [Header(separator, layout, columns) for layout in layouts]
    return headers


def _column(title: str, others: Mapping[str, str]) -> Column:
    other = others.get(plain_title(title))
    return read_title(title) if other is None else read_title(other)._replace(title=title, rank=-1)


def _is_plainly_detections(columns: list[Column]) -> bool:
    ours = {column.name for column in columns if column.rank <= 0}
    return {"sat", "sigma_ns"} <= ours and not any(column.name == "ref_sat" for column in columns)


def _known(header: Header) -> set[str]:
    return {column.name for column in header.columns} & header.layout.names()


def _missing(header: Header) -> list[tuple[str, ...]]:
    known = _known(header)
    return [choice for choice in header.layout.needed if known.isdisjoint(choice)]


def _chosen(header: Header) -> list[Column]:
    """Only the columns in use keep their names. A usual title gives way to our own, and that to a flag."""
    known = _known(header)
    best = {name: min(column.rank for column in header.columns if column.name == name) for name in known}
    times = [best[name] for name in _ANY_TIME if name in best]
    if min(times) <= 0:
        best |= {name: min(times) for name in _ANY_TIME}
    used = {column.name for column in header.columns if column.rank == best.get(column.name)}
    for part, whole in (("date", "time"), ("week", "seconds_of_week")):
        if whole not in used:
            best.pop(part, None)
    return [
        column if column.rank == best.get(column.name) else column._replace(name="")
        for column in header.columns
    ]
