import tempfile
import threading
from pathlib import Path

import msgpack
import pytest
import zmq
import zmq.auth

from flightgeo.cli.keys import write_key_pair
from flightgeo_interfaces import Controller, InputError, Keys, Publisher, Subscriber, Toa
from flightgeo_interfaces.endpoints import check_endpoint

ANY_PORT = "tcp://127.0.0.1:*"


@pytest.fixture
def context():
    made = zmq.Context()
    made.linger = 0
    made.rcvtimeo = 60_000
    yield made
    made.destroy()


@pytest.fixture
def short_folder():
    with tempfile.TemporaryDirectory(prefix="fg") as name:
        yield Path(name)


def detection(t_ns):
    return Toa(sat="S1", t_ns=t_ns, sigma_ns=1.0)


def test_a_late_and_slow_subscriber_loses_nothing(context, short_folder):
    endpoint, count = f"ipc://{short_folder}/in", 8_000

    def publish():
        with Publisher(endpoint, timeout_s=60) as publisher:
            for t_ns in range(count):
                publisher.publish(detection(t_ns))

    thread = threading.Thread(target=publish)
    thread.start()
    late = context.socket(zmq.SUB)
    late.rcvhwm = 1
    late.subscribe(b"nav")
    late.connect(endpoint)
    thread.join(0.2)
    late.subscribe(b"toa")
    thread.join(0.3)
    assert [msgpack.unpackb(late.recv_multipart()[1])["t_ns"] for _ in range(count)] == list(range(count))
    thread.join()


def test_waits_end_in_a_timeout_that_names_the_other_end(short_folder):
    with Publisher(ANY_PORT, timeout_s=0.01) as publisher, pytest.raises(TimeoutError, match="nobody"):
        publisher.publish(detection(0))
    with Subscriber(f"ipc://{short_folder}/out") as subscriber:
        assert list(subscriber.fixes(timeout_s=0.01)) == []
        with pytest.raises(TimeoutError, match="out"):
            subscriber.wait_for_status(0.01)
    with Controller(short_folder, timeout_s=0.01) as controller, pytest.raises(TimeoutError, match="running"):
        controller.noop()


def test_a_subscriber_counts_gaps_and_skips_newer_topics(context):
    service = context.socket(zmq.XPUB)
    service.bind(ANY_PORT)
    with Subscriber(service.last_endpoint.decode()) as subscriber:
        service.recv()
        service.send_multipart([b"weather", b"\x80"])
        for seq in (7, 8, 11, 0):
            body = {"seq": seq, "code": "x", "severity": "info", "text": ""}
            service.send_multipart([b"event", msgpack.packb(body)])
        assert [subscriber.receive(60).seq for _ in range(4)] == [7, 8, 11, 0]
        assert subscriber.missed == {"fix": 0, "event": 2, "status": 0}


def test_binding_replaces_neither_a_file_nor_a_live_socket(short_folder):
    (short_folder / "notes").write_text("mine")
    with pytest.raises(InputError, match="not a socket"):
        Publisher(f"ipc://{short_folder}/notes")
    assert (short_folder / "notes").read_text() == "mine"
    with Publisher(f"ipc://{short_folder}/in"), pytest.raises(InputError, match="another process"):
        Publisher(f"ipc://{short_folder}/in")


def test_a_long_ipc_path_is_explained(short_folder):
    with pytest.raises(InputError, match="107 bytes"):
        Publisher(f"ipc://{short_folder}/{'x' * 107}")


@pytest.mark.parametrize(
    "host", ["*", "0.0.0.0", "[::]", "192.0.2.1", "eth0", "127.0.0.1.example", "lo;192.0.2.1"]
)
def test_only_loopback_goes_without_keys(host):
    with pytest.raises(InputError, match="beyond this machine"):
        check_endpoint(f"tcp://{host}:5560", may_leave_host=False, remedy="")
    for allowed, may_leave_host in (
        (host, True),
        ("localhost", False),
        ("127.0.0.2", False),
        ("[::1]", False),
    ):
        check_endpoint(f"tcp://{allowed}:5560", may_leave_host=may_leave_host, remedy="")


@pytest.mark.parametrize(
    "endpoint", ["localhost:1", "udp://127.0.0.1:1", "tcp://127.0.0.1", "tcp://lo:70000", "ipc://"]
)
def test_a_mistyped_endpoint_shows_the_right_form(endpoint):
    with pytest.raises(InputError, match="tcp://HOST:PORT"):
        check_endpoint(endpoint, may_leave_host=True, remedy="")


def test_key_files_are_zeromq_certificates(tmp_path):
    public_file, secret_file = write_key_pair(tmp_path / "ours")
    public, secret = zmq.auth.load_certificate(secret_file)
    assert zmq.auth.load_certificate(public_file) == (public, None)
    assert zmq.curve_public(secret) == public
    assert secret_file.stat().st_mode & 0o777 == 0o600
    their_public_file, their_secret_file = zmq.auth.create_certificates(tmp_path, "theirs")
    public, secret = zmq.auth.load_certificate(their_secret_file)
    assert Keys.load(their_secret_file, their_public_file) == Keys(secret, public)


def test_key_mistakes_are_refused_and_cost_no_key(tmp_path):
    public_file, secret_file = write_key_pair(tmp_path / "a")
    keys = Keys.load(secret_file, public_file)
    with pytest.raises(InputError, match="never overwritten"):
        write_key_pair(tmp_path / "a")
    with pytest.raises(InputError, match="no secret key"):
        Keys.load(public_file, public_file)
    secret_file.write_text(secret_file.read_text(), encoding="utf-16", newline="\r\n")
    assert Keys.load(secret_file, public_file) == keys
    assert "secret" not in repr(keys)
    public_file.write_text(f'curve\n public-key = "{"#" * 40}"')
    with pytest.raises(InputError, match="damaged"):
        Keys.load(secret_file, public_file)
