import itertools

import pytest

from flightgeo.ground.merging import merge_by_time
from flightgeo_interfaces.telemetry import Toa

BASE_NS = 10**18


def merged(**files):
    streams = [
        iter([Toa(sat=name, t_ns=BASE_NS + t, sigma_ns=1.0) for t in times]) for name, times in files.items()
    ]
    return [(message.sat, message.t_ns - BASE_NS) for message in merge_by_time(streams)]


def test_files_interleave_by_time_across_gaps():
    assert [t for _, t in merged(a=[0, 2, 1_000, 1_002], b=[1, 3, 500, 1_001])] == [
        0,
        1,
        2,
        3,
        500,
        1_000,
        1_001,
        1_002,
    ]


def test_each_file_keeps_its_own_order():
    disordered = [5, 1, 9, 3, 3, 20, 7]
    assert [t for sat, t in merged(a=disordered, b=range(20)) if sat == "a"] == disordered


@pytest.mark.parametrize("wild", [-BASE_NS, -7, 61, 10**9, 8 * BASE_NS])
@pytest.mark.parametrize("place", [0, 3, 10, 21])
@pytest.mark.parametrize("run", [1, 3])
def test_wild_timestamps_leave_the_others_in_order(wild, place, run):
    times = list(range(0, 50, 2))
    result = merged(a=times[:place] + [wild] * run + times[place:], b=range(1, 50, 2))
    assert [t for _, t in result if t != wild] == list(range(50))


def test_wild_timestamp_before_a_files_last_message_does_not_delay_it():
    assert [t for _, t in merged(a=[0, 10**9, 2], b=[1, 3]) if t < 10] == [0, 1, 2, 3]


def test_endless_files_are_streamed():
    streams = [
        (Toa(sat=name, t_ns=t, sigma_ns=1.0) for t in itertools.count(k, 2)) for k, name in enumerate("ab")
    ]
    assert [message.t_ns for message in itertools.islice(merge_by_time(streams), 4)] == [0, 1, 2, 3]
