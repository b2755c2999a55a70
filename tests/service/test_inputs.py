"""Links that die, names that are slow to look up, and queues of large messages."""

import signal
from pathlib import Path

import zmq

from flightgeo import limits
from flightgeo_interfaces import Publisher, from_map
from support.service import PATIENCE_S, patched
from support.traffic import PULSES, frames, one_pass, split, unbroken_fixes


def test_a_dead_bus_shows_in_the_status_with_an_event(bench):
    bench.config.write_text("[input]\nsilent_after_s = 0.5")
    unused = f"ipc://{bench.folder}/unused"
    bench.start("--input", unused)
    first, rest = split(one_pass(), 1)
    bench.send(first)
    bench.status_after(len(first))
    status = bench.status(lambda status: status.inputs[bench.input].age_s > 0.6 and status.is_deaf)
    assert status.inputs[unused].model_dump() == {"connected": False, "silent": True, "age_s": None}
    assert status.inputs[bench.input].connected and not status.degraded
    assert status.satellites["S1"].nav_age_s >= status.inputs[bench.input].age_s
    assert bench.wait_for("event", lambda e: (e["code"], e.get("input")) == ("input_silent", bench.input))
    bench.send(rest)
    assert bench.event("input_resumed")["input"] == bench.input
    bench.feed.close()
    bench.status(lambda status: not status.inputs[bench.input].connected)


def test_a_slow_name_holds_up_no_other_link_and_is_connected_once_it_is_found(bench):
    bench.config.write_text("[security]\nunprotected = true")
    answer = bench.folder / "answer"
    # A resolver that hangs until the test lets it answer, and knows only loopback.
    script = f"""
import os, socket, time
def slow(host, *_):
    while not os.path.exists({str(answer)!r}):
        time.sleep(0.01)
    return [(0, 0, 0, "", ("127.0.0.1", 0))]
socket.getaddrinfo = slow
"""
    with Publisher("tcp://127.0.0.1:*", timeout_s=PATIENCE_S) as publisher:
        bench.start("--input", publisher.endpoint.replace("127.0.0.1", "localhost"), command=patched(script))
        first, rest = split(one_pass(), 5)
        bench.send(first)
        assert sum(link.connected for link in bench.status_after(len(first)).inputs.values()) == 1
        answer.touch()
        for message in rest:
            publisher.publish(from_map(message))
        assert bench.fixes(PULSES) == unbroken_fixes(one_pass())


def peak_bytes(process):
    return 1_024 * int(Path(f"/proc/{process.pid}/status").read_text().split("VmHWM:")[1].split()[0])


def test_large_messages_wait_at_the_publisher_while_the_service_is_held_up(bench):
    # Each signal holds up the loop, but not ZeroMQ's own thread, as a slow disk would.
    bench.start(
        command=patched("import signal, time; signal.signal(signal.SIGUSR1, lambda *_: time.sleep(1))")
    )
    large = [b"toa", zmq.Frame(bytes(limits.MAX_FRAME_BYTES))]
    before_bytes = peak_bytes(bench.process)
    bench.process.send_signal(signal.SIGUSR1)
    bench.send([large] * 400 + one_pass())
    assert bench.fixes(PULSES) and bench.status().rejected["oversize"] == 400
    budget_bytes = 64 * 2**20 + limits.MAX_INPUT_QUEUE_BYTES
    assert peak_bytes(bench.process) - before_bytes < 1.5 * budget_bytes


def test_a_longer_queue_takes_the_burst_of_a_plain_publisher_that_leaves_at_once(bench):
    bench.config.write_text("[input]\nqueue_mb = 2048")
    bench.start()
    bench.send(one_pass() * 9)
    bench.feed.close(linger=-1)
    assert bench.status_after(9 * len(one_pass())).accepted["toa"] == 9 * 3 * PULSES


def test_a_stop_loses_nothing_that_the_service_had_read(running):
    messages = [frames(message) for message in split(one_pass([f"E{index}" for index in range(40)]), 2)[0]]
    running.send(messages)
    running.fixes(1)
    assert running.stop() == 0
    assert len(running.heard["fix"]) == 80
