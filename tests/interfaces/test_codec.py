import json
from pathlib import Path

import jsonschema
import msgpack
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import flightgeo_interfaces
from flightgeo_interfaces import Event, MessageError, Nav, Toa, decode, encode, from_map, to_map
from flightgeo_interfaces.codec import CAUSES, TELEMETRY, decode_as
from flightgeo_interfaces.names import printable
from flightgeo_interfaces.schema import schema_files

ROOT = Path(__file__).parents[2]
TOA = {"sat": "S1", "t_ns": 1_450_000_000_123_456_789, "sigma_ns": 20.0}
NAV = {"sat": "S1", "t_ns": 5, "pos_m": [7e6, 0.0, 0.0], "vel_mps": [0.0, 7.5e3, 0.0], "pos_sigma_m": 5.0}
SEEDED = settings(derandomize=True, deadline=None, max_examples=300, database=None)


def toa(**changes):
    return [b"toa", msgpack.packb(TOA | changes)]


def test_a_message_is_its_topic_then_a_plain_map():
    topic, body = encode(Toa(**TOA))
    assert (topic, msgpack.unpackb(body)) == (b"toa", TOA)
    assert decode([b"nav", msgpack.packb(NAV)]) == Nav(**NAV)


def test_nanoseconds_survive_json():
    line = json.dumps(to_map(Toa(**TOA)))
    assert json.loads(line) == {"topic": "toa", **TOA}
    assert from_map(json.loads(line)).t_ns == 1_450_000_000_123_456_789


def test_an_integer_serves_as_a_float():
    assert repr(decode(toa(sigma_ns=20)).sigma_ns) == "20.0"


@pytest.mark.parametrize("extra", [1, b"\xff", {1: 2}, [{(1, 2): 3}], msgpack.ExtType(5, b"x"), float("nan")])
def test_unknown_fields_are_ignored(extra):
    assert decode(toa(extra=extra)) == Toa(**TOA)


def test_an_event_keeps_its_details():
    fields = {"topic": "event", "seq": 1, "code": "x", "severity": "info", "text": "", "sat": "S2"}
    event = from_map(fields)
    assert isinstance(event, Event)
    assert msgpack.unpackb(encode(event)[1]) | {"topic": "event"} == fields
    assert "topic" not in msgpack.unpackb(encode(event)[1])


@pytest.mark.parametrize(
    ("frames", "cause", "words"),
    [
        ([b"toa"], "frames", "two frames"),
        ([*toa(), b""], "frames", "two frames"),
        ([b"navigate", b"\x80"], "topic", "navigate"),
        ([b"fix", b"\x80"], "topic", "fix"),
        ([b"toa", b""], "encoding", "msgpack"),
        ([b"toa", b"\xc1"], "encoding", "msgpack"),
        ([b"toa", toa()[1] + b"\x00"], "encoding", "msgpack"),
        ([b"toa", b"\xdd\xff\xff\xff\xff"], "encoding", "msgpack"),
        ([b"toa", b"\x91" * 1_500], "encoding", "msgpack"),
        ([b"toa", b"\x91\x01"], "encoding", "not a map"),
        ([b"toa", b"\x81\xa3sat" + b"\x91" * 1_000 + b"\x01"], "fields", "toa.sat"),
        (toa(padding="x" * 2_000), "oversize", "2000"),
        (toa(t_ns=1.45e18), "fields", "toa.t_ns"),
        (toa(t_ns=2**63), "fields", "toa.t_ns"),
        (toa(t_ns=True), "fields", "toa.t_ns"),
        (toa(sigma_ns=float("nan")), "fields", "toa.sigma_ns"),
        (toa(sigma_ns="20"), "fields", "toa.sigma_ns"),
        (toa(sat=b"S1"), "fields", "toa.sat"),
        ([b"nav", msgpack.packb(NAV | {"pos_sigma_m": None})], "fields", "pos_sigma_m or pos_cov_m2"),
    ],
)
def test_a_malformed_message_names_its_cause(frames, cause, words):
    with pytest.raises(MessageError, match=words) as raised:
        decode_as(frames, TELEMETRY, max_bytes=2_000)
    assert raised.value.cause == cause


@pytest.mark.parametrize("line", ["[1]", "{}", '{"topic": 3}', '{"topic": "\\ud800"}', '{"topic": "toa"}'])
def test_a_malformed_line_is_refused(line):
    with pytest.raises(MessageError):
        from_map(json.loads(line))


def decodes_or_is_refused(frames):
    try:
        message = decode(frames)
    except MessageError as error:
        return error.cause in CAUSES and str(error).isprintable()
    return decode(encode(message)) == message


@SEEDED
@given(st.sampled_from([b"nav", b"toa", b"fix", b"status"]) | st.binary(), st.lists(st.binary(), max_size=2))
def test_arbitrary_bytes_raise_nothing_but_a_message_error(topic, rest):
    assert decodes_or_is_refused([topic, *rest])


@SEEDED
@given(st.integers(0, 60), st.binary(max_size=9), st.integers(0, 9))
def test_a_corrupted_message_raises_nothing_but_a_message_error(place, inserted, removed):
    body = msgpack.packb(NAV)
    assert decodes_or_is_refused([b"nav", body[:place] + inserted + body[place + removed :]])


SCALARS = st.none() | st.booleans() | st.integers(-(2**63), 2**64 - 1) | st.floats() | st.text() | st.binary()
MATRICES = st.lists(st.lists(st.floats(), min_size=3, max_size=3), min_size=3, max_size=3)


@SEEDED
@given(st.sampled_from(sorted(Nav.model_fields)), SCALARS | st.lists(SCALARS, max_size=4) | MATRICES)
def test_any_value_in_any_field_raises_nothing_but_a_message_error(field, value):
    assert decodes_or_is_refused([b"nav", msgpack.packb(NAV | {field: value})])


def test_control_characters_are_shown_and_other_scripts_are_kept():
    assert printable("\x1b[2J\nØresund 船\u202e\x9b") == "\\x1b[2J\\nØresund 船\\u202e\\x9b"


def test_the_schema_files_are_current():
    on_disk = {path.name: path.read_text() for path in (ROOT / "interfaces/schema").iterdir()}
    assert on_disk == schema_files(), "run: python -m flightgeo_interfaces.schema interfaces/schema"


def test_the_schema_demands_a_navigation_error():
    validator = jsonschema.Draft202012Validator(json.loads(schema_files()["nav.json"]))
    assert validator.is_valid(NAV)
    assert not validator.is_valid(NAV | {"pos_sigma_m": None})


def test_every_public_name_is_documented():
    page = (ROOT / "docs/interface.md").read_text()
    assert [name for name in flightgeo_interfaces.__all__ if f"`{name}" not in page] == []
