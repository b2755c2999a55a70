"""Whatever valid messages come, in whatever order, the tracker stays sound."""

import json
from collections import Counter

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from flightgeo_interfaces import Fix, Nav, Toa
from support.sky import BEACON, PAPER, TEN, Flight, at, belief_in, by_time

quick = settings(derandomize=True, max_examples=60, deadline=None)
RNG = np.random.default_rng(1)
MESSAGES = by_time(PAPER.navs(5.0 * np.arange(-1, 12), RNG) + PAPER.toas(BEACON, TEN[:6], RNG))


def assert_sound(flight, detections):
    for fix in flight.fixes:
        Fix.model_validate(json.loads(json.dumps({"seq": 0, **fix}, allow_nan=False)))
        assert abs(sum(mode["probability"] for mode in fix["modes"]) - 1) < 1e-9
    assert "update_failed" not in flight.codes, flight.events
    dropped = Counter(flight.tracker.dropped)
    lost = sum(count for cause, count in dropped.items() if not cause.startswith("nav"))
    assert lost + sum(len(fix["detections"]) for fix in flight.fixes) == detections


@quick
@given(st.lists(st.sampled_from(MESSAGES), max_size=40), st.permutations(MESSAGES), st.integers(0, 60))
def test_any_order_with_repeats_counts_each_pulse_once_and_is_never_wrong(repeats, shuffled, silence_at):
    messages = shuffled[:30] + repeats + shuffled[30:]
    flight = Flight().send(messages[:silence_at])
    flight.hear(flight.tracker.silence()).send(messages[silence_at:]).finish()
    assert_sound(flight, sum(message.topic == "toa" for message in messages))
    assert len(flight.fixes) <= 6
    assert all(belief_in(fix, BEACON) > 0.99 for fix in flight.fixes if fix["status"] == "resolved")


sats = st.sampled_from(["S1", "S2", "S3"])
times_ns = st.integers(int(at(20)), int(at(20.006))) | st.sampled_from([0, 2**63 - 1, int(at(10.005))])
vectors = st.lists(st.floats(-5e7, 5e7) | st.sampled_from([0.0, 7e6, 1e300]), min_size=3, max_size=3)
navs = st.builds(
    Nav,
    sat=sats,
    t_ns=times_ns,
    pos_m=vectors,
    vel_mps=st.lists(st.floats(-1e5, 1e5), min_size=3, max_size=3),
    pos_sigma_m=st.floats(0, 1e7),
    pos_cov_m2=st.none(),
    vel_sigma_mps=st.none() | st.floats(0, 1e4),
)
toas = st.builds(
    Toa,
    sat=sats,
    t_ns=times_ns,
    sigma_ns=st.floats(0, 1e8, exclude_min=True),
    emitter=st.sampled_from(["B", "C", None]),
    freq_hz=st.none() | st.floats(1, 1e15),
    freq_sigma_hz=st.floats(0, 1e12, exclude_min=True),
)


@quick
@given(st.lists(navs | toas, min_size=5, max_size=14), st.sampled_from(["mixture", "paper"]))
def test_extreme_values_give_finite_fixes_and_account_for_every_detection(strays, method):
    good = [message for message in MESSAGES if message.t_ns < at(20)]
    flight = Flight({"estimator": {"method": method}}).send(good + strays).finish()
    if method == "mixture":
        assert_sound(flight, sum(message.topic == "toa" for message in good + strays))
    json.dumps(flight.fixes, allow_nan=False)
    assert len(flight.fixes) >= 2
