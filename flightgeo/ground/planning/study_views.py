"""A study's results as a table, and as the plots of Leiter and Gurfil's Fig. 6."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import Any, Final

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator, PercentFormatter
from rich.table import Table

from flightgeo.common import labels
from flightgeo.ground.drawing.figures import FAINT, INK, log_length_axis, plot_style, save_figure
from flightgeo.ground.drawing.outlines import Array
from flightgeo.ground.planning.intervals import NO_INTERVAL, Interval
from flightgeo.ground.planning.tally import Tally
from flightgeo.ground.terminal import new_table

_COLOURS: Final = {"mixture": "#0b62c4", "paper": "#b5367a"}
# A mean over fewer of the beacons than this says little about the scenario.
_LEAST_SHARE_PLOTTED: Final = 0.1
_HEADINGS: Final = ("RMS error", "Mean mode probabilities", "Share of beacons", "RMS of error / bound")
_COUNT: Final = "{:,}".format


def _share_text(share: float) -> str:
    """With two digits of a small share, or of what a large one lacks."""
    least = min(share, 1.0 - share)
    return labels.percent_text(share, max(1, math.ceil(-math.log10(least)) - 1) if least > 0.0 else 1)


_ROWS: Final[dict[str, tuple[str, Callable[[Any], str]]]] = {
    "beacons": ("Beacons heard", _COUNT),
    "share_with_fix": ("  with a fix", _share_text),
    "share_held": ("  with the truth among the modes", _share_text),
    "share_resolved": ("  resolved", _share_text),
    "share_wrong": ("Of those resolved: wrong", _share_text),
    "share_inside_95": ("  truth inside the 95 % ellipse", _share_text),
    "median_error_m": ("  median error", labels.length_text),
    "rms_error_m": ("  RMS error", labels.length_text),
    "rms_bound_m": ("  RMS bound", labels.length_text),
    "rms_error_over_bound": ("  RMS of error / bound, wrong ones aside", "{:.2f}".format),
    "rms_velocity_error_mps": ("  RMS velocity error", "{:.2g} m/s".format),
    "share_wrong_at_any_pulse": ("Wrong, of resolved fixes at every pulse", _share_text),
    "pulses_to_resolve": ("True mode's mean probability is 0.99 at", "pulse {}".format),
    "false_tracks": ("False or twin tracks left resolved", _COUNT),
}


def study_table(tallies: dict[str, Tally], has_unnamed: bool) -> Table:
    """Under a figure stands its confidence interval."""
    summaries = [tally.summary() for tally in tallies.values()]
    intervals = [tally.intervals() for tally in tallies.values()]
    table = new_table(["After the last pulse"], tallies)
    for key, (title, text) in _ROWS.items():
        values = [summary[key] for summary in summaries]
        if not all(map(math.isnan, values)) and (key != "false_tracks" or has_unnamed):
            table.add_row(title, *(labels.NO_VALUE if math.isnan(value) else text(value) for value in values))
            spans = [_interval_text(its.get(key, NO_INTERVAL), text) for its in intervals]
            if any(spans):
                table.add_row("", *spans, style="dim")
    for code in sorted({code for tally in tallies.values() for code in tally.events}):
        table.add_row(f"Events: {code}", *(_COUNT(tally.events[code]) for tally in tallies.values()))
    return table


def _interval_text(interval: Interval, text: Callable[[Any], str]) -> str:
    if math.isnan(interval[0]):
        return ""
    low, high = map(text, interval)
    unit = " " + high.partition(" ")[2]
    return f"({low.removesuffix(unit)} to {high})"


def draw_study(title: str, tallies: dict[str, Tally], path: Path) -> None:
    """Colour tells the methods apart, and the kind of line the quantities."""
    with plot_style():
        figure = Figure(figsize=(10, 7.2), layout="constrained")
        panels = errors, probabilities, shares, ratios = figure.subplots(2, 2, sharex=True).ravel()
        for order, (method, tally) in enumerate(tallies.items()):
            style = {"color": _COLOURS[method], "zorder": 3 - order / 10}
            true_probability = tally.means("true_probability")
            for axes, score, values, label, line in (
                (errors, "mean_error_m", tally.rms("mean_error_m"), "weighted mean of the modes", "-"),
                (errors, "error_m", tally.rms("error_m"), "resolved fixes", ":"),
                (probabilities, "true_probability", true_probability, "true mode", "-"),
                (probabilities, "true_probability", 1 - true_probability, "all others", ":"),
                (shares, "resolved", tally.means("resolved"), "resolved", "-"),
                (shares, "inside", tally.means("inside"), "of those: in the 95 % ellipse", "--"),
                (shares, "wrong", tally.means("wrong"), "wrong", ":"),
                (ratios, "error_over_bound", tally.rms("error_over_bound"), "resolved and not wrong", "-"),
            ):
                _plot(axes, tally, score, values, linestyle=line, **style)
                if order == 0:
                    axes.plot([], [], color=FAINT, linestyle=line, label=label)
        bound: dict[str, Any] = {
            "color": INK,
            "linestyle": "--",
            "linewidth": 1.1,
            "label": "bound",
            "zorder": 4,
        }
        _plot(errors, tally, "bound_m", tally.rms("bound_m"), marker="", **bound)
        ratios.axhline(1.0, **bound)

        log_length_axis(errors)
        probabilities.set_ylim(-0.03, 1.03)
        shares.set(ylim=(-0.03, 1.03), xlabel="pulse")
        shares.yaxis.set_major_formatter(PercentFormatter(1.0, symbol=" %"))
        ratios.set(ylim=(0.0, max(2.0, ratios.get_ylim()[1])), xlabel="pulse")
        ratios.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        for axes, heading in zip(panels, _HEADINGS, strict=True):
            axes.set_title(heading, pad=22)
            axes.legend(
                loc="lower left", bbox_to_anchor=(0, 1), ncols=3, borderaxespad=0.1, columnspacing=1.2
            )
        methods = [
            Line2D([], [], color=_COLOURS[name], linewidth=4, label=f"{name} method") for name in tallies
        ]
        figure.legend(handles=methods, loc="outside lower center", ncols=2, fontsize=10)
        figure.suptitle(title, fontsize=10)
        save_figure(figure, path)


def _plot(axes: Axes, tally: Tally, score: str, values: Array, **style: Any) -> None:
    enough = tally.counts(score) >= _LEAST_SHARE_PLOTTED * tally.beacons
    marker = "o" if len(values) <= 30 else ""
    shown = np.where(enough & np.isfinite(values), values, np.nan)
    axes.plot(np.arange(1, len(values) + 1), shown, **{"marker": marker, "markersize": 2.5, **style})
