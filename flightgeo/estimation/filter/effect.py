"""What the filter asks of a physical effect. docs/architecture.md says how to add one."""

from typing import Any

from mypy_extensions import mypyc_attr

from flightgeo.estimation.filter.hypothesis import Hypothesis
from flightgeo.estimation.filter.matrices import Vector
from flightgeo.estimation.filter.pulse import Pulse, Reception
from flightgeo.estimation.filter.sight import Sight
from flightgeo.estimation.records import values


@mypyc_attr(acyclic=True)
class Row:
    """`value = jacobian . state + noise`, up to the offset that the whole pulse shares."""

    def __init__(self, jacobian: Vector, value: float, variance: float) -> None:
        self.jacobian = jacobian
        self.value = value
        self.variance = variance

    def copy(self) -> "Row":
        return Row(self.jacobian[:], self.value, self.variance)


@mypyc_attr(acyclic=True)
class Rows:
    """One reception, linearised. `rate` is None where no frequency was measured."""

    def __init__(self, sight: Sight, range_row: Row, rate_row: Row | None) -> None:
        self.sight = sight
        self.range = range_row
        self.rate = rate_row
        self.carrier_age_s = 0.0  # how long a steady carrier has been followed


class Allowance:
    """How large the effects can be before anything is learnt of them, for the coarse gate."""

    def __init__(self) -> None:
        self.height_sigma_m = 0.0
        self.speed_sigma_mps = 0.0
        # For each satellite.
        self.position_sigma_m = 0.0
        self.range_variance_m2 = 0.0
        self.rate_sigma_mps = 0.0


class Effect:
    """An effect is a record of its settings, and never changes. Its states live in each hypothesis."""

    name = ""
    # Whether its states are new after a gap between passes.
    lasts_one_pass = False

    def settings(self) -> list[Any]:
        """Numbers and names, which a stored bank keeps in order to notice a change."""
        return list(values(self))

    def emitter_states(self) -> list[str]:
        """The names, with units, of the states that belong to the emitter."""
        return []

    def satellite_states(self) -> list[str]:
        """Those of which each satellite has its own."""
        return []

    def describe(self, pulse: Pulse) -> Pulse:
        """Add to a new pulse what the effect says of it."""
        return pulse

    def applies_to(self, pulse: Pulse, reception: Reception) -> bool:
        """Its states are made for the first reception that needs them."""
        return True

    def memory_s(self) -> float:
        """How long a satellite's states are worth keeping after its pass."""
        return 0.0

    def start(self, hypothesis: Hypothesis, owner: str, at: int) -> None:
        """Give its prior to a new block of states, which begins at index `at` and is all zero."""

    def step(self, hypothesis: Hypothesis, elapsed_s: float) -> None:
        """Carry its states forward in time."""

    def meet(self, hypothesis: Hypothesis, pulse: Pulse) -> None:
        """Ready its states for a pulse, if they depend on where that pulse goes."""

    def localise(self, hypothesis: Hypothesis) -> None:
        """After an update, bring a prior that depends on the place up to date with the estimate."""

    def add_to(self, rows: Rows, hypothesis: Hypothesis, pulse: Pulse) -> None:
        """Take its known part from a reception's values, and put its states' part into the Jacobians."""

    def allow_for(self, allowance: Allowance, pulse: Pulse) -> None:
        """Add its size."""

    def carry_over(self, hypothesis: Hypothesis, old_settings: list[Any]) -> bool:
        """Adapt states that were learnt under other settings. False gives them up."""
        return False
