"""The real process over real sockets, with its store on disk, beside a bare relay."""

import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from statistics import median

import traffic
import zmq
from rows import Effort, Row

from flightgeo_interfaces import Toa
from flightgeo_interfaces.codec import encode

SERVICE = [sys.executable, "-P", "-m", "flightgeo", "run"]
RELAY = [sys.executable, str(Path(__file__).with_name("relay.py"))]
SETTLING_PULSES = 10
PATIENCE_MS = 60_000
BATCH_PULSES = 5_000  # within the service's output queue

Pulse = list[list[bytes]]  # the messages up to the one that completes a pulse


class Link:
    def __init__(self, command: list[str], folder: str, context: zmq.Context) -> None:
        self.feed, self.sink = context.socket(zmq.XPUB), context.socket(zmq.SUB)
        self.feed.set(zmq.SNDHWM, 0)
        self.feed.bind(f"ipc://{folder}/in")
        self.sink.set(zmq.RCVHWM, 0)
        self.sink.set(zmq.RECONNECT_IVL, 1)
        self.sink.subscribe(b"")
        self.sink.connect(f"ipc://{folder}/out")
        flags = [
            "--input",
            f"ipc://{folder}/in",
            "--output",
            f"ipc://{folder}/out",
            "--state",
            f"{folder}/state",
        ]
        self.began_s = time.perf_counter()
        self.process = subprocess.Popen([*command, *flags], stderr=subprocess.DEVNULL)
        self.start_s = 0.0

    def wait_until_ready(self) -> None:
        self._wait_for(b"status", 1)
        self.start_s = time.perf_counter() - self.began_s
        for _ in ("nav", "toa"):
            self.feed.recv()

    def seconds(self, pulses: list[Pulse]) -> float:
        """From the first message sent to the last fix received."""
        began_s = time.perf_counter()
        for first in range(0, len(pulses), BATCH_PULSES):
            batch = pulses[first : first + BATCH_PULSES]
            for pulse in batch:
                for frames in pulse:
                    self.feed.send_multipart(frames)
            self._wait_for(b"fix", len(batch))
        return time.perf_counter() - began_s

    def memory_mb(self) -> float:
        status = Path(f"/proc/{self.process.pid}/status").read_text()
        return int(status.partition("VmRSS:")[2].split()[0]) / 1024

    def written_bytes(self) -> int:
        """By all its calls of `write`. Only a few bytes, which wake ZeroMQ, go to no state file."""
        return int(Path(f"/proc/{self.process.pid}/io").read_text().partition("wchar:")[2].split()[0])

    def _wait_for(self, topic: bytes, count: int) -> None:
        while count:
            count -= self.sink.recv_multipart()[0] == topic


@contextmanager
def running(command: list[str], folder: str | None = None) -> Iterator[Link]:
    with tempfile.TemporaryDirectory() as scratch:
        context = zmq.Context()
        context.setsockopt(zmq.RCVTIMEO, PATIENCE_MS)
        link = Link(command, folder or scratch, context)
        try:
            link.wait_until_ready()
            yield link
        finally:
            link.process.terminate()
            link.process.wait()
            context.destroy(linger=0)


def _pulses(emitters: int, each: int) -> list[Pulse]:
    """Whole pulses one after another, so that each one's last detection gives its fix."""
    pulses: list[Pulse] = []
    before: Pulse = []
    heard: dict[str | None, Pulse] = {}
    for message in traffic.crowd(emitters, each, period_s=10.0 if each < 20 else 4.0).messages:
        if not isinstance(message, Toa):
            before.append(encode(message))
            continue
        heard.setdefault(message.emitter, []).append(encode(message))
        if len(heard[message.emitter]) == len(traffic.PAPER.orbits):
            pulses.append(before + heard.pop(message.emitter))
            before = []
    return pulses


def against_the_relay(
    effort: Effort, service: list[str] = SERVICE, relay: list[str] = RELAY
) -> Iterator[Row]:
    emitters = 200
    pulses = _pulses(emitters, 70)
    singly, burst = 20 * emitters, 23 * emitters
    rates, latencies, memory_mb = [], [], 0.0
    for _ in range(effort.rounds):
        for command in (service, relay):
            with running(command) as link:
                link.seconds(pulses[:singly])
                latencies.append(median(link.seconds([pulse]) for pulse in pulses[singly:burst]))
                rates.append(len(pulses[burst:]) / link.seconds(pulses[burst:]))
                memory_mb = max(memory_mb, link.memory_mb())
    yield Row("Fixes a second", median(rates[::2]))
    yield Row("Fixes a second / the relay's", _median_ratio(rates[::2], rates[1::2]), low=0.5)
    yield Row("Median latency, µs", median(latencies[::2]) * 1e6)
    yield Row("Median latency / the relay's", _median_ratio(latencies[::2], latencies[1::2]), high=2)
    if service is SERVICE:  # an emulator's memory says nothing of a board's
        yield Row("Resident memory with 200 emitters, MB", memory_mb, high=60)


def flash_wear(_: Effort) -> Iterator[Row]:
    """Over enough fixes of settled banks that the journal is folded into SQLite several times."""
    emitters = 200
    pulses = _pulses(emitters, 70)
    settling, steady = pulses[: 20 * emitters], pulses[20 * emitters :]
    for how, batches in (("singly", [[pulse] for pulse in steady]), ("in a burst", [steady])):
        with running(SERVICE) as link:
            link.seconds(settling)
            before = link.written_bytes()
            for batch in batches:
                link.seconds(batch)
            each_kb = (link.written_bytes() - before) / len(steady) / 1e3
        yield Row(f"Written to flash for each fix, pulses that come {how}, kB", each_kb, high=3)


def at_scale(effort: Effort) -> Iterator[Row]:
    small, large = effort.crowd, 10 * effort.crowd
    with tempfile.TemporaryDirectory() as folder:
        with running(SERVICE) as few, running(SERVICE, folder) as many:
            streams = {small: (few, _pulses(small, 15)), large: (many, _pulses(large, 15))}
            peak_mb = 0.0
            for count, (link, pulses) in streams.items():
                for k in range(SETTLING_PULSES):
                    link.seconds(pulses[k * count : (k + 1) * count])
                    peak_mb = max(peak_mb, link.memory_mb())
            each_s = {count: [] for count in streams}
            for k in range(SETTLING_PULSES, 15):
                for count, (link, pulses) in streams.items():
                    batch = pulses[k * count : (k + 1) * count]
                    each_s[count].append(link.seconds(batch) / len(batch))
            peak_mb = max(peak_mb, many.memory_mb())
        yield Row(f"Resident memory with {large:,} emitters, at its peak, MB", peak_mb, high=200)
        yield Row(
            f"Time a pulse, {large:,} emitters / {small:,}",
            _median_ratio(each_s[large], each_s[small]),
            high=1.3,
        )
        starts_s = []
        for state in [folder, None] * effort.rounds:
            with running(SERVICE, state) as link:
                starts_s.append(link.start_s)
    yield Row("Start to ready, empty, s", median(starts_s[1::2]))
    yield Row(
        f"Start to ready, {large:,} stored banks / empty",
        _median_ratio(starts_s[::2], starts_s[1::2]),
        high=2,
    )


def _median_ratio(numerators: list[float], denominators: list[float]) -> float:
    return median(a / b for a, b in zip(numerators, denominators, strict=True))
