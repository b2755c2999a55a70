"""Exports, read back by shapely, fastkml and the csv module, and measured with pyproj."""

import csv
import json

import fastkml
import lxml.html
import numpy as np
import pytest
import shapely
from pyproj import CRS, Geod
from shapely.geometry import Point, shape

from flightgeo.ground.results.exports import check_export_path, export
from flightgeo_interfaces.errors import InputError
from support.made_fixes import AWKWARD_NAMES, NEW_YEAR_NS, made_elsewhere, made_fix, made_mode, result_of

GEODS = {"earth": Geod(ellps="WGS84"), "mars": Geod(a=3_396_190, b=3_376_200)}
AMBIGUOUS = made_fix("two", made_mode(5.0, -9.0, 0.7), made_mode(-3.0, 1.0, 0.3))


def exported(tmp_path, suffix, *fixes, body="earth"):
    path = tmp_path / f"out{suffix}"
    with result_of(*fixes, body=body) as result:
        export(result, path)
    return path


def features(path):
    return json.loads(path.read_text())["features"]


def placemarks(path):
    return list(fastkml.find_all(fastkml.KML.parse(path), of_type=fastkml.Placemark))


def rows(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def geometries(path):
    if path.suffix == ".kml":
        return [shape(placemark.geometry) for placemark in placemarks(path)]
    return [shape(feature["geometry"]) for feature in features(path)]


@pytest.mark.parametrize("suffix", [".geojson", ".kml"])
@pytest.mark.parametrize(
    ("body", "lat_deg", "lon_deg", "major_m", "minor_m", "azimuth_deg", "parts"),
    [
        ("earth", 55.0, 8.0, 2e3, 500.0, 30.0, 1),
        ("earth", 55.0, 8.0, 3.0, 1.0, 100.0, 1),
        ("earth", 70.0, 8.0, 600e3, 300.0, 80.0, 1),
        ("earth", -17.0, 179.99, 9e3, 2e3, 70.0, 2),
        ("earth", 52.0, -179.9, 50e3, 9e3, 120.0, 2),
        ("earth", 0.0, 180.0, 5e3, 2e3, 0.0, 2),
        ("earth", 89.99, 40.0, 9e3, 4e3, 10.0, 1),
        ("earth", -89.9, -179.0, 90e3, 40e3, 60.0, 1),
        ("earth", 90.0, 0.0, 5e3, 5e3, 0.0, 1),
        ("earth", 89.9, 175.0, 90e3, 5e3, 90.0, 2),
        ("mars", 18.4, 77.5, 2e3, 500.0, 30.0, 1),
        ("mars", -89.95, 100.0, 20e3, 9e3, 45.0, 1),
    ],
)
def test_ellipse_covers_the_right_ground(
    tmp_path, suffix, body, lat_deg, lon_deg, major_m, minor_m, azimuth_deg, parts
):
    mode = made_mode(lat_deg, lon_deg, 1.0, major_m, minor_m, azimuth_deg, body)
    point, outline = geometries(exported(tmp_path, suffix, made_fix("B", mode), body=body))

    assert (point.x, point.y) == (lon_deg, lat_deg)
    assert outline.is_valid
    assert shapely.box(-180, -90, 180, 90).covers(outline)
    assert [part.exterior.is_ccw for part in shapely.get_parts(outline)] == [True] * parts
    for angle in np.linspace(0.0, 2 * np.pi, 24, endpoint=False):
        along_m, across_m = major_m * np.cos(angle), minor_m * np.sin(angle)
        bearing_deg = azimuth_deg + np.degrees(np.arctan2(across_m, along_m))
        for scale in (0.97, 1.03):
            lon, lat, _ = GEODS[body].fwd(lon_deg, lat_deg, bearing_deg, scale * np.hypot(along_m, across_m))
            assert outline.covers(Point(lon, lat)) == (scale < 1)


@pytest.mark.parametrize(("major_m", "minor_m"), [(0.0, 0.0), (1e9, 1e3), (1e9, 1e9), (5e6, 2e5)])
def test_degenerate_and_huge_ellipses_are_still_polygons(tmp_path, major_m, minor_m):
    point, outline = geometries(
        exported(tmp_path, ".geojson", made_fix("B", made_mode(60, 170, 1, major_m, minor_m)))
    )
    assert outline.is_valid
    assert outline.contains(point)


def test_ambiguous_fix_shows_every_mode_as_ambiguous(tmp_path):
    properties = [feature["properties"] for feature in features(exported(tmp_path, ".geojson", AMBIGUOUS))]
    assert [(p["status"], p["probability"], p["kind"]) for p in properties] == [
        ("ambiguous", probability, kind) for probability in (0.7, 0.3) for kind in ("point", "ellipse")
    ]
    titles = [placemark.name for placemark in placemarks(exported(tmp_path, ".kml", AMBIGUOUS))]
    assert titles[::2] == ["two (ambiguous, 70.0 %)", "two (ambiguous, 30.0 %)"]
    table = rows(exported(tmp_path, ".csv", AMBIGUOUS))
    assert [(row["status"], row["mode"], row["modes"], row["lat_deg"]) for row in table] == [
        ("ambiguous", "1", "2", "5.0"),
        ("ambiguous", "2", "2", "-3.0"),
    ]


def test_kml_hides_the_modes_that_a_resolved_fix_ruled_out(tmp_path):
    fix = made_fix("B", made_mode(5.0, -9.0, 0.995), made_mode(-3.0, 1.0, 0.005))
    assert [mark.visibility for mark in placemarks(exported(tmp_path, ".kml", fix))] == [
        True,
        True,
        False,
        False,
    ]


def test_csv_keeps_nanoseconds_and_gives_ground_velocity(tmp_path):
    # At 0°N 90°E, east is -x and north is +z.
    mode = {**made_mode(0.0, 90.0), "vel_mps": [-2.0, 0.0, 0.5], "vel_cov_m2ps2": np.eye(3).tolist()}
    (row,) = rows(exported(tmp_path, ".csv", made_fix("raft", mode, t_ns=NEW_YEAR_NS + 123)))
    assert (row["time"], int(row["t_ns"])) == ("2017-01-01T00:00:00.000000123Z", NEW_YEAR_NS + 123)
    assert (float(row["vel_east_mps"]), float(row["vel_north_mps"])) == (2.0, 0.5)


@pytest.mark.parametrize(
    ("name", "cell"),
    [(name, f"'{name}") for name in ("=1+1", "+1", "-1", "@SUM(A1)", " =1", "'quoted")]
    + [("\t=1", "\\t=1"), ("a\r\n=1", "a\\r\\n=1"), ('a,"b";=1', 'a,"b";=1'), ("Bøje", "Bøje")],
)
def test_names_stay_text_in_spreadsheet_cells(tmp_path, name, cell):
    path = exported(tmp_path, ".csv", made_fix(name))
    assert [row["emitter"] for row in rows(path)] == [cell]
    assert path.read_bytes().startswith(b"\xef\xbb\xbf") != name.isascii()


@pytest.mark.parametrize("name", AWKWARD_NAMES)
def test_names_stay_text_in_geojson_and_kml(tmp_path, name):
    assert features(exported(tmp_path, ".geojson", made_fix(name)))[0]["properties"]["emitter"] == name
    placemark = placemarks(exported(tmp_path, ".kml", made_fix(name)))[0]
    balloon = lxml.html.fragment_fromstring(placemark.description, create_parent=True)
    assert placemark.name == balloon.text == (name if name.isprintable() else "bell\\x07\\x1b[2J\\nline")
    assert {element.tag for element in balloon} == {"br"}


def test_mars_exports_name_their_body(tmp_path):
    fix = made_fix("rover", made_mode(18.4, 77.5, body="mars"))
    collection = json.loads(exported(tmp_path, ".geojson", fix, body="mars").read_text())
    ellipsoid = CRS(collection["crs"]["properties"]["name"]).ellipsoid
    assert (ellipsoid.semi_major_metre, ellipsoid.semi_minor_metre) == pytest.approx((3_396_190, 3_376_200))
    assert 'hint="target=mars"' in exported(tmp_path, ".kml", fix, body="mars").read_text()
    assert rows(exported(tmp_path, ".csv", fix, body="mars"))[0]["body"] == "mars"


def test_no_emitters_give_valid_empty_files(tmp_path):
    assert features(exported(tmp_path, ".geojson")) == []
    assert placemarks(exported(tmp_path, ".KML")) == []
    assert rows(exported(tmp_path, ".csv")) == []


@pytest.mark.parametrize(
    ("name", "cause"),
    [("map.shp", ".geojson"), ("missing/map.kml", "no folder"), ("folder.csv", "is a folder")],
)
def test_unusable_path_is_refused_with_the_cause(tmp_path, name, cause):
    (tmp_path / "folder.csv").mkdir()
    with pytest.raises(InputError, match=cause):
        check_export_path(tmp_path / name)


def test_failed_export_keeps_the_earlier_file(tmp_path):
    path = exported(tmp_path, ".csv", AMBIGUOUS)
    before = path.read_bytes()
    with pytest.raises(ValueError, match="status"):
        exported(tmp_path, ".csv", made_fix("a"), {**made_fix("b"), "status": "broken"})
    assert path.read_bytes() == before
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize("suffix", [".geojson", ".kml"])
def test_the_catch_all_mode_is_not_drawn(tmp_path, suffix):
    fix = made_fix("B", made_mode(5.0, -9.0, 0.98), made_elsewhere(5.0, -9.0, 0.02))
    point, outline = geometries(exported(tmp_path, suffix, fix))
    assert outline.hausdorff_distance(point) < 0.1


def test_rows_give_the_chance_of_elsewhere_and_mark_tentative_tracks(tmp_path):
    doubted = made_fix("B", made_elsewhere(5, -9, 0.4), made_mode(5, -9, 0.35), made_mode(1, 2, 0.25))
    chance = made_fix("A", made_mode(5, -9, 0.98), made_elsewhere(5, -9, 0.02), tentative=True)
    columns = ("emitter", "status", "mode", "modes", "probability", "elsewhere_probability")
    assert [[row[key] for key in columns] for row in rows(exported(tmp_path, ".csv", doubted, chance))] == [
        ["B", "ambiguous", "1", "2", "0.35", "0.4"],
        ["B", "ambiguous", "2", "2", "0.25", "0.4"],
        ["A", "tentative", "1", "1", "0.98", "0.02"],
    ]
