"""A quick and lenient test of whether detections can have come from near a site."""

import math
from typing import Final

from flightgeo.estimation.filter.effect import Allowance
from flightgeo.estimation.filter.pulse import Pulse
from flightgeo.estimation.filter.sight import STILL, Sight
from flightgeo.geometry.site import Site
from flightgeo.geometry.vectors import Vec3, minus, norm

# A reference may itself be the bad one.
_REFERENCES: Final = 3


def misses(site: Site, allowance: Allowance, reach_m: float, pulse: Pulse, left_out: int) -> int:
    """The mask of the used detections that no emitter within `reach_m` could have caused."""
    used = pulse.used(left_out)
    seen = [Sight(site, reception, STILL) for reception in used]
    best_mask, fewest = 0, len(seen)
    for i in range(min(len(seen) - 1, _REFERENCES)):
        mask = count = 0
        for j in range(len(seen)):
            if j != i and _out_of_reach(site, allowance, reach_m, seen[j], seen[i]):
                mask |= 1 << (pulse.receptions.index(used[j]) if left_out else j)
                count += 1
        if count < fewest:
            best_mask, fewest = mask, count
        if not fewest:
            break
    return best_mask


def _out_of_reach(site: Site, allowance: Allowance, reach_m: float, a: Sight, b: Sight) -> bool:
    lasting_m2 = 2.0 * (allowance.range_variance_m2 + allowance.position_sigma_m * allowance.position_sigma_m)
    apart = minus(a.direction, b.direction)
    slack_m = _slack(site, allowance, reach_m, apart, a.range_curvature(b))
    noise_m = math.sqrt(a.range_variance_m2 + b.range_variance_m2 + lasting_m2)
    if abs(a.range_residual_m - b.range_residual_m) > slack_m + 6.0 * noise_m:
        return True
    if a.rate_variance_m2ps2 == 0.0 or b.rate_variance_m2ps2 == 0.0:
        return False
    slack_mps = _slack(site, allowance, reach_m, minus(a.swing_per_s, b.swing_per_s), a.rate_curvature(b))
    lasting_mps = (
        allowance.speed_sigma_mps * norm(apart)
        + allowance.position_sigma_m * (norm(a.swing_per_s) + norm(b.swing_per_s))
        + 2.0 * allowance.rate_sigma_mps
    )
    noise_mps = math.sqrt(a.rate_variance_m2ps2 + b.rate_variance_m2ps2) + lasting_mps
    return abs(a.rate_residual_mps - b.rate_residual_mps) > slack_mps + 6.0 * noise_mps


def _slack(site: Site, allowance: Allowance, reach_m: float, gradient: Vec3, curvature: float) -> float:
    first, second, up = site.local(gradient)
    height_m = 6.0 * allowance.height_sigma_m + 0.5 * reach_m * reach_m / site.body.radius_m
    return (
        reach_m * (math.sqrt(first * first + second * second) + 0.5 * curvature * reach_m)
        + abs(up) * height_m
    )
