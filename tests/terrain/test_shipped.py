"""The shipped grids against known places. places.csv is model-compiled, from commonly quoted heights."""

import csv
import math
from pathlib import Path

import numpy as np
import pytest

from flightgeo import terrain
from flightgeo.geometry.body import EARTH, MARS
from flightgeo.terrain.surfaces import ELLIPSOID, land, sea
from support.elevation_files import answer

PLACES = list(csv.DictReader(Path(__file__).with_name("places.csv").read_text().splitlines()))


def sigmas_off(kind):
    for place in (place for place in PLACES if place["kind"] == kind):
        where = place["lat_deg"], place["lon_deg"]
        height_m, sigma_m = answer(land(EARTH, []), *where)
        yield abs(float(place["above_sea_m"]) + answer(sea(), *where)[0] - height_m) / sigma_m


@pytest.mark.parametrize(
    ("kind", "most"),
    [("island", 2), ("low", 2), ("lake", 0.5), ("ice", 2.5), ("island top", 3), ("summit", 5)],
)
def test_hard_places_lie_within_a_few_sigmas(kind, most):
    assert max(sigmas_off(kind)) < most


@pytest.mark.parametrize(
    ("lat_deg", "lon_deg", "egm96_m"),
    [
        (4.75, 78.75, -106.99),
        (-8.25, 147.25, 85.39),
        (0, 0, 17.16),
        (90, 0, 13.61),
        (-90, 77, -29.53),
        (-16.5, 180, 52.65),
    ],
)
def test_sea_is_the_geoid(lat_deg, lon_deg, egm96_m):
    height_m, sigma_m = answer(sea(), lat_deg, lon_deg)
    assert 2 <= sigma_m < 7
    assert abs(height_m - egm96_m) < 2 * sigma_m


@pytest.mark.parametrize(
    ("lat_deg", "lon_deg", "egm96_m"), [(0, 0, 17.16), (90, 0, 13.61), (-40, -120, -12.9)]
)
def test_land_is_the_sea_over_deep_water(lat_deg, lon_deg, egm96_m):
    assert answer(land(EARTH, []), lat_deg, lon_deg) == pytest.approx((egm96_m, 2), abs=1)


@pytest.mark.parametrize("reach_m", [0, 70e3, 900e3, math.inf])
def test_answers_agree_across_the_antimeridian_and_round_the_poles(reach_m):
    surface = land(EARTH, [])
    for lat_deg in (-85, -16.8, 67):
        assert answer(surface, lat_deg, 180, reach_m) == pytest.approx(
            answer(surface, lat_deg, -180, reach_m)
        )
    for lat_deg in (-90, 90):
        at_pole = surface.at((0.0, 0.0, lat_deg / 90), float(reach_m))
        for lon_deg in range(-180, 180, 37):
            assert answer(surface, lat_deg, lon_deg, reach_m) == pytest.approx(
                (at_pole.height_m, at_pole.sigma_m)
            )


@pytest.mark.parametrize("reach_m", [30e3, 200e3, 1_500e3])
def test_an_answer_holds_for_places_within_its_reach(reach_m):
    surface, rng = land(EARTH, []), np.random.default_rng(1)
    inside = []
    for lat_deg, lon_deg in rng.uniform((20, 70), (45, 110), (600, 2)):  # from India's plains to Mongolia
        away_deg = (
            math.degrees(reach_m / EARTH.radius_m)
            * math.sqrt(rng.uniform())
            * np.exp(2j * np.pi * rng.uniform())
        )
        there = answer(
            surface, lat_deg + away_deg.real, lon_deg + away_deg.imag / math.cos(math.radians(lat_deg))
        )
        height_m, sigma_m = answer(surface, lat_deg, lon_deg, reach_m)
        inside.append(abs(rng.normal(*there) - height_m) < 2 * sigma_m)
    assert np.mean(inside) > 0.93


def test_surfaces_without_a_grid():
    assert answer(ELLIPSOID, 28, 87, 1e5) == (0, 0)
    height_m, sigma_m = answer(land(MARS, []), -42.4, 70.5)
    assert height_m == 0
    assert 2 * sigma_m > 6_500  # the floor of Hellas
    assert [each.name for each in (ELLIPSOID, sea(), land(EARTH, []))] == ["ellipsoid", "sea", "terrain"]


def test_a_place_that_is_not_a_number_gets_a_wide_answer():
    assert land(EARTH, []).at((math.nan, 0.0, 1.0), math.nan).sigma_m > 1_000


def test_both_grids_together_are_under_a_megabyte():
    sizes = [path.stat().st_size for path in Path(terrain.__file__).parent.glob("*.grid")]
    assert len(sizes) == 2
    assert sum(sizes) < 1_000_000
