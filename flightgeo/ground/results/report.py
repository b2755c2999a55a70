"""The HTML report: one file, with no script and nothing to fetch."""

import base64
import html
import io
import math
import re
from collections.abc import Iterable, Iterator, Mapping
from importlib.metadata import version
from itertools import islice
from typing import Final, TextIO

from matplotlib.figure import Figure

from flightgeo.common import labels
from flightgeo.common.candidates import candidates, standing
from flightgeo.geometry.body import EARTH, Body
from flightgeo.ground.drawing.figures import plot_style
from flightgeo.ground.results.likely_cause import CAUSE_MEANINGS
from flightgeo.ground.results.replay_result import ReplayResult
from flightgeo.ground.results.report_figures import emitter_figure, overview_figure, residual_figure
from flightgeo.ground.results.track_figure import track_figure
from flightgeo.ground.results.tracks import Waypoint, movement_text
from flightgeo.ground.results.verdict import verdict_on
from flightgeo.ground.time_scales import utc_seconds_text
from flightgeo.limits import MAX_SATELLITES
from flightgeo.service.events import ALL_EVENTS
from flightgeo.tracking.settings import TrackerSettings
from flightgeo_interfaces.fixes import Fix, Mode
from flightgeo_interfaces.names import printable

MAX_DETAILED: Final = 40
MAX_LISTED: Final = 5_000
MAX_MAPPED: Final = 20_000
MAX_LEADING_WARNINGS: Final = 5
MAX_WAYPOINTS: Final = 200

_HEAD: Final = f"""<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy"
  content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<title>flightgeo report</title><link rel="icon" href="data:,">
<style>
body {{ font: 15px/1.45 system-ui, sans-serif; color: #1f2933; background: white;
  max-width: 1160px; margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere }}
h1 {{ margin-bottom: 0 }}
h2 {{ margin-top: 2.5rem; padding-bottom: .2rem; border-bottom: 2px solid #e6eaee }}
h3 {{ margin: 2.2rem 0 .2rem }}
nav a {{ margin-right: 1.2rem; white-space: nowrap }}
a {{ color: #0b62c4 }}
img {{ width: 100%; height: auto }}
section, tr {{ break-inside: avoid }}
.note {{ color: #5b6774; margin: .3rem 0 }}
.verdict {{ margin: 1rem 0; padding: .8rem 1.2rem; border-left: 6px solid; border-radius: 6px }}
.verdict h2 {{ margin: 0; padding: 0; border: 0; font-size: 1.2rem }}
.verdict h4, .verdict ul {{ margin: .5rem 0 0 }}
.verdict.sound {{ border-color: #14907a; background: #eef8f5 }}
.verdict.notes {{ border-color: #d9a400; background: #fdf8e7 }}
.verdict.suspect {{ border-color: #c62839; background: #fdf0f1 }}
.totals {{ display: flex; flex-wrap: wrap; gap: .6rem; margin: 1rem 0 }}
.totals div {{ flex: 1 0 6rem; padding: .6rem 1rem; border-radius: 6px; background: #f2f5f8 }}
.totals b {{ display: block; font-size: 1.6rem }}
.table {{ overflow: auto; max-height: 36rem; margin: .6rem 0 }}
@media print {{ .table {{ max-height: none }} }}
table {{ border-collapse: collapse; width: 100%; font-size: 13px; font-variant-numeric: tabular-nums }}
th, td {{ padding: .25rem .6rem; border-bottom: 1px solid #e6eaee; text-align: left; white-space: nowrap }}
th {{ position: sticky; top: 0; background: #f2f5f8 }}
td:first-child, .prose td {{ white-space: normal; min-width: 7rem }}
td span.ambiguous, td span.tentative {{ display: block; max-width: 15rem; white-space: normal }}
td svg {{ width: 26px; height: 26px; margin-right: .5rem; vertical-align: middle }}
ellipse {{ fill: currentColor; fill-opacity: .2; stroke: currentColor; stroke-width: .08 }}
.resolved {{ color: {labels.STATUS_COLOURS["resolved"]} }}
.ambiguous {{ color: #b35900; font-weight: 600 }}
.tentative {{ color: {labels.STATUS_COLOURS["tentative"]}; font-style: italic }}
</style></head><body>
"""
_PATH: Final = re.compile(rb'<path d="[^"]*"')
_SURPLUS_DECIMALS: Final = re.compile(rb"(?<=\.\d)\d+")
_MODE_COLUMNS: Final = ("Probability", "Place", "95 % ellipse", "Azimuth")
_SECTIONS: Final = {
    "emitters": "Emitters",
    "satellites": "Residuals",
    "calibration": "Calibration",
    "dropped": "Dropped",
    "settings": "Settings",
}


