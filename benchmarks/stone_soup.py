"""The paper's two-mode bank in Stone Soup, on the same terms as FilterPy's."""

from typing import Any

import numpy as np
from peers import Measurement, linearised
from stonesoup.base import Property
from stonesoup.models.measurement.nonlinear import NonLinearGaussianMeasurement
from stonesoup.types.detection import Detection
from stonesoup.types.hypothesis import SingleHypothesis
from stonesoup.types.prediction import GaussianStatePrediction
from stonesoup.updater.kalman import ExtendedKalmanUpdater

from flightgeo.estimation.mixture.modes import Mode
from flightgeo.geometry.vectors import as_rows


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
            self._model.linearised = linearised(np.asarray(state.state_vector)[:, 0], taken)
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
