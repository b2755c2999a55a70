"""Looks up the host names of inputs. ZeroMQ would do so on the one thread that carries every link."""

import ipaddress
import socket
import threading
from contextlib import suppress


class Lookup:
    """One endpoint's numeric address, found on a thread of its own."""

    def __init__(self, endpoint: str) -> None:
        transport, _, place = endpoint.partition("://")
        source, separator, destination = place.rpartition(";")
        self._host, _, port = destination.rpartition(":")
        self._around = f"{transport}://{source}{separator}", f":{port}"
        self._thread: threading.Thread | None = None
        self._is_named = transport == "tcp" and not _is_numeric(self._host)
        self.address = None if self._is_named else endpoint  # as last found
        self.refresh()

    def refresh(self) -> None:
        """Look again, unless that is still going on. The host may have moved."""
        if self._is_named and (self._thread is None or not self._thread.is_alive()):
            self._thread = threading.Thread(target=self._look_up, name="lookup", daemon=True)
            with suppress(RuntimeError):  # There is no thread to be had just now.
                self._thread.start()

    def _look_up(self) -> None:
        with suppress(OSError, UnicodeError):
            found = socket.getaddrinfo(self._host, None, socket.AF_INET, socket.SOCK_STREAM)
            self.address = f"{self._around[0]}{found[0][4][0]}{self._around[1]}"


def _is_numeric(host: str) -> bool:
    """Also true of what cannot be a name at all, which ZeroMQ then refuses."""
    try:
        ipaddress.ip_address(host)
    except ValueError:
        return not host[:1].isalnum()
    return True
