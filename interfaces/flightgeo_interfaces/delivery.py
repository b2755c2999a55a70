"""Keeps a closing publisher's ipc connections open until their last bytes have been read.

ZeroMQ's linger only hands the bytes to the kernel. A subscriber whose queue is full then sees the
hang-up first, and discards them. Over TCP the hang-up comes after the data, and none of this is needed.
"""

import fcntl
import os
import struct
import termios
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

import zmq

from flightgeo_interfaces.endpoints import Socket

_MONITOR_ENDPOINT = "inproc://connections"


class Connections:
    """The descriptors of a socket's peers. Make it before the socket binds."""

    def __init__(self, socket: Socket) -> None:
        self._socket = socket
        self._descriptors: set[int] = set()
        socket.monitor(_MONITOR_ENDPOINT, zmq.EVENT_ACCEPTED | zmq.EVENT_DISCONNECTED)
        self._monitor: Socket = socket.context.socket(zmq.PAIR)
        self._monitor.set(zmq.RCVHWM, 0)  # A full monitor would stop the socket itself.
        self._monitor.connect(_MONITOR_ENDPOINT)

    def update(self) -> None:
        while self._monitor.poll(0):
            kind, descriptor = struct.unpack("=HI", self._monitor.recv_multipart()[0])
            if kind == zmq.EVENT_ACCEPTED:
                self._descriptors.add(descriptor)
            else:
                self._descriptors.discard(descriptor)

    @contextmanager
    def kept_until_read(self, timeout_s: float | None) -> Iterator[None]:
        """Close the socket inside this block."""
        self.update()
        self._socket.monitor(None, 0)
        with ExitStack() as cleanup:
            copies = []
            for descriptor in self._descriptors:
                with suppress(OSError):  # That peer has just left.
                    copies.append(os.dup(descriptor))
                    cleanup.callback(os.close, copies[-1])
            yield
            began_s = time.monotonic()
            while any(map(_unread_bytes, copies)):
                if timeout_s is not None and time.monotonic() - began_s > timeout_s:
                    raise TimeoutError("a subscriber has stopped reading, and lacks the last messages")
                time.sleep(0.005)


def _unread_bytes(descriptor: int) -> int:
    try:
        return int(struct.unpack("i", fcntl.ioctl(descriptor, termios.TIOCOUTQ, bytes(4)))[0])
    except OSError:
        return 0
