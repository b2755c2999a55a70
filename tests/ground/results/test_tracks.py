"""Tracks, read back by fastkml, shapely, takproto and lxml."""

import csv
import json
from datetime import UTC, datetime, timedelta

import fastkml
import lxml.html
import pytest
import takproto
from shapely.geometry import shape

from flightgeo.ground.results.exports import advice_on_tracks, check_export_body, export
from flightgeo.ground.results.tracks import moved_m
from flightgeo_interfaces.errors import InputError
from support.made_fixes import AWKWARD_NAMES, NEW_YEAR_NS, made_detection, made_fix, made_mode, result_of

NEW_YEAR = datetime(2017, 1, 1, tzinfo=UTC)
RESTART = {"code": "emitter_restarted", "emitter": "ship"}


def fix_at(minutes, lon_deg, major_m=500.0, name="ship", moves=True, probability=1.0, used=True):
    """On the equator, where a degree is 111.3 km."""
    mode = made_mode(0.0, lon_deg, probability, major_m, 100.0) | (
        {"vel_mps": [0.0, 0.0, -3.0]} if moves else {}
    )
    t_ns = NEW_YEAR_NS + round(minutes * 60e9)
    return made_fix(name, mode, t_ns=t_ns, detections=[made_detection("S1", used=used)])


VOYAGE = [fix_at(100 * k, 10 + 0.15 * k) for k in range(4)]


def track_of(*outputs):
    with result_of() as result:
        result.add_outputs(("event" if "code" in output else "fix", output) for output in outputs)
        track = result.track("ship")
    return [(waypoint.t_ns - NEW_YEAR_NS) / 60e9 for waypoint in track], round(moved_m(track) / 1e3)


def exported(path, *fixes):
    with result_of(*fixes) as result:
        export(result, path)
    return path.read_text()


def test_each_pass_gives_its_last_fix_and_corrections_are_no_movement():
    fixes = [fix_at(minutes, 10 + minutes / 1e4, moves=False) for minutes in (0, 2, 4, 100, 102)]
    assert track_of(*fixes) == ([4, 102], 0)


def test_moving_emitter_gives_a_point_a_minute_once_its_ellipse_is_sharp():
    fixes = [fix_at(0, 10.1, major_m=30e3), *(fix_at(k / 2, 10 + k / 100) for k in range(2, 7))]
    assert track_of(*fixes) == ([1, 2, 3], 4)


def test_refused_pulse_does_not_lend_its_time_to_the_old_place():
    old, refused, new = (
        fix_at(0, 10, moves=False),
        fix_at(100, 10, used=False),
        fix_at(101, 10.02, moves=False),
    )
    assert track_of(old, refused, RESTART, new) == ([0, 101], 2)


def test_pass_that_ends_ambiguous_gives_no_point():
    assert track_of(fix_at(0, 10), fix_at(100, 50), fix_at(102, 50, probability=0.6))[0] == [0]


def test_withdrawn_emitter_loses_its_track():
    assert track_of(*VOYAGE[:3], {"code": "emitter_reset", "emitter": "ship"}, VOYAGE[3]) == ([300], 0)


def test_plain_csv_keeps_its_one_row_and_points_to_the_track(tmp_path):
    assert len(exported(tmp_path / "a.csv", *VOYAGE).splitlines()) == 2
    with result_of(*VOYAGE) as result:
        assert "a.track.csv" in advice_on_tracks(result, [tmp_path / "a.csv"])
    rows = list(csv.DictReader(exported(tmp_path / "a.track.csv", *VOYAGE).splitlines()))
    assert [(row["time"][11:16], float(row["lon_deg"]), float(row["vel_north_mps"])) for row in rows] == [
        ("00:00", 10.0, -3.0),
        ("01:40", 10.15, -3.0),
        ("03:20", 10.3, -3.0),
        ("05:00", 10.45, -3.0),
    ]


