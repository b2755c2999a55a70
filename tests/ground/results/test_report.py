"""The HTML report, read back with lxml."""

import base64

import lxml.etree
import lxml.html
import numpy as np
import pytest
from matplotlib.figure import Figure
from PIL import Image

from flightgeo.ground.drawing.outlines import to_normals
from flightgeo.ground.drawing.timeline import Timeline
from flightgeo.ground.results import report
from flightgeo.ground.results.exports import export
from flightgeo.ground.results.report_figures import emitter_figure, overview_figure, range_difference_lines
from flightgeo_interfaces.telemetry import Nav
from support.made_fixes import (
    AWKWARD_NAMES,
    NEW_YEAR_NS,
    made_detection,
    made_elsewhere,
    made_fix,
    made_mode,
    position_m,
    result_of,
)

SATELLITES_M = {"S1": position_m(12.0, 25.0, 700e3), "S2": position_m(11.0, 25.0, 700e3)}


def page_of(tmp_path, result):
    with result:
        export(result, tmp_path / "report.html")
    return lxml.html.fromstring((tmp_path / "report.html").read_bytes())


def table_rows(page, title):
    rows = page.xpath("//table[thead//th[1] = $title]/tbody/tr", title=title)
    return [[cell.text_content() for cell in row] for row in rows]


def drawings(page):
    return [
        lxml.etree.fromstring(base64.b64decode(source.split(",")[1])) for source in page.xpath("//img/@src")
    ]


def words(drawing):
    return {text.text for text in drawing.iter("{*}text")}


def with_navigation(result, satellites_m=SATELLITES_M):
    for sat, pos_m in satellites_m.items():
        result.add_input(Nav(sat=sat, t_ns=NEW_YEAR_NS, pos_m=pos_m, vel_mps=[0, 0, 0], pos_sigma_m=5))
    return result


def test_report_shows_modes_history_residuals_and_what_was_dropped(tmp_path):
    detections = [
        made_detection("S1", 50.0),
        made_detection("S2", -50.0),
        made_detection("S3", 9e4, used=False),
    ]
    modes = made_mode(10.0, 20.0, 0.6), made_mode(10.0, 30.0, 0.4)
    fixes = [made_fix("B", *modes, t_ns=NEW_YEAR_NS + k * 10**9, detections=detections) for k in range(2)]
    result = with_navigation(result_of(*fixes))
    result.add_dropped({"toa_alone": 7, "toa_repeated": 0})
    result.add_warning("pass.csv, line 9: no time")
    page = page_of(tmp_path, result)

    assert table_rows(page, "Emitter")[0][:4] == [
        "B",
        "ambiguous: 2 possible places",
        "60.0 %",
        "10.0000°N 20.0000°E",
    ]
    assert [row[2] for row in table_rows(page, "Rank")] == ["10.0000°N 20.0000°E", "10.0000°N 30.0000°E"]
    assert table_rows(page, "Satellite")[1:] == [
        ["S2", "2", "0", "-50.0", "0.50"],
        ["S3", "0", "2", "-", "-"],
    ]
    assert table_rows(page, "Cause") == [["toa_alone", "7", "No second satellite reported the pulse."]]
    assert table_rows(page, "Warning") == [["pass.csv, line 9: no time"]]
    emitter, residuals = map(words, drawings(page))
    assert {
        "B (ambiguous)",
        "S1",
        "S2",
        "UTC on 2017-01-01",
        "00:00:01",
        "Place 1: 95 % ellipse",
        "Place 2: 95 % ellipse",
        "Probability",
    } <= emitter
    assert {"S1", "S2", "S3"} <= residuals
    assert all(link.startswith(("#", "data:")) for _, _, link, _ in page.iterlinks())


def test_names_stay_text_in_the_page_and_its_drawings(tmp_path, monkeypatch):
    monkeypatch.setattr(report, "MAX_DETAILED", 2)
    result = result_of(*(made_fix(name, detections=[made_detection(name)]) for name in AWKWARD_NAMES))
    result.sources = AWKWARD_NAMES
    result.add_warning(AWKWARD_NAMES[0])
    page = page_of(tmp_path, result)

    shown = sorted([*AWKWARD_NAMES[:-1], "bell\\x07\\x1b[2J\\nline"])
    assert [row[0] for row in table_rows(page, "Emitter")] == shown
    assert [row[0] for row in table_rows(page, "Satellite")] == shown
    assert not page.xpath("//script | //*[@onerror]")
    assert {name for name in shown if len(name) < 24} <= words(drawings(page)[-1])


def test_crowded_report_says_what_it_leaves_out(tmp_path, monkeypatch):
    monkeypatch.setattr(report, "MAX_DETAILED", 1)
    monkeypatch.setattr(report, "MAX_LISTED", 300)
    fix = made_fix("B")
    page = page_of(tmp_path, result_of(*({**fix, "emitter": f"B{k}", "pulses": k} for k in range(400))))
    assert len(table_rows(page, "Emitter")) == 300
    assert page.xpath("//section/h3/bdi/text()") == ["B399"]
    assert "The table holds the first 300 by name." in page.text_content()


