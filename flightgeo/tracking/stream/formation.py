"""The satellites that are sending navigation, and what that says about the timing of one pulse."""

import math
from typing import Final

from flightgeo.geometry.body import LIGHT_SPEED_MPS, Body
from flightgeo.geometry.vectors import Vec3, distance, norm, plus_scaled
from flightgeo.limits import MAX_SATELLITES
from flightgeo.tracking.stream.clock import AGREEMENT_NS, StreamClock
from flightgeo.tracking.stream.navigation import Satellite, State

_NS_PER_M: Final = 1e9 / LIGHT_SPEED_MPS
# With no navigation to go by: the delay from the ground to a geostationary orbit.
_UNKNOWN_SPREAD_NS: Final = 1.5e8
_GRAVITY_MPS2: Final = 10.0
# What the emitter's own motion, and the receivers' errors, may add to a difference of rates.
_EMITTER_MPS: Final = 100.0


class Formation:
    def __init__(self, body: Body) -> None:
        self.body = body
        self.satellites: dict[str, Satellite] = {}

    def admit(self, name: str, t_ns: int, clock: StreamClock) -> Satellite | None:
        """A full formation gives up only a satellite that has been silent for ten minutes."""
        satellite = self.satellites.get(name)
        if satellite is not None:
            return satellite
        if len(self.satellites) >= MAX_SATELLITES:
            silent = self._silent_at(clock.now_ns) or self._silent_at(t_ns)
            if silent is None:
                return None
            del self.satellites[silent]
            clock.forget(silent)
        satellite = self.satellites[name] = Satellite(name, self.body)
        return satellite

    def _silent_at(self, t_ns: int) -> str | None:
        for name, satellite in self.satellites.items():
            gap_ns = satellite.gap_ns(t_ns)
            if gap_ns is None or gap_ns > AGREEMENT_NS:
                return name
        return None

    def nearest(self, sat: str, t_ns: int) -> State | None:
        satellite = self.satellites.get(sat)
        return None if satellite is None else satellite.nearest(t_ns)

    def spread_ns(self, anchor: State | None, t_ns: int) -> float:
        """How far from one satellite's arrival any expected satellite's can be."""
        spread_ns = 0.0
        others = 0
        for satellite in self.satellites.values():
            state = satellite.nearest(t_ns)
            if state is not None and anchor is None:
                anchor = state
            elif state is not None and state is not anchor:
                spread_ns = max(spread_ns, baseline_ns(anchor, state, t_ns))
                others += 1
        return spread_ns if others else _UNKNOWN_SPREAD_NS


def baseline_ns(a: State | None, b: State | None, t_ns: int) -> float:
    """An upper bound on the light time between two satellites."""
    if a is None or b is None:
        return _UNKNOWN_SPREAD_NS
    return (
        distance(_carried(a, t_ns), _carried(b, t_ns)) + _doubt_m(a, t_ns) + _doubt_m(b, t_ns)
    ) * _NS_PER_M


def doppler_spread_mps(a_m: Vec3, a_mps: Vec3, b_m: Vec3, b_mps: Vec3, body: Body) -> float:
    """An upper bound on the difference between two satellites' range rates, given their states."""
    height_m = max(min(norm(a_m), norm(b_m)) - body.radius_m, 1.0)
    angle_rad = min(distance(a_m, b_m) / height_m, 2.0)
    return distance(a_mps, b_mps) + 1.1 * norm(a_mps) * angle_rad + _EMITTER_MPS


def doppler_spread(a: State, b: State, t_ns: int, body: Body) -> float:
    """The same as a share of the frequency, from states near a time."""
    a_m, b_m = _carried(a, t_ns), _carried(b, t_ns)
    ageing_mps = _GRAVITY_MPS2 * abs(a.t_ns - b.t_ns) * 1e-9
    return (doppler_spread_mps(a_m, a.velocity_mps, b_m, b.velocity_mps, body) + ageing_mps) / LIGHT_SPEED_MPS


def _carried(state: State, t_ns: int) -> Vec3:
    return plus_scaled(state.position_m, state.velocity_mps, (t_ns - state.t_ns) * 1e-9)


def _doubt_m(state: State, t_ns: int) -> float:
    age_s = (t_ns - state.t_ns) * 1e-9
    variance_m2 = state.covariance_m2[0] + state.covariance_m2[3] + state.covariance_m2[5]
    return 0.5 * _GRAVITY_MPS2 * age_s * age_s + 4.0 * math.sqrt(max(variance_m2, 0.0))
