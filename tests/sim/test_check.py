"""A check against a stand-in for a faulty service, over real sockets."""

import threading

import msgpack
import pytest
import zmq

from flightgeo_interfaces.client import Publisher, Subscriber
from flightgeo_sim.check import check
from flightgeo_sim.pacing import Pace
from flightgeo_sim.scenario import load_scenario
from support.service import Bench
from support.traffic import one_pass


@pytest.fixture(scope="module")
def outputs():
    """One status and one fix of the real service, for the stand-in to send again."""
    with Bench() as bench:
        bench.start()
        bench.send(one_pass())
        return bench.wait_for("status"), bench.fixes(1)[0]


def run_check(outputs, misdeeds, follows_time=True, timeout_s=30.0):
    status, _ = outputs
    done = threading.Event()
    with zmq.Context() as context, context.socket(zmq.SUB) as ear, context.socket(zmq.PUB) as mouth:
        ear.linger = mouth.linger = 0

        def serve():
            t_ns, pending = None, list(misdeeds)
            while not done.wait(0.02):
                while ear.poll(0):
                    topic, body = ear.recv_multipart()
                    t_ns = msgpack.unpackb(body)["t_ns"] if follows_time else 10**18
                    while topic == b"toa" and pending:
                        topic_sent, fields = pending.pop(0)
                        mouth.send_multipart([topic_sent, msgpack.packb(fields)])
                mouth.send_multipart([b"status", msgpack.packb({**status, "t_ns": t_ns})])

        port = mouth.bind_to_random_port("tcp://127.0.0.1")
        with Publisher("tcp://127.0.0.1:*") as feed, Subscriber(f"tcp://127.0.0.1:{port}") as output:
            ear.subscribe(b"")
            ear.connect(feed.endpoint)
            service = threading.Thread(target=serve)
            service.start()
            try:
                results = check(load_scenario("paper"), None, Pace(500.0), feed, output, timeout_s)
            finally:
                done.set()
                service.join()
    return {result.name: result for result in results}


def test_gaps_malformed_messages_and_error_events_fail_a_check(outputs):
    _, fix = outputs
    results = run_check(
        outputs,
        [
            (b"fix", {**fix, "seq": 1}),
            (b"fix", {**fix, "seq": 5}),
            (b"fix", {**fix, "modes": []}),
            (b"event", {"seq": 0, "code": "update_failed", "severity": "error", "text": ""}),
        ],
    )
    assert results["fixes missed"][1:] == (False, "3 (at most 0)")
    faults = results["faults in its output"]
    assert not faults.passed
    assert "fix.modes" in faults.detail and "update_failed" in faults.detail


def test_a_service_that_keeps_another_streams_time_is_not_judged(outputs):
    with pytest.raises(TimeoutError, match="did not follow the time"):
        run_check(outputs, [], follows_time=False, timeout_s=2.0)
