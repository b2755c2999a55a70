"""Bounds the work of one pulse. Work is counted and never timed, so that a replay does the same."""

from mypy_extensions import mypyc_attr

from flightgeo.estimation.filter.gaussian import Gaussian


class OutOfBudget(Exception):
    """The work that was under way is given up."""


@mypyc_attr(acyclic=True)
class Budget:
    def __init__(self) -> None:
        self.spent = 0.0

    def spend_on(self, state: Gaussian, steps: int) -> None:
        self.spent += steps * (1500.0 + state.numbers())