class Markup(str):
    """HTML that is safe as it stands. Every other string is escaped on its way into the page."""


def write_report(result: ReplayResult, file: TextIO) -> None:
    file.write(_HEAD)
    with plot_style():
        for part in (_summary, _emitters, _satellites, _calibration, _dropped, _settings):
            file.writelines(f"{piece}\n" for piece in part(result))
    file.write("</body></html>\n")


def write_picture(result: ReplayResult, file: TextIO) -> None:
    """The report's first figure, as a PNG."""
    detailed = result.most_heard(MAX_DETAILED)
    with plot_style():
        figure = emitter_figure(result, detailed[0]) if len(detailed) == 1 else _overview(result, detailed)
        figure.savefig(file.buffer, format="png")


def _overview(result: ReplayResult, detailed: list[Fix]) -> Figure:
    return overview_figure(result, islice(result.fixes(), MAX_MAPPED), detailed)


def _summary(result: ReplayResult) -> Iterator[Markup]:
    tracks, resolved, tentative = result.counts()
    yield _tag("h1", "flightgeo report")
    about = f"{result.body.name.capitalize()}, {result.settings.estimator.method} method."
    about = f"{result.body.name.capitalize()}, as downlinked." if result.is_downlinked() else about
    yield _note(f"{about} From {', '.join(result.sources)}." if result.sources else about)
    yield _verdict(result)
    totals = {
        "emitters": tracks - tentative,
        "resolved": resolved,
        "ambiguous": tracks - tentative - resolved,
        **({"tentative tracks": tentative} if tentative else {}),
        "detections": result.toa.count,
        "left out": result.left_out(),
        "dropped": result.dropped.total(),
        "warnings": result.warning_count + sum(alarm.count for alarm in result.alarms.values()),
    }
    cards = (_tag("div", name.capitalize(), _tag("b", f"{count:,}")) for name, count in totals.items())
    yield _tag("div", *cards, class_="totals")
    yield _tag("nav", *(_tag("a", title, href=f"#{anchor}") for anchor, title in _SECTIONS.items()))


def _verdict(result: ReplayResult) -> Markup:
    verdict = verdict_on(result)
    items = [_tag("li", _tag("b", each.text) if each.is_grave else each.text) for each in verdict.findings]
    items += [_tag("li", text) for text in result.warnings[:MAX_LEADING_WARNINGS]]
    if (more := result.warning_count - MAX_LEADING_WARNINGS) > 0:
        items.append(
            _tag("li", _tag("a", f"And {labels.count_text(more, 'more warning')}.", href="#dropped"))
        )
    parts = [_tag("h2", verdict.headline), *([_tag("ul", *items)] if items else [])]
    if verdict.checks:
        parts += [_tag("h4", "What to check"), _tag("ul", *(_tag("li", check) for check in verdict.checks))]
    if verdict.level != "suspect":
        parts.append(
            _note("An error that all satellites share, such as a wrong time scale, may not show here.")
        )
    return _tag("section", *parts, class_=f"verdict {verdict.level}", id="verdict")


def _emitters(result: ReplayResult) -> Iterator[Markup]:
    yield _heading("emitters")
    count, _, tentative = result.counts()
    if not count:
        yield _tag("p", "No emitter was located.")
        return
    detailed = result.most_heard(MAX_DETAILED)
    anchors = {fix.emitter: f"emitter-{index}" for index, fix in enumerate(detailed)}
    if count > 1:
        yield _image(_overview(result, detailed), "Map of the emitters and the satellites' ground tracks")
    rows = (
        [
            _tag("a", fix.emitter, href=f"#{anchors[fix.emitter]}")
            if fix.emitter in anchors
            else fix.emitter,
            _status(fix),
            *_mode_cells(standing(fix), candidates(fix)[0]),
            f"{fix.pulses:,}",
            utc_seconds_text(fix.t_ns),
        ]
        for fix in islice(result.fixes(), MAX_LISTED)
    )
    yield _table(["Emitter", "Status", *_MODE_COLUMNS, "Pulses", "Last pulse"], rows)
    yield _note(
        "Each row gives the most probable place, with its ellipse's semi-axes. A fix is resolved once that "
        "place's probability reaches 99 %. Until then it is ambiguous: the emitter may be at any of its "
        "possible places, or somewhere else if they rest on bad detections."
        + (" A tentative track has too few pulses to tell it from chance." if tentative else "")
    )
    if count > MAX_DETAILED:
        text = f"The {MAX_DETAILED} emitters with the most pulses are shown in detail below."
        for what, limit in (("table", MAX_LISTED), ("map", MAX_MAPPED)):
            text += f" The {what} holds the first {limit:,} by name." if count > limit else ""
        yield _note(f"{text} The CSV, GeoJSON and KML exports hold every possible place of all {count:,}.")
    for fix in detailed:
        yield _tag("section", *_emitter(result, fix), id=anchors[fix.emitter])


