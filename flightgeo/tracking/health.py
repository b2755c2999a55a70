"""Running statistics of each satellite's residuals, over all emitters."""

import math
from typing import Any, Final

from flightgeo.estimation.bank.bank import Bank
from flightgeo.estimation.effects.clock import CLOCK
from flightgeo.estimation.filter.layout import ABSENT
from flightgeo.estimation.filter.pulse import METRES_PER_NS

_MEMORY_DETECTIONS: Final = 30
_LEAST_DETECTIONS: Final = 5
_SUSPECT_SHARE: Final = 0.3
_SUSPECT_SIGMAS: Final = 2.5
# So that one wild detection does not condemn a satellite.
_CLIPPED_SIGMAS: Final = 6.0


class SatelliteHealth:
    def __init__(
        self,
        used: int = 0,
        left_out: int = 0,
        judged: int = 0,
        residual_ns: float = 0.0,
        sigmas2: float = 0.0,
        left_out_share: float = 0.0,
        clock_bias_ns: float = 0.0,
    ) -> None:
        self.used = used
        self.left_out = left_out
        self.judged = judged  # how many went into the averages
        self.residual_ns = residual_ns
        self.sigmas2 = sigmas2
        self.left_out_share = left_out_share
        self.clock_bias_ns = clock_bias_ns

    def summary(self, clock_sigma_ns: float) -> dict[str, Any]:
        rms_sigmas = math.sqrt(self.sigmas2)
        biased = 0.0 < _SUSPECT_SIGMAS * clock_sigma_ns < abs(self.clock_bias_ns)
        poor = self.left_out_share > _SUSPECT_SHARE or rms_sigmas > _SUSPECT_SIGMAS or biased
        return {
            "used": self.used,
            "left_out": self.left_out,
            "residual_mean_ns": self.residual_ns,
            "residual_rms_sigmas": rms_sigmas,
            "left_out_share": self.left_out_share,
            "clock_bias_ns": self.clock_bias_ns,
            "suspect": poor and self.judged >= _LEAST_DETECTIONS,
        }


def note_residuals(health: dict[str, SatelliteHealth], bank: Bank, is_resolved: bool) -> None:
    """Add the bank's last pulse to the statistics."""
    leader = bank.leader()
    used = 0
    for residual in bank.residuals:
        used += residual.used
    # While the place is in doubt, so is which satellite was the odd one out.
    blames_fairly = is_resolved or used in (0, len(bank.residuals))
    for residual in bank.residuals:
        own = health.get(residual.sat)
        if own is None:
            own = health[residual.sat] = SatelliteHealth()
        own.used += residual.used
        own.left_out += not residual.used
        if not blames_fairly:
            continue
        own.judged += 1
        gain = 1.0 / min(own.judged, _MEMORY_DETECTIONS)
        sigmas = min(abs(residual.sigmas), _CLIPPED_SIGMAS)
        own.residual_ns += gain * (residual.range_m / METRES_PER_NS - own.residual_ns)
        own.sigmas2 += gain * (sigmas * sigmas - own.sigmas2)
        own.left_out_share += gain * ((0.0 if residual.used else 1.0) - own.left_out_share)
        at = leader.layout.start(CLOCK, residual.sat)
        if at != ABSENT:
            bias_ns = leader.state.mean[at] / METRES_PER_NS
            own.clock_bias_ns += gain * (bias_ns - own.clock_bias_ns)
