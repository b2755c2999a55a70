"""Heights above the terrain, the sea and the ellipsoid. The places' heights are from public gazetteers."""

import numpy as np
import pytest

from flightgeo.geometry.body import EARTH
from flightgeo.tracking.settings import TrackerSettings
from flightgeo_interfaces import InputError
from support.sky import TEN, VACUUM, Flight, by_time, fixes_of, is_found, train

# Latitude, longitude, and the height above the ellipsoid.
EL_ALTO_AIRPORT = (-16.513, -68.192, 4_105.0)
SEA_SOUTH_OF_SRI_LANKA = (3.0, 79.0, -104.0)


def over(place, times_s=TEN, bend_deg=-0.03, **detection):
    """A pass of three satellites nearly in line, which cannot measure a height."""
    sky = train([place[1] - 9.0 + node for node in (0.0, bend_deg, 0.0)], 90.0, place[0] - 2.0)
    return sky.one_pass(EARTH.position(*place), times_s, np.random.default_rng(1), sigma_ns=20.0, **detection)


def above(surface, sigma_m=5.0, **keys):
    return VACUUM | {"emitter": {"altitude_above": surface, "altitude_sigma_m": sigma_m, **keys}}


def test_with_no_settings_a_high_airport_is_found():
    place_m = EARTH.position(*EL_ALTO_AIRPORT)
    assert is_found(fixes_of(over(EL_ALTO_AIRPORT))[-1], place_m)
    assert not is_found(fixes_of(over(EL_ALTO_AIRPORT), above("ellipsoid", 500.0))[-1], place_m)


@pytest.mark.parametrize("surface", ["sea", "terrain"])
def test_the_sea_lies_at_the_geoid(surface):
    fix = fixes_of(over(SEA_SOUTH_OF_SRI_LANKA), above(surface))[-1]
    assert fix["modes"][0]["alt_m"] == pytest.approx(-104.0, abs=5.0)


def test_each_mirror_image_stands_on_its_own_ground():
    modes = fixes_of(over(EL_ALTO_AIRPORT, [0.0], bend_deg=0.0), above("terrain"))[0]["modes"]
    heights_m = {
        mode["lon_deg"] > -77: mode["alt_m"] for mode in reversed(modes) if not mode.get("elsewhere")
    }
    assert heights_m[True] > 2_000 and abs(heights_m[False]) < 100  # the Andes, and the Pacific


def test_a_mover_climbs_with_the_ground():
    # From the coast of Peru to the Altiplano, between two passes.
    coast, settings = (-17.7, -71.4, 30.0), above("terrain", speed_sigma_mps=10.0, speed_tau_s=7_200.0)
    later = [
        each.model_copy(update={"t_ns": each.t_ns + 86_400 * 10**9}) for each in over(EL_ALTO_AIRPORT, hz=0.2)
    ]
    flight = Flight(settings).send(by_time(over(coast, hz=0.2) + later))
    assert flight.fixes[9]["modes"][0]["alt_m"] < 800 and flight.codes == []
    assert flight.fixes[-1]["modes"][0]["alt_m"] > 3_300
    assert is_found(flight.fixes[-1], EARTH.position(*EL_ALTO_AIRPORT))


@pytest.mark.parametrize(
    ("emitter", "surface"),
    [
        ({}, "terrain"),
        ({"altitude_m": 10.0}, "ellipsoid"),
        ({"altitude_sigma_m": 10.0}, "ellipsoid"),
        ({"override": [{"match": "B", "altitude_m": 10.0}]}, "ellipsoid"),
        ({"override": [{"match": "B", "speed_sigma_mps": 1.0}]}, "terrain"),
        ({"altitude_above": "sea", "override": [{"match": "B", "altitude_m": 10.0}]}, "sea"),
    ],
)
def test_a_stated_altitude_stays_above_the_ellipsoid_in_a_recording_too(emitter, surface):
    recorded = TrackerSettings.model_validate({"emitter": emitter}).model_dump()
    assert TrackerSettings.model_validate(recorded).model_for("B").effects[0].surface.name == surface


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ({"emitter": {"altitude_above": "sea"}}, "has none"),
        ({"emitter": {"altitude_above": "terrain"}}, "must name a grid"),
        ({"atmosphere": {"ionosphere": True}}, "only the Earth's"),
    ],
)
def test_mars_refuses_what_only_the_earth_has(table, cause):
    with pytest.raises(ValueError, match=cause):
        TrackerSettings.model_validate({"body": "mars", **table})


def test_a_missing_grid_is_refused_at_the_start_even_if_no_emitter_uses_it(tmp_path):
    with pytest.raises(InputError, match=r"alps\.grid"):
        Flight({"emitter": {"altitude_m": 0.0}, "terrain": {"grids": [str(tmp_path / "alps.grid")]}})
