"""First-order Gauss-Markov processes, stepped exactly over any interval."""

import math

import numpy as np

from flightgeo.geometry.orbits import Floats


class GaussMarkov:
    """`size` independent processes, each stationary with `sigma` and the correlation time `tau_s`."""

    def __init__(self, sigma: float, tau_s: float, size: int, rng: np.random.Generator) -> None:
        self._sigma = sigma
        self._tau_s = tau_s
        self._rng = rng
        self.value: Floats = sigma * rng.standard_normal(size)

    def advance(self, step_s: float) -> Floats:
        """Moves `value` on, and returns its integral over the step."""
        x = step_s / self._tau_s
        before = self.value
        ends, bridge = self._sigma * self._rng.standard_normal((2, len(before)))
        self.value = math.exp(-x) * before + math.sqrt(-math.expm1(-2 * x)) * ends
        # Given both ends, the integral is Gaussian. The series avoids a cancellation.
        half = math.tanh(x / 2)
        variance = x**3 / 6 if x < 1e-3 else 2 * x - 4 * half
        integral: Floats = self._tau_s * (half * (before + self.value) + math.sqrt(variance) * bridge)
        return integral
