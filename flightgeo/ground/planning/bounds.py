"""The bound on a beacon's error in a scenario's world, whatever the estimator assumes."""

from collections.abc import Iterable

from flightgeo.common.labels import vec3
from flightgeo.estimation.filter.model import Model
from flightgeo.estimation.filter.pulse import METRES_PER_NS, Reception
from flightgeo.geometry.body import LIGHT_SPEED_MPS
from flightgeo.geometry.vectors import isotropic
from flightgeo.tracking.settings import TrackerSettings
from flightgeo_sim.scenario import Scenario
from flightgeo_sim.service_settings import service_settings


def world_models(scenario: Scenario, beacons: Iterable[str]) -> dict[str, Model]:
    """What is truly unknown about each beacon, and about the satellites that hear it."""
    settings = TrackerSettings.model_validate(service_settings(scenario))
    models = settings.models()
    return {beacon: models[settings.emitter.kind_of(beacon)] for beacon in beacons}


def ideal_reception(
    scenario: Scenario, sat: str, position_m: list[float], velocity_mps: list[float], freq_hz: float | None
) -> Reception:
    """A detection with the scenario's error levels and no values, which a bound does not need."""
    receiver, navigation = scenario.file.receiver, scenario.file.navigation
    rate_sigma_mps = 0.0 if freq_hz is None else LIGHT_SPEED_MPS * receiver.freq_sigma_hz / freq_hz
    return Reception(
        sat,
        vec3(position_m),
        vec3(velocity_mps),
        isotropic(navigation.pos_sigma_m**2),
        navigation.vel_sigma_mps**2,
        0.0,
        (receiver.toa_sigma_ns * METRES_PER_NS) ** 2,
        0.0,
        rate_sigma_mps**2,
    )
