"""The link to the ground, over TCP or UDP. No call here ever waits."""

import socket
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import ExitStack
from typing import Any, Final, NamedTuple

from flightgeo import limits
from flightgeo.gateway.packets.codec import Scanner
from flightgeo.service.logs import log
from flightgeo_interfaces.endpoints import check_endpoint
from flightgeo_interfaces.errors import InputError

DEFAULT_LINK: Final = "tcp://127.0.0.1:5562"

_REMEDY: Final = "the link has no keys, so set unprotected = true under [link] in the gateway's settings"
_READ_BYTES: Final = 4_096
_DATAGRAM_BYTES: Final = 65_535
_DATAGRAMS_AT_ONCE: Final = 64
# After this long a pause, a packet that has only begun no longer holds up those behind it.
_PAUSE_S: Final = 1.0
_RETRY_S: Final = 2.0
_TCP_OPTIONS: Final = (
    # What waits in the kernel can be neither replaced by a newer fix nor overtaken.
    (socket.IPPROTO_TCP, socket.TCP_NOTSENT_LOWAT, 1_024),
    (socket.IPPROTO_TCP, socket.TCP_NODELAY, 1),
    (socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1),
    (socket.IPPROTO_TCP, socket.TCP_KEEPIDLE, 10),
    (socket.IPPROTO_TCP, socket.TCP_KEEPINTVL, 10),
    (socket.IPPROTO_TCP, socket.TCP_USER_TIMEOUT, 40_000),
)


class Address(NamedTuple):
    transport: str
    host: str
    port: int

    @classmethod
    def parse(cls, text: str, unprotected: bool) -> "Address":
        """Judges the text alone, so that a refused address is never looked up."""
        transport, _, place = text.partition("://")
        host, _, port = place.rpartition(":")
        if transport not in ("tcp", "udp") or not host or not (port.isdecimal() and 0 < int(port) < 2**16):
            raise InputError(f"'{text}' is not a link; write tcp://HOST:PORT or udp://HOST:PORT")
        try:
            check_endpoint(f"tcp://{place}", may_leave_host=unprotected, remedy=_REMEDY)
        except InputError:
            raise InputError(f"{text} reaches beyond this machine: {_REMEDY}") from None
        host = {"*": "0.0.0.0", "localhost": "127.0.0.1", "lo": "127.0.0.1"}.get(host, host)
        return cls(transport, host.strip("[]"), int(port))

    def __str__(self) -> str:
        return f"{self.transport}://{f'[{self.host}]' if ':' in self.host else self.host}:{self.port}"

    def new_socket(self) -> tuple[socket.socket, Any]:
        """An unbound socket that never blocks, and this address in the form that it takes."""
        kind = socket.SOCK_STREAM if self.transport == "tcp" else socket.SOCK_DGRAM
        try:
            family, _, _, _, place = socket.getaddrinfo(self.host, self.port, type=kind)[0]
            return socket.socket(family, kind | socket.SOCK_NONBLOCK), place
        except (OSError, UnicodeError) as error:
            raise InputError(f"cannot use {self}: {getattr(error, 'strerror', error)}") from None

    def listen(self) -> socket.socket:
        own, place = self.new_socket()
        try:
            if self.transport == "tcp":
                own.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            own.bind(place)
            if self.transport == "tcp":
                own.listen()
        except OSError as error:
            own.close()
            raise InputError(f"cannot listen on {self}: {error.strerror}") from None
        return own


class Arrivals(NamedTuple):
    packets: list[bytes]
    damaged: int
    # Whether somebody may now be listening who has missed packets.
    new_contact: bool


class Link(ABC):
    # The pace where the settings give none.
    default_rate_bps: float | None = None

    @property
    @abstractmethod
    def is_ready(self) -> bool:
        """Whether a packet that is sent now leaves at once."""

    @abstractmethod
    def sockets(self) -> Iterator[tuple[socket.socket, bool]]:
        """Each socket to wait on, and whether it also has something to write."""

    @abstractmethod
    def exchange(self, now_s: float) -> Arrivals: ...

    @abstractmethod
    def send(self, packet: bytes, now_s: float) -> None: ...

    @abstractmethod
    def close(self) -> None: ...


def open_link(link: str, downlink: str | None, unprotected: bool) -> Link:
    own = Address.parse(link, unprotected)
    destination = None if downlink is None else Address.parse(downlink, unprotected)
    if own.transport == "tcp":
        if destination is not None:
            raise InputError("--downlink is for a UDP link. Over TCP, packets go down the same connection")
        return TcpLink(own)
    if destination is None and own.host not in ("0.0.0.0", "::") and own.port < 2**16 - 1:
        destination = own._replace(port=own.port + 1)
    if destination is None or destination.transport != "udp" or destination == own:
        raise InputError(f"{link} takes commands. Say where packets go down, with --downlink udp://HOST:PORT")
    return UdpLink(own, destination)


