"""A time axis for data that come in passes, minutes long and hours apart."""

from typing import Final

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from flightgeo.geometry.orbits import Floats, Times
from flightgeo.ground.drawing.figures import FAINT

PASS_GAP_NS: Final = 600 * 10**9
MAX_MARKED_CUTS: Final = 30
_UNITS_S: Final = {"days": 86_400.0, "h": 3_600.0, "min": 60.0}


class Timeline:
    """Shortens each gap between passes to an ordinary step, and marks the cut."""

    def __init__(self, times_ns: Times) -> None:
        self._times_ns = np.unique(times_ns)
        steps_ns = np.diff(self._times_ns)
        usual_ns = float(np.median(steps_ns)) if len(steps_ns) else 0.0
        # A thinned series has long steps throughout, and those are no gaps.
        self._is_cut = steps_ns > max(PASS_GAP_NS, 5 * usual_ns)
        elapsed_s = np.append(0.0, np.cumsum(np.where(self._is_cut, usual_ns, steps_ns))) / 1e9
        self._unit = next((unit for unit, size_s in _UNITS_S.items() if elapsed_s[-1] > 4 * size_s), "s")
        self._places = elapsed_s / _UNITS_S.get(self._unit, 1.0)

    @property
    def label(self) -> str:
        return f"time {'with gaps cut out' if self._is_cut.any() else 'since the first fix'} ({self._unit})"

    def places(self, times_ns: Times) -> Floats:
        """Where some of the timeline's own times lie on the axis."""
        return np.asarray(self._places[np.searchsorted(self._times_ns, times_ns)])

    def draw(self, axes: Axes) -> None:
        if self._is_cut.sum() <= MAX_MARKED_CUTS:
            for cut in ((self._places[:-1] + self._places[1:]) / 2)[self._is_cut]:
                axes.axvline(cut, color=FAINT, linestyle=":", linewidth=0.9)
        span = float(self._places[-1]) or 1.0
        axes.set_xlim(-0.04 * span, 1.04 * span)
        axes.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
