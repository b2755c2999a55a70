"""95 % confidence intervals for a study's figures.

The beacons of one run share its clocks and its sky, so runs are what is independent, and beacons are not.
"""

import math
from statistics import NormalDist
from typing import Final

import numpy as np
from numpy.typing import NDArray

from flightgeo.ground.drawing.outlines import Array

Interval = tuple[float, float]
Runs = NDArray[np.int64]  # the run that each value came from

NO_INTERVAL: Final = (math.nan, math.nan)

_Z: Final = NormalDist().inv_cdf(0.975)
# With fewer, the runs say too little about their own spread.
_LEAST_RUNS: Final = 20


def share_interval(hits: Array, trials: Array) -> Interval:
    """Wilson's interval, from each run's counts, for as many independent trials as their spread implies.

    Where the runs show no spread, as when none had a hit, each counts as one trial.
    """
    runs = int(np.count_nonzero(trials))
    if not runs:
        return NO_INTERVAL
    share, variance = _ratio(hits, trials)
    count = float(runs)
    if variance > 0.0 and runs >= _LEAST_RUNS:
        count = min(max(count, share * (1 - share) / variance), float(trials.sum()))
    middle = share + _Z**2 / (2 * count)
    half = _Z * math.sqrt(share * (1 - share) / count + _Z**2 / (4 * count**2))
    low, high = ((middle + side * half) / (1 + _Z**2 / count) for side in (-1, 1))
    return low if share > 0.0 else 0.0, high if share < 1.0 else 1.0


def mean_share_interval(values: Array, runs: Runs) -> Interval:
    """For the mean of values that are 0 or 1. Here and below, NaN is no value."""
    return share_interval(*_by_run(values, runs))


def median_interval(values: Array, runs: Runs) -> Interval:
    """Woodruff's: the quantiles at the ends of the interval for the share below the median."""
    known = ~np.isnan(values)
    values, runs = values[known], runs[known]
    if len(np.unique(runs)) < _LEAST_RUNS:
        return NO_INTERVAL
    low, high = np.quantile(values, mean_share_interval((values <= np.median(values)).astype(float), runs))
    return float(low), float(high)


def rms_interval(values: Array, runs: Runs) -> Interval:
    """From the standard error of the mean square's logarithm, which keeps the interval above zero."""
    sums, counts = _by_run(values**2, runs)
    if np.count_nonzero(counts) < _LEAST_RUNS or not 0.0 < sums.sum() < math.inf:
        return NO_INTERVAL
    mean_square, variance = _ratio(sums, counts)
    factor = math.exp(_Z * math.sqrt(variance) / (2 * mean_square))
    return math.sqrt(mean_square) / factor, math.sqrt(mean_square) * factor


def _by_run(values: Array, runs: Runs) -> tuple[Array, Array]:
    known = ~np.isnan(values)
    return np.bincount(runs[known], values[known]).astype(float), np.bincount(runs[known]).astype(float)


def _ratio(sums: Array, counts: Array) -> tuple[float, float]:
    """The mean over all runs, and its variance."""
    mean, runs = float(sums.sum() / counts.sum()), int(np.count_nonzero(counts))
    spread = float(((sums - mean * counts) ** 2).sum() / counts.sum() ** 2)
    return mean, spread * runs / max(1, runs - 1)