class _Peer:
    def __init__(self, connection: socket.socket, name: str) -> None:
        self.socket = connection
        self.name = name
        self.scanner = Scanner()
        self.unsent = bytearray()
        self.heard_s = 0.0
        self.ended: str | None = None

    def read(self, now_s: float) -> list[bytes]:
        try:
            if data := self.socket.recv(_READ_BYTES):
                self.heard_s = now_s
                return self.scanner.feed(data)
            self.ended = self.ended or "it hung up"
        except BlockingIOError:
            if self.scanner.is_waiting and now_s - self.heard_s >= _PAUSE_S:
                return self.scanner.look_past()
        except OSError as error:
            self.ended = self.ended or error.strerror
        return []

    def write(self, data: bytes = b"") -> None:
        self.unsent += data
        try:
            if self.unsent:
                # Without the flag, the kernel would add to its last buffer whatever the low-water mark.
                del self.unsent[: self.socket.send(self.unsent, socket.MSG_EOR)]
        except BlockingIOError:
            if len(self.unsent) > limits.MAX_LINK_BACKLOG_BYTES:
                self.ended = "it fell too far behind"
        except OSError as error:
            self.ended = error.strerror


class TcpLink(Link):
    """Every peer gets the same stream, at the pace of the quickest, and each may send commands."""

    def __init__(self, address: Address) -> None:
        self._listener = address.listen()
        self._peers: list[_Peer] = []

    @property
    def is_ready(self) -> bool:
        return any(not peer.unsent and not peer.ended for peer in self._peers)

    def sockets(self) -> Iterator[tuple[socket.socket, bool]]:
        yield self._listener, False
        yield from ((peer.socket, bool(peer.unsent)) for peer in self._peers)

    def exchange(self, now_s: float) -> Arrivals:
        new_contact = self._accept()
        packets: list[bytes] = []
        damaged = 0
        for peer in list(self._peers):
            packets += peer.read(now_s)
            peer.write()
            if peer.ended:
                packets += peer.scanner.finish()
                peer.socket.close()
                self._peers.remove(peer)
                log("info", "contact_ended", peer=peer.name, reason=peer.ended)
            damaged += peer.scanner.damaged
            peer.scanner.damaged = 0
        return Arrivals(packets, damaged, new_contact)

    def send(self, packet: bytes, now_s: float) -> None:
        for peer in self._peers:
            peer.write(packet)

    def close(self) -> None:
        for own, _ in self.sockets():
            own.close()

    def _accept(self) -> bool:
        try:
            connection, place = self._listener.accept()
        except OSError:
            return False
        connection.setblocking(False)
        for option in _TCP_OPTIONS:
            connection.setsockopt(*option)
        self._peers.append(_Peer(connection, f"{place[0]}:{place[1]}"))
        log("info", "contact_began", peer=self._peers[-1].name)
        if len(self._peers) > limits.MAX_LINK_PEERS:
            self._peers[0].ended = "a newer peer took its place"
        return True


class UdpLink(Link):
    """One packet to a datagram. Commands come to one port and packets go to another, as in cFS."""

    # Nothing holds UDP back, and a round of fixes at full speed would overrun its receiver.
    default_rate_bps = 1e6

    def __init__(self, address: Address, destination: Address) -> None:
        with ExitStack() as cleanup:
            self._commands = cleanup.enter_context(address.listen())
            self._telemetry, self._destination = destination.new_socket()
            cleanup.pop_all()
        # None while the destination is not known to refuse packets.
        self._retry_s: float | None = 0.0

    @property
    def is_ready(self) -> bool:
        return self._retry_s is None

    def sockets(self) -> Iterator[tuple[socket.socket, bool]]:
        yield self._commands, False

    def exchange(self, now_s: float) -> Arrivals:
        scanner = Scanner()
        packets: list[bytes] = []
        for _ in range(_DATAGRAMS_AT_ONCE):
            try:
                packets += scanner.feed(self._commands.recv(_DATAGRAM_BYTES)) + scanner.finish()
            except OSError:
                break
        if self._telemetry.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR):
            self._retry_s = now_s + _RETRY_S
        return Arrivals(packets, scanner.damaged, self._reconnect(now_s))

    def send(self, packet: bytes, now_s: float) -> None:
        try:
            self._telemetry.send(packet)
        except OSError:
            self._retry_s = now_s + _RETRY_S

    def close(self) -> None:
        self._commands.close()
        self._telemetry.close()

    def _reconnect(self, now_s: float) -> bool:
        if self._retry_s is None or now_s < self._retry_s:
            return False
        try:
            # Only a connected socket learns that nobody listens.
            self._telemetry.connect(self._destination)
        except OSError:
            self._retry_s = now_s + _RETRY_S
            return False
        self._retry_s = None
        return True
