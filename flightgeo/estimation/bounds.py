"""Cramer-Rao bounds: the least error that any estimator can have."""

import math

import numpy as np

from flightgeo.estimation.dynamics import predict
from flightgeo.estimation.gaussian import window
from flightgeo.estimation.measurement import STILL, Sight, update
from flightgeo.estimation.model import Model
from flightgeo.estimation.pulse import Pulse
from flightgeo.geometry.body import Body
from flightgeo.geometry.site import site_at
from flightgeo.geometry.vectors import Vec3, as_rows


def error_bounds_m(model: Model, position_m: Vec3, pulses: list[Pulse]) -> list[float]:
    """The bound on the horizontal RMS error after each pulse, with all that the model leaves unknown.

    It is the covariance of a filter linearised at the truth, and infinite while a direction is open.
    """
    if not pulses:
        return []
    radius_m = model.body.radius_m
    gaussian = window(model, site_at(model.body, position_m), pulses[0].t_ns, radius_m)
    bounds_m: list[float] = []
    for pulse in pulses:
        predict(gaussian, model, pulse)
        gaussian.mean = [0.0] * len(gaussian.mean)  # measured values must not move the linearisation
        update(gaussian, model, pulse, 0)
        spread = gaussian.spread()
        is_open = spread.major_m2 > (0.5 * radius_m) ** 2
        bounds_m.append(math.inf if is_open else math.sqrt(spread.major_m2 + spread.minor_m2))
    return bounds_m


def range_difference_covariance(range_variances_m2: np.ndarray) -> np.ndarray:
    """Leiter and Gurfil, Eq. 21. All differences carry the first receiver's error, and each its own."""
    return np.asarray(range_variances_m2[0] + np.diag(range_variances_m2[1:]))


def fisher_information(body: Body, position_m: Vec3, pulse: Pulse) -> np.ndarray:
    """What one pulse's time differences say of the body-fixed position (Leiter and Gurfil, Eq. 23 to 25)."""
    site = site_at(body, position_m)
    seen = [Sight(site, reception, STILL) for reception in pulse.receptions]
    u = np.array([sight.direction for sight in seen])
    h = u[0] - u[1:]
    r_inverse = np.linalg.inv(
        range_difference_covariance(np.array([sight.range_variance_m2 for sight in seen]))
    )
    # A navigation error that differs by direction makes R itself depend on the position.
    pulls = np.array([as_rows(sight.reception.position_covariance_m2) for sight in seen]) @ u[:, :, None]
    across = pulls[:, :, 0] - u * (u[:, None, :] @ pulls)[:, 0]
    variance_gradients = -2.0 * across / np.array([[sight.distance_m] for sight in seen])
    slopes = np.array([r_inverse @ range_difference_covariance(column) for column in variance_gradients.T])
    delta = np.einsum("mab,nba->mn", slopes, slopes)
    return np.asarray(h.T @ r_inverse @ h + 0.5 * delta)


def constrained_crlb_m(body: Body, position_m: Vec3, pulses: list[Pulse]) -> float:
    """The bound on the RMS error of a still emitter at a known altitude (Leiter and Gurfil, Eq. 60 to 62)."""
    site = site_at(body, position_m)
    basis = np.array([site.first, site.second])
    information = sum((fisher_information(body, position_m, pulse) for pulse in pulses), np.zeros((3, 3)))
    weakest, strongest = np.linalg.eigvalsh(basis @ information @ basis.T)
    # The pseudo-inverse of Eq. 62 would call an open direction perfect.
    return math.sqrt(1.0 / weakest + 1.0 / strongest) if weakest > 1e-13 * strongest else math.inf
