import erfa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from flightgeo.ground.time_scales import (
    AmbiguousDateError,
    parse_time,
    utc_text,
    warn_if_leap_seconds_unknown,
)

# GPS week 2048 began on 2019-04-07, when UTC was 18 s behind.
WEEK_2048_NS = 2048 * 604_800 * 10**9
# 2019-04-17T13:00:00.123456789Z
MOMENT_NS = WEEK_2048_NS + (10 * 86_400 + 13 * 3_600 + 18) * 10**9 + 123_456_789


@pytest.mark.parametrize(
    "text",
    [
        "2019-04-17T13:00:00.123456789Z",
        "2019-04-17 13:00:00.123456789",
        "2019-04-17t13:00:00,123456789z",
        "2019-04-17 13:00:00.123456789 UTC",
        "2019-04-17T18:30:00.123456789+05:30",
        "2019-04-18T01:00:00.123456789+1200",
        "2019-04-17 05:00:00.123456789-08",
        "2019-107T13:00:00.123456789",
        "20190417T130000.123456789Z",
        "2019/04/17 13:00:00.123456789",
        "17.04.2019 13:00:00,123456789",
        "4/17/2019 1:00:00.123456789 PM",
        "17-Apr-2019 13:00:00.123456789",
        "2019-04-17T13:00:00.1234567886Z",
    ],
)
def test_every_spelling_keeps_its_nanoseconds(text):
    assert parse_time(text) == (MOMENT_NS, 1)


@pytest.mark.parametrize(
    ("scale", "clock"), [("GPS", "00:00:00"), ("TAI", "00:00:19"), ("TT", "00:00:51.184")]
)
def test_uniform_scales_have_their_defined_offsets(scale, clock):
    assert parse_time(f"2019-04-07T{clock}", scale).t_ns == WEEK_2048_NS


@pytest.mark.parametrize(("day", "ahead_ms"), [("2019-04-05", 1.657), ("2019-10-05", -1.657)])
def test_tdb_swings_about_tt_with_the_earths_orbit(day, ahead_ms):
    """A quarter of a year from perihelion, the Astronomical Almanac's first term is at its largest."""
    in_tt, in_tdb = (parse_time(f"{day}T12:00:00", scale).t_ns for scale in ("TT", "TDB"))
    assert (in_tt - in_tdb) / 1e6 == pytest.approx(ahead_ms, abs=0.05)


def test_leap_second_is_one_second_long():
    texts = ["2016-12-31T23:59:59.5", "2016-12-31T23:59:60.5", "2017-01-01T00:00:00.5"]
    before, during, after = (parse_time(text).t_ns for text in texts)
    assert (during - before, after - during) == (10**9, 10**9)
    assert parse_time("2017-01-01T00:59:60.5+01:00").t_ns == during
    assert utc_text(during) == "2016-12-31T23:59:60.500000000Z"


@settings(derandomize=True, database=None, deadline=None)
@given(st.integers(0, 1_400_000_000 * 10**9))
def test_utc_agrees_with_erfa_and_returns_exactly(t_ns):
    days, into_day_ns = divmod(t_ns + 19 * 10**9, 86_400 * 10**9)
    year, month, day, clock = erfa.d2dtf("UTC", 9, *erfa.taiutc(2_444_244.5 + days, into_day_ns / 86_400e9))
    assert utc_text(t_ns) == "{}-{:02}-{:02}T{:02}:{:02}:{:02}.{:09}Z".format(year, month, day, *clock.item())
    assert parse_time(utc_text(t_ns)).t_ns == t_ns


@pytest.mark.parametrize("text", ["03/04/2021 10:00:00.1", "3.4.2021 10:00:00", "21-03-14 10:00:00"])
def test_swappable_date_is_refused(text):
    with pytest.raises(AmbiguousDateError, match="swapped"):
        parse_time(text)


@pytest.mark.parametrize(
    "text",
    [
        "2021-02-30T00:00:00",
        "2021-366T00:00:00",
        "2021-03-04T23:59:60",
        "2021-03-04T25:00:00",
        "2021-03-04",
        "2021-03-04 10:00:00 CET",
    ],
)
def test_time_that_does_not_exist_or_is_incomplete_is_refused(text):
    with pytest.raises(ValueError, match=r"does not exist|is not a date|does not begin"):
        parse_time(text)


def test_date_past_the_list_of_leap_seconds_is_announced(caplog):
    warn_if_leap_seconds_unknown("old.csv", MOMENT_NS)
    warn_if_leap_seconds_unknown("late.csv", parse_time("2099-01-01T00:00:00Z").t_ns)
    assert [message.partition(":")[0] for message in caplog.messages] == ["late.csv"]
