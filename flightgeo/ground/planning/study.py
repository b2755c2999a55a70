"""Monte Carlo runs of a scenario through the real tracker."""

import math
from collections import Counter
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, Final, NamedTuple

from flightgeo.ground.planning.bounds import world_models
from flightgeo.ground.planning.study_scores import RunScores, heard_beacons, score_run
from flightgeo.ground.planning.tally import Tally
from flightgeo.ground.workers.jobs import Workers
from flightgeo.tracking.events import Output
from flightgeo.tracking.settings import TrackerSettings
from flightgeo.tracking.tracker import Tracker
from flightgeo_interfaces.codec import MessageError, decode, encode
from flightgeo_interfaces.errors import InputError
from flightgeo_interfaces.telemetry import Nav, Toa
from flightgeo_sim.scenario import Scenario
from flightgeo_sim.service_settings import service_settings
from flightgeo_sim.stream import simulate

MAX_RUNS: Final = 1_000_000
DEFAULT_BEACONS: Final = 1_000  # as many as the paper's runs


class Plan(NamedTuple):
    """All that a worker needs. Every method sees the same runs."""

    open_scenario: Callable[[], Scenario]
    methods: tuple[str, ...]
    runs: int
    seed: int
    footprint: bool = False
    settings: dict[str, Any] | None = None  # keys that replace those that match the scenario
    terrain_grids: tuple[Path, ...] = ()  # those that `settings` name, so that a cluster is sent them


class Trials:
    """Runs one seed of a plan at a time."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._scenario = scenario = plan.open_scenario()
        self._models = world_models(
            scenario, (name for kind in scenario.file.beacon for name in kind.names())
        )
        table = service_settings(scenario)
        for section, keys in (plan.settings or {}).items():
            table[section] = table.get(section, {}) | keys if isinstance(keys, dict) else keys
        if plan.terrain_grids:
            table["terrain"] |= {"grids": [str(path) for path in plan.terrain_grids]}
        if table["body"] != scenario.body.name:
            raise InputError(
                f"the settings are for {table['body']}, but {scenario.name} is on {scenario.body.name}"
            )
        self._settings = [
            TrackerSettings.model_validate(table | {"estimator": {"method": method}})
            for method in plan.methods
        ]

    def __call__(self, number: int) -> list[tuple[RunScores, Counter[str]]]:
        run = simulate(self._scenario, self._plan.seed * MAX_RUNS + number, self._plan.footprint)
        heard = heard_beacons(self._scenario, run.truths, self._models)
        messages = (
            list(filter(_is_valid, run.messages)) if self._scenario.file.fault.misreport else run.messages
        )
        results = []
        for settings in self._settings:
            outputs = list(_track(settings, messages))
            events = Counter(message["code"] for topic, message in outputs if topic == "event")
            results.append((score_run(self._scenario, heard, outputs), events))
        return results


def default_runs(scenario: Scenario) -> int:
    return math.ceil(
        DEFAULT_BEACONS / max(1, sum(kind.count for kind in scenario.file.beacon if not kind.reference))
    )


def run_study(plan: Plan, workers: Workers, on_run: Callable[[], None] = lambda: None) -> dict[str, Tally]:
    scenario = plan.open_scenario()
    if all(beacon.reference for beacon in scenario.file.beacon):
        raise InputError(f"{scenario.name} has no [[beacon]] to locate")
    tallies = {method: Tally() for method in plan.methods}
    for results in workers.map(Trials, plan, range(plan.runs)):
        for tally, result in zip(tallies.values(), results, strict=True):
            tally.add(*result)
        on_run()
    if not tallies[plan.methods[0]].beacons:
        raise InputError(
            f"{scenario.name}: no pulse reached enough satellites. --footprint draws beacons that are in view"
        )
    return tallies


def _is_valid(message: Nav | Toa) -> bool:
    """A falsified message may be one that the service would reject."""
    try:
        decode(encode(message))
    except MessageError:
        return False
    return True


def _track(settings: TrackerSettings, messages: list[Nav | Toa]) -> Iterator[Output]:
    tracker = Tracker(settings)
    for message in messages:
        yield from tracker.handle(message)
    yield from tracker.finish()
