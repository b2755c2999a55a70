"""The constrained Cramer-Rao bound, as Leiter and Gurfil print it."""

import math

import numpy as np

from flightgeo.estimation.filter.pulse import Pulse
from flightgeo.estimation.filter.sight import STILL, Sight
from flightgeo.geometry.body import Body
from flightgeo.geometry.site import site_at
from flightgeo.geometry.vectors import Vec3, as_rows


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
