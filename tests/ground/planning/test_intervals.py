import math

import numpy as np
import pytest

from flightgeo.ground.planning.intervals import (
    mean_share_interval,
    median_interval,
    rms_interval,
    share_interval,
)


# Newcombe, "Two-sided confidence intervals for the single proportion" (1998), for the score method.
@pytest.mark.parametrize(
    ("hits", "trials", "expected"),
    [
        (81, 263, (0.2553, 0.3662)),
        (15, 148, (0.0624, 0.1605)),
        (0, 20, (0.0, 0.1611)),
        (1, 29, (0.0061, 0.1718)),
    ],
)
def test_independent_beacons_get_wilsons_interval(hits, trials, expected):
    values = (np.arange(trials) < hits).astype(float)
    assert mean_share_interval(values, np.arange(trials)) == pytest.approx(expected, abs=1e-4)


def test_beacons_that_fail_together_count_as_one():
    alone = (np.arange(148) < 15).astype(float)
    assert share_interval(8 * alone, np.full(148, 8.0)) == pytest.approx((0.0624, 0.1605), abs=1e-4)
    assert share_interval(np.zeros(20), np.full(20, 8.0)) == pytest.approx((0.0, 0.1611), abs=1e-4)


@pytest.mark.parametrize("shared", [0.0, 0.9])
def test_each_interval_holds_the_truth_in_95_studies_of_100(shared):
    """The errors are circular with a sigma of 1, and a run's five beacons share some of their variance."""
    rng, runs = np.random.default_rng(1), np.repeat(np.arange(150), 5)
    held = []
    for _ in range(400):
        common, own = rng.standard_normal((2, 150))[:, runs], rng.standard_normal((2, 750))
        errors = np.hypot(*(math.sqrt(shared) * common + math.sqrt(1 - shared) * own))
        errors[rng.random(750) < 0.1] = math.nan  # not resolved
        outside = np.where(np.isnan(errors), math.nan, errors > 2.0)
        cases = (
            (rms_interval(errors, runs), math.sqrt(2)),
            (median_interval(errors, runs), math.sqrt(2 * math.log(2))),
            (mean_share_interval(outside, runs), math.exp(-2)),
        )
        held.append([low <= true <= high for (low, high), true in cases])
    assert np.mean(held, axis=0) == pytest.approx([0.95] * 3, abs=0.033)


def test_a_few_runs_give_no_interval_for_an_error():
    errors, runs = np.arange(100.0), np.repeat(np.arange(5), 20)
    assert np.isnan([*rms_interval(errors, runs), *median_interval(errors, runs)]).all()
