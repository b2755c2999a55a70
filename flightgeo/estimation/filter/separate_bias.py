"""Friedland's separate bias estimate: what a filter's innovations say of constants that it leaves out.

The filter runs as if those biases were zero. Because it is linear, each has pulled its mean by a known
amount for each unit of size, and has left a known signature in its innovations. So any prior on them can
be weighed afterwards, with no second filter.
"""

from librt.vecs import vec
from mypy_extensions import i64, mypyc_attr

from flightgeo.estimation.filter.matrices import (
    Vector,
    add_outer,
    add_product,
    add_scaled,
    add_square,
    add_stretch,
    copy_stretch,
    padded,
    scale_stretch,
    triangle_index,
    zeros,
)


@mypyc_attr(acyclic=True)
class SeparateBias:
    """`pulls` has a row for each state and a column for each bias. `information` is a triangle.

    The log likelihood of biases b, against none, is score . b - b . information . b / 2.
    """

    def __init__(self, pulls: Vector, score: Vector, information: Vector) -> None:
        self.pulls = pulls
        self.score = score
        self.information = information

    def copy(self) -> "SeparateBias":
        return SeparateBias(self.pulls[:], self.score[:], self.information[:])

    def pull(self, state: i64, bias: i64) -> float:
        return self.pulls[state * len(self.score) + bias]

    def information_at(self, i: i64, j: i64) -> float:
        return self.information[triangle_index(i, j)]

    def add_biases(self, count: i64, states: i64) -> None:
        old = len(self.score)
        pulls = zeros(states * (old + count))
        for i in range(states):
            copy_stretch(pulls, i * (old + count), self.pulls, i * old, old)
        self.pulls, self.score = pulls, padded(self.score, old + count)
        self.information = padded(self.information, triangle_index(old + count, 0))

    def signature(self, row: Vector, states: i64) -> Vector:
        """What each bias adds to a row's innovation: its direct part, less what its pull predicts."""
        signature = row[states:] if len(row) > states else zeros(len(self.score))
        add_product(signature, 1, row, self.pulls, states, -1.0)
        return signature

    def correct(self, signature: Vector, direction: Vector, step: float, shrink: float) -> None:
        """Follow an update that moves the mean by `step` along `direction`, with precision `shrink`."""
        add_outer(self.pulls, direction, signature, shrink)
        add_scaled(self.score, signature, step)
        add_square(self.information, signature, shrink)

    def combine(self, target: i64, keep: float, source: i64, factor: float) -> None:
        count = len(self.score)
        self.fade(target, keep)
        add_stretch(self.pulls, target * count, self.pulls, source * count, count, factor)

    def fade(self, state: i64, keep: float) -> None:
        scale_stretch(self.pulls, state * len(self.score), len(self.score), keep)

    def transform(self, targets: vec[i64], sources: vec[i64], shares: Vector) -> None:
        count = len(self.score)
        rows = zeros(len(targets) * count)
        add_product(rows, len(targets), shares, self._rows(sources), len(sources), 1.0)
        for i in range(len(targets)):
            copy_stretch(self.pulls, targets[i] * count, rows, i * count, count)

    def select(self, sources: vec[i64]) -> None:
        self.pulls = self._rows(sources)

    def _rows(self, states: vec[i64]) -> Vector:
        count = len(self.score)
        rows = zeros(count * len(states))
        for i in range(len(states)):
            copy_stretch(rows, i * count, self.pulls, states[i] * count, count)
        return rows
