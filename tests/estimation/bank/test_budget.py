"""A pulse's work is bounded, and a search that is cut short costs time, never honesty."""

import msgpack
import numpy as np
import pytest

from flightgeo.estimation.bank.advance import advance
from flightgeo.estimation.bank.bank import Bank
from flightgeo.estimation.bank.stored import plain, revived
from flightgeo.estimation.filter.budget import Budget
from flightgeo.geometry.body import EARTH
from support.filters import model_with
from support.sky import (
    BEACON,
    PAPER,
    SIX,
    VACUUM,
    Flight,
    belief_in,
    by_time,
    changed,
    fixes_of,
    is_found,
    train,
)

TWENTY = 5.0 * np.arange(20)
MANY = train([(k % 7 - 3) * 0.7 for k in range(24)], lead_deg=9.0)


def with_late_detections(messages, share, rng):
    return [
        changed(each, t_ns=each.t_ns + int(rng.uniform(1e3, 5e3)))
        if each.topic == "toa" and rng.random() < share
        else each
        for each in messages
    ]


def flown(messages, share, settings=VACUUM):
    """Each fix, with whether its pulse ran out of budget and the share of the budget that it spent."""
    flight, seen = Flight(settings), []
    budget = flight.tracker._tracks.model_for("B").budget
    budget.share = share
    for message in messages:
        count = len(flight.fixes)
        if len(flight.send([message]).fixes) > count:
            seen.append((flight.fixes[-1], budget.ran_out, 1.0 - budget.left / budget.limit))
    return seen


def test_a_budget_refuses_all_after_one_refusal_until_it_is_refilled():
    budget = Budget()
    assert budget.grants(0.6 * budget.limit)
    assert not budget.grants(0.6 * budget.limit)
    assert not budget.grants(1.0) and budget.ran_out
    budget.refill(3)
    assert budget.grants(budget.limit) and not budget.ran_out


@pytest.mark.parametrize("share", [0.02, 0.1])
@pytest.mark.parametrize("sky", [PAPER, SIX], ids=["three", "six"])
def test_a_starved_bank_is_never_resolved_by_a_search_that_it_did_not_finish(sky, share):
    rng, cut_short = np.random.default_rng(3), 0
    for _ in range(12):
        place_m = sky.place_in_view(TWENTY, rng)
        messages = with_late_detections(sky.one_pass(place_m, TWENTY, rng), 0.1, rng)
        for fix, ran_out, _ in flown(messages, share):
            cut_short += ran_out
            assert fix["status"] != "resolved" or (not ran_out and belief_in(fix, place_m) > 0.5)
    assert cut_short > 0


def test_half_of_all_detections_late_costs_little_more_than_the_budget():
    rng, spent = np.random.default_rng(4), []
    for _ in range(4):
        messages = SIX.one_pass(SIX.place_in_view(TWENTY, rng), TWENTY, rng, hz=0.5)
        spent += [share for _, _, share in flown(with_late_detections(messages, 0.5, rng), 1.0, {})]
    assert 0.9 < max(spent) < 1.2


def test_a_search_that_was_cut_short_goes_on_at_later_pulses_and_after_a_restart():
    model = model_with()
    model.budget.share = 0.005
    owing = advance(Bank(model), PAPER.pulse(BEACON, 0.0))[0]
    assert owing.is_cut_short
    again = revived(msgpack.unpackb(msgpack.packb(owing, default=plain)), model)
    model.budget.share = 1.0
    for time_s in TWENTY[1:]:
        owing, again = (advance(bank, PAPER.pulse(BEACON, time_s))[0] for bank in (owing, again))
        assert msgpack.packb(owing, default=plain) == msgpack.packb(again, default=plain)
    assert not owing.is_cut_short
    assert owing.leader().centre().position_m == pytest.approx(BEACON, abs=30.0)


def test_a_large_formation_with_orbit_errors_finds_an_emitter_and_follows_its_move():
    rng, moved_m = np.random.default_rng(5), EARTH.position(6.5, -9.0)
    toas = MANY.toas(BEACON, TWENTY[:10], rng) + MANY.toas(moved_m, TWENTY[10:], rng)
    messages = by_time(MANY.navs(np.arange(-1.5, 97.0), rng) + toas)
    fixes = fixes_of(messages, VACUUM | {"navigation": {"bias_sigma_m": 100.0}})
    assert is_found(fixes[9], BEACON) and is_found(fixes[-1], moved_m)
    assert all(is_found(fix, moved_m) for fix in fixes[11:] if fix["status"] == "resolved")
