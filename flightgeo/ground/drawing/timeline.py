"""A time axis for data that come in passes, minutes long and hours apart."""

import math
from collections.abc import Iterator
from typing import Final

import numpy as np
from matplotlib.axes import Axes

from flightgeo.geometry.orbits import Floats, Times
from flightgeo.ground.drawing.figures import FAINT
from flightgeo.ground.files.reading import PASS_GAP_NS
from flightgeo.ground.time_scales import DAY_S, SECOND_NS, day_start_ns, utc_day, utc_text

MAX_MARKED_CUTS: Final = 30
_ROUND_STEPS_S: Final = (1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1_800, 3_600, 7_200, 21_600, 43_200)
_CHARACTER_POINTS: Final = 5.2


class Timeline:
    """Shortens each gap between passes to an ordinary step, and marks the cut. Its ticks are in UTC."""

    def __init__(self, times_ns: Times, cuts_gaps: bool = True) -> None:
        self._times_ns = np.unique(times_ns)
        steps_ns = np.diff(self._times_ns)
        usual_ns = float(np.median(steps_ns)) if len(steps_ns) else 0.0
        # A thinned series has long steps throughout, and those are no gaps.
        self._is_cut = (steps_ns > max(PASS_GAP_NS, 5 * usual_ns)) & cuts_gaps
        self._places = np.append(0.0, np.cumsum(np.where(self._is_cut, usual_ns, steps_ns))) / 1e9
        self._first_day, self._last_day = (utc_text(int(t_ns))[:10] for t_ns in self._times_ns[[0, -1]])

    @property
    def label(self) -> str:
        days = f"on {self._first_day}" if self._first_day == self._last_day else f"from {self._first_day}"
        return f"UTC {days}{', gaps cut' if self._is_cut.any() else ''}"

    def places(self, times_ns: Times) -> Floats:
        """Where some of the timeline's own times lie on the axis."""
        return np.asarray(self._places[np.searchsorted(self._times_ns, times_ns)])

    def draw(self, axes: Axes, width_points: float) -> None:
        if self._is_cut.sum() <= MAX_MARKED_CUTS:
            for cut in ((self._places[:-1] + self._places[1:]) / 2)[self._is_cut]:
                axes.axvline(cut, color=FAINT, linestyle=":", linewidth=0.9)
        span = float(self._places[-1]) or 1.0
        axes.set_xlim(-0.04 * span, 1.04 * span)
        step_s = next((step for step in _ROUND_STEPS_S if span / step <= width_points / 50), None)
        step_s = step_s or DAY_S * math.ceil(span / DAY_S / (width_points / 50))
        ticks: dict[float, str] = {}
        free_from = -math.inf
        for place, t_ns in self._tick_times(step_s * SECOND_NS):
            date, clock = (
                utc_text(t_ns)[:10],
                utc_text(t_ns)[11 : 19 if step_s < 60 and not self._is_cut.any() else 16],
            )
            if place >= free_from:
                ticks[place] = clock if self._first_day == self._last_day else f"{clock}\n{date[5:]}"
                free_from = place + (len(clock) + 1) * _CHARACTER_POINTS * span / width_points
        axes.set_xticks(list(ticks), list(ticks.values()))

    def _tick_times(self, step_ns: int) -> Iterator[tuple[float, int]]:
        """Round times within each pass, or its start if it holds none, with their places."""
        step_ns = max(step_ns, 60 * SECOND_NS) if self._is_cut.any() else step_ns
        for indices in np.split(np.arange(len(self._times_ns)), np.flatnonzero(self._is_cut) + 1):
            start_ns, stop_ns = (int(t_ns) for t_ns in self._times_ns[indices[[0, -1]]])
            day, into_day_ns = utc_day(start_ns)
            first_ns = day_start_ns(day) - (-into_day_ns // step_ns) * step_ns
            for t_ns in range(first_ns, stop_ns + 1, step_ns) or [start_ns]:
                yield float(self._places[indices[0]]) + (t_ns - start_ns) / 1e9, t_ns
