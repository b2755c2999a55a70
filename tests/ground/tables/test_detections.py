import gzip

import pytest

from flightgeo_interfaces.errors import InputError
from flightgeo_interfaces.telemetry import Toa

# 2019-04-17T13:00:00Z, ten days and thirteen hours into GPS week 2048.
HOUR_NS = (2048 * 604_800 + 10 * 86_400 + 13 * 3_600 + 18) * 10**9
HEADER = "sat,time,sigma_ns,emitter,freq_hz,freq_sigma_hz"
ROWS = [
    "A,2019-04-17T13:00:00.123456789Z,20.5,Bouée,406025000.25,0.2",
    "B,2019-04-17T13:00:00.123556781Z,1500,Bouée,,",
    "A,2019-04-17T13:00:07.000000003Z,20.5,,406025123.75,0.2",
]
CLEAN = "\n".join([HEADER, *ROWS, ""])
EXPECTED = [
    Toa(
        sat="A",
        t_ns=HOUR_NS + 123_456_789,
        sigma_ns=20.5,
        emitter="Bouée",
        freq_hz=406_025_000.25,
        freq_sigma_hz=0.2,
    ),
    Toa(sat="B", t_ns=HOUR_NS + 123_556_781, sigma_ns=1500, emitter="Bouée"),
    Toa(sat="A", t_ns=HOUR_NS + 7_000_000_003, sigma_ns=20.5, freq_hz=406_025_123.75, freq_sigma_hz=0.2),
]
SPREAD_NS = [HOUR_NS + 1_234_567_891 * step for step in range(1, 13)]


def column(name, cells, sigma_ns="20", separator=","):
    rows = [("sat", name, "sigma_ns"), *(("A", str(cell), sigma_ns) for cell in cells)]
    return "".join(separator.join(row) + "\n" for row in rows)


SAVED = {
    "clean": CLEAN,
    "gzipped": gzip.compress(CLEAN.encode()),
    "utf-16 with tabs": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "code page": CLEAN.encode("cp1252"),
    "decomposed accent": CLEAN.replace("é", "e\u0301"),
    "semicolons and decimal commas": "sep=;\n" + CLEAN.replace(",", ";").replace(".", ","),
    "quoted decimal commas": CLEAN.replace("20.5", '"20,5"'),
    "grouped thousands": CLEAN.replace("1500", '"1,500"').replace("406025000.25", '"406,025,000.25"'),
    "grouped with points": CLEAN.replace(",", ";").replace(".", ",").replace("1500", "1.500"),
    "case and padding": CLEAN.replace(HEADER, "Sat,TIME,Sigma (ns),Emitter,Freq Hz,FREQ_SIGMA_HZ")
    .replace(",", " , ")
    .replace("\nA", "\na", 1),
    "title and empty rows": 'Pass 7, "night",,\n\n' + CLEAN.replace("\n", "\n,,,\n\n# note\n"),
    "rows reversed": "\n".join([HEADER, *reversed(ROWS)]),
    "header repeated": "\n".join([HEADER, ROWS[0], HEADER, *ROWS[1:]]),
    "space and offset": CLEAN.replace("T13", " 15").replace("Z", "+02:00"),
    "note over two lines": "\n".join(["note," + HEADER, *(f'"one\ntwo ""x""",{row}' for row in ROWS)]),
    "usual titles": CLEAN.replace(
        HEADER, "Spacecraft,Timestamp,TOA uncertainty [ns],beaconId,Frequency (Hz),freq_std_hz"
    ),
    "other units": CLEAN.replace(HEADER, "sat,time,Sigma (µs),emitter,freq_mhz,Freq sigma (mHz)")
    .replace("20.5", "0.0205")
    .replace("1500", "1.5")
    .replace("406025000.25,0.2", "406.02500025,200")
    .replace("406025123.75,0.2", "406.02512375,200"),
    "date and time apart": CLEAN.replace(",time,", ",date,time,").replace("17T", "17,"),
    "spaces between cells": "# "
    + CLEAN.replace(",,", ",-,", 1).replace(",-,\n", ",-,-\n").replace(",,", ',"",').replace(",", "  "),
    "missing values spelt out": CLEAN.replace("Bouée,,", "Bouée,NaN,N/A"),
}


