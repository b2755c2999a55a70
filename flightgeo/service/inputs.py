"""The input sockets: their links, their silences, and the messages that wait to be handled."""

import sys
import time
from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from typing import Any, Final

import zmq

from flightgeo import limits
from flightgeo.service import events
from flightgeo.service.bus import MAX_FRAMES_KEPT, NOBLOCK, receive
from flightgeo.service.events import Report
from flightgeo.service.lookup import Lookup
from flightgeo.service.security import Gate
from flightgeo.service.settings import InputSettings
from flightgeo_interfaces import endpoints
from flightgeo_interfaces.codec import TELEMETRY

# Time for a publisher to restart.
_LINK_DOWN_S: Final = 5.0
_LOOK_UP_AGAIN_S: Final = 1.0
_READ_AHEAD_PERIOD_S: Final = 0.002
_TOPICS: Final = tuple(TELEMETRY)


class Input:
    """A subscription to one publisher.

    ZeroMQ reconnects by itself, except after an oversize frame or a failed handshake. Its monitor then
    shows a disconnection with no retry, and only a new connection brings the input back.
    """

    def __init__(self, gate: Gate, endpoint: str, queue_length: int) -> None:
        self.endpoint = endpoint
        self.socket = gate.socket(zmq.SUB)
        self.socket.set(zmq.MAXMSGSIZE, limits.MAX_FRAME_BYTES)
        self.socket.set(zmq.RCVHWM, queue_length)
        for topic in TELEMETRY:
            self.socket.subscribe(topic)
        watched = zmq.EVENT_DISCONNECTED | zmq.EVENT_CONNECT_RETRIED | zmq.EVENT_HANDSHAKE_SUCCEEDED
        self._monitor = self.socket.get_monitor_socket(watched)
        self._next_topic = b""
        self._is_cut = self._has_shaken_hands = False
        self.has_spoken = self.is_silent = False
        self.spoke_s = self.silent_since_s = self._linked_s = self._looked_up_s = time.monotonic()
        self._lookup = Lookup(endpoint)
        self._address = self._lookup.address
        if self._address is not None:
            endpoints.connect(self.socket, self._address)

    @property
    def is_connected(self) -> bool:
        return self._has_shaken_hands and not self._is_cut

    def receive(self) -> list[bytes] | None:
        """The next message, if one is waiting. It ends where another topic begins, or nothing more waits.

        Asking pyzmq whether a frame is the last costs four times as much as reading it. ZeroMQ delivers
        only whole messages that begin with a topic, and no msgpack map begins like one.
        """
        read, frames = self.socket.recv, None
        try:
            frames = [self._next_topic or read(NOBLOCK)]
            while not (frame := read(NOBLOCK)).startswith(_TOPICS):
                if len(frames) < MAX_FRAMES_KEPT:
                    frames.append(frame)
            self._next_topic = frame
        except zmq.Again:
            self._next_topic = b""
        return frames

    def revive(self, now_s: float) -> str | None:
        """Reconnect if the link has stayed cut since the previous call. Returns what had cut it."""
        was_cut = self._is_cut
        while (notice := receive(self._monitor)) is not None:
            kind = int.from_bytes(notice[0][:2], sys.byteorder)
            was_cut, self._is_cut = False, kind == zmq.EVENT_DISCONNECTED
            if not self._is_cut:
                self._has_shaken_hands = kind == zmq.EVENT_HANDSHAKE_SUCCEEDED
        if self.is_connected:
            self._linked_s = now_s
            return None
        if now_s - self._looked_up_s >= _LOOK_UP_AGAIN_S:
            self._looked_up_s = now_s
            self._lookup.refresh()
        # Disconnecting would discard the messages that came before the cut and are still waiting.
        if not (was_cut or self._lookup.address != self._address) or self.socket.poll(0):
            return None
        cause = "oversize" if self._has_shaken_hands else "handshake"
        self._reconnect()
        return cause if was_cut else None

    def has_fallen_silent(self, now_s: float, silent_after_s: float) -> bool:
        quiet_s = now_s - self.spoke_s
        return quiet_s >= silent_after_s or min(quiet_s, now_s - self._linked_s) >= _LINK_DOWN_S

    def _reconnect(self) -> None:
        self._is_cut = self._has_shaken_hands = False
        if self._address is not None:
            with suppress(zmq.ZMQError):
                self.socket.disconnect(self._address)
        self._address = self._lookup.address
        if self._address is not None:
            with suppress(zmq.ZMQError):  # The link then stays down, and the status says so.
                self.socket.connect(self._address)


