"""The small-scale part of the vertical content: a Matérn 3/2 field in space and time, of unit sigma.

The filter holds its value and its rate at each satellite's last pierce point, a knot. For a new pulse,
the field at the new knots is regressed on that at the old ones. So satellites share their error just as
far as their rays lie together, and a rate lasts as long as the ripple that a ray is crossing.
"""

import math
from typing import Final

from mypy_extensions import i64, mypyc_attr

from flightgeo.estimation.filter.matrices import (
    Vector,
    add_product,
    add_stretch,
    cholesky,
    solve_backward,
    solve_forward,
    triangle_index,
    zeros,
)
from flightgeo.geometry.vectors import Vec3, dot, minus

LENGTH_M: Final = 300e3
_DECAY_PER_M: Final = math.sqrt(3.0) / LENGTH_M
# The speed of travelling disturbances, which turns time into a fourth axis of the field.
_WAVE_MPS: Final = 200.0
# The share of the variance that even two rays side by side do not have in common.
_OWN_SHARE: Final = 0.005


@mypyc_attr(acyclic=True)
class Knot:
    """A pierce point as an offset from the emitter, with its velocity."""

    def __init__(self, sat: str, place_m: Vec3, velocity_mps: Vec3, time_s: float) -> None:
        self.sat = sat
        self.place_m = place_m
        self.velocity_mps = velocity_mps
        self.time_s = time_s

    def anchor(self) -> tuple[float, ...]:
        x, y, z = self.place_m
        vx, vy, vz = self.velocity_mps
        return x, y, z, vx, vy, vz, self.time_s


def knot_at(sat: str, anchor: tuple[float, ...]) -> Knot:
    return Knot(sat, (anchor[0], anchor[1], anchor[2]), (anchor[3], anchor[4], anchor[5]), anchor[6])


def regression(new: list[Knot], old: list[Knot]) -> tuple[Vector, Vector]:
    """The transposed transition from the old knots' states to the new ones', and its noise's triangle."""
    sources: i64 = 2 * len(old)
    targets: i64 = 2 * len(new)
    lower, shares, noise = cholesky(_covariance(old, old)), _covariance(old, new), _covariance(new, new)
    solve_forward(lower, shares, sources)
    explained = zeros(targets * targets)
    add_product(explained, targets, shares, shares, sources, 1.0)
    for i in range(targets):
        add_stretch(noise, triangle_index(i, 0), explained, i * targets, i + 1, -1.0)
    solve_backward(lower, shares, sources)
    return shares, noise


def _covariance(these: list[Knot], those: list[Knot]) -> Vector:
    """Between values and rates, in turn. Of knots with themselves, it is a triangle."""
    rows: i64 = 2 * len(these)
    width: i64 = 2 * len(those)
    is_triangle = these is those
    matrix = zeros(triangle_index(rows, 0) if is_triangle else rows * width)
    for i in range(0, rows, 2):
        a = these[i >> 1]
        value = triangle_index(i, 0) if is_triangle else i * width  # where the knot's two rows start
        rate = value + (i + 1 if is_triangle else width)
        for j in range(0, i + 1 if is_triangle else width, 2):
            b = those[j >> 1]
            gap_m, late_m = minus(a.place_m, b.place_m), _WAVE_MPS * (a.time_s - b.time_s)
            distance_m = math.sqrt(dot(gap_m, gap_m) + late_m * late_m)
            along_a = dot(gap_m, a.velocity_mps) + late_m * _WAVE_MPS
            along_b = dot(gap_m, b.velocity_mps) + late_m * _WAVE_MPS
            decay = math.exp(-_DECAY_PER_M * distance_m) * (1.0 if a.sat == b.sat else 1.0 - _OWN_SHARE)
            bend = decay * _DECAY_PER_M * _DECAY_PER_M
            together = dot(a.velocity_mps, b.velocity_mps) + _WAVE_MPS * _WAVE_MPS
            matrix[value + j] = decay * (1.0 + _DECAY_PER_M * distance_m)
            if a is not b:  # a knot's own value and rate are independent
                matrix[value + j + 1] = bend * along_b
                matrix[rate + j] = -bend * along_a
            matrix[rate + j + 1] = bend * (
                together - _DECAY_PER_M * along_a * along_b / max(distance_m, 1e-9)
            )
    return matrix
