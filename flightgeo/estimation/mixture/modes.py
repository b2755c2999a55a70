"""Merges hypotheses into the few candidates that a person would name."""

import math
from typing import Final

from mypy_extensions import mypyc_attr

from flightgeo.estimation.filter.gaussian import Gaussian, log_sum
from flightgeo.estimation.filter.hypothesis import Hypothesis
from flightgeo.estimation.filter.layout import ABSENT, UP
from flightgeo.estimation.filter.spread import Spread
from flightgeo.estimation.mixture.odds import spurious_log_odds
from flightgeo.geometry.site import Site, site_with_up
from flightgeo.geometry.vectors import (
    Sym3,
    Vec3,
    blend,
    distance,
    dot,
    form,
    isotropic,
    minus,
    outer,
    plus_scaled,
)

# Squared Mahalanobis distances within which two pieces are one candidate: for equals, and for a tail.
_OVERLAP: Final = 5.0
_TAIL_OVERLAP: Final = 10.0
# Ratios of variances: how much thicker and longer than its pieces a mode may grow.
_MAX_THICKENING: Final = 2.25
_MAX_LENGTHENING: Final = 1.5
_MAX_SIZE_RATIO: Final = 100.0
_SAME_PLACE: Final = 0.05


@mypyc_attr(acyclic=True)
class Mode:
    """Body-fixed moments of one candidate."""

    def __init__(
        self, probability: float, site: Site, covariance_m2: Sym3, velocity_mps: Vec3, velocity_m2ps2: Sym3
    ) -> None:
        self.probability = probability
        self.site = site
        self.covariance_m2 = covariance_m2
        self.velocity_mps = velocity_mps
        self.velocity_m2ps2 = velocity_m2ps2
        self.spread = horizontal_spread(covariance_m2, site.first, site.second)
        self.elsewhere = False
        self.piece_minor_m2 = self.spread.minor_m2  # the mean over the pieces merged into it
        self.piece_major_m2 = self.spread.major_m2  # the greatest

    def distance2(self, other: "Mode") -> float:
        """The squared Mahalanobis distance between the two, under both covariances."""
        site = self.site
        first_m, second_m, _ = site.offset_to(other.site)
        both_m2 = blend(self.covariance_m2, 1.0, other.covariance_m2, 1.0)
        return horizontal_spread(both_m2, site.first, site.second).distance2(first_m, second_m)


def horizontal_spread(covariance_m2: Sym3, x: Vec3, y: Vec3) -> Spread:
    return Spread(form(x, covariance_m2, x), form(x, covariance_m2, y), form(y, covariance_m2, y))


def merged_modes(hypotheses: list[Hypothesis], log_weights: list[float], longest_m: float) -> list[Mode]:
    """Most probable first, as the hypotheses must be. No merger makes a sigma over `longest_m`."""
    found = each_mode([widened(hypothesis) for hypothesis in hypotheses], log_weights)
    if len(found) > 1:
        count = len(found) + 1
        while len(found) < count:  # a mode that has grown may now reach pieces that it missed
            count = len(found)
            found = _gather(found, longest_m * longest_m)
        found = _without_spurious_odds(found, hypotheses[0])
    return found


def each_mode(hypotheses: list[Hypothesis], log_weights: list[float]) -> list[Mode]:
    """One mode for each hypothesis, exactly as it stands."""
    total = log_sum(log_weights)
    return [mode_of(each, math.exp(log_weights[i] - total)) for i, each in enumerate(hypotheses)]


def at_most(found: list[Mode], count: int) -> list[Mode]:
    """Join the lightest modes to their nearest neighbours."""
    while len(found) > count:
        lightest = found.pop()
        nearest = min(
            [(distance(each.site.position_m, lightest.site.position_m), i) for i, each in enumerate(found)]
        )[1]
        found[nearest] = _joined(found[nearest], lightest)
        found = likeliest_first(found)
    return found


def widened(hypothesis: Hypothesis) -> Hypothesis:
    """Allow for the bend of a long ellipse."""
    if hypothesis.slope2 == 0.0:
        return hypothesis
    result = hypothesis.without_watch()
    result.widen_for_bend(hypothesis)
    return result


