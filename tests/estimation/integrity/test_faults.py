"""Lasting faults widen the ellipse, keep the satellite in use, and are named."""

import numpy as np
import pytest

from flightgeo.estimation.faults.catalogue import faults_of
from flightgeo.estimation.faults.weighing import believed, log_evidence
from flightgeo.estimation.filter.layout import UP
from flightgeo.estimation.filter.prediction import predict, window
from flightgeo.estimation.filter.update import linearised, update
from flightgeo.estimation.filter.watch import Suspicion
from flightgeo.geometry.body import EARTH
from flightgeo.geometry.site import site_at
from flightgeo_sim.scoring import CHI2_9999
from support.filters import matrix, model_with
from support.sky import (
    BEACON,
    PAPER,
    SECOND_NS,
    SIX,
    START_NS,
    TEN,
    VACUUM,
    Flight,
    by_time,
    changed,
    delayed,
    fixes_of,
    is_found,
    left_out,
    miss_of,
    train,
)

TRIANGLE = train([0.0, -0.9, 0.0])
LONG = 10.0 * np.arange(16)


def altered(messages, topic, sat, **changes):
    """Each change is a function of the message, and gives a field's new value."""
    return by_time(
        changed(each, **{field: change(each) for field, change in changes.items()})
        if each.topic == topic and sat in (None, each.sat)
        else each
        for each in messages
    )


