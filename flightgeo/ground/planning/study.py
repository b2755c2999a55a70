"""Monte Carlo runs of a scenario through the real tracker."""

import math
import warnings
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, Final, NamedTuple

import numpy as np

from flightgeo.estimation.bank.belief import RESOLVED
from flightgeo.ground.drawing.outlines import Array
from flightgeo.ground.planning.bounds import world_models
from flightgeo.ground.planning.study_scores import RunScores, Score, heard_beacons, score_run
from flightgeo.ground.workers import map_on_cores
from flightgeo.tracking.events import Output
from flightgeo.tracking.settings import TrackerSettings
from flightgeo.tracking.tracker import Tracker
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


@dataclass
class Tally:
    """One method's scores. Runs are added in order, so the sums do not depend on who computed them."""

    finals: list[list[float]] = field(default_factory=list)
    false_tracks: int = 0
    events: Counter[str] = field(default_factory=Counter)
    # For each pulse and score: how many values there were, their sum, and the sum of their squares.
    _moments: Array = field(default_factory=lambda: np.zeros((0, len(Score._fields), 3)))

    def add(self, run: RunScores, events: Counter[str]) -> None:
        self.false_tracks += run.false_tracks
        self.events += events
        for scores in run.beacons:
            self.finals.append(scores[-1].tolist())
            if (more := len(scores) - len(self._moments)) > 0:
                self._moments = np.pad(self._moments, ((0, more), (0, 0), (0, 0)))
            values = np.where(np.isnan(scores), 0.0, scores)
            self._moments[: len(scores)] += np.stack([~np.isnan(scores), values, values**2], axis=-1)

    def counts(self, score: str) -> Array:
        """By pulse, as are `means` and `rms`."""
        return self._moments[:, Score._fields.index(score), 0]

    def means(self, score: str, power: int = 1) -> Array:
        with np.errstate(invalid="ignore"):
            return np.asarray(self._moments[:, Score._fields.index(score), power] / self.counts(score))

    def rms(self, score: str) -> Array:
        return np.sqrt(self.means(score, power=2))

    def summary(self) -> dict[str, float]:
        """The figures after each beacon's last pulse. NaN marks one that does not apply."""
        final = dict(zip(Score._fields, np.array(self.finals).T, strict=True))
        resolved_bounds_m = final["bound_m"][final["resolved"] == 1.0]
        sure = np.flatnonzero(self.means("true_probability") >= RESOLVED)
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # means of nothing
            figures = {
                "beacons": len(self.finals),
                "share_with_fix": final["has_fix"].mean(),
                "share_held": final["held"].mean(),
                "share_resolved": final["resolved"].mean(),
                "share_wrong": np.nanmean(final["wrong"]),
                "share_inside_95": np.nanmean(final["inside"]),
                "median_error_m": np.nanmedian(final["error_m"]),
                "rms_error_m": _rms(final["error_m"]),
                "rms_bound_m": _rms(resolved_bounds_m),
                "rms_error_over_bound": _rms(final["error_over_bound"]),
                "rms_velocity_error_mps": _rms(final["velocity_error_mps"]),
                "share_wrong_at_any_pulse": np.nansum(self.means("wrong") * self.counts("wrong"))
                / self.counts("wrong").sum(),
                "pulses_to_resolve": sure[0] + 1 if len(sure) else math.nan,
                "false_tracks": self.false_tracks,
            }
        if figures["share_wrong"] > 0.5:  # the rest are right by luck
            figures["rms_error_over_bound"] = math.nan
        return {name: np.asarray(value).item() for name, value in figures.items()}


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
        results = []
        for settings in self._settings:
            outputs = list(_track(settings, run.messages))
            events = Counter(message["code"] for topic, message in outputs if topic == "event")
            results.append((score_run(self._scenario, heard, outputs), events))
        return results


def default_runs(scenario: Scenario) -> int:
    return math.ceil(DEFAULT_BEACONS / max(1, sum(kind.count for kind in scenario.file.beacon)))


def run_study(plan: Plan, workers: int, on_run: Callable[[], None] = lambda: None) -> dict[str, Tally]:
    scenario = plan.open_scenario()
    if not scenario.file.beacon:
        raise InputError(f"{scenario.name} has no [[beacon]] to locate")
    tallies = {method: Tally() for method in plan.methods}
    for results in map_on_cores(Trials, plan, range(plan.runs), workers):
        for tally, result in zip(tallies.values(), results, strict=True):
            tally.add(*result)
        on_run()
    if not tallies[plan.methods[0]].finals:
        raise InputError(
            f"{scenario.name}: no pulse reached two satellites. --footprint draws beacons from where they can"
        )
    return tallies


def _track(settings: TrackerSettings, messages: list[Nav | Toa]) -> Iterator[Output]:
    tracker = Tracker(settings)
    for message in messages:
        yield from tracker.handle(message)
    yield from tracker.finish()


def _rms(values: Array) -> float:
    return math.sqrt(np.nanmean(values**2))
