"""The `fix` message: where an emitter may be, and how sure that is."""

from typing import Annotated, ClassVar, Literal

from pydantic import Field

from flightgeo_interfaces.telemetry import Matrix, Name, Strict, TimeNs, Vector


class Ellipse(Strict):
    """The 95 % horizontal ellipse. The azimuth is the major axis's, clockwise from north."""

    semi_major_m: float
    semi_minor_m: float
    azimuth_deg: float


class Mode(Strict):
    """One candidate place. Vectors are body-fixed; only an emitter that may move has a velocity.

    A mode marked `elsewhere` is no candidate of its own. It is as wide as the footprint, and holds
    the chance that the detections behind the other modes were bad.
    """

    probability: float
    lat_deg: float
    lon_deg: float
    alt_m: float
    pos_m: Vector
    cov_m2: Matrix
    ellipse: Ellipse
    elsewhere: bool = False
    vel_mps: Vector | None = None
    vel_cov_m2ps2: Matrix | None = None


class Mean(Strict):
    """The probability-weighted estimate. Its covariance includes the spread between modes."""

    pos_m: Vector
    cov_m2: Matrix


class Detection(Strict):
    """What became of one satellite's detection of the pulse that gave this fix.

    Residuals are measured less predicted, for the most probable hypothesis after the update,
    with the pulse's emission time and carrier taken from the detections that were used.
    """

    sat: Name
    used: bool
    residual_ns: float
    residual_sigmas: float
    freq_residual_sigmas: float | None = None


class Fault(Strict):
    """A lasting fault that the fix allows for. Without `sat`, it is of all satellites or of the emitter."""

    kind: str
    sat: Name | None = None
    probability: float


class Fix(Strict):
    """An emitter's estimate after one pulse. Modes come most probable first.

    A `tentative` track is an unnamed one that may yet prove to be chance, and be withdrawn.
    """

    topic: ClassVar[str] = "fix"

    seq: int
    emitter: Name
    t_ns: TimeNs
    pulses: int
    status: Literal["resolved", "ambiguous"]
    modes: Annotated[list[Mode], Field(min_length=1)]
    mean: Mean
    tentative: bool = False
    detections: list[Detection]
    faults: list[Fault] = Field(default_factory=list)
