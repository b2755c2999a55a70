"""A detections table: read whole, checked, and given out in order of time."""

from collections import Counter
from collections.abc import Iterator
from typing import Final

import numpy as np

from flightgeo.geometry.orbits import Times
from flightgeo.ground.files.inputs import InputFile
from flightgeo.ground.files.reading import satellite_key, warn
from flightgeo.ground.tables.checks import check_emitters, check_frequencies, check_times
from flightgeo.ground.tables.columns import Columns, detection
from flightgeo.ground.tables.rows import TableRows
from flightgeo.ground.time_scales import warn_if_leap_seconds_unknown
from flightgeo_interfaces.errors import InputError
from flightgeo_interfaces.telemetry import Toa

_BATCH: Final = 4_096
_MAX_BAD_FIRST_ROWS: Final = 10_000


class DetectionTable:
    def __init__(self, file: InputFile, dropped: Counter[str]) -> None:
        self.path = file.path
        self._columns = columns = Columns(file.path)
        self._given = 0
        rows = TableRows(file)
        self._read(rows, dropped)
        columns.settle_doubtful_marks(rows.header.separator)
        check_times(columns)
        check_frequencies(columns)
        check_emitters(columns)
        if "t_ns" not in rows.header.names:
            warn_if_leap_seconds_unknown(self.path, max(columns.t_ns))

    def times_by_satellite(self) -> dict[str, Times]:
        names, codes = self._satellites()
        return {name: np.asarray(self._columns.t_ns)[codes == code] for code, name in enumerate(names)}

    def detections(self) -> Iterator[Toa]:
        """Equal times go by the rest of the row, so that the order of the rows never matters."""
        table = self._columns
        satellites, satellite = self._satellites()
        emitters = sorted(table.emitters)
        emitter = np.argsort([table.emitters[name] for name in emitters])[np.asarray(table.emitter)]
        columns = [np.asarray(table.t_ns), satellite, emitter, *map(np.asarray, table.numbers.values())]
        order = np.lexsort(columns[::-1])
        for start in range(0, len(order), _BATCH):
            batch = (column[order[start : start + _BATCH]].tolist() for column in columns)
            for t_ns, sat, name, *numbers in zip(*batch, strict=True):
                self._given += 1
                yield detection(satellites[sat], t_ns, emitters[name], *numbers)

    def share_done(self) -> float:
        return self._given / len(self._columns.line)

    def _read(self, rows: TableRows, dropped: Counter[str]) -> None:
        # Complaints wait until a row is read: if none is, the table is refused, and the first says why.
        waiting: list[tuple[int, str]] = []
        for number, cells in rows:
            try:
                if isinstance(cells, str):
                    raise ValueError(cells)
                self._columns.add(number, cells)
            except ValueError as error:
                waiting.append((number, str(error)))
            if self._columns.line:
                for line, reason in waiting:
                    warn(f"{self.path}:{line}: line {line} skipped: {reason}")
                    dropped["unreadable_line"] += 1
                waiting.clear()
            elif len(waiting) >= _MAX_BAD_FIRST_ROWS:
                break
        if waiting:
            line, reason = waiting[0]
            raise InputError(f"{self.path}:{line}: neither this row nor those after it can be read: {reason}")
        if not self._columns.line:
            raise InputError(f"{self.path}: the table has a header but no rows.")

    def _satellites(self) -> tuple[list[str], Times]:
        """One spelling for each satellite, and each row's index into them."""
        table = self._columns
        spellings = {satellite_key(name): name for name in sorted(table.satellites, reverse=True)}
        index = {key: number for number, key in enumerate(sorted(spellings))}
        codes = np.array([index[satellite_key(name)] for name in table.satellites])
        return [spellings[key] for key in index], codes[np.asarray(table.satellite)]
