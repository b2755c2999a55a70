"""What one pass of one emitter says of the receivers' offsets, as a likelihood with no prior in it."""

from typing import Final

from flightgeo.estimation.faults.catalogue import CLOCK_OFFSET, OSCILLATOR_OFFSET, columns_of
from flightgeo.estimation.filter.hypothesis import Hypothesis
from flightgeo.estimation.filter.layout import ABSENT, EMITTER, UP
from flightgeo.estimation.filter.matrices import (
    Matrix,
    Vector,
    cholesky,
    inner,
    solve_forward,
    triangle_index,
    triangle_of,
    vector,
    zeros,
)
from flightgeo.estimation.filter.watch import PLACE
from flightgeo.geometry.vectors import distance, vec3

# An offset is named by one of these, and then its satellite. They are in metres, and metres a second.
TIME: Final = "t"
FREQUENCY: Final = "f"
# Wider than any offset that grouping lets through.
ANY_SIGMA: Final = {TIME: 3e4, FREQUENCY: 300.0}
_ANY_PLACE_M: Final = 1e5
_SAME_SITE_M: Final = 20e3

Offsets = dict[str, float]


class Evidence:
    """The log likelihood of offsets b is score . b - b . information . b / 2. Never changed."""

    def __init__(
        self,
        emitter: str,
        t_ns: int,
        era: int,
        is_reference: bool,
        names: list[str],
        score: Vector,
        information: Matrix,
        place_m: list[float],
    ) -> None:
        self.emitter = emitter
        self.t_ns = t_ns
        self.era = era
        self.is_reference = is_reference
        self.names = names
        self.score = score
        self.information = information
        self.place_m = place_m
        self._lower = zeros(0)

    def is_beside(self, other: "Evidence") -> bool:
        """Whether two unknown emitters may be one under two names, or share the error of their ground."""
        is_near = distance(vec3(self.place_m), vec3(other.place_m)) < _SAME_SITE_M
        return is_near and not (self.is_reference or other.is_reference)

    def score_at(self, offsets: Offsets) -> Vector:
        """The score of what is left, once those offsets are taken out."""
        own = vector([offsets.get(name, 0.0) for name in self.names])
        return vector([self.score[i] - inner(row, own) for i, row in enumerate(self.information)])

    def chi_square_at(self, offsets: Offsets) -> float:
        if len(self._lower) == 0:
            self._lower = cholesky(with_prior(self.information, [ANY_SIGMA[name[0]] for name in self.names]))
        whitened = self.score_at(offsets)
        solve_forward(self._lower, whitened, len(whitened))
        return inner(whitened, whitened)

    def without(self, name: str) -> "Evidence":
        """What it still says, if that offset was then another one."""
        if name not in self.names:
            return self
        at = self.names.index(name)
        score, information = _marginal(self.score, self.information, at, ANY_SIGMA[name[0]])
        names = self.names[:at] + self.names[at + 1 :]
        return Evidence(
            self.emitter, self.t_ns, self.era, self.is_reference, names, score, information, self.place_m
        )


def with_prior(information: Matrix, sigmas: list[float]) -> Vector:
    """As a triangle."""
    total = triangle_of(information)
    for i, sigma in enumerate(sigmas):
        total[triangle_index(i, i)] += 1.0 / (sigma * sigma)
    return total


def evidence_of_watch(
    emitter: str, era: int, hypothesis: Hypothesis, corrected_by: Offsets
) -> Evidence | None:
    """From an emitter at an unknown place, whose pulses had some offsets taken out already."""
    watch, bias = hypothesis.watch, hypothesis.state.bias
    if watch is None or bias is None:
        return None
    names: list[str] = []
    columns: list[int] = []
    for prefix, kind in ((TIME, CLOCK_OFFSET), (FREQUENCY, OSCILLATOR_OFFSET)):
        for sat, own in columns_of(watch.layout, kind).items():
            names.append(prefix + sat)
            columns += own
    place = watch.layout.start(PLACE, EMITTER)
    if place != ABSENT:  # earlier passes gave it, and had the same offsets in them
        columns += [place - UP, place - UP + 1]
    score = vector([bias.score[k] for k in columns])
    information = [vector([bias.information_at(k, m) for m in columns]) for k in columns]
    while len(score) > len(names):
        score, information = _marginal(score, information, len(score) - 1, _ANY_PLACE_M)
    taken_out = vector([corrected_by.get(name, 0.0) for name in names])
    score = vector([score[i] + inner(row, taken_out) for i, row in enumerate(information)])
    return Evidence(
        emitter, hypothesis.t_ns, era, False, names, score, information, list(hypothesis.site.position_m)
    )


def _marginal(score: Vector, information: Matrix, at: int, sigma: float) -> tuple[Vector, Matrix]:
    pivot, column = information[at][at] + 1.0 / (sigma * sigma), information[at]
    others = [i for i in range(len(score)) if i != at]
    return (
        vector([score[i] - column[i] * score[at] / pivot for i in others]),
        [vector([information[i][j] - column[i] * column[j] / pivot for j in others]) for i in others],
    )
