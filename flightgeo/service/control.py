"""The control socket: one request, one reply."""

import os
from contextlib import ExitStack
from pathlib import Path
from typing import Any, Final

import msgpack
import zmq

from flightgeo import limits
from flightgeo.service.bus import receive
from flightgeo.service.security import Gate
from flightgeo_interfaces import endpoints
from flightgeo_interfaces.errors import InputError

_OWNER_ONLY_UMASK: Final = 0o177


class ControlSocket:
    """Listens on `endpoint`, or else inside the state folder."""

    def __init__(self, gate: Gate, endpoint: str | None, state: Path) -> None:
        # A ROUTER never waits for a client, and lets a request with no envelope be counted.
        self.socket = gate.socket(zmq.ROUTER)
        self.socket.set(zmq.MAXMSGSIZE, limits.MAX_MESSAGE_BYTES)
        self.socket.set(zmq.RCVHWM, limits.MAX_CONTROL_QUEUE)
        self.socket.set(zmq.SNDHWM, limits.MAX_CONTROL_QUEUE)
        self.is_bound = False
        self._endpoint = endpoint
        self._state = state
        self._envelope: list[bytes] = []
        if endpoint is not None:
            self.bind()

    def bind(self) -> None:
        with ExitStack() as cleanup:
            try:
                endpoint = self._endpoint or cleanup.enter_context(endpoints.control_endpoint(self._state))
            except OSError as error:
                raise InputError(f"{self._state}: {error.strerror}") from None
            # The file must never exist with wider rights, so a chmod afterwards would not do.
            cleanup.callback(os.umask, os.umask(_OWNER_ONLY_UMASK))
            endpoints.bind(self.socket, endpoint)
        self.is_bound = True

    def request(self) -> list[bytes] | None:
        """The frames of the next request, if one is waiting."""
        frames = receive(self.socket, max_frames=8)
        if frames is None:
            return None
        # The sender's identity, then whatever its REQ socket put before the empty frame.
        end = frames.index(b"") + 1 if b"" in frames else 1
        self._envelope = frames[:end]
        return frames[end:]

    def reply(self, fields: dict[str, Any]) -> None:
        self.socket.send_multipart([*self._envelope, b"reply", msgpack.packb(fields)])
