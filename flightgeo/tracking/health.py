"""Running statistics of each satellite's residuals over all emitters, and which satellites are suspect."""

import math
from typing import Any, Final

from flightgeo.estimation.bank.bank import Bank
from flightgeo.estimation.bank.belief import suspected_faults
from flightgeo.estimation.effects.clock import CLOCK
from flightgeo.estimation.faults.catalogue import (
    CLOCK_OFFSET,
    CLOCK_RATE,
    ORBIT_ERROR,
    OSCILLATOR_OFFSET,
    STATES_MISTIMED,
)
from flightgeo.estimation.filter.layout import ABSENT
from flightgeo.estimation.filter.pulse import METRES_PER_NS
from flightgeo.estimation.filter.residuals import Residual
from flightgeo.tracking.events import SATELLITE_SUSPECT
from flightgeo.tracking.reports import Reports

_MEMORY_DETECTIONS: Final = 30
_LEAST_DETECTIONS: Final = 5
_SUSPECT_SHARE: Final = 0.3
# So that one wild detection does not dominate the root mean square.
_CLIPPED_SIGMAS: Final = 6.0
# A fix must be this sure of a fault of one satellite, alone or with all the others, to blame it.
_BLAMED: Final = 0.97
_CAUSES: Final = {
    CLOCK_OFFSET: "its clock is off",
    CLOCK_RATE: "its clock runs",
    OSCILLATOR_OFFSET: "its oscillator is off",
    ORBIT_ERROR: "its position is off",
    STATES_MISTIMED: "its states are stamped early or late",
}
_LEFT_OUT: Final = "its detections keep being left out"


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
        cause: str = "",
        blamed_at: int = 0,
    ) -> None:
        self.used = used
        self.left_out = left_out
        self.judged = judged  # how many went into the averages
        self.residual_ns = residual_ns
        self.sigmas2 = sigmas2
        self.left_out_share = left_out_share
        self.clock_bias_ns = clock_bias_ns
        self.cause = cause  # why it is suspect, if it is
        self.blamed_at = blamed_at  # the count of judged detections when that last showed

    def summary(self) -> dict[str, Any]:
        return {
            "used": self.used,
            "left_out": self.left_out,
            "residual_mean_ns": self.residual_ns,
            "residual_rms_sigmas": math.sqrt(self.sigmas2),
            "left_out_share": self.left_out_share,
            "clock_bias_ns": self.clock_bias_ns,
            "suspect": bool(self.cause),
            "cause": self.cause or None,
        }

    def average_in(self, residual: Residual, bias_ns: float) -> None:
        self.judged += 1
        gain = 1.0 / min(self.judged, _MEMORY_DETECTIONS)
        sigmas = min(abs(residual.sigmas), _CLIPPED_SIGMAS)
        self.residual_ns += gain * (residual.range_m / METRES_PER_NS - self.residual_ns)
        self.sigmas2 += gain * (sigmas * sigmas - self.sigmas2)
        self.left_out_share += gain * ((0.0 if residual.used else 1.0) - self.left_out_share)
        self.clock_bias_ns += gain * (bias_ns - self.clock_bias_ns)


class Health:
    """Of all satellites. It gives `satellite_suspect` when one becomes so."""

    def __init__(self, reports: Reports) -> None:
        self.satellites: dict[str, SatelliteHealth] = {}
        self._reports = reports

    def keep_only(self, sats: list[str]) -> None:
        self.satellites = {name: own for name, own in self.satellites.items() if name in sats}

    def note_fix(self, bank: Bank, is_resolved: bool) -> None:
        """Add the bank's last pulse."""
        leader = bank.leader()
        faults = suspected_faults(bank) if leader.suspicions and is_resolved else []
        used = 0
        for residual in bank.residuals:
            used += residual.used
        # While the place is in doubt, so is the odd one out. A pulse that was refused whole has none.
        blames_fairly = used == len(bank.residuals) or (is_resolved and used > 0)
        for residual in bank.residuals:
            own = self.satellites.get(residual.sat)
            if own is None:
                own = self.satellites[residual.sat] = SatelliteHealth()
            own.used += residual.used
            own.left_out += not residual.used
            if blames_fairly:
                at = leader.layout.start(CLOCK, residual.sat)
                own.average_in(residual, 0.0 if at == ABSENT else leader.state.mean[at] / METRES_PER_NS)
                self._judge(residual.sat, own, faults)

    def blame(self, sat: str, cause: str) -> None:
        own = self.satellites.setdefault(sat, SatelliteHealth())
        if not own.cause:
            self._reports.event(SATELLITE_SUSPECT, {"sat": sat, "cause": cause})
        own.cause, own.blamed_at = cause, own.judged

    def _judge(self, sat: str, own: SatelliteHealth, faults: list[tuple[float, str, str]]) -> None:
        own_share, shared, likeliest = 0.0, 0.0, ""
        for probability, kind, owner in faults:
            if owner == sat:
                own_share, likeliest = own_share + probability, likeliest or kind
            elif not owner and kind in _CAUSES:
                shared += probability
        if own_share > shared and own_share + shared >= _BLAMED:
            self.blame(sat, _CAUSES[likeliest])
        elif (
            own.left_out_share > _SUSPECT_SHARE and own.judged >= _LEAST_DETECTIONS and self._stands_out(own)
        ):
            self.blame(sat, _LEFT_OUT)
        elif own.judged - own.blamed_at > _MEMORY_DETECTIONS:
            own.cause = ""

    def _stands_out(self, own: SatelliteHealth) -> bool:
        """Where all lose as many detections, the trouble is with the signals."""
        shares = sorted([each.left_out_share for each in self.satellites.values() if each is not own])
        enough = own.left_out_share * min(own.judged, _MEMORY_DETECTIONS) >= _LEAST_DETECTIONS - 0.5
        return enough and (not shares or own.left_out_share > 3.0 * shares[len(shares) // 2])
