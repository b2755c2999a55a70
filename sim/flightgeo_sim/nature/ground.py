"""The true height of the land and the sea, of which the grids give only the broad shape."""

import numpy as np

from flightgeo.geometry.vectors import Vec3
from flightgeo_sim.nature.waves import Waves
from flightgeo_sim.scenario import Scenario

_WAVES = 32
_WAVELENGTHS_M = {"terrain": (10e3, 100e3), "sea": (100e3, 1_000e3)}


class TrueGround:
    """Each run draws hills of its own on a grid, as high as that grid's sigma says."""

    def __init__(self, scenario: Scenario, rng: np.random.Generator) -> None:
        self._body = scenario.body
        self._surfaces = scenario.surfaces
        self._hills = {
            name: Waves(_WAVES, span_m, (0.0, 0.0), rng) for name, span_m in _WAVELENGTHS_M.items()
        }

    def height_m(self, surface: str, up: Vec3) -> float:
        """Above the ellipsoid, at the place with this normal."""
        if surface == "ellipsoid":
            return 0.0
        mapped = self._surfaces[surface].at(up, 0.0)
        hill = float(self._hills[surface].at(np.array(self._body.foot_with_up(up))))
        return mapped.height_m + mapped.sigma_m * hill