def mode_of(hypothesis: Hypothesis, probability: float) -> Mode:
    state, velocity = hypothesis.state, hypothesis.layout.velocity
    mean = state.mean
    site = hypothesis.site if mean[0] == mean[1] == mean[UP] == 0.0 else hypothesis.centre()
    tilt_m2 = outer(site.horizontal(state.covariance(UP, 0), state.covariance(UP, 1)), site.up)
    vertical_m2 = blend(tilt_m2, 2.0, outer(site.up, site.up), state.covariance(UP, UP))
    position_m2 = blend(_horizontal_block(state, site, 0), 1.0, vertical_m2, 1.0)
    if velocity == ABSENT:
        return Mode(probability, site, position_m2, (0.0, 0.0, 0.0), isotropic(0.0))
    velocity_mps = site.horizontal(mean[velocity], mean[velocity + 1])
    return Mode(probability, site, position_m2, velocity_mps, _horizontal_block(state, site, velocity))


def _horizontal_block(state: Gaussian, site: Site, x: int) -> Sym3:
    xx, xy, yy = state.covariance(x, x), state.covariance(x + 1, x), state.covariance(x + 1, x + 1)
    return blend(
        outer(site.first, site.horizontal(xx, xy)), 1.0, outer(site.second, site.horizontal(xy, yy)), 1.0
    )


def _without_spurious_odds(found: list[Mode], leader: Hypothesis) -> list[Mode]:
    """Even out the odds that navigation noise may have made. Modes at one place share one correction."""
    factors = [1.0]
    for k in range(1, len(found)):
        mode, variances = found[k], []
        for other in found[:k]:
            variances.append(leader.chance_variance(distance(mode.site.position_m, other.site.position_m)))
        least = min(variances)
        if least < _SAME_PLACE * variances[0]:
            factors.append(factors[variances.index(least)])
        else:
            log_odds = math.log(found[0].probability / max(mode.probability, 1e-300))
            factors.append(math.exp(spurious_log_odds(log_odds, variances[0])))
    total = sum([mode.probability * factors[k] for k, mode in enumerate(found)])
    for k, mode in enumerate(found):
        mode.probability *= factors[k] / total
    return likeliest_first(found)


def _gather(pieces: list[Mode], longest_m2: float) -> list[Mode]:
    gathered: list[Mode] = []
    for piece in pieces:
        for i, mode in enumerate(gathered):
            both = _as_one(mode, piece, longest_m2)
            if both is not None:
                gathered[i] = both
                break
        else:
            gathered.append(piece)
    return likeliest_first(gathered)


def _as_one(mode: Mode, piece: Mode, longest_m2: float) -> Mode | None:
    gap_m = minus(mode.site.position_m, piece.site.position_m)
    major_m2 = mode.spread.major_m2 + piece.spread.major_m2
    if dot(gap_m, gap_m) > _TAIL_OVERLAP * major_m2 + (mode.site.altitude_m - piece.site.altitude_m) ** 2:
        return None
    is_tail = piece.probability < 0.1 * mode.probability
    if mode.distance2(piece) > (_TAIL_OVERLAP if is_tail else _OVERLAP):
        return None
    if piece.spread.major_m2 > _MAX_SIZE_RATIO * mode.spread.major_m2:
        return None
    both = _joined(mode, piece)
    too_bent = both.spread.minor_m2 > _MAX_THICKENING * both.piece_minor_m2
    too_long = both.spread.major_m2 > max(longest_m2, _MAX_LENGTHENING * both.piece_major_m2)
    return None if too_bent or too_long else both


def _joined(a: Mode, b: Mode) -> Mode:
    """The moments of the pair, with the mean put back at their altitude."""
    probability = a.probability + b.probability
    q = b.probability / probability if probability > 0.0 else 0.5
    p = 1.0 - q
    gap_m, gap_mps = minus(b.site.position_m, a.site.position_m), minus(b.velocity_mps, a.velocity_mps)
    body = a.site.body
    foot_m = body.foot_towards(plus_scaled(a.site.foot_m, minus(b.site.foot_m, a.site.foot_m), q))
    both = Mode(
        probability,
        site_with_up(body, body.up_at_foot(foot_m), p * a.site.altitude_m + q * b.site.altitude_m),
        blend(blend(a.covariance_m2, p, b.covariance_m2, q), 1.0, outer(gap_m, gap_m), p * q),
        plus_scaled(a.velocity_mps, gap_mps, q),
        blend(blend(a.velocity_m2ps2, p, b.velocity_m2ps2, q), 1.0, outer(gap_mps, gap_mps), p * q),
    )
    both.piece_minor_m2 = p * a.piece_minor_m2 + q * b.piece_minor_m2
    both.piece_major_m2 = max(a.piece_major_m2, b.piece_major_m2)
    return both


def likeliest_first(found: list[Mode]) -> list[Mode]:
    return [found[i] for _, i in sorted([(-mode.probability, i) for i, mode in enumerate(found)])]
