"""Many detections as compact columns."""

from typing import NamedTuple

from flightgeo.geometry.orbits import Floats, Times


class Arrivals(NamedTuple):
    """`satellite` and `emitter` are indices into the sorted names. A missing frequency is NaN."""

    satellites: list[str]
    emitters: list[str]
    t_ns: Times
    satellite: Times
    emitter: Times
    sigma_ns: Floats
    freq_hz: Floats
    freq_sigma_hz: Floats
