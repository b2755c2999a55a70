"""The lasting faults that a filter watches for, and what each would add to a reception."""

import math
from typing import Final

from mypy_extensions import mypyc_attr

from flightgeo.estimation.filter.layout import ABSENT, EMITTER, UP, Block, Layout, layout_of
from flightgeo.estimation.filter.matrices import Vector
from flightgeo.estimation.filter.pulse import Pulse, Reception
from flightgeo.estimation.filter.sight import Sight
from flightgeo.geometry.body import east_north
from flightgeo.geometry.vectors import Vec3, cross, dot, norm, scaled, unit
from flightgeo.limits import MAX_WATCHED_SATELLITES

# The blocks of the watch. Each satellite has an offset and a rate of its clock, an offset of its
# oscillator, and an error of its position: along its track, upwards and across.
CLOCK_FAULT: Final = "clock"
OSCILLATOR_FAULT: Final = "oscillator"
ORBIT_FAULT: Final = "orbit"
# A carrier that leaves its line: by a slope, or by settling with either of these time constants.
CARRIER_FAULT: Final = "carrier"
# The place itself, where earlier passes gave it a prior. It is no fault, but calibration must not rely on it.
PLACE: Final = "place"
_FAST_SETTLING_S: Final = 60.0
_SLOW_SETTLING_S: Final = 300.0


@mypyc_attr(acyclic=True)
class Watch:
    """Faults that have been there since `start_ns`. Never changed.

    `absorbed` is how many measurements go into finding the place at all: none if that had a prior.
    """

    def __init__(self, layout: Layout, start_ns: int, absorbed: float) -> None:
        self.layout = layout
        self.start_ns = start_ns
        self.absorbed = absorbed
        self._satellites = len(layout.starts(CLOCK_FAULT))
        self._place = layout.start(PLACE, EMITTER)
        self._carrier = layout.start(CARRIER_FAULT, EMITTER)

    def size(self) -> int:
        return self.layout.size - UP

    def covering(self, pulse: Pulse) -> "Watch":
        """With blocks for a pulse's satellites. Of too many, the watch's start picks which."""
        layout = self.layout
        added: list[Block] = []
        room = MAX_WATCHED_SATELLITES - self._satellites
        receptions = pulse.receptions
        if len(receptions) > MAX_WATCHED_SATELLITES:
            first = self.start_ns // 1_000 % len(receptions)
            receptions = receptions[first:] + receptions[:first]
        for reception in receptions:
            sat = reception.sat
            if layout.start(CLOCK_FAULT, sat) == ABSENT:
                if room == 0:
                    continue
                added += [(CLOCK_FAULT, sat, 2), (ORBIT_FAULT, sat, 3)]
                room -= 1
            if reception.rate_variance_m2ps2 > 0.0 and layout.start(OSCILLATOR_FAULT, sat) == ABSENT:
                added.append((OSCILLATOR_FAULT, sat, 1))
        if self.absorbed == 0.0 and not layout.blocks:
            added.append((PLACE, EMITTER, 2))
        if pulse.is_steady() and self._carrier == ABSENT:
            added.append((CARRIER_FAULT, EMITTER, 3))
        return Watch(layout_of(layout.blocks + added), self.start_ns, self.absorbed) if added else self

    def add_to(self, sight: Sight, range_row: Vector, rate_row: Vector, t_ns: int) -> None:
        """Fill in the faults' columns, with which a reception's rows end. A missing rate row is empty."""
        layout, sat, has_rate = self.layout, sight.reception.sat, len(rate_row) > 0
        shift = len(range_row) - layout.size
        age_s = (t_ns - self.start_ns) * 1e-9
        at = self._place
        if at != ABSENT:
            for axis in range(2):
                range_row[shift + at + axis] = range_row[axis]
                if has_rate:
                    rate_row[shift + at + axis] = rate_row[axis]
        at = self._carrier if has_rate else ABSENT
        if at != ABSENT:
            rate_row[shift + at] = max(age_s, 0.0) / _SLOW_SETTLING_S
            rate_row[shift + at + 1] = math.exp(-max(age_s, 0.0) / _FAST_SETTLING_S)
            rate_row[shift + at + 2] = math.exp(-max(age_s, 0.0) / _SLOW_SETTLING_S)
        at = layout.start(CLOCK_FAULT, sat)
        if at == ABSENT:
            return
        range_row[shift + at], range_row[shift + at + 1] = 1.0, age_s
        orbit = shift + layout.start(ORBIT_FAULT, sat)
        along, up, across, turn_radps = _orbit_frame(sight.reception)
        by_along, by_up = dot(sight.direction, along), dot(sight.direction, up)
        range_row[orbit], range_row[orbit + 1] = by_along, by_up
        range_row[orbit + 2] = dot(sight.direction, across)
        at = layout.start(OSCILLATOR_FAULT, sat) if has_rate else ABSENT
        if at != ABSENT:
            rate_row[shift + at] = 1.0
            # An error that is fixed in the turning frame is one of velocity too.
            rate_row[orbit] = dot(sight.swing_per_s, along) - turn_radps * by_up
            rate_row[orbit + 1] = dot(sight.swing_per_s, up) + turn_radps * by_along
            rate_row[orbit + 2] = dot(sight.swing_per_s, across)


def _orbit_frame(reception: Reception) -> tuple[Vec3, Vec3, Vec3, float]:
    """The three axes, and how fast they turn. A receiver at rest faces east."""
    up = unit(reception.position_m)
    across = cross(up, reception.velocity_mps)
    speed_mps = norm(across)
    across = scaled(across, 1.0 / speed_mps) if speed_mps > 0.0 else east_north(up)[1]
    return cross(across, up), up, across, speed_mps / norm(reception.position_m)


@mypyc_attr(acyclic=True)
class Suspicion:
    """A fault hypothesis that the data makes likely. `sat` is empty for one of no single satellite."""

    def __init__(self, kind: str, sat: str, size: float, probability: float) -> None:
        self.kind = kind
        self.sat = sat
        self.size = size  # the sigma of its prior, or how many times larger the noise is
        self.probability = probability