FAULTS = {
    "clock_offset": lambda ms: altered(ms, "toa", "S2", t_ns=lambda m: m.t_ns + 600),
    "clock_rate": lambda ms: altered(ms, "toa", "S2", t_ns=lambda m: m.t_ns + (m.t_ns - START_NS) // 10**8),
    "oscillator_offset": lambda ms: altered(ms, "toa", "S2", freq_hz=lambda m: m.freq_hz + 6.0),
    "states_mistimed": lambda ms: altered(ms, "nav", "S2", t_ns=lambda m: m.t_ns + 2 * 10**8),
}


def sound(sky, seed, place_m=BEACON, times_s=LONG, sigma_ns=20.0):
    return sky.one_pass(place_m, times_s, np.random.default_rng(seed), sigma_ns=sigma_ns, hz=0.5)


def test_the_watch_gives_what_a_filter_with_the_faults_state_would():
    """A clock offset on every satellite is both a fault and, with a huge sigma, an effect."""
    pulses = [TRIANGLE.pulse(BEACON, time_s, sigma_ns=20.0) for time_s in TEN]
    for k, pulse in enumerate(pulses):
        pulse.receptions[1].range_m += 150.0 + 5.0 * np.sin(k)
    filters = []
    for sigma_m in (0.0, 100.0):
        model = model_with(
            clock={"bias_sigma_ns": sigma_m / 0.299792458, "bias_tau_s": 1e15},
            emitter={"altitude_sigma_m": 300.0, "speed_sigma_mps": 1.0, "carrier_hz": 4e8},
            atmosphere={"ionosphere": True},
        )
        each = window(model, site_at(EARTH, BEACON), pulses[0], 1e4)
        each.start_watch(pulses[0].t_ns, 2.0)
        for pulse in pulses:
            predict(each, model, pulse)
            update(each, linearised(each, model, pulse), 0)
        each.replace_prior(UP, (0.0, 300.0**2), (50.0, 20.0**2))
        filters.append(each)
    watching, augmented = filters
    (fault,) = [
        each for each in faults_of(watching.watch.layout) if (each.kind, each.sat) == ("clock_offset", "")
    ]
    evidence = log_evidence(watching.state.bias, fault, 100.0)
    assert evidence == pytest.approx(augmented.log_weight - watching.log_weight, rel=1e-6)
    watching.log_gain, watching.suspicions = 100.0, [Suspicion("clock_offset", "", 100.0, 1.0)]
    belief = believed(watching)
    assert list(belief.state.mean[:5]) == pytest.approx(list(augmented.state.mean[:5]), rel=1e-5)
    assert matrix(belief)[:5, :5] == pytest.approx(matrix(augmented)[:5, :5], rel=1e-5)


@pytest.mark.parametrize("kind", FAULTS)
def test_among_six_satellites_the_fault_is_named_and_its_satellite_stays_in_use(kind):
    flight = Flight(VACUUM).send(FAULTS[kind](sound(SIX, 1)))
    fix = flight.fixes[-1]
    assert (fix["faults"][0]["kind"], fix["faults"][0]["sat"]) == (kind, "S2")
    assert is_found(fix, BEACON) and left_out(fix) == []
    assert [(event["code"], event["sat"]) for event in flight.events] == [("satellite_suspect", "S2")]


@pytest.mark.parametrize("kind", FAULTS)
def test_among_three_a_fault_widens_the_ellipse_enough(kind):
    rng, distances2 = np.random.default_rng(2), []
    for seed in range(12):
        place_m = TRIANGLE.place_in_view(LONG, rng)
        flight = Flight(VACUUM).send(FAULTS[kind](sound(TRIANGLE, seed, place_m)))
        distances2.append(miss_of(flight.fixes[-1]["modes"][0], place_m).distance2)
        assert {event.get("sat") for event in flight.events} <= {"S2"}
    assert np.sum(np.greater(distances2, CHI2_9999)) <= 1 and np.median(distances2) < 4


@pytest.mark.parametrize("first_s", [0, 30, 100])
@pytest.mark.parametrize("sky", [PAPER, SIX], ids=["three", "six"])
def test_a_clock_that_steps_is_named_and_makes_no_ghost(sky, first_s):
    messages = sky.one_pass(BEACON, 10.0 * np.arange(24), np.random.default_rng(1))
    flight = Flight().send(delayed(messages, "S2", first_s, 999, 3_000))
    satellites = flight.tracker.health()["satellites"]
    assert [name for name, health in satellites.items() if health["suspect"]] == ["S2"]
    assert is_found(flight.fixes[-1], BEACON) and left_out(flight.fixes[-1]) == []
    assert flight.codes == ["satellite_suspect"]


def test_a_fault_that_begins_with_a_later_pass_keeps_what_the_first_had_learnt():
    later = [
        changed(each, t_ns=each.t_ns + 86_400 * SECOND_NS)
        for each in FAULTS["clock_offset"](sound(TRIANGLE, 2))
    ]
    flight = Flight(VACUUM).send(sound(TRIANGLE, 1) + later)
    first, last = (flight.fixes[k]["modes"][0]["ellipse"]["semi_major_m"] for k in (15, -1))
    assert is_found(flight.fixes[-1], BEACON) and last <= first and flight.fixes[-1]["pulses"] == 32
    assert "emitter_restarted" not in flight.codes


@pytest.mark.parametrize("times", [3, 8])
def test_noise_larger_than_stated_costs_no_detection_and_no_honesty(times):
    distances2 = []
    for seed in range(12):
        messages = TRIANGLE.one_pass(BEACON, LONG, np.random.default_rng(seed), sigma_ns=50.0 * times)
        fix = fixes_of(altered(messages, "toa", None, sigma_ns=lambda _: 50.0), VACUUM)[-1]
        assert fix["faults"][0]["kind"] == "noise" and fix["pulses"] == 16
        distances2.append(miss_of(fix["modes"][0], BEACON).distance2)
    assert np.mean(distances2) < 3.5


def test_sound_passes_suspect_nothing_and_say_nothing():
    rng = np.random.default_rng(3)
    flights = [
        Flight(VACUUM).send(sound(TRIANGLE, k, TRIANGLE.place_in_view(TEN, rng), TEN)) for k in range(30)
    ]
    assert [flight.events for flight in flights] == [[]] * 30
    assert sum(bool(flight.fixes[-1]["faults"]) for flight in flights) <= 4


@pytest.mark.parametrize("sky", [PAPER, TRIANGLE], ids=["line", "triangle"])
def test_exchanged_names_are_never_resolved_and_a_sound_pass_starts_afresh(sky):
    swap = {"S1": "S2", "S2": "S1", "S3": "S3"}
    messages = sky.one_pass(BEACON, LONG, np.random.default_rng(4))
    flight = Flight(VACUUM).send(
        by_time(changed(m, sat=swap[m.sat]) if m.topic == "toa" else m for m in messages)
    )
    assert (
        "resolved" not in [fix["status"] for fix in flight.fixes] and "emitter_inconsistent" in flight.codes
    )
    flight.send(changed(each, t_ns=each.t_ns + 86_400 * SECOND_NS) for each in messages)
    assert is_found(flight.fixes[-1], BEACON)


def test_a_pass_of_nonsense_is_no_proof_of_a_move():
    rng = np.random.default_rng(5)
    nonsense = altered(sound(TRIANGLE, 2), "toa", None, t_ns=lambda m: m.t_ns + int(rng.normal(0, 30_000)))
    flight = Flight(VACUUM).send(sound(TRIANGLE, 1))
    for day, messages in enumerate((nonsense, sound(TRIANGLE, 3)), 1):
        flight.send(changed(each, t_ns=each.t_ns + day * 86_400 * SECOND_NS) for each in messages)
    assert "emitter_inconsistent" in flight.codes and "emitter_restarted" not in flight.codes
    assert flight.fixes[31]["status"] == "ambiguous" and is_found(flight.fixes[-1], BEACON)
