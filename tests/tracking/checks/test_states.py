"""States that contradict one another are not used, and the event says why. Odd but sound ones are."""

import numpy as np
import pytest

from flightgeo.geometry.body import EARTH
from flightgeo_interfaces import Nav
from support.sky import BEACON, PAPER, START_NS, TEN, Flight, at, by_time, changed, is_found, train

SPIN = np.array([0.0, 0.0, EARTH.spin_radps])


def seconds(nav):
    return (nav.t_ns - START_NS) * 1e-9


def inertial(nav):
    cos, sin = np.cos(EARTH.spin_radps * seconds(nav)), np.sin(EARTH.spin_radps * seconds(nav))
    turn = np.array([[cos, -sin, 0], [sin, cos, 0], [0, 0, 1]])
    return turn @ nav.pos_m, turn @ (nav.vel_mps + np.cross(SPIN, nav.pos_m))


FIRST = PAPER.navs([0.0])[1]
MISTAKES = {
    "velocity is inertial": lambda nav: (nav.pos_m, nav.vel_mps + np.cross(SPIN, nav.pos_m)),
    "inertial frame": inertial,
    "km/s": lambda nav: (nav.pos_m, np.divide(nav.vel_mps, 1e3)),
    "feet a second": lambda nav: (nav.pos_m, np.divide(nav.vel_mps, 0.3048)),
    "do not fall": lambda nav: (np.divide(nav.pos_m, 0.3048), np.divide(nav.vel_mps, 0.3048)),
    "frozen": lambda nav: (FIRST.pos_m, FIRST.vel_mps),
    "velocity is zero": lambda nav: (nav.pos_m, [0.0] * 3),
    "do not follow the velocity": lambda nav: (nav.pos_m, np.negative(nav.vel_mps)),
}


def restated(navs, mistake, when=lambda nav: nav.sat == "S2"):
    def made(nav):
        position_m, velocity_mps = (np.asarray(each, float).tolist() for each in mistake(nav))
        return changed(nav, pos_m=position_m, vel_mps=velocity_mps)

    return [made(nav) if when(nav) else nav for nav in navs]


def navs(period_s=5.0, sky=PAPER):
    return sky.navs(
        np.arange(-3.3 * max(period_s, 1), 95.0 + 2 * period_s, period_s), np.random.default_rng(1)
    )


def flown(states, sky=PAPER, settings=None):
    return Flight(settings).send(by_time(states + sky.toas(BEACON, TEN, np.random.default_rng(2)))).finish()


def heard_by(flight):
    return [len(fix["detections"]) for fix in flight.fixes]


@pytest.mark.parametrize("period_s", [0.2, 5.0, 50.0])
@pytest.mark.parametrize("cause", MISTAKES)
def test_a_mistake_is_named_once_and_the_others_carry_on(cause, period_s):
    flight = flown(restated(navs(period_s), MISTAKES[cause]))
    (event,) = flight.events
    assert (event["code"], event["sat"]) == ("nav_inconsistent", "S2") and cause in event["cause"]
    assert heard_by(flight) == [2] * 10 and flight.tracker.dropped["nav_inconsistent"] > 0


def test_states_are_used_again_once_they_agree():
    flight = flown(restated(navs(), MISTAKES["km/s"], lambda nav: nav.sat == "S2" and seconds(nav) < 44))
    assert heard_by(flight) == [2] * 5 + [3] * 5 and is_found(flight.fixes[-1], BEACON)


def test_an_inertial_frame_stays_refused_where_the_coriolis_term_vanishes():
    polar = train([0.0], inclination_deg=90.0, lead_deg=-30.0)
    flight = Flight().send(restated(polar.navs(np.arange(0.0, 1_000.0, 5.0)), inertial, lambda _: True))
    assert flight.codes == ["nav_inconsistent"] and flight.tracker.dropped == {"nav_inconsistent": 198}


def test_one_wild_state_is_not_used_and_costs_nothing_else():
    wild = restated(
        navs(), lambda nav: (np.add(nav.pos_m, 9e3), nav.vel_mps), lambda nav: nav.t_ns == at(28.5)
    )
    flight = flown(wild)
    assert heard_by(flight) == [3] * 10 and flight.codes == []
    assert all(each["used"] for fix in flight.fixes for each in fix["detections"])


SOUND = {
    "a step": lambda nav: (np.add(nav.pos_m, 300.0 * (seconds(nav) < -8)), nav.vel_mps),
    "a thruster": lambda nav: (
        np.add(nav.pos_m, 0.05 * seconds(nav) ** 2),
        np.add(nav.vel_mps, 0.1 * seconds(nav)),
    ),
    "a burn": lambda nav: (
        np.add(nav.pos_m, 20 * max(seconds(nav) - 41, 0)),
        np.add(nav.vel_mps, 20 * (seconds(nav) > 41)),
    ),
    "at rest": lambda nav: (FIRST.pos_m, [0.0] * 3),
    "an aircraft": lambda nav: (
        np.add(EARTH.position(5.0, 0.0, 9e3), [0, 200 * seconds(nav), 0]),
        [0, 200, 0],
    ),
}


@pytest.mark.parametrize("period_s", [1.0, 30.0])
@pytest.mark.parametrize("motion", SOUND.values(), ids=SOUND)
def test_what_is_merely_unusual_raises_no_event(motion, period_s):
    flight = Flight().send(restated(navs(period_s), motion))
    assert (flight.codes, flight.tracker.dropped) == ([], {})


def test_a_step_between_two_states_loses_no_pulse():
    stepped = restated(navs(), lambda nav: (np.add(nav.pos_m, 100.0 * (seconds(nav) > 46)), nav.vel_mps))
    assert heard_by(flown(stepped)) == [3] * 10


def test_a_state_at_each_arrival_may_have_no_velocity():
    toas = PAPER.toas(BEACON, TEN)
    places = [PAPER.orbits[toa.sat].states(np.array([toa.t_ns]))[0][0].tolist() for toa in toas]
    states = [
        Nav(sat=toa.sat, t_ns=toa.t_ns, pos_m=place_m, vel_mps=[0.0] * 3, pos_sigma_m=5.0)
        for toa, place_m in zip(toas, places, strict=True)
    ]
    flight = Flight().send(by_time(states + toas)).finish()
    assert len(flight.fixes) >= 9 and is_found(flight.fixes[-1], BEACON)
