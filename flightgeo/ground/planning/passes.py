"""When a place is in view of a scenario's satellites, as a table and as JSON."""

from typing import Any, NamedTuple

from rich.table import Table

from flightgeo.ground.terminal import new_table
from flightgeo.ground.time_scales import utc_seconds_text
from flightgeo_sim.visibility import Window


class Timetable(NamedTuple):
    windows: list[Window]
    begin_ns: int  # of the search, which is the scenario's start
    end_ns: int

    def gaps_s(self) -> list[float]:
        """Before each window, and after the last. The search's ends cut the first and the last short."""
        sets_ns = [self.begin_ns, *(window.end_ns for window in self.windows)]
        rises_ns = [*(window.begin_ns for window in self.windows), self.end_ns]
        return [(rise_ns - set_ns) / 1e9 for set_ns, rise_ns in zip(sets_ns, rises_ns, strict=True)]

    def span_s(self, window: Window) -> list[int]:
        return [round((t_ns - self.begin_ns) / 1e9) for t_ns in (window.begin_ns, window.end_ns)]

    def share_in_view(self) -> float:
        return sum(window.end_ns - window.begin_ns for window in self.windows) / (self.end_ns - self.begin_ns)


def passes_table(timetable: Timetable) -> Table:
    table = new_table(["Rises (UTC)"], ["Lasts", "Highest", "Satellites", "Gap before", "passes_s"])
    for window, gap_s in zip(timetable.windows, timetable.gaps_s(), strict=False):
        table.add_row(
            utc_seconds_text(window.begin_ns),
            clock_text((window.end_ns - window.begin_ns) / 1e9),
            f"{window.highest_deg:.0f}°",
            str(window.satellites),
            clock_text(gap_s),
            str(timetable.span_s(window)),
        )
    return table


def passes_figures(timetable: Timetable) -> dict[str, Any]:
    return {
        "searched_s": (timetable.end_ns - timetable.begin_ns) / 1e9,
        "share_in_view": timetable.share_in_view(),
        "longest_gap_s": max(timetable.gaps_s()),
        "passes": [
            {
                "rises_utc": utc_seconds_text(window.begin_ns),
                "span_s": timetable.span_s(window),
                "highest_deg": round(window.highest_deg, 2),
                "satellites": window.satellites,
            }
            for window in timetable.windows
        ],
    }


def clock_text(seconds: float) -> str:
    minutes, second = divmod(round(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{second:02}"