def _emitter(result: ReplayResult, fix: Fix) -> Iterator[Markup]:
    yield _tag("h3", _tag("bdi", fix.emitter), " ", _status(fix))
    yield _note(f"{labels.count_text(fix.pulses, 'pulse')}, the last at {utc_seconds_text(fix.t_ns)}.")
    if faults := labels.faults_text(fix):
        yield _tag("p", f"Suspected faults: {faults}.")
    yield _image(emitter_figure(result, fix), f"Map, close-up, probability and uncertainty of {fix.emitter}")
    ranked = [(str(rank), mode) for rank, mode in enumerate(candidates(fix), start=1)]
    yield _places_table(result.body, "Rank", standing(fix), ranked)
    track = result.track(fix.emitter)
    if len(track) > (fix.status == "resolved"):
        yield from _track(result.body, fix.emitter, track)


def _track(body: Body, emitter: str, track: list[Waypoint]) -> Iterator[Markup]:
    movement = movement_text(track)
    yield _tag("h4", f"Track: it {movement}" if movement else "Track: its resolved fixes show no movement")
    if movement:
        yield _image(track_figure(body, track), f"Track of {emitter}")
    timed = [(utc_seconds_text(each.t_ns), each.mode(body)) for each in track[-MAX_WAYPOINTS:]]
    yield _places_table(body, "Time (UTC)", "resolved", timed)
    if len(track) > MAX_WAYPOINTS:
        yield _note(f"These are the latest of {len(track):,} points. An export named .track.csv holds all.")


def _places_table(body: Body, title: str, status: str, places: list[tuple[str, Mode]]) -> Markup:
    rows = (
        [label, *_mode_cells(status, mode), f"{mode.alt_m:z,.0f} m", *_motion_cells(body, mode)]
        for label, mode in places
    )
    moves = any(mode.vel_mps is not None for _, mode in places)
    return _table([title, *_MODE_COLUMNS, "Altitude", *(["Velocity"] if moves else [])], rows)


def _satellites(result: ReplayResult) -> Iterator[Markup]:
    yield _heading("satellites")
    summary = result.residual_summary()
    if not summary:
        yield _tag("p", "Packets hold none." if result.is_downlinked() else "No detection reached a fix.")
        return
    yield _note(
        "Measured less predicted, after each update. The fit absorbs some noise, so a sound satellite's "
        "RMS is about 1 sigma or less. A drift, or many left out, points to its clock or its orbit."
    )
    yield _image(
        residual_figure(result, [row[0] for row in summary[:MAX_SATELLITES]]), "Residuals against time"
    )
    rows = (
        [
            sat,
            f"{used:,}",
            f"{left_out:,}",
            labels.NO_VALUE if mean_ns is None else f"{mean_ns:z,.1f}",
            labels.NO_VALUE if mean_square is None else f"{math.sqrt(mean_square):.2f}",
        ]
        for sat, used, left_out, mean_ns, mean_square in summary
    )
    yield _table(["Satellite", "Used", "Left out", "Mean residual (ns)", "RMS residual (sigmas)"], rows)


def _calibration(result: ReplayResult) -> Iterator[Markup]:
    yield _heading("calibration")
    calibration = result.calibration
    if calibration is None:
        yield _tag("p", "A replay of packets does not show it.")
        return
    if calibration.misplaced is not None:
        yield _tag("p", _tag("b", labels.misplaced_text(calibration.misplaced)), class_="verdict suspect")
    yield _tag("p", f"At the end of the data: {labels.calibration_text(calibration)}.")
    if calibration.receivers:
        rows = ([sat, *labels.offset_figures(own)] for sat, own in calibration.receivers.items())
        yield _table(["Receiver", *labels.OFFSET_FIGURES], rows)
        yield _note(
            "How late each receiver's times are, and how high its frequencies. Only the differences between "
            "receivers are measured. They are taken out of each pass that begins after they were learnt."
        )


