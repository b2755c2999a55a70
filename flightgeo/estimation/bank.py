"""One emitter's bank of hypotheses. `mixture` and `paper` seed and maintain it."""

from flightgeo.estimation.component import Component
from flightgeo.estimation.doubt import Doubt
from flightgeo.estimation.gaussian import Gaussian
from flightgeo.estimation.history import History
from flightgeo.estimation.model import Model
from flightgeo.estimation.residuals import Residual


class SingularGeometry(Exception):
    """The pulse has no solution, so it cannot start a bank."""


class Bank:
    """An update makes a new bank, so a failed one leaves the old bank whole.

    A young bank has a `history` and the `components` fitted to it. A settled bank has only
    `filters`, the paper's EKFs. Both lists are heaviest first.
    """

    def __init__(self, model: Model) -> None:
        self.model = model
        self.history: History | None = None
        self.components: list[Component] = []
        self.filters: list[Gaussian] = []
        self.newest_ns = 0
        self.earlier_pulses = 0  # used, and no longer kept
        self.cell_sigma_m = 0.0
        self.residuals: list[Residual] = []  # of the last pulse
        self.doubt: Doubt | None = None
        self.fault = ""  # why the update that made this bank gave no estimate; not carried on

    def copy(self) -> "Bank":
        twin = Bank(self.model)
        twin.history = self.history
        twin.components = self.components
        twin.filters = self.filters
        twin.newest_ns = self.newest_ns
        twin.earlier_pulses = self.earlier_pulses
        twin.cell_sigma_m = self.cell_sigma_m
        twin.residuals = self.residuals
        twin.doubt = self.doubt
        return twin

    def has_estimate(self) -> bool:
        return bool(self.filters) or bool(self.components)

    def leader(self) -> Gaussian:
        return self.components[0].estimate if self.components else self.filters[0]

    def estimates(self) -> list[Gaussian]:
        return [component.estimate for component in self.components] if self.components else self.filters

    def log_weights(self) -> list[float]:
        if self.components:
            return [component.log_weight for component in self.components]
        return [gaussian.log_weight for gaussian in self.filters]

    def pulses(self) -> int:
        """How many pulses the most probable hypothesis rests on."""
        if self.history is None or not self.components:
            return self.earlier_pulses
        return self.earlier_pulses + self.history.used_pulses(self.components[0].left_out)

    def is_checked(self, measurements: int) -> bool:
        """Whether that many measurements, beyond those that fix the position, have agreed with it."""
        if self.history is None or not self.components or self.history.priors:
            return True
        return self.history.redundancy(self.components[0].left_out) >= measurements


def by_weight(gaussians: list[Gaussian]) -> list[Gaussian]:
    """Heaviest first, and with a log weight of zero, so that weights never drift out of range."""
    if len(gaussians) > 1:
        gaussians = [
            gaussians[i] for _, i in sorted([(-each.log_weight, i) for i, each in enumerate(gaussians)])
        ]
    peak = gaussians[0].log_weight
    for gaussian in gaussians:
        gaussian.log_weight -= peak
    return gaussians
