"""Element sets as OMM and TLE, and how an object is found among many."""

import json

import numpy as np
import pytest

from flightgeo_interfaces.errors import InputError
from support.orbit_texts import Circle, oem, oem_segment, times_ns, tle

# The elements of `tle()`, with the fields that a catalogue adds.
KITE = {
    "OBJECT_NAME": "KITE",
    "OBJECT_ID": "2021-001A",
    "EPOCH": "2021-03-04T04:59:42.000000",
    "MEAN_MOTION": 14.8,
    "ECCENTRICITY": 1e-7,
    "INCLINATION": 60.0,
    "RA_OF_ASC_NODE": 40.5,
    "ARG_OF_PERICENTER": 0,
    "MEAN_ANOMALY": 12.25,
    "NORAD_CAT_ID": 90001,
    "BSTAR": 0,
}
KITE_TLE = tle(node_deg=40.5, anomaly_deg=12.25)
OTHER = KITE | {
    "OBJECT_NAME": "OTHER",
    "OBJECT_ID": "2021-001B",
    "NORAD_CAT_ID": 270000123,
    "MEAN_ANOMALY": 99,
}


def as_csv(*objects):
    return "".join(
        ",".join(map(str, row)) + "\n" for row in (objects[0], *(each.values() for each in objects))
    )


def as_kvn(*objects):
    return "".join(
        "CCSDS_OMM_VERS = 3.0\nCOMMENT a = b\n" + "".join(f"{key} = {value}\n" for key, value in each.items())
        for each in objects
    )


def as_xml(*objects):
    messages = ("".join(f"<{key}>{value}</{key}>" for key, value in each.items()) for each in objects)
    whole = "".join(f"<omm><body><segment><data>{each}</data></segment></body></omm>" for each in messages)
    return f"<ndm>{whole}</ndm>"


def place_m(orbit):
    return orbit.states(times_ns(3_000.0))[0]


FILES = {
    "json": json.dumps([OTHER, KITE], indent=1),
    "json with numbers as text": json.dumps([{key: str(value) for key, value in KITE.items()}]),
    "json, one object a line": f"{json.dumps(OTHER)}\n{json.dumps(KITE)}\n",
    "json in one line of megabytes": json.dumps([OTHER, {"note": "x" * 3 * 2**20}, KITE]),
    "csv": "Active satellites\n" + as_csv(OTHER, KITE),
    "csv with decimal commas": as_csv(KITE).replace(",", ";").replace(".", ","),
    "xml": as_xml(OTHER, KITE).replace("<INCLINATION>", '<INCLINATION units="deg">'),
    "kvn": as_kvn(OTHER, KITE | {"MEAN_MOTION": "14.8 [rev/day]", "EPOCH": "2021-063T04:59:42"}),
}


@pytest.mark.parametrize("name", FILES)
def test_omm_gives_the_orbit_of_its_tle(load, caplog, name):
    np.testing.assert_allclose(
        place_m(load(FILES[name])["KITE"]), place_m(load(KITE_TLE)["KITE"]), rtol=0, atol=0.01
    )
    assert not caplog.messages


@pytest.mark.parametrize("name", ["kite", "90001", "090001", "NORAD 90001", "2021-001A", "21001a"])
@pytest.mark.parametrize("content", [KITE_TLE, FILES["json"]], ids=["tle", "omm"])
def test_object_is_found_by_name_number_or_designator(load, content, name):
    assert load(content)[name].name == "KITE"


def test_number_beyond_what_a_tle_can_hold_is_found(load):
    assert load(FILES["json"])["270000123"].name == "OTHER"
    alpha_5 = KITE_TLE.replace("90001", "A0001")
    assert load("\n".join(line[:68] for line in alpha_5.splitlines()))["100001"].name == "KITE"


def test_objects_that_share_a_name_are_told_apart_by_number(load):
    orbits = load(json.dumps([each | {"OBJECT_NAME": "TBA"} for each in (KITE, OTHER)]))
    np.testing.assert_array_equal(place_m(orbits["270000123"]), place_m(load(FILES["json"])["OTHER"]))
    assert orbits["90001"].name == "90001"


def test_number_finds_an_ephemeris_through_its_designator(load):
    orbit = load(KITE_TLE, oem(oem_segment("KITE", Circle(), range(0, 601, 60), OBJECT_ID="2021-001A")))[
        "90001"
    ]
    np.testing.assert_allclose(orbit.states(times_ns(60.0))[0][0], Circle().position_m(60.0), atol=0.01)


SPOILERS = {
    "checksum": tle("BAD", 2).replace("60.0000", "61.0000"),
    "no line 2": tle("BAD", 2).rpartition("\n2 ")[0] + "\n",
    "no line 1": "BAD\n" + tle("BAD", 2).splitlines()[2] + "\n",
}


@pytest.mark.parametrize("said", SPOILERS)
def test_damaged_set_and_a_title_cost_no_other_object(load, said):
    title = "2 new objects from the catalogue of 4 March 2021, in no order\n"
    orbits = load(title + SPOILERS[said] + KITE_TLE + SPOILERS[said])
    assert list(orbits) == ["KITE"]
    assert said in orbits.reasons_against("2")[0]


def test_title_is_not_the_name_of_the_first_nameless_set(load):
    assert list(load("Our formation in March 2021" + tle("", 11) + tle("", 12))) == ["00011", "00012"]
    assert list(load(tle("KITE", 11) + tle("", 12))) == ["KITE", "00012"]


def test_unsupported_segment_costs_no_other_object(load, caplog):
    segments = (
        oem_segment(name, Circle(), [0, 60], CENTER_NAME=centre)
        for name, centre in (("A", "MOON"), ("B", "EARTH"))
    )
    assert list(load(oem(*segments))) == ["B"]
    assert "MOON is not supported" in caplog.text


def test_epoch_that_a_spreadsheet_may_have_rounded_widens_the_error(load):
    (arc,) = load(as_csv(KITE | {"EPOCH": "2021-03-04 04:59:42"}))["KITE"].arcs
    assert max(doubt.sigma_m for doubt in arc.doubts(arc.epoch_ns, arc.epoch_ns)) > 4_000


@pytest.mark.parametrize(
    ("content", "said"),
    [
        (as_kvn(KITE | {"MEAN_ELEMENT_THEORY": "DSST"}), "DSST is not supported"),
        (as_kvn(KITE | {"TIME_SYSTEM": "GPS"}), "TIME_SYSTEM GPS is not supported"),
        (as_kvn(KITE | {"INCLINATION": "1.047 [rad]"}), "INCLINATION is in rad"),
        (as_kvn(KITE | {"EPHEMERIS_TYPE": 4}), "SGP4-XP"),
        (as_xml(KITE | {"BSTAR": ""}), "BSTAR is missing"),
        (as_csv(KITE | {"EPOCH": "2021-03-04 04:59"}), "rounded to a minute"),
        (as_csv(KITE | {"RA_OF_ASC_NODE": 405}), "decimal mark"),
        (as_csv(KITE | {"ECCENTRICITY": 1.5}), "SGP4 refuses"),
        (FILES["json"][:-30], "cut short"),
    ],
    ids=lambda value: value if len(value) < 40 else "",
)
def test_refusal_names_the_file_and_the_cause(load, content, said):
    with pytest.raises(InputError, match=rf"orbit0\.txt.*{said}"):
        load(content)
