"""The input and output sockets."""

import sys
from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from typing import Final

import zmq

from flightgeo import limits
from flightgeo.service.security import Gate
from flightgeo_interfaces import endpoints
from flightgeo_interfaces.codec import TELEMETRY
from flightgeo_interfaces.endpoints import Socket

# Plain integers: pyzmq's enums cost more than the calls that they go into.
_NOBLOCK: Final = int(zmq.NOBLOCK)
_SNDMORE: Final = int(zmq.SNDMORE)
_FAREWELL_MS: Final = 500
_MAX_NOTICES_AT_ONCE: Final = 256
_MAX_SUBSCRIPTION_BYTES: Final = 4_096


def receive(socket: Socket, max_frames: int = 3) -> list[bytes] | None:
    """The next message, if one is waiting. Frames past `max_frames` are read and let go."""
    try:
        frame = socket.recv(_NOBLOCK, False)
    except zmq.Again:
        return None
    frames = [frame.bytes]
    while frame.more:
        frame = socket.recv(0, False)
        if len(frames) < max_frames:
            frames.append(frame.bytes)
    return frames


class Input:
    """A subscription to one publisher.

    ZeroMQ reconnects by itself, except after an oversize frame or a failed handshake. Its monitor then
    shows a disconnection with no retry, and only a new connection brings the input back.
    """

    def __init__(self, gate: Gate, endpoint: str) -> None:
        self.endpoint = endpoint
        self.socket = gate.socket(zmq.SUB)
        self.socket.set(zmq.MAXMSGSIZE, limits.MAX_FRAME_BYTES)
        self.socket.set(zmq.RCVHWM, limits.MAX_INPUT_QUEUE)
        for topic in TELEMETRY:
            self.socket.subscribe(topic)
        watched = zmq.EVENT_DISCONNECTED | zmq.EVENT_CONNECT_RETRIED | zmq.EVENT_HANDSHAKE_SUCCEEDED
        self._monitor = self.socket.get_monitor_socket(watched)
        self._is_down = False
        self._has_shaken_hands = False
        endpoints.connect(self.socket, endpoint)

    def revive(self) -> str | None:
        """Reconnect if the link has stayed down since the previous call. Returns what had cut it."""
        was_down = self._is_down
        while (notice := receive(self._monitor)) is not None:
            kind = int.from_bytes(notice[0][:2], sys.byteorder)
            was_down, self._is_down = False, kind == zmq.EVENT_DISCONNECTED
            if not self._is_down:
                self._has_shaken_hands = kind == zmq.EVENT_HANDSHAKE_SUCCEEDED
        # Disconnecting would discard the messages that came before the cut and are still waiting.
        if not was_down or self.socket.poll(0):
            return None
        cause = "oversize" if self._has_shaken_hands else "handshake"
        self._is_down = self._has_shaken_hands = False
        with suppress(zmq.ZMQError):
            self.socket.disconnect(self.endpoint)
        self.socket.connect(self.endpoint)
        return cause


def waiting_messages(inputs: list[Input]) -> Iterator[list[bytes]]:
    """Messages from each input in turn, until none has any."""
    turns = deque(link.socket for link in inputs)
    while turns:
        frames = receive(turns[0])
        if frames is None:
            turns.popleft()
        else:
            turns.rotate(-1)
            yield frames


class Output:
    """The publisher. A subscriber that falls behind loses its own messages, and slows nothing.

    It is an XPUB, which to a subscriber is a PUB. Seeing subscriptions lets it keep the events of
    a start, which nobody could have heard, for the first subscriber.
    """

    def __init__(self, gate: Gate, endpoint: str) -> None:
        self._socket = gate.socket(zmq.XPUB)
        self._socket.set(zmq.SNDHWM, limits.MAX_OUTPUT_QUEUE)
        self._socket.set(zmq.MAXMSGSIZE, _MAX_SUBSCRIPTION_BYTES)
        self._socket.set(zmq.LINGER, _FAREWELL_MS)
        self._held: deque[bytes] | None = deque(maxlen=limits.MAX_HELD_EVENTS)
        self.has_status_subscriber = False
        endpoints.bind(self._socket, endpoint)
        self.endpoint = self._socket.get_string(zmq.LAST_ENDPOINT)

    def publish(self, messages: list[tuple[bytes, bytes]]) -> None:
        if self._held is not None:
            self.notice_subscribers()
        send = self._socket.send
        for topic, body in messages:
            if self._held is not None and topic == b"event":
                self._held.append(body)
            else:
                send(topic, _SNDMORE)
                send(body)

    def notice_subscribers(self) -> None:
        for _ in range(_MAX_NOTICES_AT_ONCE):
            if (frames := receive(self._socket)) is None:
                return
            subscribes, prefix = frames[0][:1] == b"\x01", frames[0][1:]
            if subscribes and b"status".startswith(prefix):
                self.has_status_subscriber = True
            if subscribes and b"event".startswith(prefix) and self._held is not None:
                held, self._held = self._held, None
                self.publish([(b"event", body) for body in held])
