"""A bank over many pulses and many passes."""

import numpy as np
import pytest

from flightgeo import limits
from flightgeo.estimation.bank.advance import advance
from flightgeo.estimation.bank.bank import Bank
from flightgeo.estimation.bank.belief import modes
from flightgeo.estimation.filter.pulse import Pulse
from flightgeo.estimation.paper.bound import constrained_crlb_m
from flightgeo.estimation.paper.method import exact_model
from flightgeo.geometry.body import EARTH
from flightgeo.geometry.orbits import KeplerOrbit
from support.filters import matrix, model_with
from support.sky import BEACON, PAIR, PAPER, START_NS, TEN, Flight, Sky, belief_in, is_found, train

DEFAULT = model_with(emitter={"altitude_sigma_m": 500.0}, clock={"bias_sigma_ns": 20.0})
DAY_S = 86_400.0


def overhead(start_s, count, prefix, inclination_deg=70.0):
    """Other satellites, which pass the Gulf of Guinea at `start_s`."""
    epoch_ns = START_NS + int(start_s * 1e9)
    return Sky(
        {
            f"{prefix}{k}": KeplerOrbit(
                EARTH, epoch_ns, 7_000e3, 0, inclination_deg, 0.3 * (k % 2), 0, -0.8 * k
            )
            for k in range(count)
        }
    )


def semi_major_m(fix):
    return fix["modes"][0]["ellipse"]["semi_major_m"]


@pytest.mark.parametrize("first_pulses", [1, 3, 30], ids=["a ridge", "young", "settled"])
@pytest.mark.parametrize("gap_s", [6_000.0, 5 * DAY_S])
def test_a_later_pass_of_other_satellites_resolves_what_one_pass_could_not(first_pulses, gap_s):
    rng, flight = np.random.default_rng(1), Flight()
    flight.send(train([0.0, 0.0], inclination_deg=0.0).one_pass(BEACON, 4.0 * np.arange(first_pulses), rng))
    assert flight.fixes[-1]["status"] == "ambiguous"
    flight.send(overhead(gap_s, 2, "T").one_pass(BEACON, gap_s + TEN[:4], rng))
    assert is_found(flight.fixes[-1], BEACON)
    assert flight.fixes[-1]["pulses"] == first_pulses + 4 and flight.codes == []


def test_each_pass_shrinks_the_ellipse():
    rng, flight = np.random.default_rng(2), Flight()
    for day, inclination_deg in enumerate((70.0, 20.0, 120.0)):
        flight.send(overhead(day * DAY_S, 3, "S", inclination_deg).one_pass(BEACON, day * DAY_S + TEN, rng))
    first, second, third = flight.fixes[9::10]
    assert semi_major_m(first) > semi_major_m(second) > semi_major_m(third)
    assert is_found(third, BEACON) and third["pulses"] == 30


def test_a_moving_emitter_grows_uncertain_between_passes_and_is_followed():
    settings = {"emitter": {"speed_sigma_mps": 2.0, "speed_tau_s": 3600.0}}
    rng, flight = np.random.default_rng(3), Flight(settings)
    flight.send(PAPER.one_pass(BEACON, TEN, rng))
    moved_m = EARTH.position(5.8, -9.4)  # 38 km, in a day
    flight.send(overhead(DAY_S, 2, "T").one_pass(moved_m, DAY_S + TEN, rng))
    # One difference leaves the other direction as uncertain as a day's wandering has made it.
    wander_m = np.sqrt(2 * 2.0**2 * 3600 * (DAY_S - 3600))
    assert np.sqrt(np.trace(flight.fixes[10]["mean"]["cov_m2"])) == pytest.approx(wander_m, rel=0.1)
    assert belief_in(flight.fixes[10], moved_m) > 0.1
    assert is_found(flight.fixes[-1], moved_m) and flight.fixes[-1]["pulses"] == 20 and flight.codes == []


def test_a_settled_bank_keeps_one_filter_and_no_pulses():
    bank = Bank(DEFAULT)
    for time_s in TEN:
        bank = advance(bank, PAPER.pulse(BEACON, time_s))[0]
    assert (bank.history, bank.components, len(bank.filters)) == (None, [], 1)


def test_a_bank_that_never_settles_stays_within_its_limits_and_loses_no_pulse():
    pulse = train([0.0, 30.0], inclination_deg=0.0, radius_m=42_164e3).pulse(BEACON, 0.0)
    bank, widths_m2 = Bank(exact_model(EARTH)), []
    for k in range(150):
        bank = advance(bank, Pulse(pulse.t_ns + k * 10**9, pulse.receptions))[0]
        assert (
            len(bank.components) <= limits.MAX_COMPONENTS
            and len(bank.history.pulses) < limits.MAX_KEPT_PULSES
        )
        widths_m2.append(1 / bank.leader().slope2)
    assert len(modes(bank, True)) < limits.MAX_MODES
    assert bank.pulses() == 150
    assert widths_m2[0] / widths_m2[-1] == pytest.approx(150, rel=0.05)


def test_rapid_pulses_keep_both_roots_and_reach_the_bound():
    pulses = [PAIR.pulse(BEACON, time_s) for time_s in np.arange(0.0, 20.0, 0.1)]
    bank = Bank(exact_model(EARTH))
    for pulse in pulses:
        bank = advance(bank, pulse)[0]
    true, phantom = sorted(
        modes(bank, True)[:2], key=lambda mode: np.linalg.norm(np.subtract(mode.site.position_m, BEACON))
    )
    assert min(true.probability, phantom.probability) > 0.05
    assert np.sqrt(true.spread.major_m2) == pytest.approx(constrained_crlb_m(EARTH, BEACON, pulses), rel=0.05)


def test_the_covariance_stays_symmetric_and_positive_over_100_000_updates():
    pulses, bank = [PAPER.pulse(BEACON, time_s, sigma_ns=1.0) for time_s in TEN], Bank(DEFAULT)
    for k in range(100_000):
        bank = advance(bank, Pulse(START_NS + k * 10**7, pulses[k % 10].receptions))[0]
    (only,) = bank.filters
    covariance = matrix(only)
    assert (covariance == covariance.T).all() and np.linalg.eigvalsh(covariance).min() > 0
    assert only.site.position_m == pytest.approx(BEACON, abs=0.1)
