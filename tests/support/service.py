"""Runs `flightgeo run` as a real process, and talks to it with plain pyzmq.

with Bench(record=True) as bench:
    bench.start()
    bench.send(one_pass())
    fixes = bench.fixes(10)
    bench.stop()  # bench.state and bench.recordings last until the block ends
"""

import json
import os
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import msgpack
import zmq

from flightgeo_interfaces import Controller
from support.traffic import frames

FLIGHTGEO = [sys.executable, "-P", "-m", "flightgeo"]
PATIENCE_S = 60.0


def flightgeo(*arguments, **options):
    command = [*FLIGHTGEO, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE_S, **options)


def patched(script):
    """The `flightgeo` command, after a script that stands in for some part of its world."""
    return [
        sys.executable,
        "-P",
        "-c",
        f"{script}\nimport runpy\nrunpy.run_module('flightgeo', run_name='__main__')",
    ]


def wait_until(condition, what):
    """The first true value of `condition`."""
    deadline = time.monotonic() + PATIENCE_S
    while not (value := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.01)
    return value


class Bench:
    """One service, a feed and a subscriber, over ipc in a folder whose path is short enough for that."""

    def __init__(self, config="", record=False):
        self._scratch = tempfile.TemporaryDirectory(prefix="fg")
        self.folder = Path(self._scratch.name)
        self.state, self.config = self.folder / "state", self.folder / "config.toml"
        self.recordings = self.folder / "recordings" if record else None
        self.input, self.output = f"ipc://{self.folder}/in", f"ipc://{self.folder}/out"
        self.config.write_text(config)
        self.process = self.sink = None
        self.heard = {"fix": [], "event": [], "status": []}
        self._context = zmq.Context()
        self._context.linger = 0
        self.feed = self.socket(zmq.XPUB)
        self.feed.set(zmq.XPUB_VERBOSE, 1)
        self.feed.set(zmq.SNDHWM, 0)
        self.feed.bind(self.input)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        if self.process is not None:
            self.process.kill()
            self.process.wait()
        self._context.destroy()
        self._scratch.cleanup()

    def socket(self, kind):
        return self._context.socket(kind)

    def arguments(self):
        flags = [
            "--input",
            self.input,
            "--output",
            self.output,
            "--state",
            self.state,
            "--config",
            self.config,
        ]
        return ["run", *map(str, flags), *(["--record", str(self.recordings)] if self.recordings else [])]

    def launch(self, *more_flags, command=FLIGHTGEO, env=None, stderr=None):
        """Start the process and listen to it, but wait for nothing."""
        while self.feed.poll(0):
            self.feed.recv()
        if self.sink is not None:
            self.sink.close()
        self.heard = {"fix": [], "event": [], "status": []}
        self.sink = self.socket(zmq.SUB)
        self.sink.set(zmq.RCVHWM, 0)
        self.sink.set(zmq.RECONNECT_IVL, 10)
        self.sink.subscribe(b"")
        self.sink.connect(self.output)
        with (self.folder / "log").open("wb") as log:
            self.process = subprocess.Popen(
                [*command, *self.arguments(), *more_flags],
                stderr=stderr or log,
                env={**os.environ, **(env or {})},
            )

    def start(self, *more_flags, **options):
        """Launch, and wait until both links carry messages."""
        self.launch(*more_flags, **options)
        self.wait_for("status")
        self.wait_for_subscriptions()

    def wait_for_subscriptions(self, feed=None):
        feed, wanted = feed or self.feed, {b"\x01nav", b"\x01toa"}
        while wanted:
            assert feed.poll(PATIENCE_S * 1e3), "the service did not subscribe"
            wanted.discard(feed.recv())

    def send(self, messages):
        for message in messages:
            self.feed.send_multipart(frames(message) if isinstance(message, dict) else message)

    def listen(self, timeout_s=0.0):
        """Add to `heard` all that has come."""
        while self.sink.poll(timeout_s * 1e3):
            topic, body = self.sink.recv_multipart()
            self.heard[topic.decode()].append(msgpack.unpackb(body))
            timeout_s = 0.0

    def wait_for(self, topic, condition=lambda message: True):
        """The first such message since the start."""
        return self._listen_until(lambda: next(filter(condition, self.heard[topic]), None), topic)

    def event(self, code):
        return self.wait_for("event", lambda event: event["code"] == code)

    def fixes(self, count):
        """All fixes since the start, once there are that many."""
        self._listen_until(lambda: len(self.heard["fix"]) >= count, f"{count} fixes")
        return list(self.heard["fix"])

    def controller(self):
        return Controller(self.state, timeout_s=PATIENCE_S)

    def status(self, condition=lambda status: True):
        """The first status from now on that meets `condition`, asked for on the control socket."""
        with self.controller() as controller:
            return wait_until(lambda: condition(status := controller.status()) and status, "a status")

    def status_after(self, count):
        """The status once that many messages have been accepted since the start."""
        return self.status(lambda status: status.accepted["nav"] + status.accepted["toa"] >= count)

    def kill(self):
        return self.stop(signal.SIGKILL)

    def stop(self, number=signal.SIGTERM):
        self.process.send_signal(number)
        self.process.wait(PATIENCE_S)
        self.listen(0.05)
        return self.process.returncode

    def log(self):
        return [json.loads(line) for line in (self.folder / "log").read_text().splitlines()]

    def _listen_until(self, condition, what):
        def check():
            if found := condition():
                return found
            self.listen(0.01)
            found = condition()
            assert found or self.process.poll() is None, (self.folder / "log").read_text()
            return found

        return wait_until(check, what)
