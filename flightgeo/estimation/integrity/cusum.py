"""The latest pulses that sat badly with a bank, gathered by a cumulative-sum test."""

from typing import Final

from flightgeo.estimation.filter.hypothesis import Hypothesis
from flightgeo.estimation.filter.outliers import LASTING_AFTER, lasting_faults
from flightgeo.estimation.filter.pulse import Pulse
from flightgeo.limits import MAX_DOUBTED_PULSES

# Chi-squares: what leaving out a detection costs, first and once it is a habit, and a pulse's slack.
LEFT_OUT_CHI_SQUARE: Final = 16.0
_LASTING_CHI_SQUARE: Final = 8.0
_CUSUM_SLACK: Final = 2.5


class Innovation:
    """How a bank took one pulse. `chi_square` is what it added to that of the best hypothesis."""

    def __init__(self, pulse: Pulse, left_out: int, log_likelihood: float, chi_square: float) -> None:
        self.pulse = pulse
        self.left_out = left_out
        self.log_likelihood = log_likelihood
        self.chi_square = chi_square

    def excess(self) -> float:
        """The chi-square beyond what a good pulse gives on average."""
        return self.chi_square - self.pulse.measurements(0)

    def is_refusal(self) -> bool:
        return not self.pulse.used(self.left_out)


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

    def keeps_refusing(self) -> bool:
        return (
            len(self.innovations) > 1
            and self.innovations[-1].is_refusal()
            and self.innovations[-2].is_refusal()
        )


def innovation_of(
    pulse: Pulse, left_out: int, leader: Hypothesis, log_likelihood: float, chi_square: float
) -> Innovation:
    """`leader` is the best hypothesis after the pulse, and `chi_square` what taking it in has cost so far."""
    chi_square = max(chi_square, 0.0)
    if left_out:
        lasting = lasting_faults(leader, pulse, LASTING_AFTER + 1) if pulse.used(left_out) else 0
        for i in range(len(pulse.receptions)):
            if left_out >> i & 1:
                chi_square += _LASTING_CHI_SQUARE if lasting >> i & 1 else LEFT_OUT_CHI_SQUARE
    return Innovation(pulse, left_out, log_likelihood, chi_square)


def cusum_after(cusum: Cusum | None, innovation: Innovation, new_pass: bool) -> Cusum | None:
    """Pulses stay in doubt until later ones have made up for them. A pass's first few always are."""
    if cusum is None or new_pass:
        return Cusum([innovation], new_pass) if new_pass or innovation.excess() > _CUSUM_SLACK else None
    innovations = [*cusum.innovations, innovation]
    grown = Cusum(
        innovations[-MAX_DOUBTED_PULSES:], cusum.opens_pass and len(innovations) <= MAX_DOUBTED_PULSES
    )
    return grown if grown.opens_pass or grown.excess(0) > _CUSUM_SLACK * len(grown.innovations) else None
