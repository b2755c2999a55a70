"""The stored form takes effects that it has never heard of."""

import msgpack
import pytest

from flightgeo.estimation.bank.advance import advance
from flightgeo.estimation.bank.bank import Bank
from flightgeo.estimation.bank.conversion import converted
from flightgeo.estimation.bank.stored import plain, revived
from support.filters import model_with
from support.sky import BEACON, PAPER, TEN


def stored(model, pulses):
    bank = Bank(model)
    for time_s in TEN[:pulses]:
        bank = advance(bank, PAPER.pulse(BEACON, time_s))[0]
    return bank, msgpack.unpackb(msgpack.packb(bank, default=plain))


@pytest.mark.parametrize("pulses", [1, 4, 10])
def test_a_bank_comes_back_bit_for_bit(pulses):
    model = model_with(emitter={"speed_sigma_mps": 1.0}, navigation={"bias_sigma_m": 3.0})
    bank, packed = stored(model, pulses)
    pulse = PAPER.pulse(BEACON, 100.0)
    once, again = (advance(each, pulse)[0] for each in (bank, revived(packed, model)))
    assert msgpack.packb(once, default=plain) == msgpack.packb(again, default=plain)


def test_a_new_effect_leaves_the_other_states_as_they_were():
    old = model_with(clock={"bias_sigma_ns": 20.0})
    new = model_with(clock={"bias_sigma_ns": 20.0}, navigation={"bias_sigma_m": 3.0})
    bank, packed = stored(old, 10)
    carried = converted(revived(packed, new), old.assumptions)
    assert carried.leader().state.triangle == bank.leader().state.triangle
    grown = advance(carried, PAPER.pulse(BEACON, 100.0))[0].leader()
    assert grown.layout.size == bank.leader().layout.size + 9


def test_a_record_that_lacks_its_last_field_takes_the_default():
    fields = ["S1", [7e6, 0.0, 0.0], [0.0, 7e3, 0.0], [1.0] * 6, 0.0, 0.0, 1.0]
    assert revived({b"rx": fields}, model_with()).sharers == 1.0
