import csv
from functools import partial

import numpy as np
import pytest
from pyproj import Geod

from flightgeo.ground.planning.coverage import Coverage, Grid, Survey, bound_quantile_m, map_coverage
from flightgeo.ground.planning.coverage_views import draw_coverage, write_grid
from flightgeo.ground.workers.cores import Cores
from flightgeo_interfaces.errors import InputError
from flightgeo_sim.scenario import load_scenario, shipped_scenarios
from support.made_fixes import position_m

PAPERS_BEACON = 5.5646, -9.6494
PAIR = """
duration_s = {duration_s}
[[satellite]]
name = "A"
semi_major_axis_m = 7_078_100
inclination_deg = {inclination_deg}
node_deg = 180
mean_anomaly_deg = {anomaly_deg}
[[satellite]]
name = "B"
semi_major_axis_m = 7_078_100
inclination_deg = {inclination_deg}
node_deg = 180.1
mean_anomaly_deg = {follower_deg}
[[beacon]]
name = "beacon"
period_s = {period_s}
"""


def survey_of(tmp_path, text):
    (tmp_path / "scenario.toml").write_text(text)
    return Survey(load_scenario(tmp_path / "scenario.toml"), None)


def pair(tmp_path, inclination_deg=50, anomaly_deg=0, behind_deg=1, duration_s=100):
    follower_deg, period_s = anomaly_deg - behind_deg, duration_s / 10
    return survey_of(tmp_path, PAIR.format(**locals()))


@pytest.mark.parametrize(("scenario", "bound_m"), [("paper", 979), ("paper-pair", 1_997)])
def test_bound_at_the_papers_beacon_is_the_reference_value(scenario, bound_m):
    assert Survey(load_scenario(scenario), None).at(*PAPERS_BEACON) == (10, pytest.approx(bound_m, rel=0.005))


def test_bound_scales_with_the_timing_error():
    # Each range's variance is (c sigma)^2 plus the navigation's 25 m^2.
    expected_m = 979 * np.hypot(20 * 0.2998, 5) / np.hypot(100 * 0.2998, 5)
    assert Survey(load_scenario("paper"), None, 20.0).at(*PAPERS_BEACON)[1] == pytest.approx(
        expected_m, rel=0.005
    )


def test_frequency_makes_a_distress_beacon_locatable(tmp_path):
    coarse = (
        shipped_scenarios()["paper"].read_text().replace("toa_sigma_ns = 100", "toa_sigma_ns = 25_000\n#more")
    )
    times_only_m = survey_of(tmp_path, coarse).at(*PAPERS_BEACON)[1]
    with_frequency_m = survey_of(tmp_path, coarse.replace("#more", "freq_sigma_hz = 0.2")).at(*PAPERS_BEACON)[
        1
    ]
    assert times_only_m == pytest.approx(979 * 25_000 * 0.2998 / np.hypot(29.98, 5), rel=0.01)
    assert with_frequency_m < times_only_m / 100


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("[navigation]", '[atmosphere]\nionosphere = "quiet"\n[navigation]'),
        ("[navigation]", "[clock]\nfrequency_sigma_ppb = 1\n[navigation]"),
        ("period_s = 10", 'period_s = 10\naltitude_above = "terrain"'),
    ],
    ids=["ionosphere", "oscillators", "terrain"],
)
def test_each_effect_of_the_real_world_raises_the_bound(tmp_path, old, new):
    text = shipped_scenarios()["paper"].read_text()
    vacuum = text.replace("toa_sigma_ns = 100", "toa_sigma_ns = 100\nfreq_sigma_hz = 0.01")
    nimba_mountains = 7.6, -8.4
    vacuum_m, real_m = (
        survey_of(tmp_path, t).at(*nimba_mountains)[1] for t in (vacuum, vacuum.replace(old, new))
    )
    assert real_m > 1.05 * vacuum_m


