"""How much of the odds between two places is evidence, and how much may come of navigation noise."""

import math
from typing import Final

from flightgeo.estimation.filter.hypothesis import Hypothesis
from flightgeo.geometry.vectors import distance

# A hypothesis ten million times less likely than the best is dropped.
_PRUNED_LOG_ODDS: Final = 16.0
# Spurious odds wander, and are looked at after every pulse, so they are given a wide berth.
_PRUNED_CHANCE_SIGMAS: Final = 4.0
_CHANCE_SIGMAS: Final = 2.5


def is_negligible(leader: Hypothesis, other: Hypothesis, log_odds: float) -> bool:
    """`log_odds` are against `other`."""
    if log_odds < _PRUNED_LOG_ODDS:
        return False
    variance = leader.chance_variance(distance(leader.site.position_m, other.site.position_m))
    return log_odds > _PRUNED_LOG_ODDS + _PRUNED_CHANCE_SIGMAS * math.sqrt(variance)


def spurious_log_odds(log_odds: float, chance_variance: float) -> float:
    """The part of the log odds that must not be believed.

    Log odds with true evidence D have mean D / 2 and variance D. With chance variance V on top,
    they deserve the weight D / (D + V). D is taken from what chance could not have given.
    """
    evidence = 2.0 * max(log_odds - _CHANCE_SIGMAS * math.sqrt(chance_variance), 0.0)
    return log_odds * chance_variance / (evidence + chance_variance) if chance_variance > 0.0 else 0.0
