"""Bad and excessive traffic."""

from itertools import islice

import zmq

from flightgeo import limits
from flightgeo.service.bus import Output
from flightgeo.service.security import Gate
from flightgeo.service.settings import SecuritySettings
from support.service import PATIENCE_S, wait_until
from support.traffic import PULSES, frames, one_pass, split, unbroken_fixes


def test_malformed_messages_are_counted_and_logged_and_change_no_fix(running):
    first, rest = split(one_pass(), 5)
    toa = next(message for message in rest if message["topic"] == "toa")
    early = {**toa, "t_ns": toa["t_ns"] - 300}  # It would enter the next pulse, if believed.
    malformed = [
        [b"toa"],
        [*frames(early), b""],
        [b"toa", *[b"x"] * 5_000],
        [b"toaster", frames(early)[1]],
        [b"toa", b"\xc1"],
        {**early, "padding": bytes(limits.MAX_MESSAGE_BYTES)},
        *[{**early, "sigma_ns": -1.0}] * 1_000,
    ]
    padded = [{**message, "padding": bytes(64 * 2**10)} for message in rest]
    running.send(first + malformed + [[b"nav"]] + padded)  # The lone frame must not take the next with it.
    assert running.fixes(PULSES) == unbroken_fixes(one_pass())
    rejected = {cause: count for cause, count in running.status().rejected.items() if count}
    assert rejected == {"frames": 4, "topic": 1, "encoding": 1, "oversize": 1, "fields": 1_000}
    reasons = [entry["reason"] for entry in running.log() if entry.get("cause") == "fields"]
    assert len(reasons) == limits.MAX_EVENTS_A_MINUTE and "sigma_ns" in reasons[0]


def test_an_oversize_frame_does_not_deafen_the_service(running):
    first, rest = split(one_pass(), 5)
    for messages in (first, []):
        running.send([*messages, [b"toa", bytes(limits.MAX_FRAME_BYTES + 1)]])
        running.wait_for_subscriptions()
    running.send(rest)
    assert running.fixes(PULSES) == unbroken_fixes(one_pass())
    assert running.event("input_reconnected")["cause"] == "oversize"
    assert running.status().rejected["oversize"] == 2


def test_a_flood_of_new_emitters_does_not_starve_a_known_one(running):
    first, rest = split(one_pass(), 5)
    toa = next(message for message in rest if message["topic"] == "toa")
    at = rest.index(toa)
    flood = [{**toa, "emitter": f"new{index}"} for index in range(limits.MAX_WAITING_DETECTIONS)]
    running.send(first + rest[:at] + flood + rest[at:])
    assert running.fixes(PULSES) == unbroken_fixes(one_pass())
    assert running.status().dropped["too_many_detections"] > 0


def test_a_publisher_that_restarts_is_heard_again_and_is_no_fault(running):
    running.feed.close()
    running.feed = running.socket(zmq.XPUB)
    running.wait_for("status", lambda status: status["seq"] >= 2)
    running.feed.bind(running.input)
    running.wait_for_subscriptions()
    running.send(one_pass())
    assert running.fixes(PULSES)
    assert [event["code"] for event in running.heard["event"]] == ["started", "ionosphere_unmodelled"]


def test_a_stalled_subscriber_keeps_its_queue_and_holds_nobody_up(bench):
    output = Output(gate := Gate(SecuritySettings()), bench.output)
    stalled, reading = bench.socket(zmq.SUB), bench.socket(zmq.SUB)
    for subscriber, queue in ((stalled, 1), (reading, 0)):
        subscriber.rcvhwm = queue
        subscriber.subscribe(b"")
        subscriber.connect(bench.output)
        wait_until(lambda s=subscriber: output.publish([(b"status", b"")]) or s.poll(10), "a subscription")

    def fixes(subscriber):
        while subscriber.poll(PATIENCE_S * 1e3):
            topic, body = subscriber.recv_multipart()
            if topic == b"fix":
                yield int(body)

    for start in range(0, 50_000, 10_000):
        numbers = range(start, start + 10_000)
        output.publish([(b"fix", b"%500d" % number) for number in numbers])
        assert list(islice(fixes(reading), 10_000)) == list(numbers)
    assert list(islice(fixes(stalled), 16_384)) == list(range(16_384))
    gate.close()
