"""How well each detection of a pulse agrees with a hypothesis."""

import math

from mypy_extensions import mypyc_attr

from flightgeo.estimation.filter.effect import Row
from flightgeo.estimation.filter.hypothesis import Hypothesis
from flightgeo.estimation.filter.matrices import Vector, inner
from flightgeo.estimation.filter.model import Model
from flightgeo.estimation.filter.pulse import Pulse
from flightgeo.estimation.filter.update import Linearisation, linearised


@mypyc_attr(acyclic=True)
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


@mypyc_attr(acyclic=True)
class _Pool:
    """What is left of some rows at an estimate. They share an unknown offset."""

    def __init__(self, estimate: Vector) -> None:
        self.estimate = estimate
        self.weight = 0.0
        self.total = 0.0
        self.members = 0

    def left_of(self, row: Row) -> float:
        return row.value - inner(self.estimate, row.jacobian)

    def add(self, row: Row) -> None:
        self.weight += 1.0 / row.variance
        self.total += self.left_of(row) / row.variance
        self.members += 1

    def against_others(self, row: Row, is_member: bool) -> tuple[float, float]:
        """The row's residual, plain and in sigmas."""
        own, left = 1.0 / row.variance if is_member else 0.0, self.left_of(row)
        others = max(self.weight - own, 1e-15 * self.weight)
        value = left - (self.total - own * left) / others
        return value, value / math.sqrt(row.variance + 1.0 / others)


def residuals_at(hypothesis: Hypothesis, model: Model, pulse: Pulse, left_out: int) -> list[Residual]:
    return residuals(hypothesis, linearised(hypothesis, model, pulse), left_out)


def residuals(hypothesis: Hypothesis, seen: Linearisation, left_out: int) -> list[Residual]:
    """The pulse must have been linearised at the hypothesis's own site."""
    pulse = seen.pulse
    refused = not pulse.used(left_out)
    range_pool, rate_pool = _Pool(hypothesis.state.mean), _Pool(hypothesis.state.mean)
    for i, rows in enumerate(seen.receptions):
        if refused or not left_out >> i & 1:
            range_pool.add(rows.range)
            if rows.rate is not None:
                rate_pool.add(rows.rate)
    found: list[Residual] = []
    for i, rows in enumerate(seen.receptions):
        pooled = refused or not left_out >> i & 1
        range_m = sigmas = 0.0  # a lone time has nothing to disagree with
        if range_pool.members > int(pooled):
            range_m, sigmas = range_pool.against_others(rows.range, pooled)
        rate, rate_sigmas = rows.rate, None
        if rate is not None and rate_pool.members > int(pooled):
            rate_sigmas = rate_pool.against_others(rate, pooled)[1]
        elif rate is not None and pulse.is_steady():
            rate_sigmas = rate_pool.left_of(rate) / math.sqrt(rate.variance + pulse.jitter_m2ps2)
        found.append(Residual(rows.sight.reception.sat, pooled and not refused, range_m, sigmas, rate_sigmas))
    return found
