"""The one measurement model: differences of range and of range rate (Leiter and Gurfil, Eq. 10 to 25)."""

from typing import Final

from flightgeo.estimation.gaussian import Gaussian
from flightgeo.estimation.model import VELOCITY, Model
from flightgeo.estimation.pulse import Pulse, Reception
from flightgeo.geometry.body import LIGHT_SPEED_MPS, Body
from flightgeo.geometry.site import Site
from flightgeo.geometry.vectors import Vec3, distance, dot, form, minus, norm, plus_scaled, scaled

# No model is better than this, and the floors keep the filter well conditioned.
_LEAST_RANGE_VARIANCE_M2: Final = 0.05**2
_LEAST_RATE_VARIANCE_M2PS2: Final = 0.001**2
STILL: Final = (0.0, 0.0, 0.0)


def _turn_rad(body: Body, emitter_m: Vec3, satellite_m: Vec3) -> float:
    """How far the body turns while the pulse is in flight."""
    return body.spin_radps * distance(emitter_m, satellite_m) / LIGHT_SPEED_MPS


def _turned(vector: Vec3, angle_rad: float) -> Vec3:
    x, y, z = vector
    return x - angle_rad * y, y + angle_rad * x, z


def at_emission(body: Body, emitter_m: Vec3, satellite_m: Vec3) -> Vec3:
    """The satellite at the arrival, in the body-fixed frame of the emission: the Sagnac term."""
    return _turned(satellite_m, _turn_rad(body, emitter_m, satellite_m))


def light_range_m(body: Body, emitter_m: Vec3, satellite_m: Vec3) -> float:
    return distance(emitter_m, at_emission(body, emitter_m, satellite_m))


class Sight:
    """One reception as seen from a site. Residuals are for an emitter at rest on the site."""

    def __init__(self, site: Site, reception: Reception, emitter_mps: Vec3) -> None:
        emitter_m = site.position_m
        turn_rad = _turn_rad(site.body, emitter_m, reception.position_m)
        line_m = minus(_turned(reception.position_m, turn_rad), emitter_m)
        self.reception = reception
        self.distance_m = max(norm(line_m), 1.0)
        self.direction = scaled(line_m, 1.0 / self.distance_m)  # c times h of Eq. 17
        self.range_residual_m = reception.range_m - self.distance_m
        self.range_variance_m2 = max(  # Eq. 19
            reception.range_variance_m2
            + form(self.direction, reception.position_covariance_m2, self.direction),
            _LEAST_RANGE_VARIANCE_M2,
        )
        self.swing_per_s = (0.0, 0.0, 0.0)  # the rate's gradient in the satellite's position
        self.rate_residual_mps = 0.0
        self.rate_variance_m2ps2 = 0.0
        if reception.rate_variance_m2ps2 > 0.0:
            self._add_rate(site, _turned(reception.velocity_mps, turn_rad), emitter_mps)

    def _add_rate(self, site: Site, satellite_mps: Vec3, emitter_mps: Vec3) -> None:
        reception, u, p = self.reception, self.direction, site.position_m
        rate_mps = dot(u, satellite_mps)
        ground_mps = site.body.spin_radps * (u[1] * p[0] - u[0] * p[1])
        # -c ln of the Doppler ratio, to second order in the two inertial speeds.
        shift_mps = rate_mps * (1.0 + (0.5 * rate_mps + ground_mps) / LIGHT_SPEED_MPS)
        relative_mps = minus(satellite_mps, emitter_mps)
        self.swing_per_s = scaled(plus_scaled(relative_mps, u, -dot(u, relative_mps)), 1.0 / self.distance_m)
        self.rate_residual_mps = reception.rate_mps - shift_mps
        self.rate_variance_m2ps2 = max(
            reception.rate_variance_m2ps2
            + reception.velocity_variance_m2ps2
            + form(self.swing_per_s, reception.position_covariance_m2, self.swing_per_s),
            _LEAST_RATE_VARIANCE_M2PS2,
        )

    def range_curvature(self, other: "Sight") -> float:
        """A bound on the second derivative of the range difference, per metre."""
        nearest_m = min(self.distance_m, other.distance_m)
        baseline_m = distance(self.reception.position_m, other.reception.position_m)
        return min(1.2 * baseline_m / nearest_m, 1.0) / nearest_m

    def rate_curvature(self, other: "Sight") -> float:
        """The same for the rate difference, per metre and second."""
        nearest_m = min(self.distance_m, other.distance_m)
        velocity_mps, other_mps = self.reception.velocity_mps, other.reception.velocity_mps
        common = 2.5 * norm(velocity_mps) * self.range_curvature(other)
        return (common + 1.2 * distance(velocity_mps, other_mps) / nearest_m) / nearest_m


