"""Each satellite's recent states, and its state at any moment between them."""

from bisect import bisect_right
from sys import intern
from typing import Final

from mypy_extensions import mypyc_attr

from flightgeo.geometry.body import Body
from flightgeo.geometry.motion import acceleration, coast, hermite
from flightgeo.geometry.vectors import Sym3, Vec3, blend, dot, isotropic, norm
from flightgeo.limits import MAX_STATES_PER_SATELLITE
from flightgeo.tracking.stream.clock import AGREEMENT_NS, SECOND_NS

RELATED_NS: Final = 60 * SECOND_NS
_PROPAGATION_NS: Final = 10 * SECOND_NS
# Gravity beyond J2, and drag.
_UNMODELLED_MPS2: Final = 2e-4
_ANY_SPEED_MPS: Final = 1e4
_FARTHEST_M: Final = 2e9
_FASTEST_MPS: Final = 2e5


@mypyc_attr(acyclic=True)
class State:
    def __init__(
        self,
        t_ns: int,
        position_m: Vec3,
        velocity_mps: Vec3,
        covariance_m2: Sym3,
        velocity_variance_m2ps2: float,
        is_sound: bool = True,
    ) -> None:
        self.t_ns = t_ns
        self.position_m = position_m
        self.velocity_mps = velocity_mps
        self.covariance_m2 = covariance_m2
        self.velocity_variance_m2ps2 = velocity_variance_m2ps2
        self.is_sound = is_sound  # one that contradicts its neighbours is kept, but not used
        self.interval_s = 0.0  # how long the states behind a derived one stay in use

    def is_possible(self, body: Body) -> bool:
        radius_m = norm(self.position_m)
        if not body.polar_radius_m <= radius_m < _FARTHEST_M or norm(self.velocity_mps) > _FASTEST_MPS:
            return False
        return radius_m > norm(body.foot_towards(self.position_m))

    def hovers(self) -> bool:
        """Exactly zero velocity means a receiver that holds its place, not one that is about to fall."""
        return dot(self.velocity_mps, self.velocity_mps) == 0.0


