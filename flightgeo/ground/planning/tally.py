"""Adds up the scores of a study's runs."""

import math
import warnings
from array import array
from collections import Counter

import numpy as np

from flightgeo.estimation.bank.belief import RESOLVED
from flightgeo.ground.drawing.outlines import Array
from flightgeo.ground.planning import intervals
from flightgeo.ground.planning.intervals import Interval
from flightgeo.ground.planning.study_scores import RunScores, Score

_WRONG = Score._fields.index("wrong")


class Tally:
    """One method's scores. Runs are added in order, so the sums do not depend on who computed them."""

    def __init__(self) -> None:
        self.false_tracks = 0
        self.events: Counter[str] = Counter()
        self._finals = array("d")  # flat, since there may be millions
        # For each run: its beacons, its resolved fixes at every pulse, and the wrong ones among those.
        self._by_run = array("q")
        # For each pulse and score: how many values there were, their sum, and the sum of their squares.
        self._moments: Array = np.zeros((0, len(Score._fields), 3))

    def add(self, run: RunScores, events: Counter[str]) -> None:
        self.false_tracks += run.false_tracks
        self.events += events
        wrong = np.concatenate([[], *(scores[:, _WRONG] for scores in run.beacons)])
        self._by_run.extend([len(run.beacons), int((~np.isnan(wrong)).sum()), int(np.nansum(wrong))])
        for scores in run.beacons:
            self._finals.extend(scores[-1].tolist())
            if (more := len(scores) - len(self._moments)) > 0:
                self._moments = np.pad(self._moments, ((0, more), (0, 0), (0, 0)))
            values = np.where(np.isnan(scores), 0.0, scores)
            self._moments[: len(scores)] += np.stack([~np.isnan(scores), values, values**2], axis=-1)

    @property
    def beacons(self) -> int:
        return len(self._finals) // len(Score._fields)

    @property
    def finals(self) -> Array:
        """A row of `Score` for each beacon, after its last pulse."""
        return np.array(self._finals).reshape(-1, len(Score._fields))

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
        final = dict(zip(Score._fields, self.finals.T, strict=True))
        resolved_bounds_m = final["bound_m"][final["resolved"] == 1.0]
        sure = np.flatnonzero(self.means("true_probability") >= RESOLVED)
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # means of nothing
            figures = {
                "beacons": self.beacons,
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

    def intervals(self) -> dict[str, Interval]:
        """The 95 % confidence intervals of the summary's shares and errors."""
        final = dict(zip(Score._fields, self.finals.T, strict=True))
        beacons, resolved, wrong = np.array(self._by_run).reshape(-1, 3).T
        runs = np.repeat(np.arange(len(beacons)), beacons)
        found = {
            figure: interval(final[score], runs)
            for figure, interval, score in (
                ("share_with_fix", intervals.mean_share_interval, "has_fix"),
                ("share_held", intervals.mean_share_interval, "held"),
                ("share_resolved", intervals.mean_share_interval, "resolved"),
                ("share_wrong", intervals.mean_share_interval, "wrong"),
                ("share_inside_95", intervals.mean_share_interval, "inside"),
                ("median_error_m", intervals.median_interval, "error_m"),
                ("rms_error_m", intervals.rms_interval, "error_m"),
                ("rms_error_over_bound", intervals.rms_interval, "error_over_bound"),
                ("rms_velocity_error_mps", intervals.rms_interval, "velocity_error_mps"),
            )
        }
        found["share_wrong_at_any_pulse"] = intervals.share_interval(1.0 * wrong, 1.0 * resolved)
        summary = self.summary()
        return {name: intervals.NO_INTERVAL if math.isnan(summary[name]) else found[name] for name in found}


def _rms(values: Array) -> float:
    return math.sqrt(np.nanmean(values**2))
