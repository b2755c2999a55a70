"""A table's rows as cells, and the title and comments around them."""

import csv
import re
from collections.abc import Iterator
from typing import Final

from flightgeo.common.toml_files import did_you_mean
from flightgeo.ground.files.column_names import Column, plain_title
from flightgeo.ground.files.inputs import InputFile
from flightgeo.ground.files.reading import Line, warn
from flightgeo.ground.files.table_header import Header, find_header, split_cells
from flightgeo_interfaces.errors import InputError

_MAX_LINES_IN_A_CELL: Final = 20
_MAX_TITLES_SHOWN: Final = 12
# Every row has a time, and no header has anything like one.
_TIME_OR_NUMBER: Final = re.compile(r"\d[:.]\d|\d{5}")


class TableRows:
    """`columns` are those in use, by our names. `notes` gathers the lines that are no row, for the taking."""

    def __init__(self, file: InputFile) -> None:
        self._file = file
        self.notes: list[Line] = []
        self._told_unused: set[str] = set()
        for number, line in file.lines:
            if header := find_header(line.strip("\n"), file.options.columns):
                self.header = header
                if line.lstrip().startswith("#"):  # it may only describe the header that follows
                    self.notes.append((number, line))
                break
            self.notes.append((number, line))
        self._adopt(self.header)
        separator = re.escape(self.header.separator)
        # A last cell that opens a quotation and does not close it.
        self._unclosed = re.compile(
            rf'(?:(?: *"(?:[^"]|"")*+"[^{separator}]*+|(?! *")[^{separator}]*+){separator})*+ *"(?:[^"]|"")*+'
        )

    def __iter__(self) -> Iterator[tuple[int, dict[str, str] | str]]:
        """Each row's line number, and its cells by column or else the reason why it has none."""
        for number, line in self._file.lines:
            line = self._with_further_lines(number, line) if '"' in line else line
            try:
                cells = split_cells(line, self.header.separator)
            except csv.Error as error:
                yield number, str(error)
                continue
            names = self._names
            if not any(cells) or (not _TIME_OR_NUMBER.search(line) and self._is_header(number, line)):
                continue
            if cells[0].startswith("#") and (
                len(cells) != len(names) or cells[0][1:2] in " #" or not any(cells[1:])
            ):
                self.notes.append((number, line))
            elif any(cells[len(names) :]):
                hint = ". Is a decimal comma unquoted?" if self.header.separator == "," else ""
                yield number, f"it has {len(cells)} cells, and the header has {len(names)}{hint}"
            elif len(cells) < len(names) and not line.endswith("\n"):
                yield number, "the file seems cut short in this line"
            else:
                yield number, dict(zip(names, map(unprotected, cells), strict=False))

    def _is_header(self, number: int, line: str) -> bool:
        """Tables joined with `cat` repeat their header, perhaps in another order."""
        header = find_header(line.strip("\n"), self._file.options.columns)
        if header and header.layout != self.header.layout:
            raise InputError(
                f"{self._file.path}:{number}: {header.layout.noun} begins here, after "
                f"{self.header.layout.noun}. Put each in a file of its own."
            )
        if header and header != self.header:
            self._adopt(header)
        return header is not None

    def _with_further_lines(self, number: int, line: str) -> str:
        for _ in range(_MAX_LINES_IN_A_CELL):
            if not self._unclosed.fullmatch(line):
                return line
            line += next(self._file.lines, (0, ""))[1]
        raise InputError(f"{self._file.path}:{number}: a quotation mark opens a cell, and none closes it.")

    def _adopt(self, header: Header) -> None:
        self.header = header
        self._names = [column.name for column in header.columns]
        self.columns: dict[str, Column] = {}
        for index, column in enumerate(header.columns):
            if column.name in self.columns:
                self._choose_between(self.columns[column.name], column)
                self._names[index] = ""
            elif column.name:
                self.columns[column.name] = column
        self._tell_unused()

    def _choose_between(self, first: Column, second: Column) -> None:
        """The first serves, if the table could do without either."""
        path = self._file.path
        if first.rank <= 0:
            raise InputError(f"{path} has two columns called {first.name}. Remove or rename one.")
        if first.title == second.title or any(first.name in choice for choice in self.header.layout.needed):
            raise InputError(
                f"{path}: both {first.title!r} and {second.title!r} could be the column {first.name}. "
                f"Leave one out, as with --column '{second.title}='."
            )

    def _tell_unused(self) -> None:
        titles = [
            column.title
            for column, name in zip(self.header.columns, self._names, strict=True)
            if not name
            and column.rank >= 0
            and plain_title(column.title)
            and column.title not in self._told_unused
        ]
        if not titles:
            return
        self._told_unused.update(titles)
        absent = [name for name in self.header.layout.optional if name not in self.columns]
        question = next(filter(None, (did_you_mean(plain_title(title), absent) for title in titles)), "")
        shown = ", ".join(repr(title[:40]) for title in titles[:_MAX_TITLES_SHOWN])
        shown += ", ..." if len(titles) > _MAX_TITLES_SHOWN else ""
        subject = f"the column {shown} is" if len(titles) == 1 else f"the columns {shown} are"
        warn(f"{self._file.path}: {subject} not used.{question} --column TITLE=NAME says what a column is.")


def unprotected(cell: str) -> str:
    """Without the wrapping by which people keep a spreadsheet from rounding a cell."""
    if cell.startswith('="') and cell.endswith('"'):
        return cell[2:-1].strip()
    return cell[1:] if cell.startswith("'") and cell[1:2].isdigit() and not cell.endswith("'") else cell
