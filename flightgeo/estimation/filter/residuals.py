"""How well each detection of a pulse agrees with a hypothesis."""

import math

from flightgeo.estimation.filter.effect import Row
from flightgeo.estimation.filter.hypothesis import Hypothesis
from flightgeo.estimation.filter.matrices import inner
from flightgeo.estimation.filter.model import Model
from flightgeo.estimation.filter.pulse import Pulse
from flightgeo.estimation.filter.update import linearised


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


def residuals(hypothesis: Hypothesis, model: Model, pulse: Pulse, left_out: int) -> list[Residual]:
    refused = not pulse.used(left_out)
    seen = linearised(hypothesis, model, pulse, pulse.receptions)
    range_pool, rate_pool = _Pool(), _Pool()
    for i, rows in enumerate(seen):
        pooled = refused or not left_out >> i & 1
        _subtract_estimate(rows.range, hypothesis)
        if pooled:
            range_pool.add(rows.range)
        if rows.rate is not None:
            _subtract_estimate(rows.rate, hypothesis)
            if pooled:
                rate_pool.add(rows.rate)
    found: list[Residual] = []
    for i, rows in enumerate(seen):
        pooled = refused or not left_out >> i & 1
        range_m = sigmas = 0.0  # a lone time has nothing to disagree with
        if range_pool.members > int(pooled):
            range_m, sigmas = range_pool.against_others(rows.range, pooled)
        rate_sigmas = None
        if rows.rate is not None and rate_pool.members > int(pooled):
            rate_sigmas = rate_pool.against_others(rows.rate, pooled)[1]
        elif rows.rate is not None and pulse.is_steady():
            rate_sigmas = rows.rate.value / math.sqrt(rows.rate.variance + pulse.jitter_m2ps2)
        found.append(Residual(rows.sight.reception.sat, pooled and not refused, range_m, sigmas, rate_sigmas))
    return found


def _subtract_estimate(row: Row, hypothesis: Hypothesis) -> None:
    row.value -= inner(hypothesis.state.mean, row.jacobian)
