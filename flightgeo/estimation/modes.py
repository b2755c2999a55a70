"""What a bank says to others: its hypotheses, merged into the few candidates that a person would name."""

import math
from typing import Final

from flightgeo.estimation.bank import Bank
from flightgeo.estimation.gaussian import Gaussian, log_sum
from flightgeo.estimation.model import UP, VELOCITY, Model
from flightgeo.estimation.odds import luck
from flightgeo.estimation.spread import Spread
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
from flightgeo.limits import MAX_MODES

RESOLVED: Final = 0.99
# Squared Mahalanobis distances within which two pieces are one candidate: for equals, and for a tail.
_OVERLAP: Final = 5.0
_TAIL_OVERLAP: Final = 10.0
# Ratios of variances: how much thicker and longer than its pieces a mode may grow.
_MAX_THICKENING: Final = 2.25
_MAX_LENGTHENING: Final = 1.5
_MAX_SIZE_RATIO: Final = 100.0
_SAME_PLACE: Final = 0.05
_ELSEWHERE_CELLS: Final = 4.0
# The chance that the emitter is somewhere else: while too little has checked the detections
# behind a fix, and once the bank has refused two pulses running.
_UNCHECKED_DOUBT: Final = 0.02
_CHECKING_MEASUREMENTS: Final = 2
_REFUSED_DOUBT: Final = 0.25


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


def modes(bank: Bank, merge: bool) -> list[Mode]:
    """Most probable first. Without `merge`, each hypothesis is a mode exactly as it stands."""
    log_weights = bank.log_weights()
    total = log_sum(log_weights)
    found = [
        _mode(bank.model, _honest(gaussian) if merge else gaussian, math.exp(log_weights[i] - total))
        for i, gaussian in enumerate(bank.estimates())
    ]
    if merge and len(found) > 1:
        count = len(found) + 1
        while len(found) < count:  # a mode that has grown may now reach pieces that it missed
            count = len(found)
            found = _gather(found, (0.5 * bank.cell_sigma_m) ** 2)
        found = _without_luck(found, bank.leader())
    while len(found) > MAX_MODES - 2:  # two places stay free for `with_doubts`
        lightest = found.pop()
        nearest = min(
            [(distance(each.site.position_m, lightest.site.position_m), i) for i, each in enumerate(found)]
        )[1]
        found[nearest] = _joined(found[nearest], lightest)
        found = _ranked(found)
    return found


def with_doubts(bank: Bank, found: list[Mode], tentative: bool) -> list[Mode]:
    """Add modes for the chance that the emitter has moved, or that the data behind the others was bad."""
    doubt = bank.doubt
    elsewhere = _UNCHECKED_DOUBT if tentative or not bank.is_checked(_CHECKING_MEASUREMENTS) else 0.0
    if doubt is not None and doubt.rival is not None:
        found = _with(found, _mode(bank.model, _honest(doubt.rival), doubt.moved_probability))
    elif doubt is not None:
        elsewhere = max(elsewhere, doubt.moved_probability, _REFUSED_DOUBT if doubt.keeps_refusing() else 0.0)
    if elsewhere == 0.0:
        return found
    first = found[0]
    up, variance_m2 = first.site.up, (_ELSEWHERE_CELLS * bank.cell_sigma_m) ** 2
    ground_m2 = blend(isotropic(1.0), variance_m2, outer(up, up), -variance_m2)
    covariance_m2 = blend(ground_m2, 1.0, first.covariance_m2, 1.0)
    rest = Mode(elsewhere, first.site, covariance_m2, first.velocity_mps, first.velocity_m2ps2)
    rest.elsewhere = True
    return _with(found, rest)


def _with(found: list[Mode], extra: Mode) -> list[Mode]:
    for mode in found:
        mode.probability *= 1.0 - extra.probability
    return _ranked([*found, extra])


def _honest(gaussian: Gaussian) -> Gaussian:
    """Allow for the bend of a long ellipse, and for data that is clearly worse than it claims."""
    count = gaussian.measurements
    overconfident = count >= 4.0 and gaussian.misfit > count + 4.0 * math.sqrt(2.0 * count) + 4.0
    if not overconfident and gaussian.slope2 == 0.0:
        return gaussian
    widened = gaussian.copy()
    widened.widen_for_bend()
    if overconfident:
        widened.covariance = [value * gaussian.misfit / count for value in widened.covariance]
    return widened


def _mode(model: Model, gaussian: Gaussian, probability: float) -> Mode:
    mean = gaussian.mean
    site = gaussian.site if mean[0] == mean[1] == mean[UP] == 0.0 else gaussian.centre()
    covariance, size = gaussian.covariance, len(mean)
    tilt_m2 = outer(site.horizontal(covariance[UP], covariance[size + UP]), site.up)
    vertical_m2 = blend(tilt_m2, 2.0, outer(site.up, site.up), covariance[UP * size + UP])
    position_m2 = blend(_horizontal_block(gaussian, site, 0), 1.0, vertical_m2, 1.0)
    if not model.moves:
        return Mode(probability, site, position_m2, (0.0, 0.0, 0.0), isotropic(0.0))
    velocity_mps = site.horizontal(mean[VELOCITY], mean[VELOCITY + 1])
    return Mode(probability, site, position_m2, velocity_mps, _horizontal_block(gaussian, site, VELOCITY))


def _horizontal_block(gaussian: Gaussian, site: Site, x: int) -> Sym3:
    covariance, size = gaussian.covariance, len(gaussian.mean)
    xx, xy, yy = covariance[x * size + x], covariance[x * size + x + 1], covariance[(x + 1) * (size + 1)]
    return blend(
        outer(site.first, site.horizontal(xx, xy)), 1.0, outer(site.second, site.horizontal(xy, yy)), 1.0
    )


def _without_luck(found: list[Mode], leader: Gaussian) -> list[Mode]:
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
            factors.append(math.exp(luck(log_odds, variances[0])))
    total = sum([mode.probability * factors[k] for k, mode in enumerate(found)])
    for k, mode in enumerate(found):
        mode.probability *= factors[k] / total
    return _ranked(found)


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
    return _ranked(gathered)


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


def _ranked(found: list[Mode]) -> list[Mode]:
    return [found[i] for _, i in sorted([(-mode.probability, i) for i, mode in enumerate(found)])]
