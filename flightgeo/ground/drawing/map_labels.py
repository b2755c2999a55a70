"""Names beside their points, kept off one another."""

from typing import Any, Final

import numpy as np
from matplotlib.axes import Axes
from matplotlib.transforms import Bbox

from flightgeo.ground.drawing.outlines import Array

BACKING: Final = {"facecolor": "white", "alpha": 0.7, "linewidth": 0, "boxstyle": "round,pad=0.15"}

_GAP_POINTS: Final = 5.0
_MARKER_POINTS: Final = 3.0
_MAX_MARKERS: Final = 100
_LEADER: Final = {"arrowstyle": "-", "linewidth": 0.5, "shrinkA": 0, "shrinkB": 3}
_CHARACTER_WIDTH: Final = 0.66  # of the font's size
# To the right or left, and how many lines up, from the best place to the worst.
_PLACES: Final = [(side, lines) for lines in (0, -1, 1, -2, 2, -3) for side in (1, -1)]


class Labels:
    """For axes of equal aspect whose limits are set. A label that finds no room is left off."""

    def __init__(self, axes: Axes) -> None:
        self._axes = axes
        self._taken: list[Bbox] = []

    def keep_clear(self, corners: Array) -> None:
        """Of markers, unless they are a crowd."""
        if len(corners) <= _MAX_MARKERS:
            places = self._in_points(corners)
            self._taken += [Bbox([place - _MARKER_POINTS, place + _MARKER_POINTS]) for place in places]

    def add(self, corner: Array, text: str, **style: Any) -> None:
        x, y = self._in_points(corner)
        width, height = style.get("fontsize", 8) * np.array([_CHARACTER_WIDTH * len(text), 1.4])
        whole = Bbox.from_extents(0, 0, *self._in_points(np.array(self._axes.viewLim.max)))
        for side, lines in _PLACES:
            up = lines * height + (2 if lines >= 0 else -2)
            box = Bbox.from_bounds(x + side * _GAP_POINTS - (side < 0) * width, y + up, width, height - 1)
            if whole.contains(*box.min) and whole.contains(*box.max) and not box.count_overlaps(self._taken):
                self._taken.append(box)
                self._axes.annotate(
                    text,
                    tuple(corner),
                    (side * _GAP_POINTS, up + 1),
                    textcoords="offset points",
                    ha="left" if side > 0 else "right",
                    va="bottom",
                    bbox=BACKING,
                    arrowprops=None if lines in (0, -1) else {**_LEADER, "relpos": (side < 0, lines < 0)},
                    zorder=9,
                    clip_on=True,
                    **style,
                ).set_in_layout(False)
                return

    def _in_points(self, corners: Array) -> Array:
        """From the lower left corner."""
        figure, view = self._axes.figure, self._axes.viewLim
        room_points = (
            np.multiply(self._axes.get_position(original=True).size, figure.bbox.size) * 72 / figure.dpi
        )
        return np.asarray((corners - view.min) * (room_points / view.size).min())
