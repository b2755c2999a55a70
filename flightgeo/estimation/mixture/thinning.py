"""Halves a full history that is still too nonlinear to be given up."""

import math
from typing import Final

from flightgeo.estimation.filter.pulse import Pulse, Reception
from flightgeo.estimation.records import clone
from flightgeo.geometry.vectors import blend, distance, plus_scaled, scaled

# The error that averaging may add, in sigmas.
_TOLERANCE: Final = 0.1


def thinned(pulses: list[Pulse], left_out: list[int], curvature: float) -> tuple[list[Pulse], list[int]]:
    """Average the closest neighbours where the geometry allows, and otherwise drop one of them.

    Either way the ellipse stays honest. `curvature` is one pulse's, in sigmas a square metre.
    """
    pulses, left_out = pulses.copy(), left_out.copy()
    for _ in range(len(pulses) // 2):
        k = min([(abs(pulses[i + 1].t_ns - pulses[i].t_ns), i) for i in range(len(pulses) - 1)])[1]
        a, b = pulses[k], pulses[k + 1]
        dropped = k + 1
        if not left_out[k] and not left_out[k + 1] and _can_average(a, b, curvature):
            pulses[k] = _average(a, b)
        elif _worth(a, left_out[k]) < _worth(b, left_out[k + 1]):
            dropped = k
        if left_out[dropped] & pulses[dropped].jump() and dropped + 1 < len(pulses):
            left_out[dropped + 1] |= pulses[dropped + 1].jump()
        del pulses[dropped]
        del left_out[dropped]
    return pulses, left_out


def _worth(pulse: Pulse, left_out: int) -> float:
    return pulse.measurements(left_out) / pulse.receptions[0].range_variance_m2


def _can_average(a: Pulse, b: Pulse, curvature: float) -> bool:
    if len(a.receptions) != len(b.receptions):
        return False
    for first, second in zip(a.receptions, b.receptions, strict=True):
        if first.sat != second.sat or (first.rate_variance_m2ps2 > 0.0) != (second.rate_variance_m2ps2 > 0.0):
            return False
        if curvature * distance(first.position_m, second.position_m) ** 2 / 8.0 > _TOLERANCE:
            return False
    return True


def _average(a: Pulse, b: Pulse) -> Pulse:
    # One weight for the whole pulse, so that its shared offsets stay shared.
    q = _worth(b, 0) / (_worth(a, 0) + _worth(b, 0))
    receptions = [_between(x, y, q) for x, y in zip(a.receptions, b.receptions, strict=True)]
    carrier_hz = math.pow(a.carrier_hz, 1.0 - q) * math.pow(b.carrier_hz, q)  # as rates are logarithms
    return Pulse(
        a.t_ns + int(q * (b.t_ns - a.t_ns)), receptions, carrier_hz, max(a.jitter_m2ps2, b.jitter_m2ps2)
    )


def _between(x: Reception, y: Reception, q: float) -> Reception:
    p, both = 1.0 - q, clone(x)
    both.position_m = plus_scaled(scaled(x.position_m, p), y.position_m, q)
    both.velocity_mps = plus_scaled(scaled(x.velocity_mps, p), y.velocity_mps, q)
    both.position_covariance_m2 = blend(x.position_covariance_m2, p * p, y.position_covariance_m2, q * q)
    both.velocity_variance_m2ps2 = p * p * x.velocity_variance_m2ps2 + q * q * y.velocity_variance_m2ps2
    both.range_m = p * x.range_m + q * y.range_m
    both.range_variance_m2 = p * p * x.range_variance_m2 + q * q * y.range_variance_m2
    both.rate_mps = p * x.rate_mps + q * y.rate_mps
    both.rate_variance_m2ps2 = p * p * x.rate_variance_m2ps2 + q * q * y.rate_variance_m2ps2
    both.sharers = max(1.0, p * p * x.sharers + q * q * y.sharers)
    return both
