"""The settings that shape a fix. docs/settings.md explains each."""

from fnmatch import fnmatchcase
from pathlib import Path
from typing import Annotated, Any, Final, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from flightgeo.estimation.effects.altitude import Altitude
from flightgeo.estimation.effects.carrier import Carrier
from flightgeo.estimation.effects.clock import ClockBias
from flightgeo.estimation.effects.ionosphere.effect import (
    LOWEST_CARRIER_HZ,
    USUAL_SIGMA_TECU,
    USUAL_TECU,
    Ionosphere,
)
from flightgeo.estimation.effects.motion import Motion
from flightgeo.estimation.effects.offsets import FrequencyOffset, TimeOffset
from flightgeo.estimation.effects.orbit import OrbitError
from flightgeo.estimation.effects.oscillator import OscillatorBias
from flightgeo.estimation.effects.troposphere import Troposphere
from flightgeo.estimation.filter.effect import Effect
from flightgeo.estimation.filter.model import Model
from flightgeo.geometry.body import BODIES
from flightgeo.limits import MAX_REFERENCES
from flightgeo.terrain.grid_file import TerrainError
from flightgeo.terrain.surfaces import ELLIPSOID, Surface, land, sea
from flightgeo_interfaces.errors import InputError
from flightgeo_interfaces.telemetry import Name

CorrelationTime = Annotated[float, Field(gt=0, le=1e15)]
_ALTITUDE_SIGMA_M: Final = 500.0
_SPEED_TAU_S: Final = 3600.0


class Section(BaseModel):
    """A table of the settings file. A key that it does not know is a mistake."""

    model_config = ConfigDict(strict=True, allow_inf_nan=False, extra="forbid", frozen=True)


class EstimatorSettings(Section):
    method: Literal["mixture", "paper"] = "mixture"


class EmitterKeys(Section):
    """None is a key that was not set, on which the meaning of others can depend."""

    altitude_m: Annotated[float, Field(ge=-20_000, le=100_000)] | None = None
    altitude_sigma_m: Annotated[float, Field(ge=0, le=50_000)] | None = None
    altitude_above: Literal["terrain", "sea", "ellipsoid"] | None = None
    speed_sigma_mps: Annotated[float, Field(ge=0, le=1_000)] | None = None
    speed_tau_s: CorrelationTime | None = None
    carrier_hz: Annotated[float, Field(ge=LOWEST_CARRIER_HZ, le=1e12)] | None = None
    carrier_jitter_hz: Annotated[float, Field(ge=0, le=1e6)] | None = None
    carrier_drift_hzps: Annotated[float, Field(ge=0, le=1e4)] | None = None


class EmitterOverride(EmitterKeys):
    match: Annotated[str, Field(min_length=1)]


class EmitterSettings(EmitterKeys):
    override: list[EmitterOverride] = Field(default_factory=list)

    def kinds(self) -> list[EmitterKeys]:
        """These settings under each override, and then as they stand."""
        changes = [each.model_dump(exclude={"match"}, exclude_none=True) for each in self.override]
        return [*[self.model_copy(update=each) for each in changes], self]

    def kind_of(self, emitter: str) -> int:
        """The index of the first of the `kinds` that matches."""
        for i, override in enumerate(self.override):
            if emitter == override.match or fnmatchcase(emitter, override.match):
                return i
        return len(self.override)

    def for_name(self, emitter: str) -> EmitterKeys:
        return self.kinds()[self.kind_of(emitter)]


class ClockSettings(Section):
    bias_sigma_ns: Annotated[float, Field(ge=0, le=1e6)] = 20.0
    bias_tau_s: CorrelationTime = 3600.0
    frequency_sigma_ppb: Annotated[float, Field(ge=0, le=1e5)] = 0.2


class NavigationSettings(Section):
    bias_sigma_m: Annotated[float, Field(ge=0, le=1e5)] = 0.0
    # For orbit files and messages that state no error of their own.
    pos_sigma_m: Annotated[float, Field(ge=0, le=1e7)] = 5.0
    vel_sigma_mps: Annotated[float, Field(ge=0, le=1e4)] = 0.05


class AtmosphereSettings(Section):
    """The two layers are on at the Earth, unless they are set."""

    ionosphere: bool | None = None
    troposphere: bool | None = None
    vertical_tecu: Annotated[float, Field(ge=0, le=500)] = USUAL_TECU
    vertical_sigma_tecu: Annotated[float, Field(gt=0, le=500)] = USUAL_SIGMA_TECU


class TerrainSettings(Section):
    grids: list[Annotated[str, Field(min_length=1)]] = Field(default_factory=list)

    def relative_to(self, folder: Path) -> Self:
        return self.model_copy(update={"grids": [str((folder / name).absolute()) for name in self.grids]})


class CalibrationSettings(Section):
    learn: bool = True
    tau_s: CorrelationTime = 86_400.0


class ReferenceSettings(Section):
    emitter: Name
    lat_deg: Annotated[float, Field(ge=-90, le=90)]
    lon_deg: Annotated[float, Field(ge=-180, le=360)]
    alt_m: Annotated[float, Field(ge=-20_000, le=100_000)]
    sigma_m: Annotated[float, Field(gt=0, le=10_000)] = 2.0


