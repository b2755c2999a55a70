import pytest

from flightgeo.common.labels import percent_text


@pytest.mark.parametrize(
    ("share", "fine", "coarse"),
    [
        (0.0, "0.0 %", "0 %"),
        (0.0004, "<0.1 %", "<1 %"),
        (0.001, "0.1 %", "<1 %"),
        (0.864, "86.4 %", "86 %"),
        (0.999, "99.9 %", ">99 %"),
        (0.9996, ">99.9 %", ">99 %"),
        (1.0, "100.0 %", "100 %"),
    ],
)
def test_rounding_never_turns_a_doubt_into_certainty(share, fine, coarse):
    assert (percent_text(share), percent_text(share, 0)) == (fine, coarse)
