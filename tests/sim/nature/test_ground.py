import numpy as np
import pytest

from flightgeo.geometry.body import EARTH
from flightgeo.terrain.surfaces import land
from flightgeo_sim.stream import simulate
from support.scenarios import make_scenario


def truths(tmp_path, keys, duration_s=10, seed=1):
    tables = f'[[beacon]]\nname = "b"\n{keys}'
    return simulate(make_scenario(tmp_path, f"duration_s = {duration_s}", tables), seed).truths


@pytest.mark.parametrize(
    ("place", "above", "height_m", "slack_m"),
    [
        ((4.7, 78.8), "sea", -106, 8),  # the geoid's lowest point, off Sri Lanka
        ((4.7, 78.8), "terrain", -106, 8),
        ((-22.0, 24.0), "terrain", 1_020, 200),  # the Kalahari
        ((-22.0, 24.0), "ellipsoid", 0, 1e-6),
    ],
)
def test_a_beacon_stands_its_altitude_above_the_surface(tmp_path, place, above, height_m, slack_m):
    keys = f'lat_deg = {place[0]}\nlon_deg = {place[1]}\naltitude_above = "{above}"\naltitude_m = 3000'
    assert truths(tmp_path, keys)[0].alt_m - 3_000 == pytest.approx(height_m, abs=slack_m)


def test_the_true_ground_differs_from_the_grid_by_its_sigma(tmp_path):
    drawn = truths(tmp_path, 'count = 600\naltitude_above = "terrain"')
    mapped = [land(EARTH, []).at(EARTH.up(tuple(truth.pos_m)), 0.0) for truth in drawn]
    sigmas = np.array([(t.alt_m - m.height_m) / m.sigma_m for t, m in zip(drawn, mapped, strict=True)])
    assert (sigmas.mean(), sigmas.std()) == pytest.approx((0, 1), abs=0.12)


def test_neighbours_share_the_ground_and_another_seed_has_other_hills(tmp_path):
    keys = 'count = 2\nlat_deg = 46\nlon_deg = 8\naltitude_above = "terrain"'
    (first, second), (other, _) = (truths(tmp_path, keys, seed=seed) for seed in (1, 2))
    assert first.alt_m == second.alt_m != other.alt_m


def test_a_mover_climbs_with_the_ground_and_its_velocity_says_so(tmp_path):
    keys = 'lat_deg = 46\nlon_deg = 8\naltitude_above = "terrain"\neast_mps = 20\nperiod_s = 2'
    path = truths(tmp_path, keys, duration_s=1_000)
    heights_m = np.array([truth.alt_m for truth in path])
    climbs_mps = np.array([np.dot(truth.vel_mps, EARTH.up(tuple(truth.pos_m))) for truth in path])
    assert np.ptp(heights_m) > 300
    np.testing.assert_allclose(
        np.cumsum(climbs_mps[1:] + climbs_mps[:-1]), heights_m[1:] - heights_m[0], atol=3
    )