def test_report_of_nothing_still_says_why(tmp_path):
    result = result_of(body="mars")
    result.add_dropped({"toa_without_nav": 30})
    page = page_of(tmp_path, result)
    assert table_rows(page, "Cause")[0][:2] == ["toa_without_nav", "30"]
    assert "Mars" in page.text_content()
    assert "GSHHG" not in page.text_content()


def test_line_of_position_holds_the_places_with_the_measured_time_difference():
    def difference_m(lat_deg, lon_deg):
        first_m, second_m = (
            np.linalg.norm(np.subtract(m, position_m(lat_deg, lon_deg))) for m in SATELLITES_M.values()
        )
        return second_m - first_m

    residual_ns = (difference_m(14.0, 31.0) - difference_m(10.0, 20.0)) / 0.299792458
    fix = made_fix(
        "B", made_mode(10.0, 20.0), detections=[made_detection("S1"), made_detection("S2", residual_ns)]
    )
    with with_navigation(result_of(fix)) as result:
        places = to_normals(np.array([(31.0, 14.0), (20.0, 10.0), (120.0, 0.0)]))
        ((at_emitter_m, at_mode_m, out_of_sight_m),) = range_difference_lines(
            result, result.first_fix("B"), places
        )
    assert at_emitter_m == pytest.approx(0.0, abs=0.01)
    assert abs(at_mode_m) > 10_000
    assert np.isnan(out_of_sight_m)


@pytest.mark.parametrize("places", [[(0.0, 179.5), (1.0, -179.5)], [(89.0, 0.0), (89.0, 180.0)]])
def test_neighbours_across_the_antimeridian_or_a_pole_share_a_close_view(places):
    with result_of(*(made_fix(f"B{k}", made_mode(*place)) for k, place in enumerate(places))) as result:
        (axes,) = overview_figure(result, result.fixes(), result.most_heard(2)).axes
    (points,) = (line.get_xydata() for line in axes.lines if line.get_label() == "resolved")
    assert np.linalg.norm(points[0] - points[1]) < np.radians(2.1)
    assert np.abs(points).max() < axes.get_ylim()[1] < np.radians(5)


def test_impossible_navigation_is_left_off_the_map():
    with with_navigation(result_of(made_fix("B")), {"S1": [0, 0, 0], "S2": [1e300, 0, 0]}) as result:
        axes = emitter_figure(result, result.first_fix("B")).axes[0]
    assert axes.get_ylim()[1] < np.radians(5)


@pytest.mark.parametrize("emitters", [0, 1, 2])
def test_picture_is_a_png_for_any_number_of_emitters(tmp_path, emitters):
    with result_of(*(made_fix(f"B{k}", made_mode(0.0, 120.0 * k)) for k in range(emitters))) as result:
        export(result, tmp_path / "map.png")
    with Image.open(tmp_path / "map.png", formats=["PNG"]) as image:
        assert len(image.getcolors(10**6)) > 100


def test_time_axis_cuts_the_gaps_between_passes_but_not_long_regular_steps():
    passes_ns = NEW_YEAR_NS + np.array([0, 10, 20, 86_400, 86_410]) * 10**9
    assert Timeline(passes_ns).places(passes_ns).tolist() == [0, 10, 20, 30, 40]
    assert Timeline(passes_ns).label == "UTC from 2017-01-01, gaps cut"
    hourly_ns = NEW_YEAR_NS + np.arange(6) * 3_600 * 10**9
    assert Timeline(hourly_ns).places(hourly_ns).tolist() == [3_600 * hour for hour in range(6)]


def test_time_axis_names_each_pass_in_utc():
    axes = Figure().add_subplot()
    Timeline(NEW_YEAR_NS + np.array([0, 30, 60, 90_000, 90_030, 90_060]) * 10**9).draw(axes, 300)
    assert dict(
        zip(axes.get_xticks(), (text.get_text() for text in axes.get_xticklabels()), strict=True)
    ) == {
        0: "00:00\n01-01",
        60: "00:01\n01-01",
        90: "01:00\n01-02",
        150: "01:01\n01-02",
    }


def test_report_tells_the_chance_of_elsewhere_and_counts_tentative_tracks_apart(tmp_path):
    fix = made_fix("B", made_mode(10.0, 20.0, 0.98), made_elsewhere(10.0, 20.0, 0.02), tentative=True)
    page = page_of(tmp_path, with_navigation(result_of(fix)))
    assert [row[1] for row in table_rows(page, "Emitter")] == [
        "tentative: one likely place, but the chance that it is somewhere else is 2 %"
    ]
    assert [row[1] for row in table_rows(page, "Rank")] == ["98.0 %"]
    assert "Emitters0Resolved0Ambiguous0Tentative tracks1" in page.text_content()
