"""Follows one satellite's states, and marks those that cannot be used.

One disagreement is a step in the navigation, a burn, or one wild state, and the next state tells which.
Two in a row are a fault.
"""

import math
from typing import Final

from flightgeo.tracking.checks.states import INERTIAL_FRAME, SOUND, UNDECIDED, disagreement
from flightgeo.tracking.stream.navigation import RELATED_NS, Satellite, State

# States are compared once their noise is small beside the Coriolis term of about 1 m/s^2.
_SPAN_S_PER_MPS: Final = 40.0
_LEAST_SPAN_S: Final = 0.9
_AMPLE_SPAN_S: Final = 10.0
_LONGEST_SPAN_S: Final = 300.0


class NavigationCheck:
    """`checked_ns` is the state compared last, and `earlier_ns` the one before. `cause` is of the strikes."""

    def __init__(self, checked_ns: int = -1, earlier_ns: int = -1, strikes: int = 0, cause: str = "") -> None:
        self.checked_ns = checked_ns
        self.earlier_ns = earlier_ns
        self.strikes = strikes
        self.cause = cause

    def is_faulty(self) -> bool:
        return self.strikes > 1

    def judge(self, satellite: Satellite, state: State) -> None:
        """Call it for each new state, once the satellite holds that."""
        last = satellite.exactly_at(self.checked_ns)
        span_s = abs(state.t_ns - self.checked_ns) * 1e-9
        if last is None or span_s > _LONGEST_SPAN_S:
            self.strikes = 2 if self.is_faulty() else 0
            self.checked_ns, self.earlier_ns = state.t_ns, -1
        elif span_s >= min(
            max(_SPAN_S_PER_MPS * math.sqrt(state.velocity_variance_m2ps2), _LEAST_SPAN_S), _AMPLE_SPAN_S
        ):
            self._compare(satellite, last, state)
            self.checked_ns, self.earlier_ns = state.t_ns, last.t_ns
        # Across a gap that nothing interpolates, a step is too likely to wait for the next state.
        state.is_sound = self.strikes == 0 or (self.strikes == 1 and span_s * 1e9 > RELATED_NS)

    def _compare(self, satellite: Satellite, last: State, state: State) -> None:
        cause = disagreement(satellite.body, last, state)
        if cause == UNDECIDED:
            cause = INERTIAL_FRAME if self.is_faulty() and self.cause == INERTIAL_FRAME else SOUND
        earlier = satellite.exactly_at(self.earlier_ns)
        if cause == SOUND:
            if self.strikes:
                satellite.mark(last.t_ns, state.t_ns, True)
            self.strikes = 0
        elif (
            self.strikes == 1
            and earlier is not None
            and disagreement(satellite.body, earlier, state) in (SOUND, UNDECIDED)
        ):
            self.strikes = 0  # the last one was wild, and stays unsound
        else:
            self.strikes, self.cause = min(self.strikes + 1, 2), cause
            if self.is_faulty():
                satellite.mark(last.t_ns if earlier is None else earlier.t_ns, state.t_ns, False)
