"""What the estimator assumes, and the layout of the state that follows from it."""

from typing import Final

from flightgeo.geometry.body import LIGHT_SPEED_MPS, Body

METRES_PER_NS: Final = LIGHT_SPEED_MPS * 1e-9

# The state starts with the offset from its site: two horizontal axes, then up.
UP: Final = 2
# Horizontal velocity follows, if the emitter may move.
VELOCITY: Final = 3


class Model:
    """The priors of one emitter and its receivers. The defaults are the paper's: nothing lasting is unknown.

    After the emitter's states comes one block for each satellite: its clock bias in metres,
    then its body-fixed orbit error. A state whose sigma is zero takes no room.
    """

    def __init__(
        self,
        body: Body,
        altitude_m: float = 0.0,
        altitude_sigma_m: float = 0.0,
        speed_sigma_mps: float = 0.0,
        speed_tau_s: float = 1.0,
        clock_sigma_ns: float = 0.0,
        clock_tau_s: float = 1.0,
        orbit_sigma_m: float = 0.0,
    ) -> None:
        self.body = body
        self.altitude_m = altitude_m
        self.altitude_sigma_m = altitude_sigma_m
        self.speed_sigma_mps = speed_sigma_mps
        self.speed_tau_s = speed_tau_s
        self.clock_sigma_ns = clock_sigma_ns
        self.clock_tau_s = clock_tau_s
        self.orbit_sigma_m = orbit_sigma_m
        self.clock_sigma_m = clock_sigma_ns * METRES_PER_NS
        self.moves = speed_sigma_mps > 0.0
        self.emitter_states = 5 if self.moves else 3
        self.clock_states = 1 if clock_sigma_ns > 0.0 else 0
        self.orbit_states = 3 if orbit_sigma_m > 0.0 else 0
        self.satellite_states = self.clock_states + self.orbit_states

    def block_start(self, block: int) -> int:
        return self.emitter_states + block * self.satellite_states

    def priors(self) -> list[float]:
        """The constructor's arguments after the body."""
        return [
            self.altitude_m,
            self.altitude_sigma_m,
            self.speed_sigma_mps,
            self.speed_tau_s,
            self.clock_sigma_ns,
            self.clock_tau_s,
            self.orbit_sigma_m,
        ]