class ReceiverSettings(Section):
    sat: Name
    time_offset_ns: Annotated[float, Field(ge=-1e6, le=1e6)] = 0.0
    time_sigma_ns: Annotated[float, Field(ge=0, le=1e6)] = 0.0
    frequency_offset_ppb: Annotated[float, Field(ge=-1e3, le=1e3)] = 0.0
    frequency_sigma_ppb: Annotated[float, Field(ge=0, le=1e3)] = 0.0


class TrackerSettings(Section):
    body: Literal["earth", "mars"] = "earth"
    estimator: EstimatorSettings = EstimatorSettings()
    emitter: EmitterSettings = EmitterSettings()
    clock: ClockSettings = ClockSettings()
    navigation: NavigationSettings = NavigationSettings()
    atmosphere: AtmosphereSettings = AtmosphereSettings()
    terrain: TerrainSettings = TerrainSettings()
    calibration: CalibrationSettings = CalibrationSettings()
    reference: Annotated[list[ReferenceSettings], Field(max_length=MAX_REFERENCES)] = Field(
        default_factory=list
    )
    receiver: list[ReceiverSettings] = Field(default_factory=list)

    @model_validator(mode="after")
    def _name_each_once(self) -> Self:
        for table, names in (
            ("reference", [each.emitter for each in self.reference]),
            ("receiver", [each.sat for each in self.receiver]),
        ):
            for name in names:
                if names.count(name) > 1:
                    raise ValueError(f"two [[{table}]] tables are for {name!r}")
        return self

    @model_validator(mode="after")
    def _suit_the_body(self) -> Self:
        if self.body == "earth":
            return self
        if self.atmosphere.ionosphere or self.atmosphere.troposphere:
            raise ValueError(f"only the Earth's atmosphere is modelled, and the body is {self.body}")
        for keys in (self.emitter, *self.emitter.override):
            if keys.altitude_above == "sea":
                raise ValueError(f'altitude_above is "sea", but {self.body} has none')
            if keys.altitude_above == "terrain" and not self.terrain.grids:
                raise ValueError(
                    f'altitude_above is "terrain", so terrain.grids must name a grid of {self.body}'
                )
        return self

    def models(self) -> list[Model]:
        """One for each kind of emitter. It reads every grid, so that a bad one is refused at the start."""
        if self.terrain.grids:
            self._surface(EmitterKeys(altitude_above="terrain"))
        return [self._model(keys) for keys in self.emitter.kinds()]

    def model_for(self, emitter: str) -> Model:
        """What the estimator assumes about one emitter."""
        return self._model(self.emitter.for_name(emitter))

    def _model(self, own: EmitterKeys) -> Model:
        body = BODIES[self.body]
        altitude_m = own.altitude_m or 0.0
        if self.estimator.method == "paper":
            # Only this method needs numpy, which would add a third to the service's memory.
            from flightgeo.estimation.paper.method import exact_model

            return exact_model(body, altitude_m)
        sigma_m = _ALTITUDE_SIGMA_M if own.altitude_sigma_m is None else own.altitude_sigma_m
        effects: list[Effect] = [Altitude(altitude_m, sigma_m, self._surface(own))]
        if own.speed_sigma_mps:
            effects.append(Motion(own.speed_sigma_mps, own.speed_tau_s or _SPEED_TAU_S))
        if own.carrier_jitter_hz is not None:
            effects.append(Carrier(own.carrier_jitter_hz, own.carrier_drift_hzps or 0.0))
        clock, air = self.clock, self.atmosphere
        if clock.bias_sigma_ns:
            effects.append(ClockBias(clock.bias_sigma_ns, clock.bias_tau_s))
        if clock.frequency_sigma_ppb:
            effects.append(OscillatorBias(clock.frequency_sigma_ppb, clock.bias_tau_s))
        if self.navigation.bias_sigma_m:
            effects.append(OrbitError(self.navigation.bias_sigma_m))
        if self.body == "earth" and air.troposphere is not False:
            effects.append(Troposphere())
        if self.body == "earth" and air.ionosphere is not False:
            effects.append(Ionosphere(air.vertical_tecu, air.vertical_sigma_tecu, own.carrier_hz or 0.0))
        return Model(body, altitude_m, [*effects, TimeOffset(), FrequencyOffset()])

    def _surface(self, keys: EmitterKeys) -> Surface:
        above = keys.altitude_above
        if above is None:
            has_height = keys.altitude_m is not None or keys.altitude_sigma_m is not None
            has_terrain = self.body == "earth" or bool(self.terrain.grids)
            above = "terrain" if has_terrain and not has_height else "ellipsoid"
        if above == "ellipsoid" or self.estimator.method == "paper":
            return ELLIPSOID
        try:
            return sea() if above == "sea" else land(BODIES[self.body], self.terrain.grids)
        except TerrainError as error:
            raise InputError(str(error)) from None


def with_former_defaults(table: dict[str, Any]) -> dict[str, Any]:
    """Settings as a recording of format 1 holds them, with the effects off that it did not know."""
    clock = {"frequency_sigma_ppb": 0.0, **table.get("clock", {})}
    off = {"atmosphere": {"ionosphere": False, "troposphere": False}, "calibration": {"learn": False}}
    return {**off, **table, "clock": clock}
