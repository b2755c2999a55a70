"""The estimator's input: one emission, as each satellite received it."""

from typing import Final

from flightgeo.estimation.records import clone
from flightgeo.geometry.body import LIGHT_SPEED_MPS
from flightgeo.geometry.vectors import Sym3, Vec3, blend, norm

METRES_PER_NS: Final = LIGHT_SPEED_MPS * 1e-9


class Reception:
    """One satellite's detection and its state at that moment, in metres and seconds.

    `range_m` is c times the arrival's delay after the pulse's own time. `rate_mps` is
    -c ln(f / f0) for any one f0 of the pulse. Each is thus true up to an offset that all share.
    A `rate_variance_m2ps2` of zero means that no frequency was measured.
    `nav_interval_s` is how long the satellite's navigation error stays the same.
    """

    def __init__(
        self,
        sat: str,
        position_m: Vec3,
        velocity_mps: Vec3,
        position_covariance_m2: Sym3,
        velocity_variance_m2ps2: float,
        range_m: float,
        range_variance_m2: float,
        rate_mps: float = 0.0,
        rate_variance_m2ps2: float = 0.0,
        nav_interval_s: float = 0.0,
        sharers: float = 1.0,
    ) -> None:
        self.sat = sat
        self.position_m = position_m
        self.velocity_mps = velocity_mps
        self.position_covariance_m2 = position_covariance_m2
        self.velocity_variance_m2ps2 = velocity_variance_m2ps2
        self.range_m = range_m
        self.range_variance_m2 = range_variance_m2
        self.rate_mps = rate_mps
        self.rate_variance_m2ps2 = rate_variance_m2ps2
        self.nav_interval_s = nav_interval_s
        self.sharers = sharers  # how many pulses bear this same navigation error

    def nav_variance_m2(self) -> float:
        """The navigation error, averaged over directions."""
        xx, _, _, yy, _, zz = self.position_covariance_m2
        return max(xx + yy + zz, 0.0) / 3.0

    def noise_variance_m2(self) -> float:
        return self.range_variance_m2 + self.nav_variance_m2()

    def repeated_after(self, gap_s: float) -> "Reception":
        """Pulses that share one navigation error must not average it away, so each bears it in full."""
        if gap_s >= self.nav_interval_s:
            return self
        shared = clone(self)
        shared.sharers = self.nav_interval_s / max(gap_s, 1e-6)
        covariance_m2 = self.position_covariance_m2
        shared.position_covariance_m2 = blend(covariance_m2, shared.sharers, covariance_m2, 0.0)
        shared.velocity_variance_m2ps2 *= shared.sharers
        shared.nav_interval_s = 0.0
        return shared


class Pulse:
    """`t_ns` is the earliest arrival. `carrier_hz` is the f0 of its rates, or zero if it has none."""

    def __init__(self, t_ns: int, receptions: list[Reception], carrier_hz: float = 0.0) -> None:
        self.t_ns = t_ns
        self.receptions = receptions
        self.carrier_hz = carrier_hz

    def heard_by(self, receptions: list[Reception]) -> "Pulse":
        """The same pulse, with other receptions."""
        return Pulse(self.t_ns, receptions, self.carrier_hz)

    def used(self, left_out: int) -> list[Reception]:
        """The receptions whose bit in `left_out` is clear. One alone says nothing, so it gives none."""
        if not left_out:
            return self.receptions
        used = [reception for i, reception in enumerate(self.receptions) if not left_out >> i & 1]
        return used if len(used) > 1 else []

    def refused(self) -> int:
        """The `left_out` that uses nothing of this pulse."""
        return (1 << len(self.receptions)) - 2

    def toggled(self, left_out: int, index: int) -> int:
        """`left_out` with one reception changed over, in the one spelling that a refusal has."""
        changed = left_out ^ (1 << index)
        return changed if self.used(changed) else self.refused()

    def measurements(self, left_out: int) -> int:
        """How many differences of time and of frequency it gives."""
        used = self.used(left_out)
        with_frequency = 0
        for reception in used:
            with_frequency += reception.rate_variance_m2ps2 > 0.0
        return max(len(used) - 1, 0) + max(with_frequency - 1, 0)

    def lowest(self) -> Reception:
        """The reception of the satellite with the smallest footprint."""
        lowest = self.receptions[0]
        for reception in self.receptions:
            if norm(reception.position_m) < norm(lowest.position_m):
                lowest = reception
        return lowest