@pytest.mark.parametrize("way", SAVED)
def test_table_as_people_save_it_gives_the_clean_result(read, caplog, way):
    assert read(SAVED[way]) == EXPECTED
    assert len(caplog.messages) == (way in ("code page", "note over two lines"))


@pytest.mark.parametrize("form", ["{}", "{}.0", '"{:,}"', "'{}", '="{}"', "{}e0"])
def test_nanoseconds_survive(read, form):
    assert [toa.t_ns for toa in read(column("t_ns", map(form.format, SPREAD_NS)))] == SPREAD_NS


@pytest.mark.parametrize(
    ("name", "cells"),
    [
        ("t_ns", ["1.45E+18"] * 3),
        ("t_ns", [*SPREAD_NS, "1.24E+18"]),
        ("t_ns", [t_ns // 10**4 * 10**4 for t_ns in SPREAD_NS]),
        ("t_ns", [SPREAD_NS[0]] + [t_ns // 10**4 * 10**4 for t_ns in SPREAD_NS[1:]]),
        ("t_ns", [int(float(t_ns)) for t_ns in SPREAD_NS]),
        ("t_ns", [float(t_ns) for t_ns in SPREAD_NS]),
        ("time", ["2019-04-17 13:00:00.123", "2019-04-17 13:00:07.456"]),
        ("time", ["2019-04-17T13:00:00.123457000Z", "2019-04-17T13:00:07.456781000Z"]),
        ("time", ["2019-04-17 13:00"]),
        ("time", ["43572.54167", "43572.54175"]),
    ],
)
def test_rounded_times_are_refused(read, name, cells):
    with pytest.raises(InputError, match=r"pass\.csv:\d+: .*rounded"):
        read(column(name, cells))


def test_coarse_times_are_fine_beside_a_sigma_that_allows_for_them(read):
    ticks_ns = [t_ns // 100 * 100 for t_ns in SPREAD_NS]
    assert [toa.t_ns for toa in read(column("t_ns", ticks_ns, sigma_ns="28"))] == ticks_ns
    assert (
        read(column("time", ["2019-04-17 13:00:00.123457"], sigma_ns="25000"))[0].t_ns
        == HOUR_NS + 123_457_000
    )


def test_trimmed_zeros_are_not_rounding(read):
    cells = [f"2019-04-17T13:00:00.{n * 1_234_567:09}".rstrip("0") for n in range(1, 301)]
    assert len(read(column("time", cells))) == 300


def test_partly_rounded_times_are_announced(read, caplog):
    read(column("t_ns", SPREAD_NS[:6] + [t_ns // 10**4 * 10**4 for t_ns in SPREAD_NS[6:]]))
    assert "pass.csv:8: 6 of 12 times" in caplog.text


@pytest.mark.parametrize(
    ("content", "said"),
    [
        (CLEAN.replace("2019-04-17T", "04/05/2019 "), r":2: .*day and a month that could be swapped"),
        (CLEAN.replace("406025000.25", "4.06E+08").replace("406025123.75", "4.06E+08"), "freq_hz is rounded"),
        (CLEAN.replace("Bouée", "1.23457E+14"), "rounded number"),
        (column("t_ns", SPREAD_NS, sigma_ns="25.000", separator=";"), "'25.000' is ambiguous"),
        (CLEAN.replace("sigma_ns", "sigma"), "no column sigma_ns.*--column 'sigma=sigma_ns'"),
        (CLEAN.replace("time", "time (CET)"), "no column t_ns or time"),
        (CLEAN.replace("emitter", "sat"), "two columns called sat"),
        (CLEAN.replace("Bouée,,", '"Bouée,,'), ":3: a quotation mark"),
        (column("t_ns", SPREAD_NS, sigma_ns="20,5"), "decimal comma"),
        (f"sat,t_ns,time,sigma_ns\nA,{HOUR_NS + 1},2019-04-17T13:00:18.000000001Z,20\n", "18 s apart"),
        (HEADER, "no rows"),
        (b"PK\x03\x04\x14\x00", "workbook"),
        ("Dear colleague,\n", "is not JSON Lines"),
    ],
)
def test_refusal_names_the_file_and_the_cause(read, content, said):
    with pytest.raises(InputError, match=rf"pass\.csv.*{said}"):
        read(content)


@pytest.mark.parametrize(
    "row",
    [
        "Total,2019-04-17T13:00:09.123456789Z,3,,,\n",
        "A,noon,20,,,\n",
        "A,2019-04-17T13:00:09.123456789Z,-1,,,\n",
        "A,2019-04-17T13:00:09.123456789Z,2",
    ],
)
def test_bad_row_is_reported_by_line_and_the_rest_is_read(read, caplog, row):
    assert read(CLEAN + row) == EXPECTED
    assert "pass.csv:5:" in caplog.text


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("emitter", "emiter", "Did you mean 'emitter'?"),
        ("freq_hz", "freq_hx", "Did you mean 'freq_hz'?"),
        (",0.2", ",", "no freq_sigma_hz"),
        ("Bouée,,", "BOUÉE,,", "differ only in case"),
        ("Bouée", "NA", "taken as one emitter's name"),
    ],
)
def test_likely_mistake_is_announced(read, caplog, old, new, said):
    assert len(read(CLEAN.replace(old, new))) == 3
    assert said in caplog.text


def test_unused_columns_are_named_and_a_flag_maps_or_ignores_them(read, caplog):
    content = CLEAN.replace("emitter", "Vessel").replace("freq_hz,freq_sigma_hz", "snr,rssi")
    assert {toa.emitter for toa in read(content)} == {None}
    assert "the columns 'Vessel', 'snr', 'rssi' are not used" in caplog.text
    caplog.clear()
    assert read(content, columns={"vessel": "emitter", "SNR": "", "rssi": ""})[0].emitter == "Bouée"
    assert not caplog.messages


def test_our_own_titles_win_over_usual_ones(read, caplog):
    extra = "\n".join([f"beacon,timestamp,{HEADER}", *(f"other,2001-01-01T00:00:00Z,{row}" for row in ROWS)])
    assert read(extra) == EXPECTED
    assert "'beacon', 'timestamp' are not used" in caplog.text


def test_two_usual_titles_for_a_needed_column_are_refused(read):
    with pytest.raises(InputError, match="both 'toa' and 'timestamp' could be the column time"):
        read("sat,toa,timestamp,sigma_ns\n")


def test_a_prefix_whose_case_is_lost_is_not_guessed(read, caplog):
    assert read(CLEAN.replace("freq_sigma_hz", "freq_sigma_mhz"))[0].freq_hz is None
    assert "'freq_sigma_mhz' is not used" in caplog.text


def test_satellites_can_be_renamed_and_exchanged(read):
    assert [toa.sat for toa in read(CLEAN, satellites={"a": "B", "b": "A"})] == ["B", "A", "B"]


@pytest.mark.parametrize(
    ("content", "name"),
    [
        ("stk.v.11.0\nBEGIN Ephemeris\n", "an STK file"),
        ("CCSDS_TDM_VERS = 2.0\n", "a CCSDS TDM"),
        (b"DAF/SPK \x02\0\0\0", "a SPICE kernel"),
        ("H1 CPF  2  SGF 2021 12 30\n", "an ILRS prediction"),
        (f"{'     3.04           N: GNSS NAV DATA':60}RINEX VERSION / TYPE\n", "a RINEX file"),
        ('{"global": {"core:datatype": "cf32_le"}}', "SigMF metadata"),
    ],
)
def test_known_format_that_is_not_read_is_refused_by_its_name(read, content, name):
    with pytest.raises(InputError, match=rf"pass\.csv is {name}"):
        read(content)
