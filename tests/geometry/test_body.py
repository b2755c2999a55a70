import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pyproj import Geod, Transformer

from flightgeo.geometry.body import EARTH, MARS, east_north
from flightgeo.geometry.motion import coast
from flightgeo.geometry.orbits import KeplerOrbit
from flightgeo.geometry.site import site_at

quick = settings(derandomize=True, max_examples=60, deadline=None)
latitudes = st.floats(-90, 90) | st.sampled_from([-90.0, 90.0])
longitudes = st.floats(-180, 180)
TO_CARTESIAN = {
    EARTH: Transformer.from_pipeline("+proj=cart +ellps=WGS84"),
    MARS: Transformer.from_pipeline("+proj=cart +a=3396190 +b=3376200"),
}


@pytest.mark.parametrize("body", [EARTH, MARS], ids=["earth", "mars"])
@quick
@given(latitudes, longitudes, st.floats(-10e3, 40e6))
def test_geodetic_coordinates_agree_with_proj_both_ways(body, lat_deg, lon_deg, alt_m):
    expected_m = TO_CARTESIAN[body].transform(lon_deg, lat_deg, alt_m)
    assert body.position(lat_deg, lon_deg, alt_m) == pytest.approx(expected_m, abs=1e-6)
    found_lat, found_lon, found_alt = body.geodetic(expected_m)
    assert TO_CARTESIAN[body].transform(found_lon, found_lat, found_alt) == pytest.approx(
        expected_m, abs=1e-3
    )


@quick
@given(st.floats(-89, 89), longitudes, st.floats(-np.pi, np.pi))
def test_a_site_moves_along_the_geodesic(lat_deg, lon_deg, azimuth):
    moved = site_at(EARTH, EARTH.position(lat_deg, lon_deg)).moved(
        10e3 * np.sin(azimuth), 10e3 * np.cos(azimuth), 0.0
    )
    lon, lat, _ = Geod(ellps="WGS84").fwd(lon_deg, lat_deg, np.degrees(azimuth), 10e3)
    assert moved.position_m == pytest.approx(EARTH.position(lat, lon), abs=0.05)


@quick
@given(latitudes, longitudes, st.floats(-500e3, 500e3), st.floats(-500e3, 500e3))
def test_an_offset_undoes_a_move_even_over_a_pole(lat_deg, lon_deg, first_m, second_m):
    site = site_at(EARTH, EARTH.position(lat_deg, lon_deg, 900.0))
    assert site.offset_to(site.moved(first_m, second_m, 5.0)) == pytest.approx(
        (first_m, second_m, 5.0), abs=1e-6
    )


def test_a_pole_has_horizontal_axes():
    assert east_north((0.0, 0.0, 1.0)) == ((0.0, 1.0, 0.0), (-1.0, 0.0, 0.0))


@pytest.mark.parametrize("time_s", [-10.0, 10.0])
def test_coasting_follows_an_orbit_with_j2(time_s):
    orbit = KeplerOrbit(EARTH, 0, 6_900e3, 0.01, 63.0, 20.0, 30.0, 40.0, j2=True)
    positions, velocities = orbit.states(np.array([0, int(time_s * 1e9)]))
    position_m, velocity_mps = coast(
        EARTH, tuple(positions[0].tolist()), tuple(velocities[0].tolist()), time_s
    )
    assert position_m == pytest.approx(positions[1], abs=0.01)  # J2 alone is worth half a metre
    assert velocity_mps == pytest.approx(velocities[1], abs=0.002)
