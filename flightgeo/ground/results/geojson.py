"""GeoJSON: each emitter's candidates or each point of its track, and a line where it has moved."""

import json
import math
from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import Any, Final, TextIO

from flightgeo.common import labels
from flightgeo.common.candidates import standing
from flightgeo.geometry.body import Body
from flightgeo.ground.drawing.outlines import ellipse_polygons
from flightgeo.ground.results.records import (
    DECIMALS_DEG,
    RULED_OUT_COLOUR,
    Record,
    fix_records,
    is_ruled_out,
    waypoint_record,
)
from flightgeo.ground.results.replay_result import ReplayResult
from flightgeo.ground.results.tracks import Waypoint, moved_m
from flightgeo.ground.time_scales import utc_text
from flightgeo_interfaces.fixes import Fix, Mode

# GeoJSON means WGS-84 unless told otherwise. This system has our Mars radii and east longitudes.
_CRS_NAMES: Final = {"mars": "urn:ogc:def:crs:ESRI::104905"}
_TRACK_COLOUR: Final = labels.STATUS_COLOURS["resolved"]

Feature = dict[str, Any]


def write_geojson(result: ReplayResult, file: TextIO) -> None:
    _write(result.body, file, (feature for fix in result.fixes() for feature in _latest(result, fix)))


def write_track_geojson(result: ReplayResult, file: TextIO) -> None:
    _write(result.body, file, (feature for fix in result.fixes() for feature in _waypoints(result, fix)))


def _write(body: Body, file: TextIO, features: Iterable[Feature]) -> None:
    head: dict[str, Any] = {"type": "FeatureCollection", "body": body.name}
    if body.name in _CRS_NAMES:
        head["crs"] = {"type": "name", "properties": {"name": _CRS_NAMES[body.name]}}
    file.write(json.dumps(head).removesuffix("}") + ', "features": [')
    separator = "\n"
    for feature in features:
        file.write(separator + json.dumps(feature, allow_nan=False))
        separator = ",\n"
    file.write("\n]}\n")


def _latest(result: ReplayResult, fix: Fix) -> Iterator[Feature]:
    records = list(fix_records(result, fix))
    for mode, record in records:
        colour = RULED_OUT_COLOUR if is_ruled_out(record) else labels.STATUS_COLOURS[standing(fix)]
        yield from _point_and_ellipse(result.body, mode, record, colour)
    # As no mode of the fix, the line passes no filter that asks for the first.
    yield from _line(result.body, result.track(fix.emitter), {**records[0][1], "mode": 0})


def _waypoints(result: ReplayResult, fix: Fix) -> Iterator[Feature]:
    track, record = result.track(fix.emitter), {}
    for waypoint in track:
        mode = waypoint.mode(result.body)
        record = waypoint_record(result.body, fix.emitter, waypoint, mode)
        yield from _point_and_ellipse(result.body, mode, record, _TRACK_COLOUR)
    yield from _line(result.body, track, record)


def _point_and_ellipse(body: Body, mode: Mode, record: Record, colour: str) -> Iterator[Feature]:
    point = [record["lon_deg"], record["lat_deg"]]
    yield _feature("Point", [point], {**record, "kind": "point", "marker-color": colour})
    polygons = [[ring.round(DECIMALS_DEG).tolist()] for ring in ellipse_polygons(body, mode)]
    yield _feature(
        "Polygon",
        polygons,
        {**record, "kind": "ellipse", "stroke": colour, "fill": colour, "fill-opacity": 0.25},
    )


def _line(body: Body, track: list[Waypoint], record: Record) -> Iterator[Feature]:
    if moved_m(track):
        modes = (waypoint.mode(body) for waypoint in track)
        corners = [[round(mode.lon_deg, DECIMALS_DEG), round(mode.lat_deg, DECIMALS_DEG)] for mode in modes]
        times = [utc_text(waypoint.t_ns) for waypoint in track]
        properties = {**record, "kind": "track", "times": times, "stroke": _TRACK_COLOUR}
        yield _feature("LineString", _cut_at_antimeridian(corners), properties)


def _cut_at_antimeridian(corners: list[list[float]]) -> list[list[list[float]]]:
    parts = [corners[:1]]
    for (lon_deg, lat_deg), corner in pairwise(corners):
        if abs(corner[0] - lon_deg) > 180:
            edge_deg = math.copysign(180.0, lon_deg)
            share = (edge_deg - lon_deg) / (corner[0] + 2 * edge_deg - lon_deg or 1.0)
            crossing_deg = round(lat_deg + share * (corner[1] - lat_deg), DECIMALS_DEG)
            parts[-1].append([edge_deg, crossing_deg])
            parts.append([[-edge_deg, crossing_deg]])
        parts[-1].append(corner)
    return parts


def _feature(shape: str, parts: list[Any], properties: Record) -> Feature:
    geometry = (
        {"type": shape, "coordinates": parts[0]}
        if len(parts) == 1
        else {"type": f"Multi{shape}", "coordinates": parts}
    )
    return {"type": "Feature", "geometry": geometry, "properties": properties}
