"""The tables of a scenario file. docs/simulator.md explains each key."""

from collections import Counter
from datetime import date, datetime
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, field_validator, model_validator

_CENTURY_S = 100 * 365.25 * 86_400
_LOWEST_THROUGH_IONOSPHERE_HZ = 30e6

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


class SatelliteTable(Table):
    """Classical elements at the scenario's start, or only the name of a satellite in `orbit_files`."""

    name: Name
    semi_major_axis_m: Annotated[float, Field(gt=0, le=1e9)] | None = None
    eccentricity: Annotated[float, Field(ge=0, lt=1)] = 0.0
    inclination_deg: Annotated[float, Field(ge=0, le=180)] = 0.0
    node_deg: Angle = 0.0
    periapsis_deg: Angle = 0.0
    mean_anomaly_deg: Angle = 0.0

    @model_validator(mode="after")
    def _has_a_size(self) -> Self:
        if self.semi_major_axis_m is None and self.model_fields_set - {"name", "semi_major_axis_m"}:
            raise ValueError("orbital elements need semi_major_axis_m")
        return self


class BeaconTable(Table):
    """One transmitter, or `count` of a kind."""

    name: Name
    count: Annotated[int, Field(ge=1, le=100_000)] = 1
    named: bool = True
    lat_deg: Annotated[float, Field(ge=-90, le=90)] | None = None
    lon_deg: Angle | None = None
    in_view_s: Seconds = 100.0
    altitude_m: Annotated[float, Field(ge=-20_000, le=100_000)] = 0.0
    altitude_sigma_m: Annotated[float, Field(ge=0, le=50_000)] = 0.0
    first_s: Seconds = 0.0
    period_s: Period = 10.0
    period_spread_s: Seconds = 0.0
    jitter_s: Seconds = 0.0
    pulses: Annotated[int, Field(ge=1)] | None = None
    carrier_hz: Annotated[float, Field(ge=1e3, le=1e12)] = 406.04e6
    carrier_sigma_hz: Annotated[float, Field(ge=0)] = 0.0
    carrier_jitter_hz: Annotated[float, Field(ge=0)] = 0.0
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
        if self.carrier_sigma_hz + self.carrier_jitter_hz > self.carrier_hz / 10:
            raise ValueError("carrier_sigma_hz and carrier_jitter_hz must stay under a tenth of carrier_hz")
        return self

    def names(self) -> list[str]:
        return [self.name] if self.count == 1 else [f"{self.name}-{k + 1}" for k in range(self.count)]


class ReceiverTable(Table):
    toa_sigma_ns: Annotated[float, Field(gt=0, le=1e8)] = 100.0
    freq_sigma_hz: Annotated[float, Field(ge=0, le=1e6)] = 0.0
    freq_share: Share = 1.0
    min_elevation_deg: Annotated[float, Field(ge=0, lt=90)] = 5.0
    false_detections_per_s: Rate = 0.0
    false_pulses_per_s: Rate = 0.0


class ClockTable(Table):
    bias_sigma_ns: Annotated[float, Field(ge=0, le=1e6)] = 0.0
    bias_tau_s: CorrelationTime = 3600.0
    frequency_sigma_ppb: Annotated[float, Field(ge=0, le=1e4)] = 0.0


class AtmosphereTable(Table):
    ionosphere: Literal["none", "quiet", "solar-maximum", "storm"] = "none"
    mean_tecu: Annotated[float, Field(gt=0, le=300)] | None = None
    wave_scale: Annotated[float, Field(ge=0, le=10)] = 1.0
    any_hour: bool = False
    troposphere: bool = False

    @property
    def is_vacuum(self) -> bool:
        return self.ionosphere == "none" and not self.troposphere

    @model_validator(mode="after")
    def _shapes_something(self) -> Self:
        if self.ionosphere == "none" and (keys := self.model_fields_set - {"ionosphere", "troposphere"}):
            raise ValueError(f'{min(keys)} shapes an ionosphere, so name one, as in ionosphere = "quiet"')
        return self


class NavigationTable(Table):
    period_s: Annotated[float, Field(ge=1e-2, le=600)] = 5.0
    pos_sigma_m: Annotated[float, Field(ge=0, le=1e5)] = 5.0
    vel_sigma_mps: Annotated[float, Field(ge=0, le=1e2)] = 0.01
    bias_sigma_m: Annotated[float, Field(ge=0, le=1e5)] = 0.0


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


class FaultTables(Table):
    dropout: list[FaultTable] = []
    nav_outage: list[FaultTable] = []
    clock_step: list[ClockStepTable] = []
    multipath: list[MultipathTable] = []
    link_delay: list[LinkDelayTable] = []
    repeat: list[RepeatTable] = []


class CheckTable(Table):
    """What `flightgeo sim --check` asks of a service."""

    min_fix_share: Share = 0.9
    min_resolved_share: Share = 0.9
    max_wrong_share: Share = 0.01
    max_false_tracks: Annotated[int, Field(ge=0)] = 0
    max_missed_fixes: Annotated[int, Field(ge=0)] = 0
    max_error_m: Annotated[float, Field(gt=0)] | None = None
    max_semi_major_m: Annotated[float, Field(gt=0)] | None = None


class ScenarioFile(Table):
    version: Literal[1] = 1
    description: str = ""
    body: Literal["earth", "mars"] = "earth"
    seed: Annotated[int, Field(ge=0)] = 1
    start_gps: datetime | None = None
    duration_s: Period | None = None
    passes_s: list[Annotated[list[Seconds], Field(min_length=2, max_length=2)]] = []
    j2: bool = False
    orbit_files: list[Annotated[str, Field(min_length=1)]] = []
    satellite: list[SatelliteTable] = []
    beacon: list[BeaconTable] = []
    receiver: ReceiverTable = ReceiverTable()
    clock: ClockTable = ClockTable()
    atmosphere: AtmosphereTable = AtmosphereTable()
    navigation: NavigationTable = NavigationTable()
    fault: FaultTables = FaultTables()
    check: CheckTable = CheckTable()

    @field_validator("start_gps", mode="before")
    @classmethod
    def _is_gps_time(cls, start: Any) -> Any:
        if isinstance(start, str | date):
            start = datetime.fromisoformat(str(start).strip())
            if start.tzinfo is not None:
                raise ValueError("is GPS time, which has no zone: leave out the Z or the offset")
            if not 1981 <= start.year <= 2100:
                raise ValueError("must lie in the years 1981 to 2100")
        return start

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if (self.duration_s is None) == (not self.passes_s):
            raise ValueError("give either duration_s or passes_s")
        if self.body != "earth" and not self.atmosphere.is_vacuum:
            raise ValueError(f"[atmosphere] is the Earth's, and this scenario is on {self.body}")
        for beacon in self.beacon if self.atmosphere.ionosphere != "none" else []:
            if beacon.carrier_hz < _LOWEST_THROUGH_IONOSPHERE_HZ:
                raise ValueError(
                    f"beacon {beacon.name!r}: an ionosphere bends or reflects {beacon.carrier_hz:g} Hz, "
                    f"which is not simulated. carrier_hz must be at least {_LOWEST_THROUGH_IONOSPHERE_HZ:g}"
                )
        satellites = [satellite.name for satellite in self.satellite]
        beacons = [name for beacon in self.beacon for name in beacon.names()]
        for kind, names in (("satellites", satellites), ("beacons", beacons)):
            for name, count in Counter(names).items():
                if count > 1:
                    raise ValueError(f"two {kind} are called {name!r}")
        return self
