import time

import pytest

from flightgeo_interfaces.errors import InputError

# 2019-04-17T13:00:00.123456789Z, in GPS week 2048, when UTC was 18 s behind.
INTO_WEEK_NS = (10 * 86_400 + 13 * 3_600 + 18) * 10**9 + 123_456_789
MOMENT_NS = 2048 * 604_800 * 10**9 + INTO_WEEK_NS
UTC, GPS, TAI = (f"2019-04-17T13:00:{second:02}.123456789" for second in (0, 18, 37))


def table(titles, cells, above="", below=""):
    return f"{above}sat,sigma_ns,{titles}\nA,20,{cells}\n{below}"


STATED = {
    "zone": table("time", f"{UTC}Z"),
    "title": table("Time (GPS)", GPS),
    "title alone": table("TAI", TAI),
    "title of STK": table("Time (UTCG)", UTC),
    "column": table("time,time_system", f"{GPS},gpst"),
    "cell": table("time", f"{TAI} TAI"),
    "keyword": table("time", GPS, "# TIME_SYSTEM = GPS\n"),
    "keyword in cells": table("time", TAI, "Time scale,TAI,\n"),
    "sentence": table("time", GPS, "Pass 7. All times are in GPS time, not UTC.\n# Made 2019-05-01 UTC\n"),
    "comment like a header": table("time", GPS, "# sat, sigma_ns, time (GPS)\n"),
    "comment below the header": table("time\n# timestamps: GPS", GPS),
    "mention of a receiver": table("time", f"{UTC}Z", "# time: GPS-disciplined, and locked to GPS time\n"),
    "local zone with its offset": table("time,timezone", "2019-04-17 15:00:00.123456789+02:00,Europe/Rome"),
    "gps seconds": table("gps_seconds", f"{MOMENT_NS // 10**9}.123456789"),
    "week and seconds": table("GPS week,TOW (s)", "2049,306018.123456789"),
    "unix nanoseconds": table("unix_ns", "1555506000123456789"),
    "unix time in its own unit": table("Unix time", "1555506000123.456789"),
}


@pytest.mark.parametrize("way", STATED)
def test_time_scale_is_taken_from_wherever_the_table_states_it(read, caplog, way):
    assert [toa.t_ns for toa in read(STATED[way])] == [MOMENT_NS]
    assert not caplog.messages


@pytest.mark.parametrize(
    ("content", "given", "said"),
    [
        (table("time", UTC), "", "UTC is assumed"),
        (table("time", UTC, "# converted from GPS time to UTC\n"), "", "Line 1 leaves it open"),
        (table("time", GPS, "# Arrivals by GPS time\n"), "", "read as GPS, which line 1 mentions"),
        (table("time_gps", f"{GPS}Z"), "", "though their zone suggests UTC"),
        (table("time", f"{UTC}Z"), "GPS", "--time-scale GPS does not apply"),
        (table("t_ns", MOMENT_NS), "UTC", "read as a count of GPS time"),
    ],
)
def test_anything_less_than_a_plain_statement_is_announced(read, caplog, content, given, said):
    assert read(content, time_scale=given)[0].t_ns == MOMENT_NS
    assert said in caplog.text


@pytest.mark.parametrize("above", ["", "# TIME_SYSTEM = GPS\n# TIME_SYSTEM = TAI\n"])
def test_flag_gives_the_scale_that_the_table_leaves_open(read, caplog, above):
    assert read(table("time", TAI, above), time_scale="TAI")[0].t_ns == MOMENT_NS
    assert not caplog.messages


def test_todays_unix_time_under_t_ns_is_announced_without_any_orbit(read, caplog):
    read(table("t_ns", time.time_ns() | 1))
    assert "If it is Unix time" in caplog.text


def test_scale_in_the_first_row_holds_for_the_blank_cells_below(read):
    assert [toa.t_ns for toa in read(table("time,time_system", f"{GPS},GPS", below=f"B,20,{GPS},\n"))] == [
        MOMENT_NS
    ] * 2


def test_joined_tables_each_keep_their_scale(read):
    joined = table("time", GPS, "# TIME_SYSTEM = GPS\n") + table("time", TAI, "# TIME_SYSTEM = TAI\n")
    assert [toa.t_ns for toa in read(joined)] == [MOMENT_NS] * 2


@pytest.mark.parametrize(
    ("content", "said"),
    [
        (table("time_utc", GPS, "# TIME_SYSTEM = GPS\n"), "'time_utc' says UTC, and line 1 .* says GPS"),
        (table("time", GPS, "# TIME_SYSTEM = GPS\n# Export time: UTC\n"), "unclear"),
        (table("time", UTC, "# TIME_SYSTEM = UT1\n"), "not supported"),
        (table("time", UTC, "# Times are UTC+2\n"), "not supported"),
        (table("time,time_scale", f"{UTC},GLO"), "not supported"),
        (table("time", GPS, below="# times in GPS\n"), "stands below rows"),
        (table("tai_ns", MOMENT_NS), "from an epoch that it does not give"),
        (table("timestamp", "1555506000.123456789"), "--column 'timestamp=unix_time'"),
        (table("week,tow", "1,306018.123456789"), "not modulo 1,024"),
        (table("t_ns,time", f"1555506000123456789,{UTC}Z"), "The count is Unix time"),
    ],
)
def test_doubtful_time_scale_is_refused(read, content, said):
    with pytest.raises(InputError, match=rf"pass\.csv:\d.*{said}"):
        read(content)
