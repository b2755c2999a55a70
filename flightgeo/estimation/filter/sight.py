"""The geometry of one reception: its range and range rate from a site (Leiter and Gurfil, Eq. 10 to 19)."""

from typing import Final

from mypy_extensions import mypyc_attr

from flightgeo.estimation.filter.pulse import Reception
from flightgeo.geometry.body import LIGHT_SPEED_MPS, Body
from flightgeo.geometry.site import Site
from flightgeo.geometry.vectors import Vec3, distance, dot, form, minus, norm, plus_scaled, scaled

# No model is better than this, and the floors keep the filter well conditioned.
_LEAST_RANGE_VARIANCE_M2: Final = 0.05**2
_LEAST_RATE_VARIANCE_M2PS2: Final = 0.001**2
# The second derivative of a range rate, in units of the speed over the squared range.
_RATE_CURVATURE: Final = 2.5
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


@mypyc_attr(acyclic=True)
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

    def doppler_curvature(self, span_s: float) -> float:
        """The same for the change of its own rate over a span of time."""
        speed_mps = norm(self.reception.velocity_mps)
        turn_rad = min(1.2 * speed_mps * span_s / self.distance_m, 1.0)
        return _RATE_CURVATURE * speed_mps * turn_rad / (self.distance_m * self.distance_m)

    def rate_curvature(self, other: "Sight") -> float:
        """The same for the rate difference, per metre and second."""
        nearest_m = min(self.distance_m, other.distance_m)
        velocity_mps, other_mps = self.reception.velocity_mps, other.reception.velocity_mps
        common = _RATE_CURVATURE * norm(velocity_mps) * self.range_curvature(other)
        return (common + 1.2 * distance(velocity_mps, other_mps) / nearest_m) / nearest_m
