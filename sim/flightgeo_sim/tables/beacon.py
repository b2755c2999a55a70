"""The `[[beacon]]` table."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from flightgeo_sim.tables.values import Angle, CorrelationTime, Name, Period, Seconds, Speed, Table

Hertz = Annotated[float, Field(ge=-1e9, le=1e9)]


class OpeningTable(Table):
    """Some of a beacon's first pulses, each of which comes `period_s` after the pulse before it."""

    pulses: Annotated[int, Field(ge=1, le=100_000)]
    period_s: Period


class BeaconTable(Table):
    """One transmitter, or `count` of a kind."""

    name: Name
    count: Annotated[int, Field(ge=1, le=100_000)] = 1
    named: bool = True
    reference: bool = False
    lat_deg: Annotated[float, Field(ge=-90, le=90)] | None = None
    lon_deg: Angle | None = None
    in_view_s: Seconds = 100.0
    altitude_m: Annotated[float, Field(ge=-20_000, le=100_000)] = 0.0
    altitude_sigma_m: Annotated[float, Field(ge=0, le=50_000)] = 0.0
    altitude_above: Literal["ellipsoid", "terrain", "sea"] = "ellipsoid"
    first_s: Seconds = 0.0
    period_s: Period = 10.0
    period_spread_s: Seconds = 0.0
    jitter_s: Seconds = 0.0
    opening: list[OpeningTable] = Field(default_factory=list)
    pulses: Annotated[int, Field(ge=1)] | None = None
    carrier_hz: Annotated[float, Field(ge=1e3, le=1e12)] = 406.04e6
    carrier_sigma_hz: Annotated[float, Field(ge=0)] = 0.0
    carrier_jitter_hz: Annotated[float, Field(ge=0)] = 0.0
    carrier_drift_hzps: Annotated[float, Field(ge=0, le=1e4)] = 0.0
    steady_carrier: bool = False
    carrier_jump_hz: Hertz = 0.0
    carrier_jump_s: Seconds | None = None
    warm_up_hz: Hertz = 0.0
    warm_up_s: CorrelationTime = 180.0
    east_mps: Speed = 0.0
    north_mps: Speed = 0.0
    speed_sigma_mps: Annotated[float, Field(ge=0, le=700)] = 0.0
    speed_tau_s: CorrelationTime = 3600.0

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if (self.lat_deg is None) != (self.lon_deg is None):
            raise ValueError("give both lat_deg and lon_deg, or neither to draw the place from the footprint")
        if self.period_spread_s + self.jitter_s >= self.period_s:
            raise ValueError("period_spread_s and jitter_s must add up to less than period_s")
        if any(self.jitter_s >= stage.period_s for stage in self.opening):
            raise ValueError("jitter_s must be less than each period_s of the opening")
        if self.steady_carrier and self.carrier_jitter_hz > 1e6:
            raise ValueError("a carrier whose carrier_jitter_hz is above 1e6 is not steady")
        if (self.carrier_jump_hz == 0.0) != (self.carrier_jump_s is None):
            raise ValueError("give both carrier_jump_hz and carrier_jump_s, or neither")
        if self.carrier_sigma_hz + self.carrier_jitter_hz > self.carrier_hz / 10:
            raise ValueError("carrier_sigma_hz and carrier_jitter_hz must stay under a tenth of carrier_hz")
        return self

    @model_validator(mode="after")
    def _can_be_a_reference(self) -> Self:
        is_surveyed = (
            self.lat_deg is not None and self.altitude_above == "ellipsoid" and not self.altitude_sigma_m
        )
        if self.reference and (not is_surveyed or self.moves or not self.named or self.count > 1):
            raise ValueError(
                "a reference is one named beacon at rest, with lat_deg, lon_deg and an exact altitude_m "
                "above the ellipsoid"
            )
        return self

    @property
    def moves(self) -> bool:
        return bool(self.speed_sigma_mps or self.east_mps or self.north_mps)

    def names(self) -> list[str]:
        return [self.name] if self.count == 1 else [f"{self.name}-{k + 1}" for k in range(self.count)]
