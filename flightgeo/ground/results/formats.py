"""GeoJSON, KML and CSV: every candidate of each emitter's latest fix, written one emitter at a time."""

import csv
import html
import json
from collections.abc import Iterator
from typing import Any, Final, TextIO
from xml.sax.saxutils import escape

from flightgeo.common import labels
from flightgeo.common.candidates import candidates, elsewhere_probability, standing
from flightgeo.geometry.body import Body
from flightgeo.ground.drawing.outlines import ellipse_polygons
from flightgeo.ground.results.replay_result import ReplayResult
from flightgeo.ground.time_scales import utc_text
from flightgeo_interfaces.fixes import Fix, Mode
from flightgeo_interfaces.names import printable

COLUMNS: Final = (
    "emitter",
    "status",
    "mode",
    "modes",
    "probability",
    "elsewhere_probability",
    "lat_deg",
    "lon_deg",
    "alt_m",
    "semi_major_m",
    "semi_minor_m",
    "azimuth_deg",
    "vel_east_mps",
    "vel_north_mps",
    "pulses",
    "time",
    "t_ns",
    "body",
)
DECIMALS_DEG: Final = 8  # a millimetre
# GeoJSON means WGS-84 unless told otherwise. This system has our Mars radii and east longitudes.
_CRS_NAMES: Final = {"mars": "urn:ogc:def:crs:ESRI::104905"}
_RULED_OUT_COLOUR: Final = "#8a8f98"
# A spreadsheet runs a cell that starts so. The apostrophe is listed to keep the marking reversible.
_FORMULA_STARTS: Final = (*"=+-@'", *"\uff1d\uff0b\uff0d\uff20")


def write_csv(result: ReplayResult, file: TextIO) -> None:
    if result.has_non_ascii_names():
        file.write("\N{ZERO WIDTH NO-BREAK SPACE}")  # without the mark, Excel assumes a Windows code page
    csv.writer(file).writerow(COLUMNS)
    writer = csv.DictWriter(file, COLUMNS, quoting=csv.QUOTE_NONNUMERIC)
    for fix in result.fixes():
        name = printable(fix.emitter)
        cell = f"'{name}" if name.lstrip().startswith(_FORMULA_STARTS) else name
        writer.writerows({**record, "emitter": cell} for _, record in _records(result.body, fix))


def write_geojson(result: ReplayResult, file: TextIO) -> None:
    head: dict[str, Any] = {"type": "FeatureCollection", "body": result.body.name}
    if result.body.name in _CRS_NAMES:
        head["crs"] = {"type": "name", "properties": {"name": _CRS_NAMES[result.body.name]}}
    file.write(json.dumps(head).removesuffix("}") + ', "features": [')
    separator = "\n"
    for fix in result.fixes():
        for feature in _features(result.body, fix):
            file.write(separator + json.dumps(feature, allow_nan=False))
            separator = ",\n"
    file.write("\n]}\n")


def write_kml(result: ReplayResult, file: TextIO) -> None:
    hint = "" if result.body.name == "earth" else f' hint="target={result.body.name}"'
    file.write('<?xml version="1.0" encoding="UTF-8"?>\n')
    file.write(
        f'<kml xmlns="http://www.opengis.net/kml/2.2"{hint}>\n<Document><name>flightgeo fixes</name>\n'
    )
    for style, colour in {**labels.STATUS_COLOURS, "ruled-out": _RULED_OUT_COLOUR}.items():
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
        file.writelines(_placemarks(result.body, fix))
        file.write("</Folder>\n")
    file.write("</Document>\n</kml>\n")


