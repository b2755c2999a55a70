"""Who may connect. The service is the CURVE server on every socket, whichever end binds."""

from pathlib import Path
from typing import Final

import zmq
from zmq.utils import z85

from flightgeo.service.settings import SecuritySettings
from flightgeo_interfaces import endpoints
from flightgeo_interfaces.endpoints import Socket
from flightgeo_interfaces.errors import InputError
from flightgeo_interfaces.keys import PUBLIC_SUFFIX, read_public_key, read_secret_key

_ZAP_ENDPOINT: Final = "inproc://zeromq.zap.01"
_MAX_REQUESTS_AT_ONCE: Final = 256
_REMEDY: Final = "set key and allowed under [security] in the settings, or unprotected = true"


class Gate:
    """Makes the service's sockets, and answers ZeroMQ's questions on whom to admit (RFC 27)."""

    def __init__(self, settings: SecuritySettings) -> None:
        self._secret = None if settings.key is None else read_secret_key(Path(settings.key))
        self._allowed = _allowed_keys([Path(name) for name in settings.allowed])
        self._may_leave_host = settings.unprotected or self._secret is not None
        self._context: zmq.Context[Socket] = zmq.Context()
        self._questions: Socket | None = None
        if self._secret is not None:
            if not zmq.has("curve"):
                raise InputError("the settings give keys, but this libzmq was built without CURVE")
            # Whoever holds the service's own secret may come in, as its health check does.
            self._allowed |= {zmq.curve_public(self._secret)}
            # Without this socket, CURVE would admit any key.
            self._questions = endpoints.new_socket(self._context, zmq.REP)
            self._questions.bind(_ZAP_ENDPOINT)

    def check(self, endpoint: str) -> None:
        endpoints.check_endpoint(endpoint, may_leave_host=self._may_leave_host, remedy=_REMEDY)

    def socket(self, kind: int) -> Socket:
        made = endpoints.new_socket(self._context, kind)
        if self._secret is not None:
            made.set(zmq.CURVE_SERVER, 1)
            made.set(zmq.CURVE_SECRETKEY, self._secret)
            made.set(zmq.ZAP_DOMAIN, b"flightgeo")
        return made

    def answer(self) -> list[dict[str, str]]:
        """Admit or refuse the peers that are waiting. Returns the address and key of each one refused."""
        refused: list[dict[str, str]] = []
        for _ in range(_MAX_REQUESTS_AT_ONCE):
            if self._questions is None or not self._questions.poll(0):
                break
            version, request, _domain, address, _identity, mechanism, *keys = self._questions.recv_multipart()
            key = bytes(z85.encode(keys[0])) if mechanism == b"CURVE" else b""
            admitted = key in self._allowed
            self._questions.send_multipart([version, request, b"200" if admitted else b"400", b"", b"", b""])
            if not admitted:
                refused.append({"address": address.decode(errors="replace"), "key": key.decode()})
        return refused

    def close(self) -> None:
        """Close every socket that was made here."""
        self._context.destroy()


def _allowed_keys(paths: list[Path]) -> frozenset[bytes]:
    files = []
    for path in paths:
        found = sorted(path.glob(f"[!.]*{PUBLIC_SUFFIX}")) if path.is_dir() else [path]
        if not found:
            raise InputError(f"security.allowed: {path} holds no {PUBLIC_SUFFIX} file")
        files += found
    return frozenset(read_public_key(file) for file in files)
