"""The output socket, and reading from any socket."""

from collections import deque
from typing import Final

import zmq

from flightgeo import limits
from flightgeo.service.security import Gate
from flightgeo_interfaces import endpoints
from flightgeo_interfaces.endpoints import Socket

# Plain integers: pyzmq's enums cost more than the calls that they go into.
NOBLOCK: Final = int(zmq.NOBLOCK)
_SNDMORE: Final = int(zmq.SNDMORE)
MAX_FRAMES_KEPT: Final = 3  # enough to tell that there are too many
_FAREWELL_MS: Final = 500
_MAX_NOTICES_AT_ONCE: Final = 256
_MAX_SUBSCRIPTION_BYTES: Final = 4_096


def receive(socket: Socket, max_frames: int = MAX_FRAMES_KEPT) -> list[bytes] | None:
    """The next message, if one is waiting. Frames past `max_frames` are read and let go."""
    try:
        frame = socket.recv(NOBLOCK, False)
    except zmq.Again:
        return None
    frames = [frame.bytes]
    while frame.more:
        frame = socket.recv(0, False)
        if len(frames) < max_frames:
            frames.append(frame.bytes)
    return frames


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
