"""Every limit of a check fails for the fault that it is there to catch, and for no other."""

from xml.etree import ElementTree

import numpy as np
import pytest

from flightgeo.geometry.body import EARTH
from flightgeo_interfaces.fixes import Ellipse, Fix, Mean, Mode
from flightgeo_interfaces.housekeeping import Event
from flightgeo_sim.judge import Judge
from flightgeo_sim.scoring import miss
from flightgeo_sim.stream import simulate
from flightgeo_sim.tables.file import CheckTable
from flightgeo_sim.verdicts import Verdict, as_junit, verdicts
from support.scenarios import make_scenario

# On the equator at the prime meridian, y is east and z is north.
BEACON = '[[beacon]]\nname = "b"\nlat_deg = 0\nlon_deg = 0\n'


def answers(truths, emitter="b", east_m=0.0, sigma_m=100.0, status="resolved", earlier_pulses=0):
    fixes = []
    for number, truth in enumerate(truths, start=1):
        place = {
            "pos_m": np.add(truth.pos_m, [0, east_m, 0]).tolist(),
            "cov_m2": (sigma_m**2 * np.eye(3)).tolist(),
        }
        ellipse = Ellipse(semi_major_m=2.45 * sigma_m, semi_minor_m=2.45 * sigma_m, azimuth_deg=0)
        fixes.append(
            Fix(
                seq=number,
                emitter=emitter,
                t_ns=min(arrival.t_ns for arrival in truth.arrivals),
                pulses=earlier_pulses + number,
                status=status,
                modes=[Mode(probability=1, lat_deg=0, lon_deg=0, alt_m=0, ellipse=ellipse, **place)],
                mean=Mean(**place),
                detections=[],
            )
        )
    return fixes


def failures(truths, outputs):
    judge = Judge(EARTH)
    for truth in truths:
        judge.expect(truth)
    for output in outputs:
        (judge.take_fix if isinstance(output, Fix) else judge.take_event)(output)
    limits = CheckTable(max_error_m=600, max_semi_major_m=1_000)
    return {verdict.name for verdict in verdicts(judge, limits) if not verdict.passed}


@pytest.mark.parametrize(
    ("keys", "receiver", "pulses"),
    [
        ("steady_carrier = true", "freq_sigma_hz = 1", 10),
        ("steady_carrier = true", "", 4),
        ("steady_carrier = true\nnamed = false", "freq_sigma_hz = 1", 4),
        ("", "freq_sigma_hz = 1", 4),
    ],
)
def test_a_lone_pulse_wants_an_answer_only_with_a_name_and_a_steady_frequency(
    tmp_path, keys, receiver, pulses
):
    outages = "".join(f'[[fault.link_outage]]\nsat = "{sat}"\nfrom_s = 35\n' for sat in "BC")
    scenario = make_scenario(tmp_path, tables=f"{BEACON}{keys}\n[receiver]\n{receiver}\n{outages}")
    judge = Judge(EARTH, scenario.lone_beacons)
    for truth in simulate(scenario).truths:
        judge.expect(truth)
    assert judge.pulses == pulses


UNRESOLVED = {"beacons resolved", "final error", "final ellipse"}


@pytest.mark.parametrize(
    ("service", "expected"),
    [
        (answers, set()),
        (lambda truths: answers(truths, east_m=425), set()),  # the 99.99 % ellipse ends at 4.29 sigma
        (lambda truths: answers(truths, east_m=435), {"resolved but wrong"}),
        (lambda truths: answers(truths, east_m=700, sigma_m=300), {"final error"}),
        (lambda truths: answers(truths, sigma_m=500), {"final ellipse"}),
        (lambda truths: answers(truths, east_m=1e5, status="ambiguous"), UNRESOLVED),
        (lambda truths: answers(truths[2:]), {"pulses answered"}),
        (lambda truths: answers(truths) + answers(truths)[-1:], {"pulses counted twice"}),
        (lambda truths: answers(truths, earlier_pulses=10), {"pulses counted twice"}),
        (lambda truths: answers([*truths[:8], truths[9], truths[8]]), set()),
        (lambda truths: answers(truths) + answers(truths, "ghost"), {"false tracks", "resolved but wrong"}),
        (lambda truths: [], {"pulses answered", *UNRESOLVED}),
    ],
)
def test_a_named_beacons_fixes_are_judged(tmp_path, service, expected):
    truths = simulate(make_scenario(tmp_path, tables=BEACON)).truths
    assert failures(truths, service(truths)) == expected


def test_a_moving_beacon_is_judged_where_it_was_at_each_pulse(tmp_path):
    truths = simulate(make_scenario(tmp_path, tables=f"{BEACON}east_mps = 200")).truths
    assert failures(truths, answers(truths)) == set()
    stale = [truth.model_copy(update={"pos_m": truths[0].pos_m}) for truth in truths]
    assert failures(truths, answers(stale)) == {"resolved but wrong", "final error"}


def test_unnamed_tracks_are_matched_by_place_and_a_twin_is_false_until_withdrawn(tmp_path):
    truths = simulate(make_scenario(tmp_path, tables=f"{BEACON}named = false")).truths
    twins = answers(truths[:3], "one") + answers(truths[3:], "two")
    merged = Event(seq=0, code="emitter_merged", severity="info", text="", emitter="one", into="two")
    assert failures(truths, twins) == {"false tracks"}
    assert failures(truths, [*twins, merged]) == set()
    assert failures(truths, answers(truths, "one", 5e4)) == {
        "false tracks",
        "resolved but wrong",
        *UNRESOLVED,
    }


def test_a_scenario_in_which_nothing_is_heard_does_not_pass():
    assert failures([], []) >= {"pulses answered", "beacons resolved"}


def test_a_miss_is_horizontal_and_weighed_by_the_covariance():
    place_m = [EARTH.radius_m, 0.0, 0.0]
    true_m = np.add(place_m, [999, 30, 40])
    assert miss(EARTH, place_m, np.diag([1, 100, 400]), true_m) == pytest.approx((50, 9 + 4))
    assert miss(EARTH, place_m, -np.eye(3), true_m).distance2 == np.inf
    assert miss(EARTH, place_m, np.eye(3), np.negative(place_m)) == (2 * EARTH.radius_m, np.inf)


def test_junit_xml_counts_failures_and_keeps_names_as_text():
    results = [Verdict("good", True, "fine"), Verdict("bad", False, "<b>&\x1b[2J")]
    (suite,) = ElementTree.fromstring(as_junit("bench", results, 1.5))
    assert (suite.get("tests"), suite.get("failures")) == ("2", "1")
    assert [case.find("failure") is not None for case in suite] == [False, True]
    assert suite[1].find("failure").get("message") == "<b>&\\x1b[2J"
