"""A horizontal covariance, and its principal axes."""

import math
from typing import Final

from mypy_extensions import mypyc_attr

_LEAST_VARIANCE_M2: Final = 1e-8


@mypyc_attr(acyclic=True, free_list_len=1)
class Spread:
    def __init__(self, xx_m2: float, xy_m2: float, yy_m2: float) -> None:
        self.xx_m2 = xx_m2
        self.xy_m2 = xy_m2
        self.yy_m2 = yy_m2
        half_gap = 0.5 * (xx_m2 - yy_m2)
        radius = math.sqrt(half_gap * half_gap + xy_m2 * xy_m2)
        self.major_m2 = max(0.5 * (xx_m2 + yy_m2) + radius, _LEAST_VARIANCE_M2)
        self.minor_m2 = max(0.5 * (xx_m2 + yy_m2) - radius, _LEAST_VARIANCE_M2)
        # Of the eigenvector's two forms, take the one that does not cancel.
        x, y = (half_gap + radius, xy_m2) if half_gap >= 0.0 else (xy_m2, radius - half_gap)
        length = math.sqrt(x * x + y * y)
        self.major_x = x / length if length > 0.0 else 1.0
        self.major_y = y / length if length > 0.0 else 0.0

    def along(self, x: float, y: float) -> float:
        return x * self.major_x + y * self.major_y

    def across(self, x: float, y: float) -> float:
        return y * self.major_x - x * self.major_y

    def distance2(self, x_m: float, y_m: float) -> float:
        """The squared Mahalanobis distance of an offset."""
        along_m, across_m = self.along(x_m, y_m), self.across(x_m, y_m)
        return along_m * along_m / self.major_m2 + across_m * across_m / self.minor_m2
