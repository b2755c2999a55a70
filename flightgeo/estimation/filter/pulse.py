"""The estimator's input: one emission, as each satellite received it."""

from typing import Final

from mypy_extensions import mypyc_attr

from flightgeo.estimation.records import clone
from flightgeo.geometry.body import LIGHT_SPEED_MPS
from flightgeo.geometry.vectors import Sym3, Vec3, blend, norm

METRES_PER_NS: Final = LIGHT_SPEED_MPS * 1e-9


@mypyc_attr(acyclic=True)
class Reception:
    """One satellite's detection and its state at that moment, in metres and seconds.

    `range_m` is c times the arrival's delay after the pulse's own time. `rate_mps` is
    -c ln(f / f0) for any one f0 of the pulse. Each is thus true up to an offset that all share.
    A `rate_variance_m2ps2` of zero means that no frequency was measured.
    `nav_interval_s` is how long the satellite's navigation error stays the same. The offset sigmas are of
    the receiver's constant errors, as far as they are still in the range and the rate.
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
        offset_sigma_m: float = 0.0,
        offset_sigma_mps: float = 0.0,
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
        self.offset_sigma_m = offset_sigma_m
        self.offset_sigma_mps = offset_sigma_mps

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


@mypyc_attr(acyclic=True)
class Pulse:
    """`t_ns` is the earliest arrival. `carrier_hz` is the f0 of its rates, or zero if it has none.

    `jitter_m2ps2` is the variance of a steady carrier about its line, and zero for any other.
    A verdict on the pulse, `left_out`, has a bit for each bad reception, and then one for a `jump`.
    """

    def __init__(
        self, t_ns: int, receptions: list[Reception], carrier_hz: float = 0.0, jitter_m2ps2: float = 0.0
    ) -> None:
        self.t_ns = t_ns
        self.receptions = receptions
        self.carrier_hz = carrier_hz
        self.jitter_m2ps2 = jitter_m2ps2

    def heard_by(self, receptions: list[Reception]) -> "Pulse":
        """The same pulse, with other receptions."""
        return Pulse(self.t_ns, receptions, self.carrier_hz, self.jitter_m2ps2)

    def without_frequencies(self, indices: list[int]) -> "Pulse":
        """The same pulse, with only the times of some of its receptions."""
        receptions = [clone(reception) for reception in self.receptions]
        for i in indices:
            receptions[i].rate_mps = receptions[i].rate_variance_m2ps2 = 0.0
        has_frequency = max([reception.rate_variance_m2ps2 for reception in receptions]) > 0.0
        return self.heard_by(receptions) if has_frequency else Pulse(self.t_ns, receptions)

    def times_only(self) -> "Pulse":
        return self.without_frequencies(list(range(len(self.receptions))))

    def with_offset_sigmas(self, sigma_m: float, sigma_mps: float) -> "Pulse":
        receptions = [clone(reception) for reception in self.receptions]
        for reception in receptions:
            reception.offset_sigma_m, reception.offset_sigma_mps = sigma_m, sigma_mps
        return self.heard_by(receptions)

    def is_steady(self) -> bool:
        return self.jitter_m2ps2 > 0.0

    def used(self, left_out: int) -> list[Reception]:
        """The receptions whose bit is clear. One alone says nothing, unless of a steady carrier."""
        if not left_out:
            return self.receptions
        used = [reception for i, reception in enumerate(self.receptions) if not left_out >> i & 1]
        if len(used) == 1 and not (self.is_steady() and used[0].rate_variance_m2ps2 > 0.0):
            return []
        return used

    def jump(self) -> int:
        """The verdict that a steady carrier has left its line for a parallel one."""
        return 1 << len(self.receptions)

    def refused(self) -> int:
        """The verdict that uses nothing of this pulse."""
        return self.jump() - (1 if self.is_steady() else 2)

    def spelled(self, left_out: int) -> int:
        """A verdict, in the one spelling that a refusal has."""
        return left_out if self.used(left_out) else self.refused()

    def toggled(self, left_out: int, index: int) -> int:
        """The verdict with one reception changed over."""
        return self.spelled(left_out ^ (1 << index))

    def measurements(self, left_out: int) -> int:
        """How many differences of time and of frequency it gives, those from a steady carrier included."""
        used = self.used(left_out)
        frequencies = int(self.is_steady() and not left_out & self.jump())
        for reception in used:
            frequencies += reception.rate_variance_m2ps2 > 0.0
        return max(len(used) - 1, 0) + max(frequencies - 1, 0)

    def spread_over(self, count: int) -> list[int]:
        """The indices of about so many receptions. The lowest sets the footprint, so it is among them."""
        return sorted({self.receptions.index(self.lowest()), *spaced(len(self.receptions), count)})

    def lowest(self) -> Reception:
        """The reception of the satellite with the smallest footprint."""
        lowest = self.receptions[0]
        for reception in self.receptions:
            if norm(reception.position_m) < norm(lowest.position_m):
                lowest = reception
        return lowest


def spaced(count: int, most: int) -> list[int]:
    """Evenly spread indices, the first and the last among them."""
    return list(range(count)) if count <= most else [k * (count - 1) // (most - 1) for k in range(most)]