class Row:
    """`value = jacobian . state + noise`, up to the offset that the whole pulse shares."""

    def __init__(self, jacobian: list[float], value: float, variance: float) -> None:
        self.jacobian = jacobian
        self.value = value
        self.variance = variance


def sights(gaussian: Gaussian, model: Model, receptions: list[Reception]) -> list[Sight]:
    site, mean = gaussian.site, gaussian.mean
    emitter_mps = site.horizontal(mean[VELOCITY], mean[VELOCITY + 1]) if model.moves else STILL
    return [Sight(site, reception, emitter_mps) for reception in receptions]


def range_row(gaussian: Gaussian, model: Model, sight: Sight, t_ns: int) -> Row:
    jacobian = _jacobian(gaussian, model, sight, sight.direction, 1.0, t_ns)
    return Row(jacobian, sight.range_residual_m, sight.range_variance_m2)


def rate_row(gaussian: Gaussian, model: Model, sight: Sight, t_ns: int) -> Row:
    jacobian = _jacobian(gaussian, model, sight, sight.swing_per_s, 0.0, t_ns)
    if model.moves:
        jacobian[VELOCITY] -= dot(sight.direction, gaussian.site.first)
        jacobian[VELOCITY + 1] -= dot(sight.direction, gaussian.site.second)
    return Row(jacobian, sight.rate_residual_mps, sight.rate_variance_m2ps2)


def _jacobian(
    gaussian: Gaussian, model: Model, sight: Sight, by_satellite: Vec3, by_clock: float, t_ns: int
) -> list[float]:
    """The row of a quantity that depends on the satellite's position less the emitter's."""
    jacobian = [0.0] * len(gaussian.mean)
    first, second, up = gaussian.site.local(by_satellite)
    jacobian[0], jacobian[1], jacobian[2] = -first, -second, -up
    if model.moves:
        late_s = (gaussian.t_ns - t_ns) * 1e-9  # above zero for a pulse that came out of order
        jacobian[VELOCITY], jacobian[VELOCITY + 1] = first * late_s, second * late_s
    if model.satellite_states and sight.reception.sat in gaussian.sats:  # an old pulse's may be gone
        at = model.block_start(gaussian.sats.index(sight.reception.sat))
        if model.clock_states:
            jacobian[at] = by_clock
            at += 1
        if model.orbit_states:
            jacobian[at], jacobian[at + 1], jacobian[at + 2] = by_satellite
    return jacobian


def update(gaussian: Gaussian, model: Model, pulse: Pulse, left_out: int) -> None:
    """Take in a pulse, linearised at the site. `dynamics.predict` comes first."""
    seen = sights(gaussian, model, pulse.used(left_out))
    if not seen:
        return
    reference = range_row(gaussian, model, seen[0], pulse.t_ns)
    for i in range(1, len(seen)):
        row = range_row(gaussian, model, seen[i], pulse.t_ns)
        _observe_difference(gaussian, row, reference, seen[i].range_curvature(seen[0]))
        _note_nav_share(gaussian, seen[i], seen[i].reception.range_variance_m2 / seen[i].range_variance_m2)
    tuned = [sight for sight in seen if sight.rate_variance_m2ps2 > 0.0]
    if tuned:
        reference = rate_row(gaussian, model, tuned[0], pulse.t_ns)
        for i in range(1, len(tuned)):
            row = rate_row(gaussian, model, tuned[i], pulse.t_ns)
            _observe_difference(gaussian, row, reference, tuned[i].rate_curvature(tuned[0]))
            own_share = tuned[i].reception.rate_variance_m2ps2 / tuned[i].rate_variance_m2ps2
            _note_nav_share(gaussian, tuned[i], own_share)


def _note_nav_share(gaussian: Gaussian, sight: Sight, own_share: float) -> None:
    if gaussian.measurements > 2.0:  # any place absorbs the first two
        share = (1.0 - own_share) / sight.reception.sharers
        gaussian.nav_share_per_m2 += share / (sight.distance_m * sight.distance_m)


def _observe_difference(gaussian: Gaussian, row: Row, reference: Row, curvature: float) -> None:
    """Observe `row` less `reference`, then average the row into the reference.

    Differences against the weighted mean of the receptions before are independent. Taken one
    at a time, they give exactly the update of Eq. 20 with the full covariance of Eq. 21.
    """
    variance = row.variance + reference.variance
    share = reference.variance / variance
    difference, average = row.jacobian, reference.jacobian
    for j in range(len(difference)):
        if average[j] != 0.0 or difference[j] != 0.0:
            difference[j] -= average[j]
            average[j] += share * difference[j]
    value = row.value - reference.value
    reference.value += share * value
    reference.variance *= 1.0 - share
    gaussian.observe(difference, value, variance)
    gaussian.measurements += 1.0
    gaussian.slope2 += (difference[0] * difference[0] + difference[1] * difference[1]) / variance
    gaussian.curvature2 += curvature * curvature / variance
