"""The one measurement update: differences of range and of range rate (Leiter and Gurfil, Eq. 20 to 25)."""

from mypy_extensions import mypyc_attr

from flightgeo.estimation.filter.budget import Budget
from flightgeo.estimation.filter.effect import Row, Rows
from flightgeo.estimation.filter.hypothesis import Hypothesis
from flightgeo.estimation.filter.layout import ABSENT, CARRIER, EMITTER
from flightgeo.estimation.filter.matrices import zeros
from flightgeo.estimation.filter.model import Model
from flightgeo.estimation.filter.pulse import Pulse
from flightgeo.estimation.filter.sight import STILL, Sight
from flightgeo.geometry.vectors import Vec3, dot


@mypyc_attr(acyclic=True)
class Linearisation:
    """A pulse as seen from a hypothesis's site. It serves every verdict on that pulse, and never changes."""

    def __init__(self, pulse: Pulse, receptions: list[Rows], budget: Budget) -> None:
        self.pulse = pulse
        self.receptions = receptions
        self.budget = budget


def linearised(hypothesis: Hypothesis, model: Model, pulse: Pulse) -> Linearisation:
    """With every effect's part, and the watch's."""
    watch = hypothesis.watch
    site, emitter_mps = hypothesis.site, STILL
    if model.moves:
        first_mps, second_mps = hypothesis.velocity_mps()
        emitter_mps = site.horizontal(first_mps, second_mps)
    found: list[Rows] = []
    for reception in pulse.receptions:
        sight = Sight(site, reception, emitter_mps)
        range_row = _row(hypothesis, sight.direction, sight.range_residual_m, sight.range_variance_m2)
        rows = Rows(sight, range_row, None)
        if sight.rate_variance_m2ps2 > 0.0:
            rows.rate = _row(
                hypothesis, sight.swing_per_s, sight.rate_residual_mps, sight.rate_variance_m2ps2
            )
        for effect in model.effects:
            effect.add_to(rows, hypothesis, pulse)
        if watch is not None:
            rate_row = zeros(0) if rows.rate is None else rows.rate.jacobian
            watch.add_to(sight, range_row.jacobian, rate_row, pulse.t_ns)
        found.append(rows)
    return Linearisation(pulse, found, model.budget)


def _row(hypothesis: Hypothesis, by_satellite: Vec3, value: float, variance: float) -> Row:
    """The row of a quantity that depends on the satellite's position less the emitter's."""
    watch = hypothesis.watch
    jacobian = zeros(hypothesis.layout.size + (0 if watch is None else watch.size()))
    jacobian[0] = -dot(by_satellite, hypothesis.site.first)
    jacobian[1] = -dot(by_satellite, hypothesis.site.second)
    return Row(jacobian, value, variance)


def update(hypothesis: Hypothesis, seen: Linearisation, left_out: int) -> None:
    """Take in a pulse, less some of its detections. `predict` comes first."""
    pulse, used = seen.pulse, seen.receptions
    if left_out:
        kept = pulse.used(left_out)
        used = [rows for rows in used if rows.sight.reception in kept]
    if not used:
        return
    first = used[0]
    mean = first.range.copy()
    for i in range(1, len(used)):
        sight = used[i].sight
        _observe_difference(hypothesis, used[i].range, mean, sight.range_curvature(first.sight))
        _note_nav_share(hypothesis, sight, sight.reception.range_variance_m2 / sight.range_variance_m2)
    mean_rate: Row | None = None
    for rows in used:
        sight, rate = rows.sight, rows.rate
        if rate is not None and mean_rate is None:
            first, mean_rate = rows, rate.copy()
        elif rate is not None and mean_rate is not None:
            _observe_difference(hypothesis, rate, mean_rate, sight.rate_curvature(first.sight))
            _note_nav_share(
                hypothesis, sight, sight.reception.rate_variance_m2ps2 / sight.rate_variance_m2ps2
            )
    if mean_rate is not None and pulse.is_steady():
        _observe_carrier(hypothesis, mean_rate, first, pulse, left_out & pulse.jump() != 0)


def _observe_carrier(hypothesis: Hypothesis, row: Row, first: Rows, pulse: Pulse, has_jumped: bool) -> None:
    """The rates' weighted mean is independent of their differences, and is all that a lone receiver gives."""
    sight, at = first.sight, hypothesis.layout.start(CARRIER, EMITTER)
    if at == ABSENT:
        return
    variance = row.variance + pulse.jitter_m2ps2
    if has_jumped or hypothesis.state.covariance(at, at) == 0.0:
        hypothesis.state.solve_for(at, row.jacobian, row.value, variance)
        return
    hypothesis.observe(row.jacobian, row.value, variance)
    curvature = sight.doppler_curvature(first.carrier_age_s)
    slope = 0.4 * curvature * sight.distance_m  # of the change in rate, which is all that is news
    hypothesis.measurements += 1.0
    hypothesis.slope2 += slope * slope / variance
    hypothesis.curvature2 += curvature * curvature / variance
    nav_share = (
        (1.0 - sight.reception.rate_variance_m2ps2 / sight.rate_variance_m2ps2) * row.variance / variance
    )
    _note_nav_share(hypothesis, sight, 1.0 - nav_share)


def _note_nav_share(hypothesis: Hypothesis, sight: Sight, own_share: float) -> None:
    if hypothesis.measurements > 2.0:  # any place absorbs the first two
        share = (1.0 - own_share) / sight.reception.sharers
        hypothesis.nav_share_per_m2 += share / (sight.distance_m * sight.distance_m)


def _observe_difference(hypothesis: Hypothesis, row: Row, reference: Row, curvature: float) -> None:
    """Observe `row` less `reference`, then average the row into the reference.

    Differences against the weighted mean of the receptions before are independent. Taken one
    at a time, they give exactly the update of Eq. 20 with the full covariance of Eq. 21.
    """
    variance = row.variance + reference.variance
    share = reference.variance / variance
    own, average = row.jacobian, reference.jacobian
    difference = zeros(len(own))
    for j in range(len(own)):
        gap = difference[j] = own[j] - average[j]
        average[j] += share * gap
    value = row.value - reference.value
    reference.value += share * value
    reference.variance *= 1.0 - share
    hypothesis.observe(difference, value, variance)
    hypothesis.measurements += 1.0
    hypothesis.slope2 += (difference[0] * difference[0] + difference[1] * difference[1]) / variance
    hypothesis.curvature2 += curvature * curvature / variance
