"""A scenario file as a whole, and its smaller tables."""

from collections import Counter
from datetime import date, datetime
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from flightgeo_sim.tables.beacon import BeaconTable
from flightgeo_sim.tables.faults import FaultTables
from flightgeo_sim.tables.values import (
    Angle,
    CorrelationTime,
    Name,
    Period,
    Rate,
    Seconds,
    Share,
    Table,
)

_LOWEST_THROUGH_IONOSPHERE_HZ = 30e6


class SatelliteTable(Table):
    """Classical elements at the scenario's start, or only the name of a satellite in `orbit_files`."""

    name: Name
    semi_major_axis_m: Annotated[float, Field(gt=0, le=1e9)] | None = None
    altitude_m: Annotated[float, Field(gt=0, le=1e9)] | None = None
    eccentricity: Annotated[float, Field(ge=0, lt=1)] = 0.0
    inclination_deg: Annotated[float, Field(ge=0, le=180)] = 0.0
    node_deg: Angle = 0.0
    right_ascension_deg: Angle | None = None
    periapsis_deg: Angle = 0.0
    mean_anomaly_deg: Angle = 0.0

    @property
    def has_elements(self) -> bool:
        return self.semi_major_axis_m is not None or self.altitude_m is not None

    @model_validator(mode="after")
    def _says_each_thing_once(self) -> Self:
        for pair in (("semi_major_axis_m", "altitude_m"), ("node_deg", "right_ascension_deg")):
            if self.model_fields_set.issuperset(pair):
                raise ValueError(f"give {pair[0]} or {pair[1]}, and not both")
        if not self.has_elements and self.model_fields_set - {"name"}:
            raise ValueError("orbital elements need semi_major_axis_m or altitude_m")
        return self


class ReceiverTable(Table):
    toa_sigma_ns: Annotated[float, Field(gt=0, le=1e8)] = 100.0
    freq_sigma_hz: Annotated[float, Field(ge=0, le=1e6)] = 0.0
    freq_share: Share = 1.0
    min_elevation_deg: Annotated[float, Field(ge=0, lt=90)] = 5.0
    false_detections_per_s: Rate = 0.0
    false_pulses_per_s: Rate = 0.0

    @property
    def frequency_share(self) -> float:
        """Of the detections, those that carry a frequency."""
        return self.freq_share if self.freq_sigma_hz > 0.0 else 0.0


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
    passes_s: list[Annotated[list[Seconds], Field(min_length=2, max_length=2)]] = Field(default_factory=list)
    j2: bool = False
    orbit_files: list[Annotated[str, Field(min_length=1)]] = Field(default_factory=list)
    terrain_grids: list[Annotated[str, Field(min_length=1)]] = Field(default_factory=list)
    satellite: list[SatelliteTable] = Field(default_factory=list)
    beacon: list[BeaconTable] = Field(default_factory=list)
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
        surfaces = {beacon.altitude_above for beacon in self.beacon} if self.body != "earth" else set()
        if "sea" in surfaces:
            raise ValueError(f'altitude_above is "sea", but {self.body} has none')
        if "terrain" in surfaces and not self.terrain_grids:
            raise ValueError(f'altitude_above is "terrain", so terrain_grids must name a grid of {self.body}')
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
