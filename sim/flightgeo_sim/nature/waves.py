"""A smooth random field: a sum of plane waves, which has a value at any place and time."""

import math

import numpy as np

from flightgeo.geometry.orbits import Floats


class Waves:
    """Its mean is 0 and its sigma 1. The waves run every way, so most fronts are tilted."""

    def __init__(
        self,
        count: int,
        wavelengths_m: tuple[float, float],
        speeds_mps: tuple[float, float],
        rng: np.random.Generator,
    ) -> None:
        directions = rng.standard_normal((3, count))
        directions /= np.linalg.norm(directions, axis=0)
        shortest_m, longest_m = wavelengths_m
        wavenumbers = math.tau / np.exp(rng.uniform(math.log(shortest_m), math.log(longest_m), count))
        self._vectors_per_m = directions * wavenumbers
        self._rates_radps = wavenumbers * rng.uniform(*speeds_mps, count)
        self._phases_rad = rng.uniform(0.0, math.tau, count)

    def at(self, places_m: Floats, t_s: Floats | float = 0.0) -> Floats:
        """The last axis of `places_m` is x, y and z, and `t_s` broadcasts against the others."""
        phases_rad = self._phases_rad - np.multiply.outer(t_s, self._rates_radps)
        waves = np.cos(places_m @ self._vectors_per_m + phases_rad)
        return np.asarray(waves.sum(axis=-1) * math.sqrt(2 / len(self._phases_rad)))
