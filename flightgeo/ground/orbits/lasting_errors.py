"""Tells the user, and the estimator, of the errors in orbit files that last a whole pass."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Final

from flightgeo.geometry.orbits import Times
from flightgeo.ground.files.reading import warn
from flightgeo.ground.orbits.arcs import Arc, Doubt, FileOrbit
from flightgeo.tracking.settings import TrackerSettings

# An orbit's error swings once a revolution. This is the rate of a low orbit, the worst case.
_SWING_RADPS: Final = 1e-3
_LEAST_BIAS_M: Final = 1.0
_MOST_BIAS_M: Final = 1e5


# An orbit, and the times at which it is used: None if they are not known yet.
Use = tuple[FileOrbit, Times | None]


class LastingErrors:
    """`settings` has `[navigation]` as the orbits need it, wherever the user has not set it."""

    def __init__(self, settings: TrackerSettings, uses: Iterable[Use]) -> None:
        paths_by_reason: dict[str, dict[Path, None]] = defaultdict(dict)
        self._sigma_m = 0.0
        for orbit, t_ns in uses:
            for arc, doubts in _doubts(orbit, t_ns):
                self._sigma_m = max(self._sigma_m, _total_m(doubts))
                for doubt in doubts:
                    paths_by_reason[doubt.reason][arc.path] = None
        for reason, paths in paths_by_reason.items():
            warn(f"{', '.join(map(str, paths))}: {reason}")
        self._told = set(paths_by_reason)
        self.settings = _allowing_for(self._sigma_m, settings)

    def watch(self, orbit: FileOrbit, t_ns: Times) -> None:
        """Warns if a stream reaches times at which an orbit is much worse than was allowed for."""
        for arc, doubts in _doubts(orbit, t_ns):
            if (sigma_m := _total_m(doubts)) > max(_LEAST_BIAS_M, 2 * self._sigma_m):
                self._sigma_m = sigma_m
                reasons = [doubt.reason for doubt in doubts if doubt.reason not in self._told]
                if sigma_m > self.settings.navigation.bias_sigma_m:
                    reasons.append(
                        f"Set [navigation] bias_sigma_m = {sigma_m:.0f}, or ellipses are too small."
                    )
                warn(f"{arc.path}: {' '.join(reasons)}")


def _allowing_for(sigma_m: float, settings: TrackerSettings) -> TrackerSettings:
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
        warn(f"the ellipses allow for that, with [navigation] bias_sigma_m = {navigation.bias_sigma_m:g}.")
    return settings.model_copy(update={"navigation": navigation})


def _total_m(doubts: list[Doubt]) -> float:
    return math.hypot(*(doubt.sigma_m for doubt in doubts))


def _doubts(orbit: FileOrbit, t_ns: Times | None) -> Iterator[tuple[Arc, list[Doubt]]]:
    if t_ns is None:
        for arc in orbit.arcs:
            yield arc, arc.doubts(*arc.best_span())
        return
    for arc, chosen in orbit.arcs_for(t_ns, t_ns):
        yield arc, arc.doubts(int(t_ns[chosen].min()), int(t_ns[chosen].max()))
