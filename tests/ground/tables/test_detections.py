import gzip
from collections import Counter

import pytest

from flightgeo.ground.files.inputs import open_input
from flightgeo.ground.tables.detections import DetectionTable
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


@pytest.fixture
def read(tmp_path):
    def read(content):
        path = tmp_path / "pass.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        with open_input(path) as file:
            return list(DetectionTable(file, Counter()).detections())

    return read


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