def test_one_satellites_bound_is_that_of_a_least_squares_fit_to_its_doppler_curve(tmp_path):
    text = """
        duration_s = 600
        [[satellite]]
        name = "A"
        altitude_m = 850e3
        inclination_deg = 98
        mean_anomaly_deg = -18
        [[beacon]]
        name = "b"
        period_s = 50
        carrier_jitter_hz = 1.2
        steady_carrier = true
        [receiver]
        freq_sigma_hz = 0.5
        [navigation]
        pos_sigma_m = 0
        vel_sigma_mps = 0
    """
    survey = survey_of(tmp_path, text)
    positions_m, velocities_mps = survey.scenario.orbits["A"].states(np.array(survey.times_ns))

    def doppler_hz(azimuth_deg, step_m):
        lon_deg, lat_deg, _ = Geod(ellps="WGS84").fwd(9.0, 1.0, azimuth_deg, step_m)
        sight = positions_m - position_m(lat_deg, lon_deg)
        return -406.04e6 / 299_792_458 * (sight * velocities_mps).sum(axis=1) / np.linalg.norm(sight, axis=1)

    slopes = [(doppler_hz(azimuth_deg, 10) - doppler_hz(azimuth_deg, -10)) / 20 for azimuth_deg in (0, 90)]
    design = np.column_stack([*slopes, np.ones(12)]) / np.hypot(1.2, 0.5)
    expected_m = np.sqrt(np.linalg.inv(design.T @ design).diagonal()[:2].sum())
    assert survey.at(1.0, 9.0) == (12, pytest.approx(expected_m, rel=0.01))
    with pytest.raises(InputError, match="cannot be located by one satellite"):
        survey_of(tmp_path, text.replace("steady_carrier = true", ""))


def test_bound_is_infinite_for_one_difference_and_absent_out_of_view(tmp_path):
    survey = survey_of(
        tmp_path, shipped_scenarios()["paper-pair"].read_text().replace("duration_s = 100", "duration_s = 5")
    )
    assert survey.at(*PAPERS_BEACON) == (1, np.inf)
    assert survey.at(0.0, 90.0) == (0, pytest.approx(np.nan, nan_ok=True))


@pytest.mark.parametrize(
    ("formation", "centre"),
    [({}, (180.0, 0.0)), ({"inclination_deg": 90, "anomaly_deg": 90}, (0.0, 90.0))],
    ids=["antimeridian", "pole"],
)
def test_grid_spans_the_footprint(tmp_path, formation, centre):
    survey = pair(tmp_path, duration_s=10, **formation)
    grid = survey.grid(25)
    coverages = [map_coverage(partial(lambda: survey), grid, Cores(1))]
    write_grid(grid, coverages, tmp_path / "grid.csv")
    draw_coverage(survey, grid, coverages, tmp_path / "map.png")

    with (tmp_path / "grid.csv").open() as file:
        lons, lats = np.array(
            [(row["lon_deg"], row["lat_deg"]) for row in csv.DictReader(file)], dtype=float
        ).T
    _, _, distances_m = Geod(ellps="WGS84").inv(lons, lats, *(np.full(len(lons), part) for part in centre))
    # From 700 km up, 5 degrees of elevation reach 2,360 km.
    assert 2_200e3 < distances_m.max() < 2_450e3
    assert -180 <= lons.min() < -170 < 170 < lons.max() <= 180
    assert len(lons) > 25 * 25 / 2


def test_whole_orbit_is_drawn_on_a_world_map(tmp_path):
    survey = pair(tmp_path, duration_s=6_000)
    grid = survey.grid(15)
    draw_coverage(survey, grid, [map_coverage(lambda: survey, grid, Cores(1))], tmp_path / "map.svg")
    assert all(f">{label}<" in (tmp_path / "map.svg").read_text() for label in ("150°W", "150°E", "90°N"))


def test_quantiles_weigh_points_by_their_area():
    grid = Grid(np.array([0.0, 80.0]), np.array([0.0, 1.0, 2.0]))
    coverage = Coverage(
        1.0, np.array([[1, 1, 0], [1, 1, 1]]), np.array([[5.0, 5.0, np.nan], [1.0, 1.0, 1.0]])
    )
    assert [bound_quantile_m(grid, coverage, share) for share in (0.0, 0.5)] == [1.0, 5.0]


def test_hopeless_requests_are_refused_with_the_cause(tmp_path):
    with pytest.raises(InputError, match="no place sees two satellites"):
        pair(tmp_path, behind_deg=120).grid(9)
    with pytest.raises(InputError, match=r"no beacon called 'raft'\. It has: beacon"):
        Survey(load_scenario("paper"), "raft")
