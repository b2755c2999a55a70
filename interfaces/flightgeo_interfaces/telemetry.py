"""What the service takes in: navigation states and detections."""

import math
from typing import Annotated, ClassVar, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

MAX_NAME_LENGTH = 256
MAX_SIGMA_NS = 1e8
MAX_FREQ_HZ = 1e15
MAX_FREQ_SIGMA_HZ = 1e12

Name = Annotated[str, Field(min_length=1, max_length=MAX_NAME_LENGTH)]
TimeNs = Annotated[int, Field(ge=0, lt=2**63, description="Nanoseconds of GPS time since 1980-01-06")]
Vector = Annotated[list[float], Field(min_length=3, max_length=3)]
Matrix = Annotated[list[Vector], Field(min_length=3, max_length=3)]

_MAX_POSITION_SIGMA_M = 1e7


class Strict(BaseModel):
    """No coercion and no NaN. Unknown fields are ignored, so that senders can add their own."""

    model_config = ConfigDict(strict=True, allow_inf_nan=False, extra="ignore", frozen=True)


class Nav(Strict):
    """A satellite's body-fixed state. Give `pos_sigma_m` or `pos_cov_m2`; the covariance wins."""

    topic: ClassVar[str] = "nav"

    sat: Name
    t_ns: TimeNs
    pos_m: Vector
    vel_mps: Vector
    pos_sigma_m: Annotated[float, Field(ge=0, le=_MAX_POSITION_SIGMA_M)] | None = None
    pos_cov_m2: Matrix | None = None
    vel_sigma_mps: Annotated[float, Field(ge=0, le=1e4)] | None = None

    @model_validator(mode="after")
    def _states_its_error(self) -> Self:
        if self.pos_cov_m2 is not None:
            _check_covariance(self.pos_cov_m2)
        elif self.pos_sigma_m is None:
            raise ValueError("needs pos_sigma_m or pos_cov_m2")
        return self


class Toa(Strict):
    """One satellite's detection of one pulse."""

    topic: ClassVar[str] = "toa"

    sat: Name
    t_ns: TimeNs
    sigma_ns: Annotated[float, Field(gt=0, le=MAX_SIGMA_NS)]
    emitter: Name | None = None
    freq_hz: Annotated[float, Field(ge=-MAX_FREQ_HZ, le=MAX_FREQ_HZ)] | None = None
    freq_sigma_hz: Annotated[float, Field(gt=0, le=MAX_FREQ_SIGMA_HZ)] | None = None


def _check_covariance(matrix: list[list[float]]) -> None:
    (xx, xy, xz), (yx, yy, yz), (zx, zy, zz) = matrix
    scale = max(abs(value) for row in matrix for value in row)
    if scale > _MAX_POSITION_SIGMA_M**2:
        raise ValueError(f"pos_cov_m2 states an error above {_MAX_POSITION_SIGMA_M:g} m")
    # The slack forgives a sender's rounding.
    if math.hypot(xy - yx, xz - zx, yz - zy) > 1e-6 * scale:
        raise ValueError("pos_cov_m2 is not symmetric")
    minors = min(xx * yy - xy * xy, xx * zz - xz * xz, yy * zz - yz * yz)
    determinant = xx * (yy * zz - yz * yz) - xy * (xy * zz - yz * xz) + xz * (xy * yz - yy * xz)
    if min(xx, yy, zz) < 0 or minors < -1e-6 * scale**2 or determinant < -1e-6 * scale**3:
        raise ValueError("pos_cov_m2 is not positive semi-definite")
