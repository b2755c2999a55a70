"""Names beside their points, kept off one another."""

from typing import Any, Final

import numpy as np
from matplotlib.axes import Axes
from matplotlib.transforms import Bbox

from flightgeo.ground.drawing.outlines import Array

BACKING: Final = {"facecolor": "white", "alpha": 0.7, "linewidth": 0, "boxstyle": "round,pad=0.15"}

_GAP_POINTS: Final = 5.0
_CHARACTER_WIDTH: Final = 0.66  # of the font's size
# To the right or left, and how many lines up, from the best place to the worst.
_PLACES: Final = [(side, lines) for lines in (0, -1, 1, -2) for side in (1, -1)]


class Labels:
    """For axes of equal aspect whose limits are set. A label that finds no room is left off."""

    def __init__(self, axes: Axes) -> None:
        self._axes = axes
        self._taken: list[Bbox] = []

    def add(self, corner: Array, text: str, **style: Any) -> None:
        figure, view = self._axes.figure, self._axes.viewLim
        room_points = (
            np.multiply(self._axes.get_position(original=True).size, figure.bbox.size) * 72 / figure.dpi
        )
        points_per_unit = (room_points / view.size).min()
        x, y = (corner - view.min) * points_per_unit
        width, height = style.get("fontsize", 8) * np.array([_CHARACTER_WIDTH * len(text), 1.4])
        whole = Bbox.from_bounds(0, 0, view.width * points_per_unit, view.height * points_per_unit)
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
                    zorder=9,
                    clip_on=True,
                    **style,
                ).set_in_layout(False)
                return
