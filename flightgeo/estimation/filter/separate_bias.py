"""Friedland's separate bias estimate: what a filter's innovations say of constants that it leaves out.

The filter runs as if those biases were zero. Because it is linear, each has pulled its mean by a known
amount for each unit of size, and has left a known signature in its innovations. So any prior on them can
be weighed afterwards, with no second filter.
"""

from typing import TYPE_CHECKING

from flightgeo.estimation.filter.matrices import Matrix, add_outer, add_scaled, inner, triangle_index

if TYPE_CHECKING:
    from mypy_extensions import i64


class SeparateBias:
    """`pulls` has a row for each state and a column for each bias. `information` is a lower triangle.

    The log likelihood of biases b, against none, is score . b - b . information . b / 2.
    """

    def __init__(self, pulls: list[float], score: list[float], information: list[float]) -> None:
        self.pulls = pulls
        self.score = score
        self.information = information

    def copy(self) -> "SeparateBias":
        return SeparateBias(self.pulls.copy(), self.score.copy(), self.information.copy())

    def pull(self, state: int, bias: int) -> float:
        return self.pulls[state * len(self.score) + bias]

    def information_at(self, i: int, j: int) -> float:
        return self.information[triangle_index(i, j)]

    def add_biases(self, count: int, states: int) -> None:
        old, pulls = len(self.score), []
        for i in range(states):
            pulls += self.pulls[i * old : (i + 1) * old] + [0.0] * count
        self.pulls = pulls
        self.score = self.score + [0.0] * count
        self.information = self.information + [0.0] * (triangle_index(old + count, 0) - len(self.information))

    def signature(self, row: list[float], involved: list[int], states: int) -> list[float]:
        """What each bias adds to an innovation. The row goes on after the states with their direct part."""
        count: i64 = len(self.score)
        pulls = self.pulls
        signature = row[states:] if len(row) > states else [0.0] * count
        for k in range(count):
            total = signature[k]
            for j in involved:
                at: i64 = j
                total -= row[at] * pulls[at * count + k]
            signature[k] = total
        return signature

    def correct(self, signature: list[float], direction: list[float], step: float, shrink: float) -> None:
        """Follow an update that moves the mean by `step` along `direction`, with precision `shrink`."""
        count: i64 = len(self.score)
        pulls = self.pulls
        at: i64 = 0
        for gain in direction:
            if gain != 0.0:
                add_scaled(pulls, at, signature, count, shrink * gain)
            at += count
        add_scaled(self.score, 0, signature, count, step)
        add_outer(self.information, signature, shrink)

    def combine(self, target: int, keep: float, source: int, factor: float) -> None:
        count: i64 = len(self.score)
        to: i64 = target * count
        of: i64 = source * count
        pulls = self.pulls
        for k in range(count):
            pulls[to + k] = keep * pulls[to + k] + factor * pulls[of + k]

    def transform(self, targets: list[int], sources: list[int], transition: Matrix) -> None:
        count, pulls = len(self.score), self.pulls
        for k in range(count):
            column = [pulls[source * count + k] for source in sources]
            for i, target in enumerate(targets):
                pulls[target * count + k] = inner(transition[i], column)

    def select(self, sources: list[int]) -> None:
        """A source below zero makes a state that nothing has pulled."""
        count, pulls = len(self.score), []
        for i in sources:
            pulls += self.pulls[i * count : (i + 1) * count] if i >= 0 else [0.0] * count
        self.pulls = pulls
