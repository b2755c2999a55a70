import math
from collections import Counter
from functools import partial

import numpy as np
import pytest
from pyproj import Geod

from flightgeo.ground.planning.bounds import world_models
from flightgeo.ground.planning.coverage import Survey
from flightgeo.ground.planning.study import Plan, run_study
from flightgeo.ground.planning.study_scores import Heard, RunScores, Score, heard_beacons, score_run
from flightgeo.ground.planning.tally import Tally
from flightgeo.ground.workers.cores import Cores
from flightgeo.tracking.settings import TrackerSettings
from flightgeo.tracking.tracker import Tracker
from flightgeo_interfaces.errors import InputError
from flightgeo_sim.scenario import load_scenario, shipped_scenarios
from flightgeo_sim.service_settings import service_settings
from flightgeo_sim.stream import simulate
from flightgeo_sim.truth import Arrival, Truth
from support.made_fixes import made_elsewhere, made_fix, made_mode, position_m

SECOND_NS = 10**9
FLIGHT_NS = 4 * 10**6


def study(scenario, runs, methods=("mixture",), workers=1, **more):
    return run_study(Plan(partial(load_scenario, scenario), methods, runs, 1, **more), Cores(workers))


def heard_at(emitter, seconds, named=True, lon_deg=0.0):
    place = {
        "lat_deg": 0.0,
        "lon_deg": lon_deg,
        "alt_m": 0.0,
        "pos_m": position_m(0.0, lon_deg),
        "vel_mps": [0, 0, 0],
    }
    arrival = partial(Arrival, sat="S1", pos_m=[7e6, 0, 0], vel_mps=[0, 0, 0], freq_hz=None, detected=True)
    truths = [
        Truth(
            emitter=emitter,
            named=named,
            t_ns=s * SECOND_NS,
            arrivals=[arrival(t_ns=s * SECOND_NS + FLIGHT_NS)],
            **place,
        )
        for s in seconds
    ]
    return Heard(truths, [500.0] * len(truths))


def east_of_origin(metres, probability=1.0):
    """A mode whose 95 % circle has a radius of 1 km."""
    lon_deg, lat_deg, _ = Geod(ellps="WGS84").fwd(0.0, 0.0, 90.0, metres)
    return made_mode(lat_deg, lon_deg, probability, 1_000.0, 1_000.0)


def fix_at(emitter, second, *modes, pulses=1):
    return "fix", made_fix(emitter, *modes, t_ns=second * SECOND_NS + FLIGHT_NS, pulses=pulses)


def scored(heard, outputs):
    run = score_run(load_scenario("paper"), heard, outputs)
    return [[Score(*row) for row in rows] for rows in run.beacons], run.false_tracks


def test_each_pulse_is_scored_by_its_newest_fix():
    outputs = [
        fix_at("B", 10, east_of_origin(90e3, 0.7), east_of_origin(100.0, 0.3)),
        fix_at("B", 20, east_of_origin(900.0)),
        fix_at("B", 40, east_of_origin(1_100.0)),
        fix_at("B", 50, east_of_origin(1_800.0)),  # 99.99 % ends at 1,753 m
    ]
    ((none, ambiguous, inside, carried, outside, wrong),), _ = scored(
        {"B": heard_at("B", range(0, 60, 10))}, outputs
    )
    assert (none.has_fix, none.resolved) == (0, 0)
    assert (ambiguous.resolved, ambiguous.held, ambiguous.true_probability) == (0, 1, 0.3)
    assert ambiguous.mean_error_m == pytest.approx(0.7 * 90e3 + 30, rel=1e-3)
    assert [(score.inside, score.wrong) for score in (inside, carried, outside, wrong)] == [
        (1, 0),
        (1, 0),
        (0, 0),
        (0, 1),
    ]
    assert inside.error_over_bound == pytest.approx(900 / 500)
    assert (wrong.held, wrong.true_probability) == (0, 0)
    assert math.isnan(wrong.error_over_bound)


def test_the_catch_all_mode_holds_no_truth():
    fix = fix_at("B", 0, east_of_origin(90e3, 0.98), made_elsewhere(0.0, 0.8, 0.02))
    ((score,),), _ = scored({"B": heard_at("B", [0])}, [fix])
    assert (score.has_fix, score.held, score.true_probability) == (1, 0, 0)


def test_unnamed_track_is_judged_against_the_sender_of_its_pulses_not_the_nearest_beacon():
    heard = {"near": heard_at("near", [0, 10], False), "far": heard_at("far", [3, 13], False, lon_deg=1.0)}
    (near, far), _ = scored(heard, [fix_at("track", second, east_of_origin(0.0)) for second in (3, 13)])
    assert (near[-1].has_fix, far[-1].wrong) == (0, 1)


def test_twins_and_ghosts_count_as_false_tracks_unless_withdrawn():
    heard = {"B": heard_at("B", [0, 10, 20], named=False)}
    outputs = [
        fix_at("main", 10, east_of_origin(100.0), pulses=2),
        fix_at("twin", 20, east_of_origin(300.0)),
        fix_at("ghost", 15, east_of_origin(9e4)),
    ]
    (scores,), false_tracks = scored(heard, outputs)
    assert (false_tracks, scores[-1].error_m) == (2, pytest.approx(100.0))
    assert scored(heard, [*outputs, ("event", {"code": "emitter_merged", "emitter": "twin"})])[1] == 1