class Satellite:
    def __init__(self, name: str, body: Body) -> None:
        self.name = intern(name)  # which lets a filter find its states at a glance
        self.body = body
        self.times_ns: list[int] = []
        self.states: list[State] = []

    def add(self, state: State, now_ns: int) -> bool:
        """False if there already is a state at that time."""
        at = self._after(state.t_ns)
        if at and self.times_ns[at - 1] == state.t_ns:
            return False
        self.times_ns.insert(at, state.t_ns)
        self.states.insert(at, state)
        # States far behind are kept while they keep coming: time may be about to go back to them.
        if state.t_ns >= now_ns - AGREEMENT_NS:
            while self.times_ns[0] < now_ns - AGREEMENT_NS - RELATED_NS:
                self._drop(0)
        if len(self.states) > MAX_STATES_PER_SATELLITE:
            middle_ns = state.t_ns if now_ns < 0 or self.nearest(now_ns) is None else now_ns
            self._drop(0 if middle_ns - self.times_ns[0] >= self.times_ns[-1] - middle_ns else -1)
        return True

    def drop_after(self, t_ns: int) -> None:
        at = self._after(t_ns)
        self.times_ns, self.states = self.times_ns[:at], self.states[:at]

    def exactly_at(self, t_ns: int) -> State | None:
        at = self._after(t_ns)
        return self.states[at - 1] if at and self.times_ns[at - 1] == t_ns else None

    def mark(self, one_ns: int, other_ns: int, is_sound: bool) -> None:
        """The states from one time to another."""
        for state in self.states[self._after(min(one_ns, other_ns) - 1) : self._after(max(one_ns, other_ns))]:
            state.is_sound = is_sound

    def gap_ns(self, t_ns: int) -> int | None:
        """The time to its nearest state."""
        return abs(self.times_ns[self._nearest(t_ns)] - t_ns) if self.states else None

    def nearest(self, t_ns: int) -> State | None:
        """A state within 60 s, which makes the satellite expected."""
        if not self.states:
            return None
        state = self.states[self._nearest(t_ns)]
        return state if abs(state.t_ns - t_ns) <= RELATED_NS else None

    def awaits_state(self, t_ns: int) -> bool:
        """Whether its next state could be the one that `at` lacks."""
        at = self._after(t_ns)
        if at and self.states[at - 1].is_sound and t_ns - self.states[at - 1].t_ns <= _PROPAGATION_NS:
            return False  # As for most pulses, and this spares working the state out.
        has_next = at < len(self.states) and self.times_ns[at] - t_ns < AGREEMENT_NS
        return not has_next and self.nearest(t_ns) is not None and self.at(t_ns) is None

    def at(self, t_ns: int) -> State | None:
        at = self._after(t_ns)
        before = self.states[at - 1] if at else None
        after = self.states[at] if at < len(self.states) else None
        if before is not None and before.t_ns == t_ns and (before.is_sound or before.hovers()):
            return before if before.is_sound else _without_velocity(before)
        before_ns = t_ns - before.t_ns if before is not None and before.is_sound else RELATED_NS + 1
        after_ns = after.t_ns - t_ns if after is not None and after.is_sound else RELATED_NS + 1
        if before is not None and after is not None and before_ns + after_ns <= RELATED_NS:
            return self._interpolated(before, after, t_ns)
        if min(before_ns, after_ns) > _PROPAGATION_NS:
            return None
        index = at - 1 if before_ns <= after_ns else at
        state = self._propagated(self.states[index], t_ns)
        step_ns = self.times_ns[index] - self.times_ns[index - 1] if index else _PROPAGATION_NS
        state.interval_s = min(step_ns, _PROPAGATION_NS) * 1e-9
        return state

    def _propagated(self, start: State, t_ns: int) -> State:
        time_s = (t_ns - start.t_ns) * 1e-9
        position_m, velocity_mps = start.position_m, start.velocity_mps
        if not start.hovers():
            position_m, velocity_mps = coast(self.body, position_m, velocity_mps, time_s)
        unmodelled_mps = _UNMODELLED_MPS2 * time_s
        velocity_variance = start.velocity_variance_m2ps2 + unmodelled_mps * unmodelled_mps
        covariance_m2 = blend(start.covariance_m2, 1.0, isotropic(velocity_variance), time_s * time_s)
        return State(t_ns, position_m, velocity_mps, covariance_m2, velocity_variance)

    def _interpolated(self, a: State, b: State, t_ns: int) -> State:
        span_s = (b.t_ns - a.t_ns) * 1e-9
        share = (t_ns - a.t_ns) * 1e-9 / span_s
        # The slope of the position's cubic would turn metres of noise into metres a second.
        state = State(
            t_ns,
            hermite(a.position_m, a.velocity_mps, b.position_m, b.velocity_mps, span_s, share),
            hermite(
                a.velocity_mps, self._acceleration(a), b.velocity_mps, self._acceleration(b), span_s, share
            ),
            blend(
                a.covariance_m2, 1.0 - share, b.covariance_m2, share
            ),  # holds however the two are correlated
            (1.0 - share) * a.velocity_variance_m2ps2 + share * b.velocity_variance_m2ps2,
        )
        lever_s = span_s * share * (1.0 - share)
        state.covariance_m2 = blend(
            state.covariance_m2, 1.0, isotropic(state.velocity_variance_m2ps2), lever_s * lever_s
        )
        state.interval_s = span_s
        return state

    def _acceleration(self, state: State) -> Vec3:
        return (
            (0.0, 0.0, 0.0)
            if state.hovers()
            else acceleration(self.body, state.position_m, state.velocity_mps)
        )

    def _after(self, t_ns: int) -> int:
        """The index of the first state later than `t_ns`."""
        count = len(self.states)
        if count == 0 or t_ns >= self.states[count - 1].t_ns:
            return count
        return bisect_right(self.times_ns, t_ns)

    def _nearest(self, t_ns: int) -> int:
        at, states = self._after(t_ns), self.states
        if at == len(states) or (at and t_ns - states[at - 1].t_ns <= states[at].t_ns - t_ns):
            return at - 1
        return at

    def _drop(self, index: int) -> None:
        self.times_ns.pop(index)
        self.states.pop(index)


def _without_velocity(state: State) -> State:
    """A sender with a state for each arrival may leave the velocity at zero. The position still holds."""
    return State(state.t_ns, state.position_m, state.velocity_mps, state.covariance_m2, _ANY_SPEED_MPS**2)