def _records(body: Body, fix: Fix) -> Iterator[tuple[Mode, dict[str, Any]]]:
    """Each candidate with its `COLUMNS`."""
    time, modes = utc_text(fix.t_ns), candidates(fix)
    for rank, mode in enumerate(modes, start=1):
        velocity_mps = labels.ground_velocity_mps(body, mode)
        values = (
            fix.emitter,
            standing(fix),
            rank,
            len(modes),
            mode.probability,
            elsewhere_probability(fix),
            round(mode.lat_deg, DECIMALS_DEG),
            round(mode.lon_deg, DECIMALS_DEG),
            round(mode.alt_m, 3),
            round(mode.ellipse.semi_major_m, 3),
            round(mode.ellipse.semi_minor_m, 3),
            round(mode.ellipse.azimuth_deg, 4),
            *((None, None) if velocity_mps is None else (round(part, 4) for part in velocity_mps)),
            fix.pulses,
            time,
            fix.t_ns,
            body.name,
        )
        yield mode, dict(zip(COLUMNS, values, strict=True))


def _is_ruled_out(record: dict[str, Any]) -> bool:
    return bool(record["status"] == "resolved" and record["mode"] > 1)


def _rings(body: Body, mode: Mode) -> list[list[list[float]]]:
    return [ring.round(DECIMALS_DEG).tolist() for ring in ellipse_polygons(body, mode)]


def _features(body: Body, fix: Fix) -> Iterator[dict[str, Any]]:
    for mode, record in _records(body, fix):
        colour = _RULED_OUT_COLOUR if _is_ruled_out(record) else labels.STATUS_COLOURS[standing(fix)]
        yield {
            "type": "Feature",
            "geometry": {"type": "Point", "coordinates": [record["lon_deg"], record["lat_deg"]]},
            "properties": {**record, "kind": "point", "marker-color": colour},
        }
        rings = _rings(body, mode)
        yield {
            "type": "Feature",
            "geometry": {"type": "Polygon", "coordinates": rings}
            if len(rings) == 1
            else {"type": "MultiPolygon", "coordinates": [[ring] for ring in rings]},
            "properties": {
                **record,
                "kind": "ellipse",
                "stroke": colour,
                "fill": colour,
                "fill-opacity": 0.25,
            },
        }


def _placemarks(body: Body, fix: Fix) -> Iterator[str]:
    name = printable(fix.emitter)
    for mode, record in _records(body, fix):
        ruled_out = _is_ruled_out(record)
        chance = labels.percent_text(mode.probability)
        title = name
        if ruled_out or fix.status != "resolved":
            title += f" ({'ruled out' if ruled_out else standing(fix)}, {chance})"
        lines = (
            name,
            f"{standing(fix)}: mode {record['mode']} of {record['modes']}, probability {chance}",
            *filter(None, [labels.elsewhere_text(fix)]),
            labels.place_text(mode),
            f"95 % ellipse: semi-axes {labels.ellipse_text(mode.ellipse)}",
            f"{labels.count_text(fix.pulses, 'pulse')}, the newest at {record['time']}",
        )
        # A viewer undoes the XML escapes and then reads a description as HTML: hence two rounds.
        description = escape("<br/>".join(html.escape(line).replace("$", "&#36;") for line in lines))
        data = "".join(
            f'<Data name="{column}"><value>{escape(str(value))}</value></Data>'
            for column, value in {**record, "emitter": name}.items()
            if value is not None
        )
        polygons = "".join(
            "<Polygon><tessellate>1</tessellate><outerBoundaryIs><LinearRing><coordinates>"
            + " ".join(_kml_corner(*corner) for corner in ring)
            + "</coordinates></LinearRing></outerBoundaryIs></Polygon>"
            for ring in _rings(body, mode)
        )
        point = f"<Point><coordinates>{_kml_corner(mode.lon_deg, mode.lat_deg)}</coordinates></Point>"
        for suffix, geometry in (
            ("", point),
            (": 95 % ellipse", f"<MultiGeometry>{polygons}</MultiGeometry>"),
        ):
            yield (
                f"<Placemark><name>{escape(title + suffix)}</name>"
                f"<visibility>{int(not ruled_out)}</visibility><description>{description}</description>"
                f"<styleUrl>#{'ruled-out' if ruled_out else standing(fix)}</styleUrl>"
                f"<ExtendedData>{data}</ExtendedData>{geometry}</Placemark>\n"
            )


def _kml_corner(lon_deg: float, lat_deg: float) -> str:
    return f"{lon_deg:.{DECIMALS_DEG}f},{lat_deg:.{DECIMALS_DEG}f}"
