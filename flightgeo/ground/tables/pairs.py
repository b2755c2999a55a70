"""A table of pairs: each row is one satellite's time and frequency difference against a reference."""

import math
from array import array
from collections import Counter
from collections.abc import Iterator
from typing import Final

import numpy as np

from flightgeo.geometry.body import LIGHT_SPEED_MPS
from flightgeo.ground.files.inputs import InputFile
from flightgeo.ground.files.reading import least_sigma, satellite_key, warn
from flightgeo.ground.tables.arrivals import Arrivals
from flightgeo.ground.tables.cells import duration_text
from flightgeo.ground.tables.checks import check_emitters, check_frequencies, check_rounding
from flightgeo.ground.tables.columns import Columns, optional, require
from flightgeo_interfaces.errors import InputError
from flightgeo_interfaces.pairs import Pair, PairedPulse

_NUMBERS: Final = (
    "tdoa_ns",
    "tdoa_sigma_ns",
    "sigma_ns",
    "fdoa_hz",
    "fdoa_sigma_hz",
    "freq_hz",
    "ref_sigma_ns",
    "ref_freq_sigma_hz",
)
# The tracker takes detections this far beyond their light time for one pulse, so they must be made as one.
_SAME_PULSE_NS: Final = 1_000_000
_ORBITAL_SPEED_MPS: Final = 7_500.0

# A row as a pulse of one pair, and its number from 0.
Row = tuple[PairedPulse, int]


def read_pairs(file: InputFile, dropped: Counter[str]) -> Arrivals:
    table = Columns(file, ("sat", "ref_sat", "emitter"), _NUMBERS, stepped=["tdoa_ns", "fdoa_hz"])
    table.read(_one_pair, dropped)
    sigma_ns = np.where(
        np.isnan(table.floats("tdoa_sigma_ns")), *map(table.floats, ("sigma_ns", "tdoa_sigma_ns"))
    )
    check_rounding(table, "tdoa_ns", sigma_ns)
    check_frequencies(table, "fdoa_hz", "fdoa_sigma_hz")
    check_emitters(table)
    _check_stamps(table, float(np.median(sigma_ns)))
    if lacking := (np.isfinite(table.floats("fdoa_hz")) & np.isnan(table.floats("freq_hz"))).sum():
        warn(f"{table.source}: {lacking:,} frequency differences have no freq_hz, so they are not used.")

    names = sorted({*table.names["sat"].spellings, *table.names["ref_sat"].spellings}, reverse=True)
    spellings = dict(sorted({satellite_key(name): name for name in names}.items()))
    satellites = {key: code for code, key in enumerate(spellings)}
    emitters = {name: code for code, name in enumerate(sorted(table.names["emitter"].spellings))}
    integers, floats = array("q"), array("d")
    for rows in _rows_by_pulse(table):
        pulse = _joined(table, rows, dropped)
        for toa in pulse.detections() if pulse else ():
            integers.extend((toa.t_ns, satellites[satellite_key(toa.sat)], emitters[toa.emitter or ""]))
            floats.extend((toa.sigma_ns, toa.freq_hz or math.nan, toa.freq_sigma_hz or math.nan))
    if not integers:
        raise InputError(f"{table.source}: no pulse can be made of its pairs. The warnings say why.")
    columns = (*np.asarray(integers).reshape(-1, 3).T, *np.asarray(floats).reshape(-1, 3).T)
    return Arrivals(list(spellings.values()), list(emitters), *columns)


def _one_pair(t_ns: int, names: list[str], numbers: list[float]) -> PairedPulse:
    sat, ref_sat, emitter = names
    tdoa_ns, tdoa_sigma_ns, sigma_ns, fdoa_hz, fdoa_sigma_hz, freq_hz, ref_sigma_ns, ref_freq_sigma_hz = (
        numbers
    )
    tdoa_sigma_ns = sigma_ns if math.isnan(tdoa_sigma_ns) else tdoa_sigma_ns
    require(sat=sat, ref_sat=ref_sat, tdoa_ns=tdoa_ns, tdoa_sigma_ns=tdoa_sigma_ns)
    if satellite_key(sat) == satellite_key(ref_sat):
        raise ValueError(f"{sat} is its own reference")
    has_frequency = not math.isnan(fdoa_hz + fdoa_sigma_hz + freq_hz)
    pair = Pair(
        sat=sat,
        tdoa_ns=tdoa_ns,
        tdoa_sigma_ns=tdoa_sigma_ns,
        fdoa_hz=fdoa_hz if has_frequency else None,
        fdoa_sigma_hz=fdoa_sigma_hz if has_frequency else None,
    )
    return PairedPulse(
        ref_sat=ref_sat,
        t_ns=t_ns,
        pairs=[pair],
        emitter=emitter or None,
        freq_hz=optional(freq_hz),
        ref_sigma_ns=optional(ref_sigma_ns),
        ref_freq_sigma_hz=optional(ref_freq_sigma_hz),
    )


