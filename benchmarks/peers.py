"""The paper's two-mode bank in FilterPy, with its best fair set-up.

It gets analytic Jacobians, input that is already in arrays, the geometry worked out once for each
mode, and no prediction step, as the beacon is still.
"""

from typing import NamedTuple

import numpy as np
from filterpy.kalman import ExtendedKalmanFilter, MMAEFilterBank

from flightgeo.estimation.filter.pulse import Pulse
from flightgeo.estimation.mixture.modes import Mode
from flightgeo.estimation.paper.bound import range_difference_covariance
from flightgeo.geometry.body import EARTH, LIGHT_SPEED_MPS
from flightgeo.geometry.vectors import as_rows


class Measurement(NamedTuple):
    differences_m: np.ndarray
    covariance_m2: np.ndarray  # the navigation error is the same in all directions, so this serves every mode
    satellites_m: np.ndarray
    turned_m: np.ndarray  # how each satellite's place shifts for a metre of flight: the Sagnac term


def measurement(pulse: Pulse) -> Measurement:
    ranges_m = np.array([each.range_m for each in pulse.receptions])
    satellites_m = np.array([each.position_m for each in pulse.receptions])
    return Measurement(
        ranges_m[1:] - ranges_m[0],
        range_difference_covariance(np.array([each.noise_variance_m2() for each in pulse.receptions])),
        satellites_m,
        np.cross([0.0, 0.0, EARTH.spin_radps / LIGHT_SPEED_MPS], satellites_m),
    )


def linearised(position_m: np.ndarray, taken: Measurement) -> tuple[np.ndarray, np.ndarray]:
    lines_m = taken.satellites_m - position_m
    ranges_m = np.sqrt((lines_m * lines_m).sum(axis=1))
    directions = lines_m / ranges_m[:, None]
    ranges_m += (lines_m * taken.turned_m).sum(axis=1)
    return ranges_m[1:] - ranges_m[0], directions[0] - directions[1:]


class _Adapter(ExtendedKalmanFilter):
    """MMAEFilterBank calls `update(z, R, H)`; H carries the geometry here."""

    def update(self, z: np.ndarray, r: np.ndarray, taken: Measurement) -> None:
        predicted_m, jacobian = linearised(self.x, taken)
        super().update(z, lambda _: jacobian, lambda _: predicted_m, r)

    @property
    def likelihood(self) -> float:
        """FilterPy's own builds a SciPy distribution each time, which would more than double its cost."""
        return max(np.exp(-0.5 * self.y @ self.SI @ self.y) / np.sqrt(np.linalg.det(self.S)), 1e-300)


class FilterPyBank:
    def __init__(self, modes: list[Mode]) -> None:
        filters = [_Adapter(3, 2) for _ in modes]
        for ekf, mode in zip(filters, modes, strict=True):
            ekf.x, ekf.P = np.array(mode.site.position_m), np.array(as_rows(mode.covariance_m2))
        self._bank = MMAEFilterBank(filters, [mode.probability for mode in modes], 3)

    def update(self, taken: Measurement) -> None:
        self._bank.update(taken.differences_m, taken.covariance_m2, taken)

    def mean_m(self) -> np.ndarray:
        return self._bank.x
