"""The link's addresses, and TCP peers that misbehave."""

import socket
from contextlib import ExitStack, closing

import pytest

from flightgeo import limits
from flightgeo.gateway.links import Address, open_link
from flightgeo.gateway.service_client import ServiceAddress
from flightgeo.gateway.settings import load_gateway_settings
from flightgeo_interfaces import InputError
from support.ground_station import free_port
from support.service import PATIENCE_S, wait_until

# Reserved for documentation. No test may make a socket for these.
BEYOND = ("192.0.2.1", "[2001:db8::1]", "ground.invalid", "*", "0.0.0.0", "[::]")


@pytest.fixture
def no_network(monkeypatch):
    for name in ("socket", "getaddrinfo"):
        monkeypatch.setattr(socket, name, lambda *_, **__: pytest.fail("the network was touched"))


@pytest.mark.parametrize("host", BEYOND)
def test_link_stays_on_loopback_unless_a_setting_says_that_it_is_unprotected(host, no_network):
    beyond = f"udp://{host}:1235"
    for link, downlink in ((f"tcp://{host}:5562", None), (beyond, None), ("udp://127.0.0.1:1234", beyond)):
        with pytest.raises(InputError, match=r"beyond this machine.*unprotected = true under \[link\]"):
            open_link(link, downlink, load_gateway_settings(None).link.unprotected)
    assert Address.parse(beyond, unprotected=True).port == 1235
    with pytest.raises(InputError, match="--key and --service-key, or --unprotected"):
        ServiceAddress("ipc://out", f"tcp://{host}:5563").check()


@pytest.mark.parametrize(
    ("link", "downlink", "complaint"),
    [
        ("127.0.0.1:5562", None, "is not a link"),
        ("ipc://path", None, "is not a link"),
        ("tcp://127.0.0.1:65536", None, "is not a link"),
        ("tcp://127.0.0.1:5562", "udp://127.0.0.1:1", "for a UDP link"),
        ("udp://127.0.0.1:1234", "udp://localhost:1234", "--downlink"),
        ("udp://*:1234", None, "--downlink"),
    ],
)
def test_wrong_address_is_refused_with_its_cause(link, downlink, complaint, no_network):
    with pytest.raises(InputError, match=complaint):
        open_link(link, downlink, unprotected=True)


def test_commands_need_an_apid_of_their_own(tmp_path):
    (tmp_path / "gateway.toml").write_text("[apid]\ncommand = 0x120")
    with pytest.raises(InputError, match="APID of its own"):
        load_gateway_settings(tmp_path / "gateway.toml")


@pytest.fixture
def tcp():
    port = free_port()
    with ExitStack() as stack, closing(open_link(f"tcp://localhost:{port}", None, False)) as link:

        def connect():
            peer = stack.enter_context(socket.create_connection(("127.0.0.1", port), PATIENCE_S))
            wait_until(lambda: link.exchange(0.0).new_contact, "the contact")
            return peer

        yield link, port, connect


def test_port_in_use_is_refused(tcp):
    with pytest.raises(InputError, match=r"cannot listen on .* in use"):
        open_link(f"tcp://127.0.0.1:{tcp[1]}", None, False)


def test_peer_that_stops_reading_holds_back_only_itself_and_is_closed_in_the_end(tcp, monkeypatch):
    link, _, connect = tcp
    monkeypatch.setattr(limits, "MAX_LINK_BACKLOG_BYTES", 10_000)
    connect()
    for _ in range(100_000):
        if not link.is_ready:
            break
        link.send(bytes(200), 0.0)
    assert not link.is_ready

    reader = connect()
    for _ in range(100_000):
        link.send(b"\1" * 200, 0.0)
        link.exchange(0.0)
        assert reader.recv(200, socket.MSG_WAITALL) == b"\1" * 200
        if len(list(link.sockets())) == 2:
            break
    assert link.is_ready and len(list(link.sockets())) == 2


def test_forgotten_connections_never_lock_the_ground_out(tcp):
    link, _, connect = tcp
    oldest, *_, newest = [connect() for _ in range(limits.MAX_LINK_PEERS + 1)]
    link.send(b"x", 0.0)
    assert (oldest.recv(1), newest.recv(1)) == (b"", b"x")
