"""A settled filter with times, frequencies and every default effect, in FilterPy and numpy.

It has the same states and the same model as flightgeo's, and starts from the same estimate. All satellites
are worked out at once, from input that is already in arrays. It is spared the watch for faults, the
terrain, the residuals and all gating, which flightgeo's update includes.
"""

from typing import NamedTuple

import numpy as np
from filterpy.kalman import KalmanFilter

from flightgeo.estimation.filter.hypothesis import Hypothesis
from flightgeo.estimation.filter.pulse import METRES_PER_NS, Pulse
from flightgeo.geometry.body import EARTH, LIGHT_SPEED_MPS, east_north
from flightgeo.tracking.settings import TrackerSettings

SETTINGS = TrackerSettings()
RMS_TECU = np.hypot(SETTINGS.atmosphere.vertical_tecu, SETTINGS.atmosphere.vertical_sigma_tecu)
TREND_SIGMAS_TECU = [
    SETTINGS.atmosphere.vertical_sigma_tecu,
    *RMS_TECU * np.array([0.3, 0.3, 0.16, 0.16, 0.16, 1]),
]
LAYERS_M = np.array([[350e3], [490e3]])
DECAY_PER_M = np.sqrt(3) / 300e3
WAVE_MPS = 200.0
SPIN = np.array([[0.0, 1.0, 0.0], [-1.0, 0.0, 0.0], [0.0, 0.0, 0.0]]) * EARTH.spin_radps


class Heard(NamedTuple):
    time_s: float
    metres_per_tecu: float
    positions_m: np.ndarray
    velocities_mps: np.ndarray
    now_and_soon_m: np.ndarray
    values: np.ndarray  # the ranges, then the rates
    covariance: np.ndarray  # of their differences


def heard(pulse: Pulse) -> Heard:
    each = pulse.receptions
    positions_m = np.array([one.position_m for one in each])
    velocities_mps = np.array([one.velocity_mps for one in each])
    variances = [one.noise_variance_m2() for one in each]
    variances += [one.rate_variance_m2ps2 + one.velocity_variance_m2ps2 for one in each]
    differences = _differences(len(each))
    return Heard(
        pulse.t_ns * 1e-9,
        40.308e16 / pulse.carrier_hz**2,
        positions_m,
        velocities_mps,
        np.vstack([positions_m, positions_m + velocities_mps]),
        np.array([one.range_m for one in each] + [one.rate_mps for one in each]),
        differences @ np.diag(variances) @ differences.T,
    )


def _differences(count: int) -> np.ndarray:
    return np.kron(np.eye(2), np.hstack([-np.ones((count - 1, 1)), np.eye(count - 1)]))


