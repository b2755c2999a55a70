"""A user's grids, over the shipped one."""

import tracemalloc
from pathlib import Path

import numpy as np
import pytest

from flightgeo.geometry.body import EARTH, MARS
from flightgeo.terrain.surfaces import TerrainError, land
from support.elevation_files import answer, write_grid

STEPS = 49_152  # of 400 m
ALPS = (46, 47, 8, 9)


def ramp_with_a_void(lat_deg, lon_deg):
    return np.where(np.hypot(lat_deg - 46.2, lon_deg - 8.2) < 0.05, np.nan, 1_000 + 2_000 * (lat_deg - 46))


@pytest.fixture(scope="module")
def alps(tmp_path_factory):
    return write_grid(tmp_path_factory.mktemp("grids") / "alps.grid", ALPS, STEPS, ramp_with_a_void)


def test_sigma_grows_with_the_reach_as_the_slope_says(alps):
    surface = land(EARTH, [alps])
    assert answer(surface, 46.6, 8.6) == pytest.approx((2_200, 5), abs=1.5)
    for reach_m in (2e3, 5e3, 12e3):
        height_m, sigma_m = answer(surface, 46.6, 8.6, reach_m)
        rise_m = 2_000 * reach_m / 111_200
        assert height_m == pytest.approx(2_200, abs=sigma_m / 4)
        assert rise_m / 2 < sigma_m < 1.2 * rise_m


@pytest.mark.parametrize(
    ("lat_deg", "lon_deg", "reach_m"), [(47.1, 8.5, 0), (46.2, 8.2, 0), (46.5, 8.5, 3e6)]
)
def test_shipped_grid_answers_outside_over_voids_and_for_a_long_reach(alps, lat_deg, lon_deg, reach_m):
    shipped = answer(land(EARTH, []), lat_deg, lon_deg, reach_m)
    assert answer(land(EARTH, [alps]), lat_deg, lon_deg, reach_m) == pytest.approx(shipped)


def test_a_reach_that_leaves_the_region_brings_in_the_shipped_grids_doubt(alps):
    surface = land(EARTH, [alps])
    assert answer(surface, 46.97, 8.5, 500)[1] < 15
    assert answer(surface, 46.97, 8.5, 10_000)[1] > 500


def largest_jump(at, low, high):
    """Follows the steeper half down to nothing, where only a true jump is left."""
    for _ in range(25):
        middle = (low + high) / 2
        first, second = np.abs(np.diff([at(low), at(middle), at(high)], axis=0)).sum(axis=1)
        low, high = (low, middle) if first > second else (middle, high)
    return max(first, second)


def test_answers_are_continuous_in_the_place_and_the_reach(alps):
    surface = land(EARTH, [alps])
    for start in np.arange(45.95, 47.05, 0.02):  # over edges, tiles and the void
        assert largest_jump(lambda lat: answer(surface, lat, lat - 38, 300), start, start + 0.02) < 1
    for start_m in 50.0 * 2.0 ** np.arange(17):
        assert largest_jump(lambda reach_m: answer(surface, 46.9, 8.5, reach_m), start_m, 2 * start_m) < 1


def test_finest_grid_answers_first_in_any_order(alps, tmp_path):
    wide = write_grid(tmp_path / "wide.grid", (45, 48, 7, 10), STEPS // 16, lambda *_: 700)
    surface = land(EARTH, [wide, alps])
    assert [answer(surface, *place)[0] for place in ((46.5, 8.5), (46.2, 8.2), (47.5, 9.5))] == pytest.approx(
        [2_000, 700, 700], abs=1
    )
    assert surface is land(EARTH, [alps, wide, alps])


def test_name_follows_the_content_and_an_open_surface_needs_no_file(tmp_path):
    def made(name, height_m):
        return land(MARS, [write_grid(tmp_path / name, ALPS, 3_072, lambda *_: height_m, body=MARS)])

    first, changed, copy = made("a.grid", -4_000), made("a.grid", 21_000), made("b.grid", -4_000)
    assert first.name == copy.name != changed.name
    (tmp_path / "a.grid").unlink()
    assert [answer(each, 46.5, 8.5)[0] for each in (first, changed)] == pytest.approx([-4_000, 21_000])
    assert answer(first, 0, 0) == answer(land(MARS, []), 0, 0)
    with pytest.raises(TerrainError, match=r"a\.grid cannot be read: No such file"):
        land(MARS, [str(tmp_path / "a.grid")])


def test_grid_of_another_body_is_refused(alps):
    land(EARTH, [alps])
    with pytest.raises(TerrainError, match=f"{Path(alps).name} is of earth, but the body is mars"):
        land(MARS, [alps])


def test_memory_stays_bounded_and_answers_do_not_depend_on_the_cache():
    surface = land(EARTH, [])
    places = [(lat, lon) for lat in range(-60, 60, 8) for lon in range(-180, 180, 8)]  # a tile each
    first = [answer(surface, *place) for place in places[:20]]
    tracemalloc.start()
    for place in places[20:]:
        answer(surface, *place)
    held_bytes = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert held_bytes < 2_000_000
    assert [answer(surface, *place) for place in places[:20]] == first
