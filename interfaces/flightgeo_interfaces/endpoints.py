"""Binding and connecting, with the checks that ZeroMQ leaves out."""

import ipaddress
import os
import socket
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Final, TypeAlias

import zmq

from flightgeo_interfaces.errors import InputError

DEFAULT_INPUT: Final = "tcp://127.0.0.1:5560"
DEFAULT_OUTPUT: Final = "tcp://127.0.0.1:5561"
DEFAULT_STATE: Final = "flightgeo-state"
CONTROL_SOCKET_NAME: Final = "control.sock"

_MAX_IPC_PATH_BYTES: Final = 107
_KEEPALIVE_S: Final = 10

Socket: TypeAlias = "zmq.Socket[bytes]"


def new_socket(context: "zmq.Context[Socket]", kind: int) -> Socket:
    """A socket that never holds up an exit, and notices a peer that lost power."""
    made = context.socket(kind)
    made.set(zmq.LINGER, 0)
    # ZeroMQ's own heartbeats queue behind the data, so they would cut off a peer that is merely busy.
    made.set(zmq.TCP_KEEPALIVE, 1)
    made.set(zmq.TCP_KEEPALIVE_IDLE, _KEEPALIVE_S)
    made.set(zmq.TCP_KEEPALIVE_INTVL, _KEEPALIVE_S)
    made.set(zmq.TCP_KEEPALIVE_CNT, 3)
    return made


def check_endpoint(endpoint: str, *, may_leave_host: bool, remedy: str) -> None:
    """Refuse other transports than tcp and ipc, and an address beyond loopback unless allowed."""
    transport, _, address = endpoint.partition("://")
    if transport == "ipc" and address:
        return
    host, _, port = address.rpartition(":")
    if transport != "tcp" or not host or not (port == "*" or (port.isdecimal() and int(port) < 2**16)):
        raise InputError(f"'{endpoint}' is not an endpoint; write tcp://HOST:PORT or ipc://PATH")
    if not may_leave_host and not _is_loopback(host):
        raise InputError(f"{endpoint} reaches beyond this machine: {remedy}")


def bind(own: Socket, endpoint: str) -> None:
    """Bind, but never over a file or another process's socket, both of which ZeroMQ would replace."""
    path = ipc_path(endpoint)
    if path is not None and os.path.lexists(path):
        if not path.is_socket():
            raise InputError(f"cannot bind {endpoint}: {path} exists and is not a socket")
        if is_listening(path):
            raise InputError(f"cannot bind {endpoint}: another process is listening there")
    own.set(zmq.IPV6, "[" in endpoint)
    try:
        own.bind(endpoint.replace("tcp://localhost:", "tcp://127.0.0.1:"))
    except zmq.ZMQError as error:
        raise InputError(f"cannot bind {endpoint}: {_explain(error, path)}") from None


def connect(own: Socket, endpoint: str) -> None:
    own.set(zmq.IPV6, "[" in endpoint)
    try:
        own.connect(endpoint)
    except zmq.ZMQError as error:
        raise InputError(f"cannot connect to {endpoint}: {_explain(error, ipc_path(endpoint))}") from None


def ipc_path(endpoint: str) -> Path | None:
    """The file of an ipc endpoint, if it has one."""
    if endpoint.startswith("ipc://") and not endpoint.startswith(("ipc://@", "ipc://*")):
        return Path(endpoint.removeprefix("ipc://"))
    return None


def is_listening(path: Path) -> bool:
    with socket.socket(socket.AF_UNIX) as probe:
        probe.settimeout(1.0)
        try:
            probe.connect(str(path))
        except OSError:
            return False
    return True


@contextmanager
def control_endpoint(state: Path) -> Iterator[str]:
    """The endpoint of a state folder's control socket, valid inside the block however deep it lies."""
    path = state / CONTROL_SOCKET_NAME
    if len(os.fsencode(path)) <= _MAX_IPC_PATH_BYTES:
        yield f"ipc://{path}"
        return
    folder = os.open(state, os.O_RDONLY)
    try:
        yield f"ipc:///proc/self/fd/{folder}/{CONTROL_SOCKET_NAME}"
    finally:
        os.close(folder)


def _is_loopback(host: str) -> bool:
    try:
        return host in ("localhost", "lo") or ipaddress.ip_address(host.strip("[]")).is_loopback
    except ValueError:
        return False


def _explain(error: zmq.ZMQError, path: Path | None) -> str:
    if path is not None and len(os.fsencode(path)) > _MAX_IPC_PATH_BYTES:
        return f"an ipc path holds at most {_MAX_IPC_PATH_BYTES} bytes"
    return zmq.strerror(error.errno or 0)
