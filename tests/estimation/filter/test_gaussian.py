"""The Kalman algebra against the same steps in numpy."""

import numpy as np
import pytest
from librt.vecs import vec
from mypy_extensions import i64

from flightgeo.estimation.filter.gaussian import Gaussian
from flightgeo.estimation.filter.matrices import vector


def gaussian_of(mean, covariance):
    return Gaussian(
        vector(list(map(float, mean))),
        vector(np.asarray(covariance, float)[np.tril_indices(len(mean))].tolist()),
    )


def dense(gaussian):
    size = len(gaussian.mean)
    return np.array([[gaussian.covariance(i, j) for j in range(size)] for i in range(size)])


def observed(prior, rows, measured):
    """A filter whose second state has that prior, with its chi-square and log determinant."""
    gaussian = gaussian_of([0.0, prior[0], 0.0], np.diag([9.0, prior[1], 4.0]))
    innovations, variances = np.transpose(
        [gaussian.observe(vector(row), value, 0.5) for row, value in zip(rows, measured, strict=True)]
    )
    return gaussian, np.array([np.sum(innovations**2 / variances), np.sum(np.log(variances))])


@pytest.mark.parametrize("new", [(-3.0, 0.04), (5.0, 400.0), (2.0, 0.0)])
def test_a_replaced_prior_gives_what_the_data_would_have_given_under_it(new):
    rng = np.random.default_rng(1)
    rows, measured = rng.normal(size=(4, 3)).tolist(), rng.normal(size=4).tolist()
    (swapped, sums), (expected, expected_sums) = (
        observed(each, rows, measured) for each in ((1.0, 25.0), new)
    )
    assert sums + swapped.replace_prior(1, (1.0, 25.0), new) == pytest.approx(expected_sums)
    assert list(swapped.mean) == pytest.approx(list(expected.mean))
    assert list(swapped.triangle) == pytest.approx(list(expected.triangle), abs=1e-12)


def test_a_transform_of_some_states_equals_the_full_transition():
    rng = np.random.default_rng(2)
    root, mean, block = rng.normal(size=(5, 5)), rng.normal(size=5), rng.normal(size=(2, 3))
    targets, sources, noise = [4, 1], [1, 2, 4], np.array([[2.0, 0.5], [0.5, 1.0]])
    gaussian = gaussian_of(mean, root @ root.T)
    gaussian.transform(
        vec[i64](targets), vec[i64](sources), vector(block.T.ravel().tolist()), vector([2.0, 0.5, 1.0])
    )
    transition, added = np.eye(5), np.zeros((5, 5))
    transition[targets] = 0.0
    transition[np.ix_(targets, sources)], added[np.ix_(targets, targets)] = block, noise
    assert list(gaussian.mean) == pytest.approx(transition @ mean)
    assert dense(gaussian) == pytest.approx(transition @ root @ root.T @ transition.T + added)
