import pytest

from flightgeo_interfaces.errors import InputError

T_NS = 1_240_000_000_123_456_789
HEADER = "t_ns,reference,sat,TDOA (us),tdoa_sigma_ns,FDOA (Hz),fdoa_sigma_hz,freq_mhz,beacon\n"
ROWS = f"{T_NS},A,B,-250.125,30,1200.25,0.5,406.0250005,X\n{T_NS},A,C,100.501,40,-80.75,0.5,406.0250005,X\n"
ARRIVALS = [
    ("B", T_NS - 250_125, 406_026_200.75),
    ("A", T_NS, 406_025_000.5),
    ("C", T_NS + 100_501, 406_024_919.75),
]


def arrivals(detections):
    return [(toa.sat, toa.t_ns, toa.freq_hz) for toa in detections]


def test_rows_of_one_pulse_share_one_detection_of_the_reference(read, caplog):
    assert arrivals(read(HEADER + ROWS)) == ARRIVALS
    assert not caplog.messages


@pytest.mark.parametrize("t_ns", [T_NS, T_NS - 250_125], ids=["one stamp", "the other reference's stamp"])
def test_third_side_of_the_triangle_and_a_repeated_row_add_nothing(read, dropped, t_ns):
    third = f"{t_ns},B,C,350.626,40,-1281.00,0.5,406.0250005,X\n"
    assert read(HEADER + third + ROWS + ROWS) == read(HEADER + ROWS)
    assert +dropped == {"pair_repeated": 3}


def test_rows_stamped_a_little_apart_keep_their_differences(read):
    assert arrivals(read(HEADER + ROWS.replace(f"{T_NS},A,C", f"{T_NS + 7_000},A,C"))) == ARRIVALS


def test_emitters_and_later_pulses_stay_apart(read):
    others = ROWS.replace(",X", ",Y") + ROWS.replace(str(T_NS), str(T_NS + 10**7))
    assert len(read(HEADER + ROWS + others)) == 9


def test_two_differences_for_one_pair_cost_that_pulse(read, caplog, dropped):
    later = ROWS.replace(str(T_NS), str(T_NS + 10**9))
    assert arrivals(read(HEADER + ROWS + later + later.replace("100.501", "7.001"))) == ARRIVALS
    assert +dropped == {"pair_conflicting": 4}
    assert "two differences" in caplog.text


@pytest.mark.parametrize(("t_ns", "is_told"), [(T_NS // 10**6 * 10**6, False), (T_NS // 10**9 * 10**9, True)])
def test_stamp_may_be_far_coarser_than_the_difference(read, caplog, t_ns, is_told):
    assert len(read(HEADER + ROWS.replace(str(T_NS), str(t_ns)))) == 3
    assert ("multiples of 1 s" in caplog.text) == is_told


def test_frequency_difference_without_a_frequency_is_announced(read, caplog):
    assert {toa.freq_hz for toa in read(HEADER + ROWS.replace("406.0250005", ""))} == {None}
    assert "have no freq_hz" in caplog.text


@pytest.mark.parametrize(
    ("content", "said"),
    [
        (HEADER.replace("reference", "other") + ROWS, "a table of pairs, but it has no column ref_sat"),
        (HEADER + 2 * ROWS.replace(".125", "").replace(".501", ""), "tdoa_ns is rounded to 1000 ns"),
        (HEADER + f"{T_NS},A,a,1.001,30,,,,X\n", "its own reference"),
    ],
)
def test_refusal_names_the_cause(read, content, said):
    with pytest.raises(InputError, match=said):
        read(content)
