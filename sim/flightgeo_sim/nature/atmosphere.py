"""What the air and the ionosphere do to a pulse's arrival time and frequency."""

import math
from typing import NamedTuple

import numpy as np

from flightgeo.geometry.body import LIGHT_SPEED_MPS
from flightgeo.geometry.orbits import Floats
from flightgeo_sim.nature.ionosphere import ACTIVITIES, Ionosphere
from flightgeo_sim.nature.troposphere import Troposphere
from flightgeo_sim.tables.file import AtmosphereTable

_ELECTRON_RADIUS_M = 2.8179403e-15
_ELECTRONS_PER_M2_PER_TECU = 1e16
_HALF_STEP_S = 0.02  # a satellite moves 150 m in it, and the shortest wave is 200 km long


class Rays(NamedTuple):
    """A row for each pulse. Times count from the scenario's start."""

    t_s: Floats
    carrier_hz: Floats
    from_m: Floats
    from_mps: Floats
    to_m: Floats
    to_mps: Floats


class Atmosphere:
    def __init__(self, table: AtmosphereTable, start_ns: int, rng: np.random.Generator) -> None:
        weather = Troposphere(rng)  # drawn in any case, so that the ionosphere is the same without it
        self._troposphere = weather if table.troposphere else None
        self._ionosphere = None
        if table.ionosphere != "none":
            activity = ACTIVITIES[table.ionosphere]
            activity = activity._replace(
                mean_tecu=table.mean_tecu or activity.mean_tecu,
                large_waves=table.wave_scale * activity.large_waves,
                medium_waves=table.wave_scale * activity.medium_waves,
            )
            self._ionosphere = Ionosphere(activity, start_ns, table.any_hour, rng)

    def delays_and_shifts(self, rays: Rays) -> tuple[Floats, Floats]:
        """How much later each pulse comes than in a vacuum, in ns, and how much higher, in Hz."""
        group_before_m, phase_before_m = self._excess_paths_m(rays, -_HALF_STEP_S)
        group_after_m, phase_after_m = self._excess_paths_m(rays, _HALF_STEP_S)
        phase_rate_mps = (phase_after_m - phase_before_m) / (2 * _HALF_STEP_S)
        return (
            (group_before_m + group_after_m) / 2 / LIGHT_SPEED_MPS * 1e9,
            -rays.carrier_hz * phase_rate_mps / LIGHT_SPEED_MPS,
        )

    def _excess_paths_m(self, rays: Rays, later_s: float) -> tuple[Floats, Floats]:
        """Of the pulse and of its phase. A plasma slows the one as much as it speeds the other."""
        from_m, to_m = rays.from_m + later_s * rays.from_mps, rays.to_m + later_s * rays.to_mps
        air_m = plasma_m = np.zeros(len(rays.t_s))
        if self._troposphere is not None and len(rays.t_s):
            air_m = self._troposphere.delay_m(from_m, to_m)
        if self._ionosphere is not None and len(rays.t_s):
            content_tecu = self._ionosphere.content_tecu(from_m, to_m, rays.t_s + later_s)
            wavelength_m = LIGHT_SPEED_MPS / rays.carrier_hz
            plasma_m = (
                _ELECTRON_RADIUS_M * wavelength_m**2 / math.tau * content_tecu * _ELECTRONS_PER_M2_PER_TECU
            )
        return air_m + plasma_m, air_m - plasma_m
