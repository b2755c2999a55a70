"""Tells the user, and the estimator, of the errors in orbit files that last a whole pass."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Final

from flightgeo.geometry.orbits import Times
from flightgeo.ground.arcs import Arc, Doubt, FileOrbit
from flightgeo.ground.reading import warn
from flightgeo.tracking.settings import TrackerSettings

# An orbit's error swings once a revolution. This is the rate of a low orbit, the worst case.
_SWING_RADPS: Final = 1e-3
_LEAST_BIAS_M: Final = 1.0
_MOST_BIAS_M: Final = 1e5


def with_lasting_errors(
    settings: TrackerSettings, uses: Iterable[tuple[FileOrbit, Times | None]]
) -> TrackerSettings:
    """The settings, with `[navigation]` as these orbits need it wherever the user has not set it.

    Each orbit comes with the times at which it is used, or None if they are not known yet.
    """
    reasons: dict[str, dict[str, None]] = defaultdict(dict)
    sigma_m = 0.0
    for orbit, t_ns in uses:
        for arc, doubts in _doubts(orbit, t_ns):
            sigma_m = max(sigma_m, math.hypot(*(doubt.sigma_m for doubt in doubts)))
            for doubt in doubts:
                reasons[doubt.reason][str(arc.path)] = None
    for reason, paths in reasons.items():
        warn(f"{', '.join(paths)}: {reason}")
    if sigma_m < _LEAST_BIAS_M:
        return settings

    given = settings.navigation
    sigma_m = min(float(f"{sigma_m:.2g}"), _MOST_BIAS_M)
    needed = {"bias_sigma_m": sigma_m, "vel_sigma_mps": max(given.vel_sigma_mps, sigma_m * _SWING_RADPS)}
    navigation = given.model_copy(update={k: v for k, v in needed.items() if k not in given.model_fields_set})
    if settings.estimator.method == "paper":
        warn(f'method = "paper" knows no lasting error, so the ellipses leave out these {sigma_m:g} m.')
    elif navigation.bias_sigma_m < sigma_m:
        warn(
            f"[navigation] bias_sigma_m stays at your {given.bias_sigma_m:g}, though these orbits call for "
            f"{sigma_m:g}. The ellipses may be too small."
        )
    else:
        warn(f"the ellipses allow for it: [navigation] bias_sigma_m = {navigation.bias_sigma_m:g}.")
    return settings.model_copy(update={"navigation": navigation})


def _doubts(orbit: FileOrbit, t_ns: Times | None) -> Iterator[tuple[Arc, list[Doubt]]]:
    if t_ns is None:
        for arc in orbit.arcs:
            yield arc, arc.doubts(*arc.best_span())
        return
    for arc, chosen in orbit.arcs_for(t_ns, t_ns):
        yield arc, arc.doubts(int(t_ns[chosen].min()), int(t_ns[chosen].max()))