def test_geojson_has_a_timed_line_and_its_track_file_a_point_for_each_time(tmp_path):
    point, _, line = json.loads(exported(tmp_path / "a.geojson", *VOYAGE))["features"]
    assert shape(line["geometry"]).length == pytest.approx(0.45)
    assert line["properties"]["mode"] != point["properties"]["mode"] == 1
    features = json.loads(exported(tmp_path / "a.track.geojson", *VOYAGE))["features"]
    times = [each["properties"]["time"] for each in features if each["properties"]["kind"] == "point"]
    assert times == line["properties"]["times"]
    assert times[1] == "2017-01-01T01:40:00.000000000Z"


def test_geojson_line_is_cut_at_the_antimeridian(tmp_path):
    line = json.loads(exported(tmp_path / "a.geojson", fix_at(0, 179.9), fix_at(100, -179.8)))["features"][-1]
    assert [part.length for part in shape(line["geometry"]).geoms] == pytest.approx([0.1, 0.2])


def test_kml_shows_one_place_at_each_time_on_the_slider(tmp_path):
    exported(tmp_path / "a.kml", *VOYAGE)
    marks = list(
        fastkml.find_all(fastkml.KML.parse(tmp_path / "a.kml", validate=True), of_type=fastkml.Placemark)
    )

    def shown(minutes):
        now = NEW_YEAR + timedelta(minutes=minutes)
        timed = (mark for mark in marks if mark.geometry.geom_type == "Point" and mark.times.begin.dt <= now)
        return [mark.geometry.x for mark in timed if not mark.times.end or now < mark.times.end.dt]

    assert [shown(minutes) for minutes in (-1, 50, 150, 250, 9_000)] == [[], [10.0], [10.15], [10.3], [10.45]]
    assert [len(mark.geometry.coords) for mark in marks if mark.geometry.geom_type == "LineString"] == [4]


def test_report_tells_and_draws_the_track(tmp_path):
    page = lxml.html.fromstring(exported(tmp_path / "a.html", *VOYAGE))
    assert page.xpath("//h4/text()") == ["Track: it moved 50.1 km in 5 h"]
    assert page.xpath("//img[@alt = 'Track of ship']")
    assert page.xpath("//table[thead//th[1] = 'Time (UTC)']//td[1]/text()")[1] == "2017-01-01T01:40:00Z"


def events_of(tmp_path, *fixes):
    lines = exported(tmp_path / "a.cot", *fixes).splitlines()
    return [takproto.parse_proto(takproto.xml2proto(line)).cotEvent for line in lines]


def test_cursor_on_target_moves_one_marker_along_the_track(tmp_path):
    events = events_of(tmp_path, *VOYAGE)
    assert [event.lon for event in events] == [10.0, 10.15, 10.3, 10.45]
    assert {(event.uid, event.type, event.detail.contact.callsign) for event in events} == {
        ("flightgeo.1.ship", "a-u-G", "ship")
    }
    assert [(event.startTime / 1e3 - NEW_YEAR.timestamp()) / 60 for event in events] == [0, 100, 200, 300]
    assert all(event.staleTime > event.startTime for event in events)
    last = events[-1]
    assert (last.ce, last.detail.track.course, last.detail.track.speed) == (500.0, 180.0, 3.0)
    assert last.le == pytest.approx(1.96 * 500 / 5.991**0.5, abs=0.01)


def test_cursor_on_target_marks_doubt_and_leaves_out_what_may_be_chance(tmp_path):
    two = made_fix("two", made_mode(5.0, -9.0, 0.7), made_mode(-3.0, 1.0, 0.3))
    sure = made_fix("sure", made_mode(5.0, -9.0, 0.995), made_mode(-3.0, 1.0, 0.005))
    events = events_of(tmp_path, two, sure, made_fix("blip", tentative=True))
    assert [event.detail.contact.callsign for event in events] == ["sure", "two? (70 %)", "two? (30 %)"]
    assert len({event.uid for event in events}) == 3


def test_names_stay_text_in_cursor_on_target(tmp_path):
    events = events_of(tmp_path, *map(made_fix, AWKWARD_NAMES))
    assert {event.detail.contact.callsign for event in events} == {
        *AWKWARD_NAMES[:-1],
        "bell\\x07\\x1b[2J\\nline",
    }


def test_cursor_on_target_is_refused_for_mars(tmp_path):
    with pytest.raises(InputError, match="only the Earth"):
        check_export_body(tmp_path / "a.cot", "mars")
