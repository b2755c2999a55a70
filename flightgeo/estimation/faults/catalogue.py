"""The fault hypotheses, and the prior chance of each in one pass."""

import math
from functools import lru_cache
from typing import Final

from librt.vecs import vec
from mypy_extensions import i64

from flightgeo.estimation.filter.layout import EMITTER, UP, Layout
from flightgeo.estimation.filter.watch import CARRIER_FAULT, CLOCK_FAULT, ORBIT_FAULT, OSCILLATOR_FAULT

CLOCK_OFFSET: Final = "clock_offset"
CLOCK_RATE: Final = "clock_rate"
OSCILLATOR_OFFSET: Final = "oscillator_offset"
ORBIT_ERROR: Final = "orbit_error"
STATES_MISTIMED: Final = "states_mistimed"
CARRIER_UNSTEADY: Final = "carrier_unsteady"
CARRIER_DRIFTING: Final = "carrier_drifting"
CARRIER_SETTLING: Final = "carrier_settling"
CARRIER_WARMING: Final = "carrier_warming"
OF_THE_CARRIER: Final = (CARRIER_UNSTEADY, CARRIER_DRIFTING, CARRIER_SETTLING, CARRIER_WARMING)
NOISE: Final = "noise"
UNEXPLAINED: Final = "unexplained"

# Each kind's block of the watch, and the columns of that block.
_COLUMNS: Final = {
    CLOCK_OFFSET: (CLOCK_FAULT, [0]),
    CLOCK_RATE: (CLOCK_FAULT, [1]),
    OSCILLATOR_OFFSET: (OSCILLATOR_FAULT, [0]),
    ORBIT_ERROR: (ORBIT_FAULT, [0, 1, 2]),
    STATES_MISTIMED: (ORBIT_FAULT, [0]),
    CARRIER_UNSTEADY: (CARRIER_FAULT, [0, 1, 2]),
    CARRIER_DRIFTING: (CARRIER_FAULT, [0]),
    CARRIER_SETTLING: (CARRIER_FAULT, [1]),
    CARRIER_WARMING: (CARRIER_FAULT, [2]),
}
# A kind, the sigmas of its size in metres and seconds, and the prior of each sigma.
_OF_ONE: Final = [
    (CLOCK_OFFSET, [100.0, 1e3, 1e4], 2e-4),
    (CLOCK_RATE, [3.0], 2e-4),
    (OSCILLATOR_OFFSET, [3.0, 100.0], 2e-4),
    (ORBIT_ERROR, [500.0, 5e3], 1e-4),
    (STATES_MISTIMED, [1e3, 1e4], 1e-4),
    (CARRIER_UNSTEADY, [2.0, 20.0, 200.0], 0.01),
    (CARRIER_DRIFTING, [10.0, 40.0], 0.01),
    # A distress beacon has often just been switched on, and one Doppler curve can absorb most of that.
    (CARRIER_SETTLING, [10.0, 40.0], 0.04),
    (CARRIER_WARMING, [10.0, 40.0], 0.04),
]
# Receivers that are all off have never been calibrated, and do not stay so for many passes.
_OF_ALL: Final = [
    (CLOCK_OFFSET, [100.0, 1e3], 1e-5),
    (OSCILLATOR_OFFSET, [3.0], 1e-5),
    (ORBIT_ERROR, [80.0], 5e-4),
]
# How many times larger than stated the noise may be. At the last two, the place is unknown.
NOISE_SCALES: Final = [1.4, 2.0, 3.0, 4.5, 7.0, 12.0]
NOISE_PRIOR: Final = 7e-4
UNEXPLAINED_SCALES: Final = [100.0, 10_000.0]
UNEXPLAINED_PRIOR: Final = 1e-4


class Fault:
    """Some columns of the watch are not zero, but drawn with one of these sigmas."""

    def __init__(self, kind: str, sat: str, columns: list[int], sigmas: list[float], prior: float) -> None:
        self.kind = kind
        self.sat = sat
        self.columns = vec[i64](columns)
        self.sigmas = vec[float](sigmas)
        self.log_prior = math.log(prior)


@lru_cache(maxsize=256)
def faults_of(layout: Layout) -> list[Fault]:
    """The faults that a watch with this layout can weigh."""
    faults: list[Fault] = []
    for kind, sigmas, prior in _OF_ONE:
        faults += [Fault(kind, sat, own, sigmas, prior) for sat, own in columns_of(layout, kind).items()]
    for kind, sigmas, prior in _OF_ALL:
        by_sat = columns_of(layout, kind)
        if len(by_sat) > 1:
            faults.append(
                Fault(kind, EMITTER, [each for own in by_sat.values() for each in own], sigmas, prior)
            )
    return faults


def columns_of(layout: Layout, kind: str) -> dict[str, list[int]]:
    block, offsets = _COLUMNS[kind]
    return {sat: [at - UP + offset for offset in offsets] for sat, at in layout.starts(block).items()}
