import itertools
import math
import tracemalloc

import numpy as np
import pytest
from pyproj import Geod

from flightgeo_sim import stream as stream_module
from flightgeo_sim.gauss_markov import GaussMarkov
from flightgeo_sim.scenario import load_scenario
from flightgeo_sim.stream import simulate, stream
from support.scenarios import BEACON, make_scenario, of_topic

C = 299_792_458.0
WGS84 = Geod(ellps="WGS84")


def timing_errors_ns(run, sat):
    true_ns = [arrival.t_ns for truth in run.truths for arrival in truth.arrivals if arrival.sat == sat]
    return np.array([toa.t_ns for toa in of_topic(run.messages, "toa", sat)]) - true_ns


def nav_errors(scenario, run, sat):
    navs = of_topic(run.messages, "nav", sat)
    positions_m, velocities_mps = scenario.orbits[sat].states(np.array([nav.t_ns for nav in navs]))
    return [nav.pos_m for nav in navs] - positions_m, [nav.vel_mps for nav in navs] - velocities_mps


def test_the_papers_case_has_the_papers_geometry():
    truths = simulate(load_scenario("paper")).truths
    first, second, third = (np.array(arrival.pos_m) for arrival in truths[0].arrivals)
    assert [truth.t_ns - truths[0].t_ns for truth in truths] == [k * 10**10 for k in range(10)]
    assert C * (truths[0].arrivals[0].t_ns - truths[0].t_ns) * 1e-9 == pytest.approx(1477e3, abs=500)
    assert np.linalg.norm(first - third) == pytest.approx(200e3, abs=50)
    assert np.linalg.norm(first - second) == pytest.approx(100e3, rel=0.03)


def test_a_seed_decides_the_whole_run():
    scenario = load_scenario("hardware-in-the-loop")
    assert simulate(scenario, 7) == simulate(scenario, 7)
    assert simulate(scenario, 7).truths[0].pos_m != simulate(scenario, 8).truths[0].pos_m
    assert simulate(scenario) == simulate(scenario, scenario.file.seed)


def test_white_errors_have_the_size_that_the_messages_state(tmp_path):
    tables = f"{BEACON}period_s = 1\n[receiver]\ntoa_sigma_ns = 40\n"
    tables += "[navigation]\nperiod_s = 1\npos_sigma_m = 3\nvel_sigma_mps = 0.02"
    scenario = make_scenario(tmp_path, "duration_s = 1000", tables)
    run = simulate(scenario)
    first, second = timing_errors_ns(run, "A"), timing_errors_ns(run, "B")
    position_errors_m, velocity_errors_mps = nav_errors(scenario, run, "B")
    assert (first.std(), position_errors_m.std(), velocity_errors_mps.std()) == pytest.approx(
        (40, 3, 0.02), rel=0.08
    )
    assert abs(first.mean()) < 5
    assert abs(np.corrcoef(first, second)[0, 1]) < 0.11
    nav, toa = of_topic(run.messages, "nav")[0], of_topic(run.messages, "toa")[0]
    assert (toa.sigma_ns, toa.freq_hz, nav.pos_sigma_m, nav.vel_sigma_mps) == (40, None, 3, 0.02)


def test_clock_and_orbit_biases_last_a_pass_and_differ_in_the_next(tmp_path):
    passes = [[86_400 * day, 86_400 * day + 11] for day in range(200)]
    tables = f"{BEACON}[receiver]\ntoa_sigma_ns = 0.01\n[clock]\nbias_sigma_ns = 200\n"
    tables += "[navigation]\nperiod_s = 20\npos_sigma_m = 0\nbias_sigma_m = 30"
    scenario = make_scenario(tmp_path, f"passes_s = {passes}", tables)
    run = simulate(scenario)
    clocks_ns = timing_errors_ns(run, "A").reshape(200, 2)
    orbits_m = nav_errors(scenario, run, "A")[0].reshape(200, -1, 3)
    assert (clocks_ns.std(), orbits_m.std()) == pytest.approx((200, 30), rel=0.15)
    assert np.diff(clocks_ns).std() == pytest.approx(200 * math.sqrt(2 * 10 / 3600), rel=0.15)
    assert np.ptp(orbits_m, axis=1).max() < 1e-6


