"""A table of detections or of pairs: read whole, checked, and given out as detections in order of time."""

import math
from collections import Counter
from collections.abc import Iterator
from typing import Final

import numpy as np

from flightgeo.geometry.orbits import Times
from flightgeo.ground.files.inputs import InputFile, Kind
from flightgeo.ground.files.reading import satellite_key
from flightgeo.ground.tables.arrivals import Arrivals
from flightgeo.ground.tables.checks import check_emitters, check_frequencies, check_times
from flightgeo.ground.tables.columns import Columns, require
from flightgeo.ground.tables.pairs import read_pairs
from flightgeo_interfaces.telemetry import Toa

_BATCH: Final = 4_096
_NUMBERS: Final = ("sigma_ns", "freq_hz", "freq_sigma_hz")


class DetectionTable:
    def __init__(self, file: InputFile, dropped: Counter[str]) -> None:
        self.path = file.path
        self._given = 0
        self._is_paired = file.kind is Kind.PAIR_TABLE
        self._arrivals = (read_pairs if self._is_paired else _read_detections)(file, dropped)

    def times_by_satellite(self) -> dict[str, Times]:
        table = self._arrivals
        return {name: table.t_ns[table.satellite == code] for code, name in enumerate(table.satellites)}

    def emitters_with_paired_frequencies(self) -> list[str]:
        """Those whose frequencies hold only against one another, within each pulse."""
        table = self._arrivals
        codes = np.unique(table.emitter[np.isfinite(table.freq_hz)]) if self._is_paired else ()
        return [table.emitters[code] for code in codes]

    def detections(self) -> Iterator[Toa]:
        """Equal times go by the rest of the row, so that the order of the rows never matters."""
        satellites, emitters, *columns = self._arrivals
        order = np.lexsort(columns[::-1])
        for start in range(0, len(order), _BATCH):
            batch = (np.asarray(column)[order[start : start + _BATCH]].tolist() for column in columns)
            for t_ns, sat, name, *numbers in zip(*batch, strict=True):
                self._given += 1
                yield _detection(t_ns, [satellites[sat], emitters[name]], numbers)

    def share_done(self) -> float:
        return self._given / len(self._arrivals.t_ns)


def _read_detections(file: InputFile, dropped: Counter[str]) -> Arrivals:
    table = Columns(file, ("sat", "emitter"), _NUMBERS, stepped=["freq_hz"])
    table.read(_check_row, dropped)
    check_times(table)
    check_frequencies(table, "freq_hz", "freq_sigma_hz")
    check_emitters(table)
    satellites, satellite = table.names["sat"].sorted_by(satellite_key)
    emitters, emitter = table.names["emitter"].sorted_by()
    return Arrivals(
        satellites, emitters, np.asarray(table.t_ns), satellite, emitter, *map(table.floats, _NUMBERS)
    )


def _check_row(t_ns: int, names: list[str], numbers: list[float]) -> None:
    require(sat=names[0], sigma_ns=numbers[0])
    _detection(t_ns, names, numbers)


def _detection(t_ns: int, names: list[str], numbers: list[float]) -> Toa:
    (sat, emitter), (sigma_ns, freq_hz, freq_sigma_hz) = names, numbers
    has_frequency = not (math.isnan(freq_hz) or math.isnan(freq_sigma_hz))
    return Toa(
        sat=sat,
        t_ns=t_ns,
        sigma_ns=sigma_ns,
        emitter=emitter or None,
        freq_hz=freq_hz if has_frequency else None,
        freq_sigma_hz=freq_sigma_hz if has_frequency else None,
    )
