"""A satellite's state at an arrival, and the wait for it."""

import numpy as np
import pytest

from flightgeo import limits
from flightgeo.geometry.body import EARTH
from flightgeo.geometry.orbits import KeplerOrbit
from flightgeo.geometry.vectors import isotropic
from flightgeo.tracking.stream.navigation import Satellite, State
from support.sky import BEACON, PAIR, PAPER, START_NS, TEN, Flight, at, by_time, changed, fixes_of, miss_of

ORBIT = KeplerOrbit(EARTH, START_NS, 6_900e3, 0.005, 97.0, j2=True)


def satellite(times_s, now_s=0.0):
    made = Satellite("S", EARTH)
    for t_ns, position_m, velocity_mps in zip(at(times_s), *ORBIT.states(at(times_s)), strict=True):
        state = State(
            int(t_ns), tuple(position_m.tolist()), tuple(velocity_mps.tolist()), isotropic(1.0), 0.0
        )
        made.add(state, int(at(now_s)))
    return made


@pytest.mark.parametrize(
    ("known_s", "asked_s"), [([0, 60], 17), ([60, 0], 30), ([0], 10), ([0], -10), ([0, 61], 9), ([0, 61], 52)]
)
def test_states_are_interpolated_over_a_minute_and_propagated_ten_seconds(known_s, asked_s):
    state = satellite(known_s).at(int(at(asked_s)))
    position_m, velocity_mps = ORBIT.states(at([asked_s]))
    assert state.position_m == pytest.approx(position_m[0], abs=0.5)
    assert state.velocity_mps == pytest.approx(velocity_mps[0], abs=0.005)


@pytest.mark.parametrize(("known_s", "asked_s"), [([0], 10.1), ([0], -10.1), ([0, 61], 30)])
def test_states_further_off_are_not_used(known_s, asked_s):
    assert satellite(known_s).at(int(at(asked_s))) is None


def test_a_receiver_with_zero_velocity_stays_where_it_is():
    made = Satellite("S", EARTH)
    made.add(State(START_NS, (7e6, 0.0, 0.0), (0.0, 0.0, 0.0), isotropic(1.0), 0.0), START_NS)
    assert made.at(int(at(9))).position_m == (7e6, 0.0, 0.0)


def test_the_history_is_bounded_and_keeps_what_is_nearest_the_present():
    made = satellite(np.arange(0, 300, 0.1), now_s=290.0)
    assert len(made.states) == limits.MAX_STATES_PER_SATELLITE
    assert made.times_ns[-1] == at(299.9)


def test_a_closed_pulse_waits_for_the_next_state_and_silence_does_not_end_that():
    flight = Flight().send(PAPER.navs([0.0]) + PAPER.toas(BEACON, [20.0, 30.0, 40.0]))
    assert flight.hear(flight.tracker.silence()).fixes == []
    assert [fix["pulses"] for fix in flight.send(PAPER.navs([60.0])).fixes] == [1, 2, 3]


@pytest.mark.parametrize(("until_s", "fixes"), [(84, 0), (86, 1)])
def test_the_wait_for_a_state_ends_after_65_seconds(until_s, fixes):
    navs = PAPER.navs([0.0]) + PAIR.navs(np.arange(1.0, until_s + 1))
    flight = Flight().send(by_time(navs + PAPER.toas(BEACON, [20.0])))
    assert len(flight.fixes) == flight.tracker.dropped.get("toa_without_nav", 0) == fixes


def test_navigation_may_come_after_its_detections():
    toas, navs = PAPER.toas(BEACON, [0.0]), PAPER.navs([0.5, 1.5, 2.5])
    assert [len(fix["detections"]) for fix in Flight().send(toas + navs).fixes] == [3]


@pytest.mark.parametrize(
    "scale", [0.0, 1e-3, 0.89, 1e3], ids=["zero", "kilometres", "underground", "millimetres"]
)
def test_an_impossible_state_is_counted_and_changes_no_fix(scale):
    messages = PAPER.one_pass(BEACON, TEN[:2])
    wrong = changed(messages[0], t_ns=int(at(9.9)), pos_m=[scale * each for each in messages[0].pos_m])
    flight = Flight().send(by_time([*messages, wrong]))
    assert (flight.fixes, flight.tracker.dropped) == (fixes_of(messages), {"nav_impossible": 1})


def test_a_navigation_covariance_counts_only_along_the_line_of_sight():
    def error_m2(axis_of):
        navs = []
        for nav in PAPER.navs(TEN):
            sight = np.subtract(nav.pos_m, BEACON)
            axis = axis_of(sight) / np.linalg.norm(axis_of(sight))
            navs.append(
                changed(nav, pos_sigma_m=None, pos_cov_m2=(3 * 29.98**2 * np.outer(axis, axis)).tolist())
            )
        mode = fixes_of(by_time(navs + PAPER.toas(BEACON, TEN)), {"estimator": {"method": "paper"}})[-1][
            "modes"
        ][0]
        assert miss_of(mode, BEACON).error_m < 100
        return np.trace(mode["cov_m2"])

    assert error_m2(lambda sight: sight) / error_m2(
        lambda sight: np.cross(sight, [0, 0, 1])
    ) == pytest.approx(4, rel=0.01)


def test_status_gives_each_satellites_navigation_age():
    flight = Flight().send(PAPER.navs([0.0]) + PAIR.navs([30.0]))
    ages_s = {name: health["nav_age_s"] for name, health in flight.tracker.health()["satellites"].items()}
    assert ages_s == pytest.approx({"S1": 0, "S2": 0, "S3": 30})