def test_each_receivers_frequency_error_lasts_a_pass_and_scales_with_the_carrier(tmp_path):
    passes = [[86_400 * day, 86_400 * day + 11] for day in range(150)]
    tables = f"{BEACON}carrier_hz = 2e9\n[receiver]\nfreq_sigma_hz = 1e-4\n[clock]\nfrequency_sigma_ppb = 3\n"
    run = simulate(make_scenario(tmp_path, f"passes_s = {passes}", tables + "[navigation]\nperiod_s = 20"))
    read_hz = np.array([[toa.freq_hz for toa in of_topic(run.messages, "toa", sat)] for sat in "ABC"])
    errors_hz = (
        read_hz - np.array([[arrival.freq_hz for arrival in truth.arrivals] for truth in run.truths]).T
    )
    assert (errors_hz.std(), np.diff(errors_hz, axis=0).std()) == pytest.approx((6, 6 * 2**0.5), rel=0.12)
    assert np.diff(errors_hz.reshape(-1, 2)).std() == pytest.approx(6 * math.sqrt(2 * 10 / 3600), rel=0.12)


@pytest.mark.parametrize("step_s", [1e-4, 0.5, 30.0])
def test_a_gauss_markov_integral_has_taylors_variance(step_s):
    process = GaussMarkov(2.0, 1.0, 20_000, np.random.default_rng(1))
    before = process.value
    integral = process.advance(step_s)
    assert integral.var() == pytest.approx(2 * 4 * (step_s + math.expm1(-step_s)), rel=0.04)
    assert np.mean(before * process.value) == pytest.approx(4 * math.exp(-step_s), abs=0.15)


def test_the_carrier_changes_each_pulse_and_some_detections_lack_it(tmp_path):
    tables = f"{BEACON}period_s = 1\ncarrier_hz = 4e8\ncarrier_jitter_hz = 50\n"
    tables += "[receiver]\nfreq_sigma_hz = 0.2\nfreq_share = 0.75"
    run = simulate(make_scenario(tmp_path, "duration_s = 1000", tables))
    heard_hz = np.array(
        [[toa.freq_hz for toa in of_topic(run.messages, "toa", s)] for s in "AB"], dtype=float
    )
    assert np.isnan(heard_hz).mean() == pytest.approx(0.25, abs=0.03)
    assert np.nanstd(heard_hz[0]) == pytest.approx(50, rel=0.1)
    assert np.nanstd(heard_hz[0] - heard_hz[1]) == pytest.approx(0.2 * math.sqrt(2), rel=0.1)
    assert [truth.arrivals[0].freq_hz is None for truth in run.truths] == np.isnan(heard_hz[0]).tolist()


def test_a_beacon_that_moves_towards_a_satellite_is_heard_higher(tmp_path):
    tables = f"{BEACON}east_mps = 100\ncarrier_hz = 4e8\n[receiver]\nfreq_sigma_hz = 1e-6"
    truth = simulate(make_scenario(tmp_path, tables=tables)).truths[0]
    sight = np.subtract(truth.arrivals[2].pos_m, truth.pos_m)
    closing_mps = sight @ truth.vel_mps / np.linalg.norm(sight)
    assert closing_mps > 30
    assert truth.arrivals[2].freq_hz == pytest.approx(4e8 * (1 + closing_mps / C), abs=0.01)


def test_a_steady_beacon_keeps_its_course_speed_and_altitude(tmp_path):
    tables = f"{BEACON}east_mps = 3\nnorth_mps = -4\naltitude_m = 120"
    last = simulate(make_scenario(tmp_path, "duration_s = 1001", tables)).truths[-1]
    course_deg, _, distance_m = WGS84.inv(5, 10, last.lon_deg, last.lat_deg)
    assert (course_deg, distance_m, last.alt_m) == pytest.approx((143.13, 5_000, 120), rel=1e-4)


def test_a_drifting_beacon_goes_where_its_velocity_takes_it(tmp_path):
    tables = f"{BEACON}period_s = 1\nspeed_sigma_mps = 2\nspeed_tau_s = 600"
    truths = simulate(make_scenario(tmp_path, tables=tables)).truths
    velocities_mps = np.array([truth.vel_mps for truth in truths])
    moved_m = np.subtract(truths[-1].pos_m, truths[0].pos_m)
    assert np.linalg.norm(moved_m) > 30
    np.testing.assert_allclose((velocities_mps[1:] + velocities_mps[:-1]).sum(axis=0) / 2, moved_m, atol=1.5)


