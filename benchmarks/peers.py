"""The paper's two-mode bank in FilterPy and in Stone Soup, each with its best fair set-up.

Both get analytic Jacobians, input that is already in arrays, the geometry worked out once for each
mode, and no prediction step, as the beacon is still.
"""

from typing import Any, NamedTuple

import numpy as np
from filterpy.kalman import ExtendedKalmanFilter, MMAEFilterBank
from stonesoup.base import Property
from stonesoup.models.measurement.nonlinear import NonLinearGaussianMeasurement
from stonesoup.types.detection import Detection
from stonesoup.types.hypothesis import SingleHypothesis
from stonesoup.types.prediction import GaussianStatePrediction
from stonesoup.updater.kalman import ExtendedKalmanUpdater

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


def _linearised(position_m: np.ndarray, taken: Measurement) -> tuple[np.ndarray, np.ndarray]:
    lines_m = taken.satellites_m - position_m
    ranges_m = np.sqrt((lines_m * lines_m).sum(axis=1))
    directions = lines_m / ranges_m[:, None]
    ranges_m += (lines_m * taken.turned_m).sum(axis=1)
    return ranges_m[1:] - ranges_m[0], directions[0] - directions[1:]


class _Adapter(ExtendedKalmanFilter):
    """MMAEFilterBank calls `update(z, R, H)`; H carries the geometry here."""

    def update(self, z: np.ndarray, r: np.ndarray, taken: Measurement) -> None:
        predicted_m, jacobian = _linearised(self.x, taken)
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


class _RangeDifferences(NonLinearGaussianMeasurement):
    linearised: tuple = Property(default=None)

    @property
    def ndim_meas(self) -> int:
        return 2

    def function(self, state: Any, noise: bool = False, **_: Any) -> np.ndarray:
        return self.linearised[0][:, None]

    def jacobian(self, state: Any, **_: Any) -> np.ndarray:
        return self.linearised[1]


class StoneSoupBank:
    def __init__(self, modes: list[Mode]) -> None:
        self._model = _RangeDifferences(ndim_state=3, mapping=(0, 1, 2), noise_covar=np.eye(2))
        self._updater = ExtendedKalmanUpdater(self._model)
        self._states = [
            GaussianStatePrediction(mode.site.position_m, as_rows(mode.covariance_m2)) for mode in modes
        ]
        self._log_weights = np.log([mode.probability for mode in modes])

    def update(self, taken: Measurement) -> None:
        self._model.noise_covar = taken.covariance_m2
        detection = Detection(taken.differences_m)
        for i, state in enumerate(self._states):
            self._model.linearised = _linearised(np.asarray(state.state_vector)[:, 0], taken)
            hypothesis = SingleHypothesis(state, detection)
            posterior = self._updater.update(hypothesis)
            self._states[i] = GaussianStatePrediction(posterior.state_vector, posterior.covar)
            innovation_m = taken.differences_m - self._model.linearised[0]
            spread_m2 = np.asarray(hypothesis.measurement_prediction.covar)
            misfit = innovation_m @ np.linalg.solve(spread_m2, innovation_m)
            self._log_weights[i] -= 0.5 * (misfit + np.log(np.linalg.det(spread_m2)))

    def mean_m(self) -> np.ndarray:
        weights = np.exp(self._log_weights - self._log_weights.max())
        return weights @ np.array([state.state_vector[:, 0] for state in self._states]) / weights.sum()
