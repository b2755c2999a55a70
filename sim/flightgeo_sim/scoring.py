"""How far a candidate lies from the truth, in metres and in its own uncertainty."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from flightgeo.geometry.body import Body, east_north

# Quantiles of chi-square with two degrees of freedom.
CHI2_95 = -2 * math.log(0.05)
CHI2_9999 = -2 * math.log(1e-4)


class Miss(NamedTuple):
    error_m: float
    distance2: float  # squared Mahalanobis distance: under CHI2_95 inside the 95 % ellipse


def miss(
    body: Body, pos_m: Sequence[float], cov_m2: Sequence[Sequence[float]], true_m: Sequence[float]
) -> Miss:
    """The horizontal miss. A covariance that is not positive holds nothing."""
    up = body.up((pos_m[0], pos_m[1], pos_m[2]))
    plane = np.array(east_north(up))
    offset_m = np.subtract(true_m, pos_m)
    east_m, north_m = (plane @ offset_m).tolist()
    if offset_m @ up < -body.polar_radius_m / 2:  # the far side would project close by
        return Miss(float(np.linalg.norm(offset_m)), math.inf)
    (ee, en), (_, nn) = (plane @ np.array(cov_m2) @ plane.T).tolist()
    determinant = ee * nn - en * en
    spread = nn * east_m**2 - 2 * en * east_m * north_m + ee * north_m**2
    return Miss(math.hypot(east_m, north_m), spread / determinant if min(ee, determinant) > 0 else math.inf)