def test_satellites_hear_only_above_the_lowest_elevation(tmp_path):
    # From 60 degrees east on the equator, A stands 1 degree high and B 22.
    tables = '[[beacon]]\nname = "b"\nlat_deg = 0\nlon_deg = 60\n[receiver]\nmin_elevation_deg = {}'
    for lowest_deg, hearing in ((0, "ABC"), (5, "BC"), (25, "C"), (80, "")):
        run = simulate(make_scenario(tmp_path, tables=tables.format(lowest_deg)))
        assert {toa.sat for toa in of_topic(run.messages, "toa")} == set(hearing)


def test_drawn_beacons_cover_the_footprint_evenly(tmp_path):
    satellites = "".join(f'[[satellite]]\nname = "{name}"\nsemi_major_axis_m = 42_164_173\n' for name in "AB")
    tables = '[[beacon]]\nname = "b"\ncount = 1500\n[receiver]\nmin_elevation_deg = 30'
    truths = simulate(make_scenario(tmp_path, "duration_s = 10", tables, satellites)).truths
    assert len(truths) == 1500
    # Equal slices of a spherical cap have equal areas.
    edge = math.acos(6_371 / 42_164 * math.cos(math.radians(30))) - math.radians(30)
    heights = [truth.pos_m[0] / np.linalg.norm(truth.pos_m) for truth in truths]
    assert np.histogram(heights, 4, (math.cos(edge), 1))[0] == pytest.approx([375] * 4, abs=55)
    assert np.mean([truth.lat_deg > 0 for truth in truths]) == pytest.approx(0.5, abs=0.04)


def test_a_study_can_draw_a_beacon_that_has_a_place():
    runs = [simulate(load_scenario("paper"), seed, footprint=True) for seed in range(20)]
    assert len({run.truths[0].lat_deg for run in runs}) == 20
    assert {len(of_topic(run.messages, "toa")) for run in runs} == {30}


def test_unnamed_and_false_detections_carry_no_name_and_only_beacons_have_a_truth(tmp_path):
    tables = f"{BEACON}named = false\n[receiver]\nfalse_detections_per_s = 2\nfalse_pulses_per_s = 0.5"
    run = simulate(make_scenario(tmp_path, "duration_s = 400", tables))
    toas = of_topic(run.messages, "toa", "B")
    assert {toa.emitter for toa in toas} == {None}
    assert len(run.truths) == 40
    assert len(toas) == pytest.approx(40 + 800 + 200 * 0.75, abs=100)  # B sees most of the bursts


def test_a_beacon_sends_only_its_number_of_pulses_and_only_passes_hear_them(tmp_path):
    scenario = make_scenario(
        tmp_path, "passes_s = [[0, 30], [1000, 1100]]", f"{BEACON}first_s = 12\npulses = 4"
    )
    sent_s = [(truth.t_ns - scenario.start_ns) / 1e9 for truth in simulate(scenario).truths]
    assert sent_s == [12, 22, 1002, 1012]


def test_an_opening_sends_fast_at_first_whether_or_not_a_pass_hears_it(tmp_path):
    tables = (
        f"{BEACON}period_s = 120\nopening = [{{ pulses = 3, period_s = 5 }}, {{ pulses = 4, period_s = 30 }}]"
    )
    scenario = make_scenario(tmp_path, "passes_s = [[0, 50], [90, 400]]", tables)
    sent_s = [(truth.t_ns - scenario.start_ns) / 1e9 for truth in simulate(scenario).truths]
    assert sent_s == [0, 5, 10, 40, 100, 130, 250, 370]


def test_blocks_join_without_loss_or_disorder(tmp_path, monkeypatch):
    scenario = make_scenario(tmp_path, tables=f'{BEACON}[[fault.link_delay]]\nsat = "A"\ndelay_s = 17')
    whole = [(due_ns, message.topic) for due_ns, message in stream(scenario)]
    monkeypatch.setattr(stream_module, "_MESSAGES_PER_BLOCK", 1)
    pieced = [(due_ns, message.topic) for due_ns, message in stream(scenario)]
    assert sorted(pieced) == sorted(whole)
    assert [due_ns for due_ns, _ in pieced] == sorted(due_ns for due_ns, _ in whole)


def test_a_century_streams_without_holding_on_to_what_has_gone(tmp_path):
    messages = stream(make_scenario(tmp_path, "duration_s = 3e9"))
    tracemalloc.start()
    try:
        peaks = []
        for _ in range(2):
            assert sum(1 for _ in itertools.islice(messages, 7_000)) == 7_000
            peaks.append(tracemalloc.get_traced_memory()[1])
    finally:
        tracemalloc.stop()
    assert peaks[1] < 1.2 * peaks[0]