def test_summary_takes_shares_of_the_right_wholes():
    def resolved(error_m, wrong):
        ratio = math.nan if wrong else error_m / 100
        return Score(100.0, 1, 1, 1, wrong=wrong, inside=not wrong, error_m=error_m, error_over_bound=ratio)

    tally = Tally()
    finals = [Score(math.inf), resolved(100.0, False), resolved(100.0, False), resolved(500.0, True)]
    tally.add(RunScores([np.array([score], dtype=float) for score in finals], 0), Counter())
    summary = tally.summary()
    assert (summary["share_resolved"], summary["share_wrong"]) == (3 / 4, pytest.approx(1 / 3))
    assert (summary["rms_error_m"], summary["rms_bound_m"], summary["rms_error_over_bound"]) == (300, 100, 1)


@pytest.mark.parametrize(
    ("scenario", "bound_m", "pulses"), [("paper", 979, [2]), ("paper-pair", 1_997, [6, 7, 8])]
)
def test_study_reproduces_the_papers_case(scenario, bound_m, pulses):
    summary = study(scenario, 80, ("paper",))["paper"].summary()
    assert summary["rms_bound_m"] == pytest.approx(bound_m, rel=0.005)
    assert summary["rms_error_m"] == pytest.approx(bound_m, rel=0.25)  # three sigmas, for 80 runs
    assert summary["pulses_to_resolve"] in pulses


def test_results_depend_on_neither_the_workers_nor_the_other_method():
    alone = study("paper", 5, footprint=True)["mixture"]
    shared = study("paper", 5, ("paper", "mixture"), workers=2, footprint=True)["mixture"]
    np.testing.assert_array_equal(alone.finals, shared.finals)
    np.testing.assert_array_equal(alone.rms("mean_error_m"), shared.rms("mean_error_m"))
    assert len({Score(*final).bound_m for final in alone.finals}) == 5


def test_moving_beacon_is_scored_with_frequency_and_velocity():
    summary = study("raft", 3)["mixture"].summary()
    assert summary["rms_error_m"] < 3 * summary["rms_bound_m"] < 3_000  # times alone give tens of kilometres
    assert 0.0 < summary["rms_velocity_error_mps"] < 2.0


def test_the_bound_in_a_study_is_that_of_the_coverage_map_with_times_alone_through_an_ionosphere(tmp_path):
    text = shipped_scenarios()["paper"].read_text().replace("toa_sigma_ns = 100", "toa_sigma_ns = 5")
    (tmp_path / "sky.toml").write_text(text + '[atmosphere]\nionosphere = "quiet"\n')
    bound_m = study(tmp_path / "sky.toml", 1, ("paper",))["paper"].rms("bound_m")[-1]
    assert bound_m == pytest.approx(
        Survey(load_scenario(tmp_path / "sky.toml"), None).at(5.5646, -9.6494)[1], 0.01
    )
    assert bound_m > 1.05 * 979 * math.hypot(1.5, 5) / math.hypot(30, 5)  # a vacuum's


def test_a_study_leaves_out_the_messages_that_the_service_would_reject(tmp_path):
    text = shipped_scenarios()["paper"].read_text()
    (tmp_path / "zero.toml").write_text(text + '[[fault.misreport]]\nfields = ["toa.sigma_ns"]\nscale = 0\n')
    summary = study(tmp_path / "zero.toml", 1)["mixture"].summary()
    assert (summary["beacons"], summary["share_with_fix"]) == (1, 0)


def test_a_study_scores_the_pulses_that_one_satellite_heard_alone():
    tally = study("link-failure", 1)["mixture"]
    bounds_m = tally.rms("bound_m")
    assert (len(bounds_m), tally.summary()["share_held"]) == (11, 1)
    assert bounds_m[-1] < bounds_m[1] / 10  # the link fails after the second


def test_fixes_tighten_after_a_reference_which_is_not_scored_itself():
    scenario = load_scenario("calibration")
    settings = TrackerSettings.model_validate(service_settings(scenario))
    tracker = Tracker(settings)
    outputs = [output for message in simulate(scenario).messages for output in tracker.handle(message)]
    sizes_m = {
        fix["emitter"]: fix["modes"][0]["ellipse"]["semi_major_m"] for topic, fix in outputs if topic == "fix"
    }
    assert sizes_m["after"] < 0.8 * sizes_m["before"]
    heard = heard_beacons(scenario, simulate(scenario).truths, world_models(scenario, sizes_m))
    assert (list(heard), score_run(scenario, heard, outputs).false_tracks) == (["before", "after"], 0)


def test_settings_change_the_estimator_but_not_the_bound():
    matched = study("paper", 4)["mixture"].summary()
    too_high = study("paper", 4, settings={"emitter": {"altitude_m": 20_000.0}})["mixture"]
    assert too_high.rms("bound_m")[-1] == pytest.approx(matched["rms_bound_m"])
    assert too_high.rms("mean_error_m")[-1] > 3 * matched["rms_error_m"]
    with pytest.raises(InputError, match="settings are for mars, but paper is on earth"):
        study("paper", 1, settings={"body": "mars"})
