from itertools import pairwise

import numpy as np
import pytest
import shapely
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.text import Text

from flightgeo.geometry.body import EARTH, MARS
from flightgeo.ground.drawing.maps import LocalMap, WorldMap
from flightgeo.ground.drawing.outlines import to_normals


def drawn(body, *lon_lat_deg):
    """The map around these places, or the world without any, and its pixels."""
    figure = Figure(figsize=(4, 4))
    axes = figure.add_axes((0, 0, 1, 1))
    chart = LocalMap(axes, body, to_normals(np.array(lon_lat_deg))) if lon_lat_deg else WorldMap(axes, body)
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    return chart, np.asarray(canvas.buffer_rgba()).astype(int)


def is_land(chart, pixels, lon_deg, lat_deg):
    x, y = chart.axes.transData.transform(chart.project(to_normals(np.array([lon_deg, lat_deg])))).astype(int)
    red, _, blue, _ = np.median(pixels[::-1][y - 2 : y + 3, x - 2 : x + 3], axis=(0, 1))
    return red > blue


@pytest.mark.parametrize(
    ("land", "sea"),
    [
        pytest.param((-5.0, 8.0), (-5.0, 0.0), id="Ivory Coast"),
        pytest.param((-45.0, 72.0), (-40.0, 20.0), id="Greenland and the Atlantic"),
        pytest.param((175.0, 66.5), (-175.0, 57.0), id="across the antimeridian"),
        pytest.param((100.0, -85.0), (-170.0, -70.0), id="over the south pole"),
        pytest.param((-40.0, 78.0), (170.0, 85.0), id="over the north pole, opposite Antarctica"),
        pytest.param((-66.0, -36.0), (-52.0, -42.0), id="Argentina, opposite China"),
    ],
)
def test_land_and_sea_lie_where_they_should(land, sea):
    for chart, pixels in (drawn(EARTH, land, sea), drawn(EARTH)):
        assert is_land(chart, pixels, *land)
        assert not is_land(chart, pixels, *sea)


@pytest.mark.parametrize("lon_deg", range(-170, 180, 40))
def test_wide_view_opposite_antarctica_keeps_its_seas(lon_deg):
    chart, pixels = drawn(EARTH, (lon_deg, 20.0), (lon_deg + 180.0, 45.0))
    assert is_land(chart, pixels, 100.0, 62.0)
    assert not is_land(chart, pixels, 170.0, 82.0)


def test_wide_view_opposite_a_ragged_coast_keeps_its_seas():
    chart, pixels = drawn(EARTH, (176.668, -84.93), (176.668, 0.22))
    assert is_land(chart, pixels, 135.0, -25.0)
    assert not is_land(chart, pixels, -160.0, -40.0)


def test_view_with_no_shore_in_it_still_knows_land_from_sea():
    assert is_land(*drawn(EARTH, (88.0, 52.0)), 88.3, 52.3)
    assert not is_land(*drawn(EARTH, (-92.0, -52.0)), -92.3, -52.3)


def test_mars_has_no_coastline():
    for places in ([(-5.0, 8.0), (-5.0, 0.0)], []):
        chart, _ = drawn(MARS, *places)
        assert not chart.axes.patches
        assert np.isnan(chart.axes.lines[0].get_xydata()).all()
        assert np.isfinite(drawn(EARTH, *places)[0].axes.lines[0].get_xydata()).sum() > 100


@pytest.mark.parametrize(("body", "text"), [(EARTH, "200 km"), (MARS, "100 km")])
def test_scale_bar_uses_the_bodys_radius(body, text):
    chart, _ = drawn(body, (0.0, -4.0), (0.0, 4.0))
    bar = chart.axes.lines[-1].get_xdata()
    degree = chart.project(to_normals(np.array([1.0, 0.0])))[0]
    degree_km = {"earth": 111.32, "mars": 59.27}[body.name]
    assert chart.axes.texts[-1].get_text() == text
    assert (bar[1] - bar[0]) / degree * degree_km == pytest.approx(float(text.split()[0]), rel=1e-3)


def test_world_map_draws_no_line_back_across_the_antimeridian():
    chart, _ = drawn(EARTH)
    chart.line(to_normals(np.array([(170.0, 0.0), (179.0, 1.0), (-179.0, 2.0), (-170.0, 3.0)])))
    assert np.nanmax(np.abs(np.diff(chart.axes.lines[-1].get_xdata()))) == pytest.approx(9.0)


def test_border_of_the_united_states_and_canada_follows_the_49th_parallel():
    chart, _ = drawn(EARTH, (-112.0, 47.0), (-106.0, 51.0))
    (borders,) = (line.get_xydata() for line in chart.axes.lines if line.get_gid() == "borders")
    edges = [shapely.LineString(edge) for edge in pairwise(borders) if np.isfinite(edge).all()]
    on, off = (shapely.Point(chart.project(to_normals(np.array([-109.0, lat])))) for lat in (49.0, 50.0))
    assert shapely.distance(edges, on).min() < np.radians(0.15)
    assert shapely.distance(edges, off).min() > np.radians(0.8)


def test_labels_of_close_points_do_not_cover_one_another():
    chart, _ = drawn(MARS, (0.0, 0.0))
    before = len(chart.axes.texts)
    for k in range(5):
        chart.label(to_normals(np.array([0.01 * k, 0.0])), f"KITE-{k}", fontsize=8)
    chart.axes.figure.canvas.draw()
    boxes = [Text.get_window_extent(text) for text in list(chart.axes.texts)[before:]]
    assert [box.count_overlaps(boxes) for box in boxes] == [1] * 5
