"""How much of the vertical electron content one ray meets, and where."""

import math
from typing import Final

from mypy_extensions import mypyc_attr

from flightgeo.geometry.site import Site
from flightgeo.geometry.vectors import Vec3, dot, minus, norm, scaled, unit

# The height below which half of the content lies, one sigma either way from the usual.
_LOW_LAYER_M: Final = 350e3
_HIGH_LAYER_M: Final = 490e3
# This share lies in the plasmasphere, and half of that below the height given.
_PLASMASPHERE: Final = 0.1
_PLASMASPHERE_M: Final = 5_000e3
# A receiver inside the layer has the content below it gathered at about this share of its height.
_BELOW_RECEIVER: Final = 0.85
_LEAST_HEIGHT_M: Final = 50e3


@mypyc_attr(acyclic=True, free_list_len=1)
class Ray:
    """`slant` is its content over the vertical content, and `by_height` what a higher layer adds to that.

    `pierce_m` leads from the emitter to where it crosses the layer.
    """

    def __init__(self, site: Site, satellite_m: Vec3) -> None:
        direction = unit(minus(satellite_m, site.position_m))
        radius_m = norm(site.foot_m)
        sine = dot(direction, site.up)
        height_m = max(norm(satellite_m) - radius_m, _LEAST_HEIGHT_M)
        low, low_m = _through(_LOW_LAYER_M, radius_m, sine, height_m)
        high, high_m = _through(_HIGH_LAYER_M, radius_m, sine, height_m)
        self.slant = 0.5 * (low + high)
        self.by_height = 0.5 * (high - low)
        self.pierce_m = scaled(direction, 0.5 * (low_m + high_m))


def _through(layer_m: float, radius_m: float, sine: float, receiver_m: float) -> tuple[float, float]:
    """The slant factor of a thin shell that holds the content below the receiver, and the way to it."""
    ratio2 = (receiver_m / layer_m) * (receiver_m / layer_m)
    below = (1.0 - _PLASMASPHERE) * ratio2 * ratio2 / (1.0 + ratio2 * ratio2)
    below += _PLASMASPHERE * receiver_m / (receiver_m + _PLASMASPHERE_M)
    shell_m = radius_m + min(layer_m, _BELOW_RECEIVER * receiver_m)
    rise_m = math.sqrt(shell_m * shell_m - radius_m * radius_m * (1.0 - sine * sine))
    return below * shell_m / rise_m, rise_m - radius_m * sine
