"""Friedland's separate bias estimate: what a filter's innovations say of constants that it leaves out.

The filter runs as if those biases were zero. Because it is linear, each has pulled its mean by a known
amount for each unit of size, and has left a known signature in its innovations. So any prior on them can
be weighed afterwards, with no second filter.
"""

from librt.vecs import vec
from mypy_extensions import i64, mypyc_attr

from flightgeo.estimation.filter.matrices import (
    Matrix,
    Vector,
    add_outer,
    add_rows,
    add_scaled,
    padded,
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
        for i in range(states if old else 0):
            add_scaled(pulls, i * (old + count), self.pulls[i * old : (i + 1) * old], old, 1.0)
        self.pulls, self.score = pulls, padded(self.score, old + count)
        self.information = padded(self.information, triangle_index(old + count, 0))

    def signature(self, row: Vector, states: i64) -> Vector:
        """What each bias adds to a row's innovation: its direct part, less what its pull predicts."""
        involved, factors, count = vec[i64]([0] * states), zeros(states), i64(0)
        for j in range(states):
            if row[j] != 0.0:
                involved[count], factors[count] = j, -row[j]
                count += 1
        signature = row[states:] if len(row) > states else zeros(len(self.score))
        add_rows(signature, self.pulls, involved, factors, count)
        return signature

    def correct(self, signature: Vector, direction: Vector, step: float, shrink: float) -> None:
        """Follow an update that moves the mean by `step` along `direction`, with precision `shrink`."""
        add_outer(self.pulls, direction, signature, shrink, False)
        add_scaled(self.score, 0, signature, len(signature), step)
        add_outer(self.information, signature, signature, shrink, True)

    def combine(self, target: i64, keep: float, source: i64, factor: float) -> None:
        count, pulls = len(self.score), self.pulls
        to, of = target * count, source * count
        for k in range(count):
            pulls[to + k] = keep * pulls[to + k] + factor * pulls[of + k]

    def fade(self, state: i64, keep: float) -> None:
        count, pulls = len(self.score), self.pulls
        for at in range(state * count, (state + 1) * count):
            pulls[at] *= keep

    def transform(self, targets: vec[i64], sources: vec[i64], transition: Matrix) -> None:
        count, before, pulls = len(self.score), self.pulls[:], self.pulls
        for i, row in enumerate(transition):
            total, start = zeros(count), count * targets[i]
            add_rows(total, before, sources, row, len(sources))
            for k in range(count):
                pulls[start + k] = total[k]

    def select(self, sources: list[int]) -> None:
        count, old = len(self.score), self.pulls
        pulls = self.pulls = zeros(count * len(sources))
        for i, source in enumerate(sources):
            add_scaled(pulls, count * i, old[count * source : count * (source + 1)], count, 1.0)