def _dropped(result: ReplayResult) -> Iterator[Markup]:
    yield _heading("dropped")
    if result.dropped:
        yield _counts_table("Cause", result.dropped, CAUSE_MEANINGS)
    else:
        yield _tag("p", "Nothing was dropped.")
    if result.events:
        yield _counts_table("Event", result.events, {kind.code: kind.meaning for kind in ALL_EVENTS})
    if result.warnings:
        yield _table(["Warning"], ([text] for text in result.warnings))
    if result.warning_count > len(result.warnings):
        yield _note(f"And {result.warning_count - len(result.warnings):,} more warnings.")


def _settings(result: ReplayResult) -> Iterator[Markup]:
    yield _heading("settings")
    rows = []
    for name, section in result.settings.model_dump(
        include=set(TrackerSettings.model_fields), exclude_none=True
    ).items():
        for values in section if isinstance(section, list) else [section]:
            if isinstance(values, dict):
                values = ", ".join(f"{key} = {value}" for key, value in values.items() if value != [])
            rows.append([name, str(values or "the defaults")])
    table = _table(["Section", "Values"], rows, prose=True)
    yield _tag("p", "Packets hold none.") if result.is_downlinked() else table
    credit = (
        " Coastlines and borders: GSHHG, by Wessel and Smith. Borders are only a guide."
        if result.body is EARTH
        else ""
    )
    yield _note(f"flightgeo {version('flightgeo')}.{credit}")


def _mode_cells(status: str, mode: Mode) -> list[str]:
    ellipse = mode.ellipse
    thickness = max(0.02, ellipse.semi_minor_m / max(ellipse.semi_major_m, 1e-9))
    shape = Markup(
        f'<svg class="{status}" viewBox="-1.1 -1.1 2.2 2.2" aria-hidden="true">'
        f'<ellipse rx="{thickness:.2f}" ry="1" transform="rotate({ellipse.azimuth_deg:.0f})"/></svg>'
    )
    return [
        labels.percent_text(mode.probability),
        labels.place_text(mode),
        _tag("span", shape, labels.ellipse_text(ellipse)),
        f"{ellipse.azimuth_deg:.0f}°",
    ]


def _motion_cells(body: Body, mode: Mode) -> list[str]:
    velocity_mps = labels.ground_velocity_mps(body, mode)
    return [] if velocity_mps is None else ["{:z.2f} m/s east, {:z.2f} north".format(*velocity_mps)]


def _status(fix: Fix) -> Markup:
    return _tag("span", labels.status_text(fix), class_=standing(fix))


def _counts_table(title: str, counts: Mapping[str, int], meanings: Mapping[str, str]) -> Markup:
    ordered = sorted(counts.items(), key=lambda item: -item[1])
    rows = ([code, f"{count:,}", meanings.get(code, "See the warnings.")] for code, count in ordered)
    return _table([title, "Count", "Why"], rows, prose=True)


def _table(columns: list[str], rows: Iterable[list[str]], prose: bool = False) -> Markup:
    head = _tag("thead", _tag("tr", *(_tag("th", column) for column in columns)))
    body = _tag("tbody", *(_tag("tr", *(_tag("td", cell) for cell in row)) for row in rows))
    return _tag("div", _tag("table", head, body), class_="table prose" if prose else "table")


def _image(figure: Figure, description: str) -> Markup:
    drawing = io.BytesIO()
    figure.savefig(
        drawing, format="svg", metadata={"Date": None, "Creator": None, "Type": None, "Format": None}
    )
    # A tenth of a point is fine enough, and halves a map's size.
    svg = _PATH.sub(lambda path: _SURPLUS_DECIMALS.sub(b"", path[0]), drawing.getvalue())
    data = base64.b64encode(svg).decode()
    return Markup(f'<img alt="{_escaped(description)}" src="data:image/svg+xml;base64,{data}">')


def _heading(anchor: str) -> Markup:
    return _tag("h2", _SECTIONS[anchor], id=anchor)


def _note(text: str) -> Markup:
    return _tag("p", text, class_="note")


def _tag(name: str, *children: str, **attributes: str) -> Markup:
    opening = name + "".join(f' {key.rstrip("_")}="{_escaped(value)}"' for key, value in attributes.items())
    return Markup(f"<{opening}>{''.join(map(_escaped, children))}</{name}>")


def _escaped(text: str) -> str:
    return text if isinstance(text, Markup) else html.escape(printable(text))
