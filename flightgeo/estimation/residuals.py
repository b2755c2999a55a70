"""How well each detection of a pulse agrees with a hypothesis."""

import math

from flightgeo.estimation.gaussian import Gaussian
from flightgeo.estimation.measurement import Row, range_row, rate_row, sights
from flightgeo.estimation.model import Model
from flightgeo.estimation.pulse import Pulse


class Residual:
    """Measured less predicted, against the weighted mean of the pulse's other used detections."""

    def __init__(
        self, sat: str, used: bool, range_m: float, sigmas: float, rate_sigmas: float | None
    ) -> None:
        self.sat = sat
        self.used = used
        self.range_m = range_m
        self.sigmas = sigmas
        self.rate_sigmas = rate_sigmas

    def size2(self) -> float:
        rate_sigmas = 0.0 if self.rate_sigmas is None else self.rate_sigmas
        return self.sigmas * self.sigmas + rate_sigmas * rate_sigmas


class _Pool:
    """Residuals that share an unknown offset."""

    def __init__(self) -> None:
        self.weight = 0.0
        self.total = 0.0
        self.members = 0

    def add(self, row: Row) -> None:
        self.weight += 1.0 / row.variance
        self.total += row.value / row.variance
        self.members += 1

    def against_others(self, row: Row, is_member: bool) -> tuple[float, float]:
        """The row's residual, plain and in sigmas."""
        own = 1.0 / row.variance if is_member else 0.0
        others = max(self.weight - own, 1e-15 * self.weight)
        value = row.value - (self.total - own * row.value) / others
        return value, value / math.sqrt(row.variance + 1.0 / others)


def residuals(gaussian: Gaussian, model: Model, pulse: Pulse, left_out: int) -> list[Residual]:
    refused = not pulse.used(left_out)
    seen = sights(gaussian, model, pulse.receptions)
    range_pool, rate_pool = _Pool(), _Pool()
    ranges: list[Row] = []
    rates: list[Row | None] = []
    for i, sight in enumerate(seen):
        pooled = refused or not left_out >> i & 1
        row = _unexplained(range_row(gaussian, model, sight, pulse.t_ns), gaussian)
        ranges.append(row)
        if pooled:
            range_pool.add(row)
        if sight.rate_variance_m2ps2 > 0.0:
            row = _unexplained(rate_row(gaussian, model, sight, pulse.t_ns), gaussian)
            rates.append(row)
            if pooled:
                rate_pool.add(row)
        else:
            rates.append(None)
    found: list[Residual] = []
    for i, sight in enumerate(seen):
        pooled = refused or not left_out >> i & 1
        range_m, sigmas = range_pool.against_others(ranges[i], pooled)
        rate, rate_sigmas = rates[i], None
        if rate is not None and rate_pool.members > int(pooled):
            rate_sigmas = rate_pool.against_others(rate, pooled)[1]
        found.append(Residual(sight.reception.sat, pooled and not refused, range_m, sigmas, rate_sigmas))
    return found


def _unexplained(row: Row, gaussian: Gaussian) -> Row:
    mean = gaussian.mean
    for i in range(len(mean)):
        row.value -= row.jacobian[i] * mean[i]
    return row
