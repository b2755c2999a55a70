import msgpack

from flightgeo.service.events import MESSAGE_REJECTED
from flightgeo.service.outbox import Outbox
from flightgeo.tracking.events import EMITTER_MERGED, SINGULAR_GEOMETRY, event

MINUTE_NS = 60 * 10**9


def flood(kind, t_ns=0, **details):
    return [event(kind, t_ns, **details) for _ in range(25)]


def test_each_topic_is_numbered_with_no_gap_for_throttled_events():
    passed = Outbox().stamp([("fix", {}), *flood(SINGULAR_GEOMETRY), ("fix", {}), *flood(EMITTER_MERGED)])
    assert [fields["seq"] for topic, fields in passed if topic == "fix"] == [0, 1]
    assert [fields["seq"] for topic, fields in passed if topic == "event"] == list(range(10 + 25))


def test_the_next_minutes_first_event_says_how_many_were_held_back():
    outbox = Outbox()
    outbox.stamp(flood(SINGULAR_GEOMETRY))
    as_recorded = msgpack.unpackb(msgpack.packb(outbox.state()))
    passed = Outbox(as_recorded).stamp(flood(SINGULAR_GEOMETRY, MINUTE_NS))
    assert [fields.get("suppressed") for _, fields in passed] == [15] + [None] * 9


def test_time_going_back_does_not_silence_events():
    assert len(Outbox().stamp(flood(SINGULAR_GEOMETRY, 99 * MINUTE_NS) + flood(SINGULAR_GEOMETRY, 0))) == 20


def test_rejections_are_throttled_by_cause_and_while_the_stream_stands_still():
    outbox = Outbox()
    for cause, clock_ns, count in (
        ("topic", 0, 10),
        ("topic", 1, 0),
        ("fields", 1, 10),
        ("topic", MINUTE_NS, 10),
    ):
        assert len(outbox.stamp(flood(MESSAGE_REJECTED, None, cause=cause), clock_ns)) == count
