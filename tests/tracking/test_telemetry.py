"""The quick reader of detections must judge every body just as the public codec does."""

import math

import msgpack
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from flightgeo.tracking.telemetry import PlainToa, read
from flightgeo_interfaces import MessageError, Toa, decode

SOUND = {"sat": "S1", "t_ns": 2**60, "sigma_ns": 20.0, "emitter": "B", "freq_hz": 4e8, "freq_sigma_hz": 0.5}
BOUNDS = [sign * bound for bound in (0.0, 1e8, 1e12, 1e15) for sign in (1, -1)]
EDGES = [
    *(math.nextafter(bound, towards) for bound in BOUNDS for towards in (-math.inf, bound, math.inf)),
    *(math.nan, math.inf, -math.inf, -1, 0, 1, 10**8 + 1, 10**15 + 1, 2**63 - 1, 2**63, 2**64 - 1),
    *(None, True, "", "1", "船" * 256, "x" * 257, b"S1", [], {}, msgpack.ExtType(1, b"x")),
]


def verdict(reader, body):
    try:
        message = reader([b"toa", body])
    except MessageError as error:
        return error.cause, str(error)
    return [repr(getattr(message, name)) for name in Toa.model_fields]


def assert_alike(body):
    assert verdict(lambda frames: read(frames, 10_000), body) == verdict(decode, body), body


def test_a_sound_detection_takes_the_quick_way_and_has_every_field():
    assert type(read([b"toa", msgpack.packb(SOUND)], 1_000)) is PlainToa
    assert list(PlainToa.__struct_fields__) == list(Toa.model_fields)


@pytest.mark.parametrize("field", [*SOUND, "of_the_sender"])
def test_each_field_has_the_same_limits(field):
    assert_alike(msgpack.packb({name: value for name, value in SOUND.items() if name != field}))
    for value in EDGES:
        assert_alike(msgpack.packb({**SOUND, field: value}))


@settings(derandomize=True, max_examples=500, deadline=None)
@given(st.integers(0, 90), st.integers(0, 2), st.binary(max_size=3), st.booleans())
def test_a_damaged_body_gets_the_same_verdict(at, lost, added, is_single_precision):
    body = msgpack.packb(SOUND, use_single_float=is_single_precision)
    assert_alike(body[:at] + added + body[at + lost :])
