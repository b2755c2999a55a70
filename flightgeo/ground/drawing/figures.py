"""The look that all plots share, and how they are saved. No window or pyplot state is involved."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Final

import matplotlib as mpl
import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullLocator

from flightgeo.common.labels import length_text
from flightgeo.ground.files.outputs import replacing

PLOT_SUFFIXES: Final = (".png", ".svg", ".pdf")
INK: Final = "#1f2933"
FAINT: Final = "#6b7785"
ALARM: Final = "#c62839"

_STYLE: Final[dict[Any, Any]] = {
    "font.size": 9,
    "text.color": INK,
    "text.parse_math": False,  # a name may hold dollar signs
    "axes.edgecolor": "#b4bdc7",
    "axes.labelcolor": INK,
    "axes.titlesize": 10,
    "axes.titleweight": "bold",
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": "#e6eaee",
    "xtick.color": FAINT,
    "ytick.color": FAINT,
    "xtick.labelsize": 8,
    "ytick.labelsize": 8,
    "legend.fontsize": 8,
    "legend.frameon": False,
    "lines.linewidth": 1.6,
    "lines.markersize": 4,
    "savefig.dpi": 130,
    "svg.fonttype": "none",  # the viewer's fonts know more scripts than matplotlib's
    "svg.hashsalt": "flightgeo",
}


@contextmanager
def plot_style() -> Iterator[None]:
    """Draw and save within this. It sets the user's own matplotlibrc aside."""
    with mpl.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        warnings.filterwarnings("ignore", "Matplotlib currently does not support")
        yield


def save_figure(figure: Figure, path: Path) -> None:
    with replacing(path) as draft:
        figure.savefig(draft)


def log_length_axis(axes: Axes) -> None:
    """Make the vertical axis logarithmic, in metres and kilometres. Call it after plotting."""
    axes.set_yscale("log")
    low_m, high_m = axes.get_ylim()
    if high_m < 5 * low_m:
        axes.set_ylim(low_m / 2, high_m * 2)
    subs = (1.0,) if high_m > 1e3 * low_m else (1.0, 3.0) if high_m > 50 * low_m else (1.0, 2.0, 5.0)
    axes.yaxis.set_major_locator(LogLocator(subs=subs, numticks=12))
    axes.yaxis.set_major_formatter(FuncFormatter(lambda metres, _: length_text(metres)))
    axes.yaxis.set_minor_locator(NullLocator())