def _rows_by_pulse(table: Columns) -> Iterator[list[Row]]:
    """A pulse's rows have one emitter, or else one frequency, and nearly one time."""
    t_ns = np.asarray(table.t_ns)
    emitter = np.asarray(table.names["emitter"].codes)
    is_unnamed = emitter == table.names["emitter"].spellings.get("")
    carrier_hz = np.where(is_unnamed, np.nan_to_num(table.floats("freq_hz")), 0.0)
    names = [(list(column.spellings), column.codes) for column in table.names.values()]
    rows: list[Row] = []
    for row in np.lexsort((t_ns, carrier_hz, emitter)).tolist():
        cells = [spellings[codes[row]] for spellings, codes in names]
        own = _one_pair(table.t_ns[row], cells, [column[row] for column in table.numbers.values()])
        if rows:
            first, its_row = rows[0]
            # A row against another reference bears that one's time of arrival.
            reach_ns = _SAME_PULSE_NS + max(abs(pulse.pairs[0].tdoa_ns) for pulse, _ in [*rows, (own, row)])
            is_same_source = (emitter[row], carrier_hz[row]) == (emitter[its_row], carrier_hz[its_row])
            if not is_same_source or own.t_ns - first.t_ns > reach_ns:
                yield rows
                rows = []
        rows.append((own, row))
    yield rows


def _joined(table: Columns, rows: list[Row], dropped: Counter[str]) -> PairedPulse | None:
    """The pairs against the pulse's commonest reference. The others mostly repeat their noise."""
    references = Counter(satellite_key(pulse.ref_sat) for pulse, _ in rows)
    reference = min(references, key=lambda key: (-references[key], key))
    chosen = [pulse for pulse, _ in rows if satellite_key(pulse.ref_sat) == reference]
    pairs = {satellite_key(pulse.pairs[0].sat): pulse.pairs[0] for pulse in chosen}
    if any(pulse.pairs[0].tdoa_ns != pairs[satellite_key(pulse.pairs[0].sat)].tdoa_ns for pulse in chosen):
        warn(
            f"{table.place(rows[0][1])}: one pair of satellites has two differences at this time, so its "
            f"{len(rows)} rows are left out. If they are of two emitters, name those."
        )
        dropped["pair_conflicting"] += len(rows)
        return None
    dropped["pair_repeated"] += len(rows) - len(pairs)
    # Where the rows differ on the reference, the cautious course is to know nothing of its error.
    stated = {}
    for field in ("ref_sigma_ns", "ref_freq_sigma_hz"):
        values = {getattr(pulse, field) for pulse in chosen}
        stated[field] = values.pop() if len(values) == 1 else None
    freq_hz = max((pulse.freq_hz for pulse in chosen if pulse.freq_hz), default=None)
    return chosen[0].model_copy(update={"pairs": list(pairs.values()), "freq_hz": freq_hz, **stated})


def _check_stamps(table: Columns, sigma_ns: float) -> None:
    """A pair's time only places the satellites, so it may be far coarser than its difference."""
    step_ns = int(np.gcd.reduce(np.asarray(table.t_ns) % 10**9, initial=10**9))
    if least_sigma(step_ns) * _ORBITAL_SPEED_MPS > sigma_ns * LIGHT_SPEED_MPS:
        warn(
            f"{table.source}: its times are multiples of {duration_text(step_ns)}. That is sound if each "
            "difference holds at just that time. If they were rounded, the fixes are up to "
            f"{step_ns * 1e-9 * _ORBITAL_SPEED_MPS:,.0f} m off."
        )
