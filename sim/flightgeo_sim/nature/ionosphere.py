"""Electrons in three layers, shaped by the Sun and the magnetic equator, and stirred by waves.

The shapes are those of any textbook. Their sizes were set to match measured content, as docs/simulator.md
shows.
"""

import math
from typing import NamedTuple

import numpy as np

from flightgeo.geometry.body import EARTH
from flightgeo.geometry.orbits import Floats
from flightgeo_sim.nature.rays import RayPoints, ray_points
from flightgeo_sim.nature.rotation import subsolar_point_rad
from flightgeo_sim.nature.waves import Waves


class Activity(NamedTuple):
    mean_tecu: float  # the vertical content, over the whole globe
    peak_height_m: float  # of the F layer, at middle latitudes
    # The sigmas of the density's logarithm
    weather: float
    large_waves: float
    medium_waves: float


ACTIVITIES = {
    "quiet": Activity(10.0, 270e3, 0.25, 0.04, 0.08),
    "solar-maximum": Activity(35.0, 340e3, 0.2, 0.03, 0.02),
    "storm": Activity(30.0, 380e3, 0.35, 0.1, 0.06),
}

_LEVELS_M = np.array([70e3, 170e3, 320e3, 520e3, 1_000e3, 3_000e3, 25_000e3])
_MAGNETIC_AXIS = np.array(EARTH.up(EARTH.position(80.8, -72.7)))
_DAY_S = 86_400

_E_PEAK_HEIGHT_M = 110e3
_E_SCALE_HEIGHT_M = 10e3
_E_NOON_TECU = 0.6

_F_SCALE_HEIGHT_M = 65e3
_F_LAG_RAD = math.radians(35)  # the layer is densest two hours and more after noon
_F_NIGHT = 0.25  # of the afternoon's content
_F_EQUATORIAL_LIFT_M = 90e3
_CREST_LATITUDE_RAD = math.radians(14)  # the equatorial anomaly
_CREST_WIDTH_RAD = math.radians(10)
_F_GLOBAL_MEAN = 0.73  # of `_f_layer_shape`

_PLASMASPHERE_SHARE = 0.15
_PLASMASPHERE_SCALE_HEIGHT_M = 2_500e3
_PLASMASPHERE_BASE_M = 500e3


class Ionosphere:
    """One day's ionosphere. Times count from `start_ns`."""

    def __init__(self, activity: Activity, start_ns: int, any_hour: bool, rng: np.random.Generator) -> None:
        self._activity = activity
        # The travelling disturbances have the sizes and speeds of their two usual classes.
        self._fields = [
            (activity.weather, Waves(8, (3_000e3, 15_000e3), (50.0, 200.0), rng)),
            (activity.large_waves, Waves(6, (1_000e3, 3_000e3), (300.0, 800.0), rng)),
            (activity.medium_waves, Waves(8, (200e3, 800e3), (100.0, 250.0), rng)),
        ]
        within_year_ns = int(rng.uniform(0, 365.25 * _DAY_S) * 1e9)
        self._sun_lat_rad, self._sun_lon_rad = subsolar_point_rad(start_ns + any_hour * within_year_ns)

    def content_tecu(self, from_m: Floats, to_m: Floats, t_s: Floats) -> Floats:
        """The electrons along each ray. Those beyond its end do not count."""
        points = ray_points(from_m, to_m, _LEVELS_M)
        return np.asarray((self._density_tecu_per_m(points, t_s[:, None]) * points.lengths_m).sum(axis=-1))

    def _density_tecu_per_m(self, points: RayPoints, t_s: Floats) -> Floats:
        activity, heights_m = self._activity, points.heights_m
        magnetic_lat_rad = np.arcsin(np.clip(points.verticals @ _MAGNETIC_AXIS, -1.0, 1.0))
        afternoon = (1 + self._sun_cosine(points.verticals, t_s, _F_LAG_RAD)) / 2

        lift_m = _F_EQUATORIAL_LIFT_M * afternoon * _bell(magnetic_lat_rad / _CREST_LATITUDE_RAD)
        f_layer = _chapman_per_m(heights_m - activity.peak_height_m - lift_m, _F_SCALE_HEIGHT_M)
        f_layer *= _f_layer_shape(magnetic_lat_rad, afternoon) / _F_GLOBAL_MEAN
        # Less half the variance, so that the waves leave the mean as it is.
        f_layer *= np.exp(
            sum(sigma * waves.at(points.places_m, t_s) - sigma**2 / 2 for sigma, waves in self._fields)
        )

        # It fills the closed field lines, which do not reach the poles. The cosine's mean is 2/3.
        above_base = (heights_m - _PLASMASPHERE_BASE_M) / _PLASMASPHERE_SCALE_HEIGHT_M
        plasmasphere = np.exp(-above_base) * (1 + np.tanh(25 * above_base)) / 2 / _PLASMASPHERE_SCALE_HEIGHT_M
        plasmasphere *= 1.5 * np.cos(magnetic_lat_rad) ** 2

        sunlit = np.maximum(0.0, self._sun_cosine(points.verticals, t_s, 0.0))
        e_layer = _E_NOON_TECU * sunlit * _chapman_per_m(heights_m - _E_PEAK_HEIGHT_M, _E_SCALE_HEIGHT_M)
        upper = (1 - _PLASMASPHERE_SHARE) * f_layer + _PLASMASPHERE_SHARE * plasmasphere
        return np.asarray(activity.mean_tecu * upper + e_layer * math.sqrt(activity.mean_tecu / 20))

    def _sun_cosine(self, verticals: Floats, t_s: Floats, lag_rad: float) -> Floats:
        """The cosine of the Sun's zenith angle, as that was `lag_rad` of the day before."""
        lon_rad = self._sun_lon_rad + lag_rad - math.tau * t_s / _DAY_S
        equatorial = verticals[..., 0] * np.cos(lon_rad) + verticals[..., 1] * np.sin(lon_rad)
        return np.asarray(
            math.cos(self._sun_lat_rad) * equatorial + math.sin(self._sun_lat_rad) * verticals[..., 2]
        )


def _f_layer_shape(magnetic_lat_rad: Floats, afternoon: Floats) -> Floats:
    crests = sum(
        _bell((magnetic_lat_rad + side * _CREST_LATITUDE_RAD) / _CREST_WIDTH_RAD) for side in (-1, 1)
    )
    by_latitude = 0.7 + 0.6 * np.cos(magnetic_lat_rad) ** 2 + 1.2 * afternoon * crests
    return np.asarray((_F_NIGHT + (1 - _F_NIGHT) * afternoon**2) * by_latitude)


def _chapman_per_m(above_peak_m: Floats, scale_height_m: float) -> Floats:
    """Chapman's layer, with a whole of 1."""
    z = np.maximum(above_peak_m / scale_height_m, -10.0)
    return np.asarray(np.exp(-(z + np.exp(-z)) / 2) / (math.sqrt(math.tau) * scale_height_m))


def _bell(x: Floats) -> Floats:
    return np.asarray(np.exp(-(x**2) / 2))