class FilterPyEffects:
    """Linearised at the site from which it starts."""

    def __init__(self, start: Hypothesis, sats: list[str]) -> None:
        layout, count, size = start.layout, len(sats), start.layout.size
        self._site, self._time_s, self._differences = start.site, start.t_ns * 1e-9, _differences(count)
        self._place_m = np.array(start.site.position_m)
        self._axes = np.array([start.site.first, start.site.second, start.site.up]).T
        self._east_north = np.array(east_north(start.site.up)).T / 1_000e3
        self._radius_m = np.linalg.norm(start.site.foot_m)
        self._air = np.exp(-max(start.site.altitude_m, 0.0) / 8_000.0)
        self._each = np.arange(count)
        self._clocks, self._oscillators, self._ripples = (
            np.array([layout.start(name, sat) for sat in sats])
            for name in ("clock", "oscillator", "ionosphere")
        )
        self._zenith, self._trend = layout.start("troposphere", ""), layout.start("ionosphere", "")
        ripple_states = np.concatenate([self._ripples, self._ripples + 1])
        self._ripple_block = np.ix_(ripple_states, ripple_states)
        self._shared = np.tile(np.where(np.eye(count), 1.0, 0.995), (2, 2))
        anchors = np.array([start.anchors["ionosphere"][sat] for sat in sats])
        self._knots = self._in_four_axes(anchors[:, :3], anchors[:, 3:6], self._time_s)

        self._variances, self._decays_per_s = np.zeros(size), np.zeros(size)
        for states, sigma, tau_s in (
            (self._clocks, SETTINGS.clock.bias_sigma_ns * METRES_PER_NS, SETTINGS.clock.bias_tau_s),
            (
                self._oscillators,
                SETTINGS.clock.frequency_sigma_ppb * METRES_PER_NS,
                SETTINGS.clock.bias_tau_s,
            ),
            (self._zenith, 0.15, 6 * 3_600.0),
            (slice(self._trend, self._trend + 7), TREND_SIGMAS_TECU, 3 * 3_600.0),
        ):
            self._variances[states], self._decays_per_s[states] = np.square(sigma), 1.0 / tau_s
        self._filter = KalmanFilter(size, 2 * count - 2)
        self._filter.x = np.array(start.state.mean)
        self._filter.P = np.array([start.state.column(i) for i in range(size)])

    def position_m(self) -> np.ndarray:
        return np.array(self._site.moved(*self._filter.x[:3]).position_m)

    def update(self, taken: Heard) -> None:
        rays = self._rays(taken.now_and_soon_m)
        self._predict(taken.time_s, rays[2])
        jacobian, predicted = self._linearised(taken, *rays)
        differences = self._differences
        self._filter.update(
            differences @ (taken.values - predicted), taken.covariance, differences @ jacobian
        )

    def _rays(self, satellites_m: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        lines_m = satellites_m - self._place_m
        directions = lines_m / np.sqrt((lines_m * lines_m).sum(axis=1))[:, None]
        sines = directions @ self._axes[:, 2]
        heights_m = np.sqrt((satellites_m * satellites_m).sum(axis=1)) - self._radius_m
        ratios = (heights_m / LAYERS_M) ** 4
        below = 0.9 * ratios / (1.0 + ratios) + 0.1 * heights_m / (heights_m + 5_000e3)
        shells_m = self._radius_m + np.minimum(LAYERS_M, 0.85 * heights_m)
        rises_m = np.sqrt(shells_m * shells_m - self._radius_m**2 * (1.0 - sines * sines))
        low, high = below * shells_m / rises_m
        pierces_m = directions * (0.5 * (rises_m[0] + rises_m[1]) - self._radius_m * sines)[:, None]
        return 0.5 * (low + high), 0.5 * (high - low), pierces_m

    def _in_four_axes(self, places_m: np.ndarray, velocities_mps: np.ndarray, time_s: float) -> np.ndarray:
        knots = np.empty((2, len(places_m), 4))
        knots[0, :, :3], knots[0, :, 3] = places_m, WAVE_MPS * time_s
        knots[1, :, :3], knots[1, :, 3] = velocities_mps, WAVE_MPS
        return knots

    def _predict(self, time_s: float, pierces_m: np.ndarray) -> None:
        count = len(self._each)
        keep = np.exp((self._time_s - time_s) * self._decays_per_s)
        transition, noise = np.diag(keep), np.diag(self._variances * (1.0 - keep * keep))
        knots = self._in_four_axes(pierces_m[:count], pierces_m[count:] - pierces_m[:count], time_s)
        places_m, velocities_mps = np.concatenate([knots, self._knots], axis=1)
        gaps_m = places_m[:, None] - places_m
        distances_m = np.sqrt((gaps_m * gaps_m).sum(axis=2))
        along = (gaps_m * velocities_mps).sum(axis=2)
        decay = np.exp(-DECAY_PER_M * distances_m) * self._shared
        bend = decay * DECAY_PER_M**2
        # By age, value or rate, and satellite.
        field = np.empty((2, 2 * count, 2, 2 * count))
        field[0, :, 0] = decay * (1.0 + DECAY_PER_M * distances_m)
        field[0, :, 1] = bend * along
        field[1, :, 0] = field[0, :, 1].T
        field[1, :, 1] = bend * (
            velocities_mps @ velocities_mps.T + DECAY_PER_M * along * along.T / np.maximum(distances_m, 1e-9)
        )
        field = (
            field.reshape(2, 2, count, 2, 2, count)
            .transpose(1, 4, 0, 2, 3, 5)
            .reshape(2, 2, 2 * count, 2 * count)
        )
        regression = np.linalg.solve(field[1, 1], field[1, 0]).T
        transition[self._ripple_block] = regression
        noise[self._ripple_block] = field[0, 0] - regression @ field[1, 0]
        self._filter.predict(F=transition, Q=noise)
        self._knots, self._time_s = knots, time_s

    def _linearised(
        self, taken: Heard, slants: np.ndarray, by_height: np.ndarray, pierces_m: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        count, each = len(self._each), self._each
        lines_m = taken.positions_m - self._place_m
        flight_s = np.sqrt((lines_m * lines_m).sum(axis=1))[:, None] / LIGHT_SPEED_MPS
        lines_m += flight_s * (taken.positions_m @ SPIN)
        velocities_mps = taken.velocities_mps + flight_s * (taken.velocities_mps @ SPIN)
        ranges_m = np.sqrt((lines_m * lines_m).sum(axis=1))
        directions = lines_m / ranges_m[:, None]
        rates_mps = (directions * velocities_mps).sum(axis=1)
        swings_per_s = (velocities_mps - directions * rates_mps[:, None]) / ranges_m[:, None]
        rates_mps *= 1.0 + (0.5 * rates_mps + directions @ (self._place_m @ SPIN)) / LIGHT_SPEED_MPS

        jacobian = np.zeros((2 * count, len(self._variances)))
        jacobian[:count, :3], jacobian[count:, :3] = -directions @ self._axes, -swings_per_s @ self._axes
        jacobian[each, self._clocks] = jacobian[count + each, self._oscillators] = 1.0
        sines = np.maximum(np.array([[0.0], [-0.5], [0.5]]) * jacobian[count:, 2] - jacobian[:count, 2], 0.0)
        cosines = np.sqrt(1.0 - sines * sines)
        mappings = self._air / (sines + 0.00143 * cosines / (sines + 0.0445 * cosines))
        jacobian[:count, self._zenith], jacobian[count:, self._zenith] = (
            mappings[0],
            mappings[1] - mappings[2],
        )

        x, y = (pierces_m @ self._east_north).T
        slants_m = taken.metres_per_tecu * slants
        trend = np.array(
            [
                slants_m,
                slants_m * x,
                slants_m * y,
                slants_m * x * x,
                slants_m * x * y * 2**0.5,
                slants_m * y * y,
                taken.metres_per_tecu * by_height,
            ]
        ).T
        trend[count:] = trend[:count] - trend[count:]
        jacobian[:, self._trend : self._trend + 7] = trend
        ripples_m = 0.055 * RMS_TECU * trend[:, 0]
        jacobian[each, self._ripples] = ripples_m[:count]
        jacobian[count + each, self._ripples] = ripples_m[count:]
        jacobian[count + each, self._ripples + 1] = -ripples_m[:count]
        air = 2.4 * jacobian[:, self._zenith] + SETTINGS.atmosphere.vertical_tecu * trend[:, 0]
        return jacobian, np.concatenate([ranges_m, rates_mps]) + air
