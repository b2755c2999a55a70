"""The kinds of value that the tables share."""

from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field

_CENTURY_S = 100 * 365.25 * 86_400

Seconds = Annotated[float, Field(ge=0, le=_CENTURY_S)]
Period = Annotated[float, Field(ge=1e-3, le=_CENTURY_S)]
CorrelationTime = Annotated[float, Field(gt=0, le=1e15)]
Share = Annotated[float, Field(ge=0, le=1)]
Angle = Annotated[float, Field(ge=-360, le=360)]
Name = Annotated[str, Field(min_length=1, max_length=200)]
Speed = Annotated[float, Field(ge=-700, le=700)]
Rate = Annotated[float, Field(ge=0, le=1e4)]


class Table(BaseModel):
    """A key that a table does not know is a mistake."""

    model_config = ConfigDict(strict=True, allow_inf_nan=False, extra="forbid", frozen=True)
