"""The settings that shape a fix. docs/settings.md explains each."""

from fnmatch import fnmatchcase
from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field

from flightgeo.estimation.effects.altitude import Altitude
from flightgeo.estimation.effects.clock import ClockBias
from flightgeo.estimation.effects.motion import Motion
from flightgeo.estimation.effects.orbit import OrbitError
from flightgeo.estimation.filter.effect import Effect
from flightgeo.estimation.filter.model import Model
from flightgeo.estimation.paper.method import exact_model
from flightgeo.geometry.body import BODIES

Height = Annotated[float, Field(ge=-20_000, le=100_000)]
HeightSigma = Annotated[float, Field(ge=0, le=50_000)]
SpeedSigma = Annotated[float, Field(ge=0, le=1_000)]
CorrelationTime = Annotated[float, Field(gt=0, le=1e15)]


class Section(BaseModel):
    """A table of the settings file. A key that it does not know is a mistake."""

    model_config = ConfigDict(strict=True, allow_inf_nan=False, extra="forbid", frozen=True)


class EstimatorSettings(Section):
    method: Literal["mixture", "paper"] = "mixture"


class EmitterOverride(Section):
    match: Annotated[str, Field(min_length=1)]
    altitude_m: Height | None = None
    altitude_sigma_m: HeightSigma | None = None
    speed_sigma_mps: SpeedSigma | None = None
    speed_tau_s: CorrelationTime | None = None


class EmitterSettings(Section):
    altitude_m: Height = 0.0
    altitude_sigma_m: HeightSigma = 500.0
    speed_sigma_mps: SpeedSigma = 0.0
    speed_tau_s: CorrelationTime = 3600.0
    override: list[EmitterOverride] = []

    def for_name(self, emitter: str) -> "EmitterSettings":
        """These settings under the first override that matches."""
        for override in self.override:
            if emitter == override.match or fnmatchcase(emitter, override.match):
                return self.model_copy(update=override.model_dump(exclude={"match"}, exclude_none=True))
        return self


class ClockSettings(Section):
    bias_sigma_ns: Annotated[float, Field(ge=0, le=1e6)] = 20.0
    bias_tau_s: CorrelationTime = 3600.0


class NavigationSettings(Section):
    bias_sigma_m: Annotated[float, Field(ge=0, le=1e5)] = 0.0
    # For orbit files and messages that state no error of their own.
    pos_sigma_m: Annotated[float, Field(ge=0, le=1e7)] = 5.0
    vel_sigma_mps: Annotated[float, Field(ge=0, le=1e4)] = 0.05


class TrackerSettings(Section):
    body: Literal["earth", "mars"] = "earth"
    estimator: EstimatorSettings = EstimatorSettings()
    emitter: EmitterSettings = EmitterSettings()
    clock: ClockSettings = ClockSettings()
    navigation: NavigationSettings = NavigationSettings()

    def model_for(self, emitter: str) -> Model:
        """What the estimator assumes about one emitter."""
        own = self.emitter.for_name(emitter)
        body, clock = BODIES[self.body], self.clock
        if self.estimator.method == "paper":
            return exact_model(body, own.altitude_m)
        effects: list[Effect] = [Altitude(own.altitude_m, own.altitude_sigma_m)]
        if own.speed_sigma_mps:
            effects.append(Motion(own.speed_sigma_mps, own.speed_tau_s))
        if clock.bias_sigma_ns:
            effects.append(ClockBias(clock.bias_sigma_ns, clock.bias_tau_s))
        if self.navigation.bias_sigma_m:
            effects.append(OrbitError(self.navigation.bias_sigma_m))
        return Model(body, own.altitude_m, effects)
