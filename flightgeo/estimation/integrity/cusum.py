"""The latest pulses that sat badly with a bank, gathered by a cumulative-sum test."""

from typing import Final

from mypy_extensions import mypyc_attr

from flightgeo.estimation.faults.outliers import innovation_gate
from flightgeo.estimation.filter.hypothesis import Hypothesis
from flightgeo.estimation.filter.pulse import Pulse
from flightgeo.limits import MAX_CONTESTED_PULSES, MAX_DOUBTED_PULSES

# The chi-square beyond its measurements that each pulse may add without raising the sum.
_SLACK: Final = 2.5
DECIDING_PULSES: Final = 3


@mypyc_attr(acyclic=True)
class Innovation:
    """How a bank took one pulse. `chi_square` is what that added to the misfit of the best hypothesis.

    `before` is what the bank believed until then, kept if the pulse stood out.
    """

    def __init__(
        self,
        pulse: Pulse,
        left_out: int,
        log_likelihood: float,
        chi_square: float,
        before: list[Hypothesis] | None = None,
    ) -> None:
        self.pulse = pulse
        self.left_out = left_out
        self.log_likelihood = log_likelihood
        self.chi_square = chi_square
        self.before = before

    def excess(self) -> float:
        """The chi-square beyond what a good pulse gives on average."""
        return self.chi_square - self.pulse.measurements(0)

    def stands_out(self) -> bool:
        return self.chi_square > innovation_gate(float(self.pulse.measurements(0))) or self.left_out != 0

    def confirms_the_place(self) -> bool:
        """Whether it fits well, with enough measurements to fix a place by itself."""
        return not self.left_out and self.pulse.measurements(0) >= 2 and self.excess() < _SLACK

    def is_refusal(self) -> bool:
        return not self.pulse.used(self.left_out)


@mypyc_attr(acyclic=True)
class Cusum:
    """`rival` is where else the pulses may be from, if that is one place."""

    def __init__(
        self,
        innovations: list[Innovation],
        opens_pass: bool,
        moved_probability: float = 0.0,
        rival: Hypothesis | None = None,
    ) -> None:
        self.innovations = innovations
        self.opens_pass = opens_pass
        self.moved_probability = moved_probability
        self.rival = rival

    def excess(self, first: int) -> float:
        return sum([innovation.excess() for innovation in self.innovations[first:]])

    def shortened(self) -> "Cusum":
        """With the newer half of its pulses, so that a search for a change costs less."""
        kept = self.innovations[-max(len(self.innovations) // 2, DECIDING_PULSES - 1) :]
        opens_pass = self.opens_pass and len(kept) == len(self.innovations)
        return Cusum(kept, opens_pass, self.moved_probability, self.rival)

    def keeps_refusing(self) -> bool:
        innovations = self.innovations
        return len(innovations) > 1 and innovations[-1].is_refusal() and innovations[-2].is_refusal()


def cusum_after(cusum: Cusum | None, innovation: Innovation, new_pass: bool) -> Cusum | None:
    """Pulses stay in doubt until later ones have made up for them. A pass's first few always are."""
    if cusum is None or new_pass:
        return Cusum([innovation], new_pass) if new_pass or innovation.excess() > _SLACK else None
    innovations = [*cusum.innovations, innovation]
    if cusum.moved_probability > 0.0 and len(innovations) <= MAX_CONTESTED_PULSES:
        return Cusum(innovations, cusum.opens_pass)  # only more of the same pulses can rule out the move
    opens_pass = cusum.opens_pass and len(innovations) <= MAX_DOUBTED_PULSES
    if innovation.confirms_the_place():  # so what was left out before it was bad, and no sign of a change
        first = max([0] + [k + 1 for k, each in enumerate(innovations) if each.left_out])
        innovations, opens_pass = innovations[first:], opens_pass and first == 0
    grown = Cusum(innovations[-MAX_DOUBTED_PULSES:], opens_pass)
    return grown if grown.opens_pass or grown.excess(0) > _SLACK * len(grown.innovations) else None