class Inputs:
    """ZeroMQ counts its queues in messages, so they must be short enough for the largest.

    A burst of ordinary ones is read ahead as it comes, into a queue that counts bytes too. ZeroMQ's own
    cannot be fitted to the traffic: a change of its length can block a live connection for good.
    """

    def __init__(self, gate: Gate, names: list[str], settings: InputSettings, report: Report) -> None:
        queue_length = max(1, int(settings.queue_mb * 2**20) // limits.MAX_FRAME_BYTES // len(names))
        self.links = [Input(gate, endpoint, queue_length) for endpoint in names]
        self.is_closed = False  # Only what has been read ahead is still handed out.
        self._silent_after_s = settings.silent_after_s
        self._report = report
        self._waiting: deque[list[bytes]] = deque()
        self._waiting_bytes = 0
        self._read_due_s = 0.0

    @property
    def has_read_ahead(self) -> bool:
        return bool(self._waiting)

    def has_messages(self) -> bool:
        self.read_ahead()
        return bool(self._waiting)

    def batch(self, deadline_s: float) -> Iterator[list[bytes]]:
        """The messages that are waiting, and those that come meanwhile, for one slice of work."""
        waiting, now_s = self._waiting, time.monotonic()
        for _ in range(limits.MAX_BATCH_MESSAGES):
            if not waiting or now_s >= self._read_due_s:
                self.read_ahead()
                if not waiting:
                    return
            frames = waiting.popleft()
            self._waiting_bytes -= _size_bytes(frames)
            yield frames
            if (now_s := time.monotonic()) > deadline_s:
                return

    def read_ahead(self) -> None:
        """Take messages from each input in turn, until none has any or the queue is full. Call it often."""
        waiting, now_s = self._waiting, time.monotonic()
        if self.is_closed or (waiting and now_s < self._read_due_s):
            return
        self._read_due_s = now_s + _READ_AHEAD_PERIOD_S
        turns = deque(self.links)
        while turns and len(waiting) < limits.MAX_INPUT_QUEUE:
            if self._waiting_bytes >= limits.MAX_INPUT_QUEUE_BYTES:
                break
            link = turns.popleft()
            if (frames := link.receive()) is not None:
                waiting.append(frames)
                self._waiting_bytes += _size_bytes(frames)
                link.spoke_s, link.has_spoken = now_s, True
                turns.append(link)
        if turns:  # The next call begins with those that were kept waiting.
            self.links = [*turns, *(link for link in self.links if link not in turns)]

    def check(self) -> int:
        """Revive the links and report their silences. Returns how many an oversize frame had cut."""
        now_s, oversize = time.monotonic(), 0
        for link in self.links:
            if (cause := link.revive(now_s)) is not None:
                oversize += cause == "oversize"
                self._report(events.INPUT_RECONNECTED, input=link.endpoint, cause=cause)
            if link.socket.poll(0):  # A stall of our own is no silence.
                link.spoke_s, link.has_spoken = now_s, True
            if not link.is_silent and link.has_fallen_silent(now_s, self._silent_after_s):
                link.is_silent, link.silent_since_s = True, link.spoke_s
                self._report(events.INPUT_SILENT, input=link.endpoint, connected=link.is_connected)
            elif link.is_silent and link.spoke_s > link.silent_since_s:
                link.is_silent = False
                self._report(events.INPUT_RESUMED, input=link.endpoint, silent_s=now_s - link.silent_since_s)
        return oversize

    def health(self) -> dict[str, dict[str, Any]]:
        now_s = time.monotonic()
        return {
            link.endpoint: {
                "connected": link.is_connected,
                "silent": link.is_silent,
                "age_s": now_s - link.spoke_s if link.has_spoken else None,
            }
            for link in sorted(self.links, key=lambda link: link.endpoint)
        }


def _size_bytes(frames: list[bytes]) -> int:
    return sum(len(frame) for frame in frames)
