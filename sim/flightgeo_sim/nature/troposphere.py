"""The neutral air: the standard atmosphere's density, and a layer of water vapour."""

import numpy as np

from flightgeo.geometry.orbits import Floats
from flightgeo_sim.nature.rays import ray_points

_LEVELS_M = np.array([-20e3, 11e3, 80e3])

# The International Standard Atmosphere, taken as isothermal above its tropopause.
_SEA_LEVEL_HPA = 1013.25
_SEA_LEVEL_K = 288.15
_LAPSE_K_PER_M = 0.0065
_TROPOPAUSE_M = 11e3
_GRAVITY_OVER_GAS_CONSTANT_K_PER_M = 0.034163
_PRESSURE_SIGMA_HPA = 8.0

_DRY_REFRACTIVITY_K_PER_HPA = 77.6e-6  # Smith and Weintraub

_VAPOUR_SCALE_HEIGHT_M = 2_200.0
# What vapour adds at the zenith, on an average day.
_POLAR_VAPOUR_M = 0.04
_TROPICAL_VAPOUR_M = 0.28


class Troposphere:
    """One day's weather."""

    def __init__(self, rng: np.random.Generator) -> None:
        self._pressure_hpa = rng.normal(_SEA_LEVEL_HPA, _PRESSURE_SIGMA_HPA)
        self._humidity = rng.uniform(0.6, 1.4)

    def delay_m(self, from_m: Floats, to_m: Floats) -> Floats:
        """The same for a pulse and for its phase, at any radio frequency."""
        points = ray_points(from_m, to_m, _LEVELS_M)
        kelvins = _SEA_LEVEL_K - _LAPSE_K_PER_M * np.minimum(points.heights_m, _TROPOPAUSE_M)
        above_tropopause_m = np.maximum(0.0, points.heights_m - _TROPOPAUSE_M)
        pressures_hpa = self._pressure_hpa * np.exp(
            _GRAVITY_OVER_GAS_CONSTANT_K_PER_M
            * (np.log(kelvins / _SEA_LEVEL_K) / _LAPSE_K_PER_M - above_tropopause_m / kelvins)
        )
        tropical = (1 - points.verticals[..., 2] ** 2) ** 2
        vapour_m = self._humidity * (_POLAR_VAPOUR_M + (_TROPICAL_VAPOUR_M - _POLAR_VAPOUR_M) * tropical)
        wet = vapour_m / _VAPOUR_SCALE_HEIGHT_M * np.exp(-points.heights_m / _VAPOUR_SCALE_HEIGHT_M)
        dry = _DRY_REFRACTIVITY_K_PER_HPA * pressures_hpa / kelvins
        return np.asarray(((dry + wet) * points.lengths_m).sum(axis=-1))
