"""One emitter's bank of hypotheses. `advance` and `paper.method` seed and maintain it."""

import math
from typing import Final

from mypy_extensions import mypyc_attr

from flightgeo.estimation.faults.catalogue import UNEXPLAINED
from flightgeo.estimation.faults.weighing import believed, collapsed, probability_of
from flightgeo.estimation.filter.hypothesis import Hypothesis
from flightgeo.estimation.filter.model import Model
from flightgeo.estimation.filter.residuals import Residual
from flightgeo.estimation.integrity.cusum import Cusum
from flightgeo.estimation.mixture.component import Component
from flightgeo.estimation.mixture.history import FOOTPRINT_RINGS, WINDOW_PER_SPACING, History

# A bank may leave out this share of its measurements, and a few more.
_MOST_DISCARDED: Final = 1.0 / 3.0
_DISCARDED_BY_CHANCE: Final = 1.5
_ELLIPSE_SIGMAS: Final = 2.45


class SingularGeometry(Exception):
    """The pulse has no solution, so it cannot start a bank."""


class NoPlaceFits(SingularGeometry):
    """Its geometry is good, but its values are not."""


@mypyc_attr(acyclic=True)
class Bank:
    """An update makes a new bank, so a failed one leaves the old bank whole.

    A young bank has a `history` and the `components` fitted to it. A settled bank has only
    `filters`, the paper's EKFs. Both lists are heaviest first.
    """

    def __init__(
        self,
        model: Model,
        history: History | None = None,
        components: list[Component] | None = None,
        filters: list[Hypothesis] | None = None,
        newest_ns: int = 0,
        earlier_pulses: int = 0,
        cell_sigma_m: float = 0.0,
        residuals: list[Residual] | None = None,
        cusum: Cusum | None = None,
        owed_steps: int = 0,
        is_cut_short: bool = False,
    ) -> None:
        self.model = model
        self.history = history
        self.components = [] if components is None else components
        self.filters = [] if filters is None else filters
        self.newest_ns = newest_ns
        self.earlier_pulses = earlier_pulses  # used, and no longer kept
        self.cell_sigma_m = cell_sigma_m
        self.residuals = [] if residuals is None else residuals  # of the last pulse
        self.cusum = cusum
        self.owed_steps = owed_steps  # of a review, for which there has been no budget yet
        self.is_cut_short = is_cut_short  # whether any work on its last pulse was left undone
        self.fault = ""  # why the update that made this bank gave no estimate; not carried on

    def has_estimate(self) -> bool:
        return bool(self.filters) or bool(self.components)

    def leader(self) -> Hypothesis:
        return self.components[0].estimate if self.components else self.filters[0]

    def estimates(self) -> list[Hypothesis]:
        """With their suspected faults allowed for."""
        if self.components:
            return [component.belief for component in self.components]
        return [believed(hypothesis) for hypothesis in self.filters]

    def as_priors(self) -> list[Hypothesis]:
        """Copies of its estimates that stand alone, from which a young bank can start."""
        log_weights = self.log_weights()
        priors = [collapsed(estimate) for estimate in self.estimates()]
        for i, prior in enumerate(priors):
            prior.widen_for_bend(prior)
            prior.log_weight, prior.suspicions = log_weights[i], []
            prior.measurements = prior.chi_square = prior.discarded = prior.log_gain = 0.0
            prior.slope2 = prior.curvature2 = 0.0
        return priors

    def log_weights(self) -> list[float]:
        if self.components:
            return [component.log_weight for component in self.components]
        return [hypothesis.log_weight for hypothesis in self.filters]

    def pulses(self) -> int:
        """How many pulses the most probable hypothesis rests on."""
        if self.history is None or not self.components:
            return self.earlier_pulses
        return self.earlier_pulses + self.history.used_pulses(self.components[0].left_out)

    def is_checked(self, measurements: int) -> bool:
        """Whether that many measurements, beyond those that fix the position, have agreed with it."""
        if self.history is None or not self.components or self.history.priors:
            return True
        return self.history.checks(self.components[0].left_out) >= measurements

    def is_inconsistent(self) -> bool:
        """Whether no place explains its pulses, under any fault that is modelled."""
        if not self.has_estimate():
            return False
        leader = self.leader()
        all_measurements = leader.measurements + leader.discarded
        if leader.discarded > _MOST_DISCARDED * all_measurements + _DISCARDED_BY_CHANCE:
            return True
        if not leader.suspicions:
            return False  # the prior keeps any other ellipse well inside the footprint
        footprint_m = self.cell_sigma_m * FOOTPRINT_RINGS / WINDOW_PER_SPACING
        is_too_wide = _ELLIPSE_SIGMAS * math.sqrt(self.estimates()[0].spread().major_m2) > footprint_m
        return is_too_wide or probability_of(leader, UNEXPLAINED) > 0.5

    def never_fitted(self) -> bool:
        """Whether it is inconsistent, and knew nothing before those pulses."""
        watch = self.leader().watch
        return watch is not None and watch.absorbed > 0.0 and self.is_inconsistent()


def by_weight(hypotheses: list[Hypothesis]) -> list[Hypothesis]:
    """Heaviest first, and with a log weight of zero, so that weights never drift out of range."""
    for k in range(1, len(hypotheses)):
        if hypotheses[k].log_weight > hypotheses[k - 1].log_weight:  # seldom, so sorting is spared
            ranked = sorted([(-each.log_weight, i) for i, each in enumerate(hypotheses)])
            hypotheses = [hypotheses[i] for _, i in ranked]
            break
    peak = hypotheses[0].log_weight
    for hypothesis in hypotheses:
        hypothesis.log_weight -= peak
    return hypotheses
