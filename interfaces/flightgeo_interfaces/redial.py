"""A client's connection, made anew after its key was refused. ZeroMQ would never try again."""

import time
from collections.abc import Callable
from contextlib import suppress
from typing import Final

import zmq

from flightgeo_interfaces import endpoints
from flightgeo_interfaces.endpoints import Socket

_MONITOR_ENDPOINT: Final = "inproc://refusals"
_REDIAL_AFTER_S: Final = 1.0
_LOOK_EVERY_MS: Final = 250


class Line:
    def __init__(self, socket: Socket, endpoint: str) -> None:
        self._socket = socket
        self._endpoint = endpoint
        socket.monitor(
            _MONITOR_ENDPOINT, zmq.EVENT_HANDSHAKE_FAILED_AUTH | zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL
        )
        self._refusals = endpoints.new_socket(socket.context, zmq.PAIR)
        self._refusals.set(zmq.RCVHWM, 0)  # A full monitor would stop the socket itself.
        self._refusals.connect(_MONITOR_ENDPOINT)
        self._dialled_s = time.monotonic()
        endpoints.connect(socket, endpoint)

    def retry(self, attempt: Callable[[int], object], timeout_ms: int) -> bool:
        """Whether `attempt`, which waits for so many milliseconds, succeeds in time. -1 is for ever."""
        while not attempt(_LOOK_EVERY_MS if timeout_ms < 0 else min(timeout_ms, _LOOK_EVERY_MS)):
            self._redial_if_refused()
            if 0 <= timeout_ms <= _LOOK_EVERY_MS:
                return False
            timeout_ms = max(-1, timeout_ms - _LOOK_EVERY_MS)
        return True

    def _redial_if_refused(self) -> None:
        if time.monotonic() - self._dialled_s < _REDIAL_AFTER_S or not self._refusals.poll(0):
            return
        while self._refusals.poll(0):
            self._refusals.recv_multipart()
        with suppress(zmq.ZMQError):
            self._socket.disconnect(self._endpoint)
        self._socket.connect(self._endpoint)
        self._dialled_s = time.monotonic()
