"""Compiled, these loops check no index. So the source runs here on vectors that do."""

import inspect
import random
from pathlib import Path

import numpy as np
import pytest

from flightgeo.estimation import filter as package
from flightgeo.estimation.filter import matrices
from flightgeo.estimation.filter.matrices import vector


class Guarded(list):
    """Stands in for `vec[float]`. It takes no negative index, which compiled code would not wrap round."""

    def __getitem__(self, index):
        if isinstance(index, slice):
            return Guarded(super().__getitem__(index))
        assert 0 <= index < len(self)
        return super().__getitem__(index)

    def __setitem__(self, index, value):
        assert 0 <= index < len(self)
        super().__setitem__(index, value)


SOURCE = {"vec": {float: Guarded}, "i64": int}
lines = (Path(package.__file__).parent / "matrices.py").read_text().splitlines()
exec("\n".join(line for line in lines if not line.startswith(("from librt", "from mypy"))), SOURCE)
FUNCTIONS = {name: each for name, each in SOURCE.items() if inspect.isfunction(each)}


def drawn(kind, rng):
    if kind is int:
        return rng.choice([-1, 0, 0, 1, 1, 2, 2, 3, 3, 4])
    if kind is float:
        return 0.5
    if kind is bool:
        return True
    if kind == list[Guarded]:
        return [drawn(Guarded, rng) for _ in range(rng.randrange(4))]
    return Guarded(rng.choice([0.0, 1.0, 2.0, 3.0]) for _ in range(rng.choice([0, 1, 2, 3, 3, 4, 6, 6, 9])))


@pytest.mark.parametrize("name", FUNCTIONS)
def test_no_sizes_make_a_loop_leave_its_vectors(name):
    rng, function, ran = random.Random(1), FUNCTIONS[name], 0
    kinds = [each.annotation for each in inspect.signature(function).parameters.values()]
    for _ in range(5_000):
        try:
            function(*[drawn(kind, rng) for kind in kinds])
        except (ValueError, ZeroDivisionError):
            continue
        ran += 1
    assert ran >= 20


def test_sizes_that_do_not_agree_are_an_error():
    with pytest.raises(ValueError, match="do not agree"):
        matrices.add_square(vector([0.0] * 5), vector([1.0, 2.0, 3.0]), 1.0)


@pytest.mark.parametrize("depth", range(8))
def test_a_product_equals_numpys(depth):
    rng = np.random.default_rng(depth)
    left, right, start = rng.normal(size=(depth, 4)), rng.normal(size=(depth, 5)), rng.normal(size=(4, 5))
    left[:3, 1] = left[:2, 2] = 0.0
    matrix = flat(start)
    matrices.add_product(matrix, 4, flat(left), flat(right), depth, -2.0)
    assert list(matrix) == pytest.approx((start - 2.0 * left.T @ right).ravel())


def test_the_two_substitutions_solve_for_every_column():
    rng = np.random.default_rng(3)
    root, right = rng.normal(size=(5, 5)), rng.normal(size=(5, 3))
    symmetric, rows = root @ root.T, flat(right)
    lower = matrices.cholesky(flat(symmetric[np.tril_indices(5)]))
    matrices.solve_forward(lower, rows, 5)
    assert list(rows) == pytest.approx(np.linalg.solve(np.linalg.cholesky(symmetric), right).ravel())
    matrices.solve_backward(lower, rows, 5)
    assert list(rows) == pytest.approx(np.linalg.solve(symmetric, right).ravel())


def flat(matrix):
    return vector(matrix.ravel().tolist())
