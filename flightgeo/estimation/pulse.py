"""The estimator's input: one emission, as each satellite received it."""

from flightgeo.geometry.vectors import Sym3, Vec3


class Reception:
    """One satellite's detection and its state at that moment, in metres and seconds.

    `range_m` is c times the arrival's delay after the pulse's own time. `rate_mps` is
    -c ln(f / f0) for any one f0 of the pulse. Each is thus true up to an offset that all share.
    A `rate_variance_m2ps2` of zero means that no frequency was measured.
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


class Pulse:
    """`t_ns` is the earliest arrival."""

    def __init__(self, t_ns: int, receptions: list[Reception]) -> None:
        self.t_ns = t_ns
        self.receptions = receptions
