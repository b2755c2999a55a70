import math

import pytest

from flightgeo_sim.pacing import Pace


@pytest.mark.parametrize(
    ("pace", "expected_s"),
    [
        (Pace(1.0), [0, 10, 20, 10_000]),
        (Pace(10.0), [0, 1, 2, 1_000]),
        (Pace(1.0, longest_gap_s=15.0), [0, 10, 20, 35]),
        (Pace(math.inf), [0, 0.25, 0.5, 0.75]),
    ],
)
def test_messages_leave_on_time_though_sending_is_slow_and_sleep_ends_early(pace, expected_s):
    now_s, released_s = 0.0, []

    def sleep(wait_s):
        nonlocal now_s
        now_s += min(wait_s, 4.0)

    def clock():
        return now_s

    timed = [(10**18 + t_s * 10**9, None) for t_s in (0, 10, 20, 10_000)]
    for _ in pace.release(timed, sleep, clock):
        released_s.append(now_s)
        now_s += 0.25
    assert released_s == pytest.approx(expected_s)
