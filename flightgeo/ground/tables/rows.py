"""A detections table's rows as cells, without the title, comments and blank rows around them."""

import csv
import re
from collections.abc import Iterator
from typing import Final

from flightgeo.common.toml_files import did_you_mean
from flightgeo.ground.files.inputs import InputFile
from flightgeo.ground.files.reading import warn
from flightgeo.ground.files.table_header import COLUMNS, Header, find_header, split_cells
from flightgeo_interfaces.errors import InputError

_MAX_LINES_IN_A_CELL: Final = 20


class TableRows:
    def __init__(self, file: InputFile) -> None:
        self._file = file
        self.header = next(header for _, line in file.lines if (header := find_header(line.strip("\n"))))
        self._check(self.header)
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
            names = self.header.names
            if not any(cells):
                continue
            # Tables joined with `cat` repeat their header, perhaps in another order.
            if "sigma" in line.lower() and (header := find_header(line.strip("\n"))):
                if header != self.header:
                    self._check(header)
                    self.header = header
            elif cells[0].startswith("#") and (len(cells) != len(names) or cells[0][1:2] in " #"):
                continue
            elif any(cells[len(names) :]):
                hint = ". Is a decimal comma unquoted?" if self.header.separator == "," else ""
                yield number, f"it has {len(cells)} cells, and the header has {len(names)}{hint}"
            elif len(cells) < len(names) and not line.endswith("\n"):
                yield number, "the file seems cut short in this line"
            else:
                yield number, dict(zip(names, map(_unprotected, cells), strict=False))

    def _with_further_lines(self, number: int, line: str) -> str:
        for _ in range(_MAX_LINES_IN_A_CELL):
            if not self._unclosed.fullmatch(line):
                return line
            line += next(self._file.lines, (0, ""))[1]
        raise InputError(f"{self._file.path}:{number}: a quotation mark opens a cell, and none closes it.")

    def _check(self, header: Header) -> None:
        path = self._file.path
        for name in COLUMNS:
            if header.names.count(name) > 1:
                raise InputError(f"{path} has two columns called {name}. Remove or rename one.")
        absent = [name for name in ("emitter", "freq_hz", "freq_sigma_hz") if name not in header.names]
        for name in header.names:
            if name not in COLUMNS and (question := did_you_mean(name, absent)):
                warn(f"{path}: the column {name!r} is not used.{question}")


def _unprotected(cell: str) -> str:
    """Without the wrapping by which people keep a spreadsheet from rounding a cell."""
    if cell.startswith('="') and cell.endswith('"'):
        return cell[2:-1].strip()
    return cell[1:] if cell.startswith("'") and cell[1:2].isdigit() and not cell.endswith("'") else cell
