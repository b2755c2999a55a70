"""KML: a folder for each emitter, with its candidates and its track. Their times drive a viewer's slider."""

import html
from collections.abc import Iterator
from typing import Any, Final, TextIO
from xml.sax.saxutils import escape

from flightgeo.common import labels
from flightgeo.common.candidates import standing
from flightgeo.geometry.body import Body
from flightgeo.ground.drawing.outlines import ellipse_polygons
from flightgeo.ground.results.records import (
    DECIMALS_DEG,
    RULED_OUT_COLOUR,
    describe_fix,
    describe_waypoint,
    earlier_waypoints,
    fix_records,
    is_ruled_out,
    waypoint_record,
)
from flightgeo.ground.results.replay_result import ReplayResult
from flightgeo.ground.results.tracks import movement_text
from flightgeo.ground.time_scales import viewer_time_text
from flightgeo_interfaces.fixes import Fix, Mode
from flightgeo_interfaces.names import printable

_STYLES: Final = {**labels.STATUS_COLOURS, "ruled-out": RULED_OUT_COLOUR}


def write_kml(result: ReplayResult, file: TextIO) -> None:
    hint = "" if result.body.name == "earth" else f' hint="target={result.body.name}"'
    file.write('<?xml version="1.0" encoding="UTF-8"?>\n')
    file.write(
        f'<kml xmlns="http://www.opengis.net/kml/2.2"{hint}>\n<Document><name>flightgeo fixes</name>\n'
    )
    for style, colour in _STYLES.items():
        bgr = colour[5:7] + colour[3:5] + colour[1:3]
        # The default balloon would show the name as HTML.
        file.write(
            f'<Style id="{style}"><IconStyle><color>ff{bgr}</color></IconStyle>'
            f"<LineStyle><color>ff{bgr}</color><width>2</width></LineStyle>"
            f"<PolyStyle><color>40{bgr}</color></PolyStyle>"
            "<BalloonStyle><text>$[description]</text></BalloonStyle></Style>\n"
        )
    for fix in result.fixes():
        file.write(f"<Folder><name>{escape(printable(fix.emitter))}</name>\n")
        file.writelines(_candidates(result, fix))
        file.writelines(_track(result, fix))
        file.write("</Folder>\n")
    file.write("</Document>\n</kml>\n")


def _candidates(result: ReplayResult, fix: Fix) -> Iterator[str]:
    for mode, record in fix_records(result, fix):
        style = "ruled-out" if is_ruled_out(record) else standing(fix)
        title = printable(fix.emitter)
        if style != "resolved":
            title += f" ({style.replace('-', ' ')}, {labels.percent_text(mode.probability)})"
        yield from _point_and_ellipse(
            result.body, mode, title, _about(describe_fix(fix, mode), style, record)
        )


def _track(result: ReplayResult, fix: Fix) -> Iterator[str]:
    """Each earlier place shows from its own time until the next."""
    name, track = printable(fix.emitter), result.track(fix.emitter)
    if not (earlier := earlier_waypoints(track, fix)):
        return
    yield "<Folder><name>Track</name>\n"
    if movement := movement_text(track):
        corners = " ".join(
            _corner(mode.lon_deg, mode.lat_deg) for mode in (each.mode(result.body) for each in track)
        )
        yield (
            f"<Placemark><name>{escape(name)}: track</name><description>It {movement}.</description>"
            "<styleUrl>#resolved</styleUrl>"
            f"<LineString><tessellate>1</tessellate><coordinates>{corners}</coordinates></LineString></Placemark>\n"
        )
    for waypoint, until_ns in earlier:
        mode = waypoint.mode(result.body)
        record = waypoint_record(result.body, fix.emitter, waypoint, mode)
        about = _about(describe_waypoint(name, waypoint, mode), "resolved", record, until_ns)
        yield from _point_and_ellipse(result.body, mode, name, about)
    yield "</Folder>\n"


def _about(lines: list[str], style: str, record: dict[str, Any], until_ns: int | None = None) -> str:
    """What a placemark holds between its name and its shape, in the schema's order."""
    # A viewer undoes the XML escapes and then reads a description as HTML: hence two rounds.
    description = escape("<br/>".join(html.escape(line).replace("$", "&#36;") for line in lines))
    end = "" if until_ns is None else f"<end>{viewer_time_text(until_ns)}</end>"
    data = "".join(
        f'<Data name="{column}"><value>{escape(printable(str(value)))}</value></Data>'
        for column, value in record.items()
        if value is not None
    )
    return (
        f"<visibility>{int(style != 'ruled-out')}</visibility><description>{description}</description>"
        f"<TimeSpan><begin>{viewer_time_text(record['t_ns'])}</begin>{end}</TimeSpan>"
        f"<styleUrl>#{style}</styleUrl><ExtendedData>{data}</ExtendedData>"
    )


def _point_and_ellipse(body: Body, mode: Mode, title: str, about: str) -> Iterator[str]:
    polygons = "".join(
        "<Polygon><tessellate>1</tessellate><outerBoundaryIs><LinearRing><coordinates>"
        + " ".join(_corner(*corner) for corner in ring.tolist())
        + "</coordinates></LinearRing></outerBoundaryIs></Polygon>"
        for ring in ellipse_polygons(body, mode)
    )
    for suffix, shape in (
        ("", f"<Point><coordinates>{_corner(mode.lon_deg, mode.lat_deg)}</coordinates></Point>"),
        (": 95 % ellipse", f"<MultiGeometry>{polygons}</MultiGeometry>"),
    ):
        yield f"<Placemark><name>{escape(title + suffix)}</name>{about}{shape}</Placemark>\n"


def _corner(lon_deg: float, lat_deg: float) -> str:
    return f"{lon_deg:.{DECIMALS_DEG}f},{lat_deg:.{DECIMALS_DEG}f}"
