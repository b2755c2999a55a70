"""Looks over a whole table for what a spreadsheet does to it: rounded times, frequencies and names."""

import math
import re
from typing import Final, NoReturn

import numpy as np
from numpy.typing import NDArray

from flightgeo.geometry.orbits import Floats
from flightgeo.ground.files.reading import least_sigma, warn
from flightgeo.ground.tables.cells import EXPORT_AGAIN, NO_VALUE, duration_text
from flightgeo.ground.tables.columns import Columns
from flightgeo_interfaces.errors import InputError

# A chance below this is no chance.
_LOG_SIGNIFICANCE: Final = math.log(1e-4)
# A spreadsheet keeps 15 digits, and a float counts today's nanoseconds in steps of 128 or 256.
_STEPS_NS: Final = sorted([10**power for power in range(1, 11)] + [128, 256], reverse=True)
_MOST: Final = 0.75
_ROUNDED_NUMBER: Final = re.compile(r"\d[.,]\d+E\+\d\d")


def check_times(table: Columns) -> None:
    t_ns, step_ns, sigma_ns = map(np.asarray, (table.t_ns, table.step_ns, table.numbers["sigma_ns"]))
    # Digits can be absent, as in 1.45E+18. But a few times are round by chance, and some tools trim zeros.
    coarse = _too_coarse(step_ns, sigma_ns)
    for step in np.unique(step_ns[coarse])[::-1].tolist():
        if _beyond_chance(rounded := coarse & (step_ns >= step), step):
            _refuse_times(table, rounded, step)
    # Or the digits are there, but say nothing. Repeated times are no further evidence.
    _, distinct = np.unique(t_ns, return_index=True)
    suspect = None
    for step in _STEPS_NS:
        rounded = (t_ns % step == 0) & _too_coarse(step, sigma_ns)
        if _beyond_chance(rounded[distinct], step):
            if (t_ns[distinct] % step == 0).mean() > _MOST:
                _refuse_times(table, rounded, step)
            suspect = suspect or (rounded, step)
    # Up to half may be round for a good reason: a simulator can time each pulse by one satellite's clock.
    if suspect:
        rounded, step = suspect
        warn(
            f"{table.place(rounded.argmax())}: {rounded.sum():,} of {len(t_ns):,} times, from this one, are "
            f"multiples of {duration_text(step)}. If they were rounded, the fixes are wrong."
        )


def check_frequencies(table: Columns, name: str, sigma_name: str) -> None:
    sigma_hz = table.floats(sigma_name)
    check_rounding(table, name, sigma_hz)
    if lacking := (np.isfinite(table.floats(name)) & np.isnan(sigma_hz)).sum():
        warn(f"{table.source}: {lacking:,} frequencies have no {sigma_name}, so they are not used.")


def check_rounding(table: Columns, name: str, sigma: Floats) -> None:
    """Refuses a column in which most cells lack the digits that their error needs."""
    steps = np.asarray(table.steps[name])
    rounded = _too_coarse(steps, sigma)
    if 2 * rounded.sum() > max(np.isfinite(steps).sum(), 2):
        row, unit = rounded.argmax(), "Hz" if name.endswith("hz") else "ns"
        raise InputError(
            f"{table.place(row)}: {name} is rounded to {steps[row]:g} {unit}, but its sigma is "
            f"{sigma[row]:g} {unit}. {EXPORT_AGAIN}"
        )


def check_emitters(table: Columns) -> None:
    """An identity is taken as it is written, since a wrong guess would mix two emitters' pulses."""
    spellings: dict[str, str] = {}
    for name in filter(None, table.names["emitter"].spellings):
        if _ROUNDED_NUMBER.fullmatch(name):
            raise InputError(f"{table.source}: the emitter {name!r} is a rounded number. {EXPORT_AGAIN}")
        if name.lower() in NO_VALUE:
            warn(f"{table.source}: {name!r} is taken as one emitter's name. For none, leave the cell empty.")
        if (other := spellings.setdefault(name.casefold(), name)) != name:
            warn(f"{table.source}: {other!r} and {name!r} differ only in case, but count as two emitters.")


def _refuse_times(table: Columns, rounded: NDArray[np.bool_], step_ns: int) -> NoReturn:
    row = rounded.argmax()
    raise InputError(
        f"{table.place(row)}: the time is rounded to {duration_text(step_ns)}, as by a spreadsheet, but "
        f"sigma_ns is {table.numbers['sigma_ns'][row]:g}, so its precision is lost. {EXPORT_AGAIN}"
    )


def _too_coarse(step: Floats | float, sigma: Floats) -> NDArray[np.bool_]:
    """Whether rounding to a step alone would err by more than the whole stated error."""
    return np.asarray(step * least_sigma(1.0) > sigma)


def _beyond_chance(multiples: NDArray[np.bool_], step_ns: int) -> bool:
    """Whether so many times can be multiples of a step only if they were rounded (Chernoff's bound)."""
    count, expected = int(multiples.sum()), len(multiples) / step_ns
    return count > expected and count * (1 + math.log(expected / count)) - expected < _LOG_SIGNIFICANCE
