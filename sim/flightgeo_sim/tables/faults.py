"""The `[[fault]]` tables."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from flightgeo_sim.tables.values import Name, Seconds, Share, Table


class FaultTable(Table):
    """Strikes `share` of one satellite's messages, or of every satellite's, for a span of time."""

    sat: Name | None = None
    from_s: Seconds | None = None
    until_s: Seconds | None = None
    share: Share = 1.0

    @model_validator(mode="after")
    def _has_a_span(self) -> Self:
        if self.until_s is not None and self.until_s <= (self.from_s or 0.0):
            raise ValueError("until_s must be later than from_s")
        return self


class LinkDelayTable(FaultTable):
    delay_s: Annotated[float, Field(ge=0, le=3600)]
    jitter_s: Annotated[float, Field(ge=0, le=3600)] = 0.0


class RepeatTable(FaultTable):
    delay_s: Annotated[float, Field(ge=0, le=3600)] = 0.1


class ClockStepTable(FaultTable):
    step_ns: Annotated[float, Field(ge=-1e18, le=1e18)]


class MultipathTable(FaultTable):
    min_delay_ns: Annotated[float, Field(ge=0, le=1e9)] = 1_000.0
    max_delay_ns: Annotated[float, Field(ge=0, le=1e9)] = 10_000.0
    echo: bool = False

    @model_validator(mode="after")
    def _has_a_range(self) -> Self:
        if self.max_delay_ns < self.min_delay_ns:
            raise ValueError("max_delay_ns must not be less than min_delay_ns")
        return self


FieldName = Literal[
    "toa.sat",
    "toa.t_ns",
    "toa.sigma_ns",
    "toa.emitter",
    "toa.freq_hz",
    "toa.freq_sigma_hz",
    "nav.sat",
    "nav.t_ns",
    "nav.pos_m",
    "nav.vel_mps",
    "nav.pos_sigma_m",
    "nav.vel_sigma_mps",
]
Amount = Annotated[float, Field(ge=-2e18, le=2e18)]
Amounts = Annotated[list[Amount], Field(min_length=3, max_length=3)]

_NAMES = {"toa.sat", "toa.emitter", "nav.sat"}
_VECTORS = {"nav.pos_m", "nav.vel_mps"}


class MisreportTable(FaultTable):
    """Falsifies fields of the messages. The changes are made in the order of these keys."""

    fields: Annotated[list[FieldName], Field(min_length=1)]
    name: Name | None = None
    inertial: bool = False
    frozen: bool = False
    scale: Annotated[float, Field(ge=-1e9, le=1e9)] = 1.0
    offset: Amount | Amounts = 0.0
    drift_per_s: Amount | Amounts = 0.0
    noise_sigma: Annotated[float, Field(ge=0, le=1e18)] = 0.0
    round_to: Annotated[float, Field(ge=1e-9, le=1e18)] | None = None

    @model_validator(mode="after")
    def _suits_its_fields(self) -> Self:
        changes = self.model_fields_set - {"fields", *FaultTable.model_fields}
        if not changes:
            known = [
                key for key in type(self).model_fields if key not in ("fields", *FaultTable.model_fields)
            ]
            raise ValueError(f"say what is wrong with the fields, with any of {', '.join(known)}")
        for field in self.fields:
            if field in _NAMES and changes != {"name"}:
                raise ValueError(f"{field} is a name, so it takes the key name and no other change")
            if field not in _NAMES and "name" in changes:
                raise ValueError(f"{field} is a number, so it takes no name")
            if field not in _VECTORS and self.inertial:
                raise ValueError(f"inertial is for nav.pos_m and nav.vel_mps, and not for {field}")
            if field not in _VECTORS and list in (type(self.offset), type(self.drift_per_s)):
                raise ValueError(f"{field} is one number, so offset and drift_per_s must each be one too")
            if field.endswith(".t_ns") and "scale" in changes:
                raise ValueError(f"{field} takes no scale. A clock that runs has a drift_per_s")
        return self


class FaultTables(Table):
    dropout: list[FaultTable] = Field(default_factory=list)
    nav_outage: list[FaultTable] = Field(default_factory=list)
    link_outage: list[FaultTable] = Field(default_factory=list)
    misreport: list[MisreportTable] = Field(default_factory=list)
    clock_step: list[ClockStepTable] = Field(default_factory=list)
    multipath: list[MultipathTable] = Field(default_factory=list)
    link_delay: list[LinkDelayTable] = Field(default_factory=list)
    repeat: list[RepeatTable] = Field(default_factory=list)
