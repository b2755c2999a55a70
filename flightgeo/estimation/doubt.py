"""The latest pulses that sat badly with a bank, gathered by a cumulative-sum test."""

from typing import Final

from flightgeo.estimation.gaussian import Gaussian
from flightgeo.estimation.outliers import LASTING_AFTER, lasting_faults
from flightgeo.estimation.pulse import Pulse
from flightgeo.limits import MAX_DOUBTED_PULSES

# Chi-squares: what leaving out a detection costs, first and once it is a habit, and a pulse's allowance.
LEFT_OUT_STRAIN: Final = 16.0
_LASTING_STRAIN: Final = 8.0
_ALLOWANCE: Final = 2.5


class Reaction:
    """How a bank took one pulse. `strain` is the chi-square that it added to the best hypothesis."""

    def __init__(self, pulse: Pulse, left_out: int, log_likelihood: float, strain: float) -> None:
        self.pulse = pulse
        self.left_out = left_out
        self.log_likelihood = log_likelihood
        self.strain = strain

    def surprise(self) -> float:
        """The strain beyond what a good pulse gives on average."""
        return self.strain - self.pulse.measurements(0)

    def is_refusal(self) -> bool:
        return not self.pulse.used(self.left_out)


class Doubt:
    """`rival` is where else the pulses may be from, if that is one place."""

    def __init__(self, reactions: list[Reaction], opens_pass: bool) -> None:
        self.reactions = reactions
        self.opens_pass = opens_pass
        self.moved_probability = 0.0
        self.rival: Gaussian | None = None

    def surprise(self, first: int) -> float:
        return sum([reaction.surprise() for reaction in self.reactions[first:]])

    def keeps_refusing(self) -> bool:
        return len(self.reactions) > 1 and self.reactions[-1].is_refusal() and self.reactions[-2].is_refusal()


def reaction_to(
    pulse: Pulse, left_out: int, leader: Gaussian, log_likelihood: float, misfit: float
) -> Reaction:
    """`leader` is the best hypothesis after the pulse, and `misfit` what taking it in has cost so far."""
    strain = max(misfit, 0.0)
    if left_out:
        lasting = lasting_faults(leader, pulse, LASTING_AFTER + 1) if pulse.used(left_out) else 0
        for i in range(len(pulse.receptions)):
            if left_out >> i & 1:
                strain += _LASTING_STRAIN if lasting >> i & 1 else LEFT_OUT_STRAIN
    return Reaction(pulse, left_out, log_likelihood, strain)


def doubt_after(doubt: Doubt | None, reaction: Reaction, new_pass: bool) -> Doubt | None:
    """Pulses stay in doubt until later ones have made up for them. A pass's first few always are."""
    if doubt is None or new_pass:
        return Doubt([reaction], new_pass) if new_pass or reaction.surprise() > _ALLOWANCE else None
    reactions = [*doubt.reactions, reaction]
    grown = Doubt(reactions[-MAX_DOUBTED_PULSES:], doubt.opens_pass and len(reactions) <= MAX_DOUBTED_PULSES)
    return grown if grown.opens_pass or grown.surprise(0) > _ALLOWANCE * len(grown.reactions) else None
