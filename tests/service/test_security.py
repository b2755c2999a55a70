import pytest
import zmq

from flightgeo.cli.keys import write_key_pair
from flightgeo.service.security import Gate
from flightgeo.service.settings import SecuritySettings
from flightgeo_interfaces import Controller, InputError, Keys, Publisher, Subscriber, from_map
from support.service import PATIENCE_S, flightgeo
from support.traffic import PULSES, one_pass

CONFIG = '[security]\nkey = "service.key_secret"\nallowed = ["friends"]'


def keys_of(bench, name):
    return Keys.load(bench.folder / f"{name}.key_secret", bench.folder / "service.key")


def test_only_allowed_keys_get_in_on_any_socket(bench):
    assert flightgeo("keys", "service", "friends/friend", "stranger", cwd=bench.folder).returncode == 0
    bench.config.write_text(CONFIG)
    friend, stranger = keys_of(bench, "friends/friend"), keys_of(bench, "stranger")
    with (
        Publisher("tcp://127.0.0.1:*", keys=friend, timeout_s=PATIENCE_S) as feed,
        Publisher("tcp://127.0.0.1:*", keys=stranger, timeout_s=0.0) as strange_feed,
        Subscriber(bench.output, keys=friend) as subscriber,
        Subscriber(bench.output, keys=stranger) as eavesdropper,
    ):
        bench.launch("--input", feed.endpoint, "--input", strange_feed.endpoint)
        subscriber.wait_for_status(PATIENCE_S)
        for message in one_pass():
            feed.publish(from_map(message))
        fixes = subscriber.fixes(PATIENCE_S)
        assert [next(fixes).pulses for _ in range(PULSES)][-1] == PULSES
        for keys in (stranger, None):
            with Controller(bench.state, keys=keys, timeout_s=0.3) as intruder, pytest.raises(TimeoutError):
                intruder.reset_all()
        with Controller(bench.state, keys=friend, timeout_s=PATIENCE_S) as controller:
            assert controller.fix("beacon").pulses == PULSES
            status = controller.status()
        assert status.rejected["key"] >= 1 and status.rejected["oversize"] == 0
        assert eavesdropper.receive(0.0) is None
        with pytest.raises(TimeoutError):
            strange_feed.wait_for_subscriber()
    assert not bench.sink.poll(0) and not bench.feed.poll(0)  # These two have no keys at all.
    refused = {entry["key"] for entry in bench.log() if entry["event"] == "peer_refused"}
    assert refused == {zmq.curve_public(stranger.secret).decode()}
    health_check = flightgeo(
        "ctl", "status", "--state", bench.state, "--config", bench.config, "--timeout", 60
    )
    assert health_check.returncode == 0


def test_an_allowed_publisher_is_heard_after_a_stranger_held_its_endpoint(bench):
    for name in ("service", "friends/friend", "stranger"):
        write_key_pair(bench.folder / name)
    bench.config.write_text(CONFIG)
    endpoint, friend = f"ipc://{bench.folder}/other", keys_of(bench, "friends/friend")
    with Subscriber(bench.output, keys=friend) as subscriber:
        with Publisher(endpoint, keys=keys_of(bench, "stranger")):
            bench.launch("--input", endpoint)
            while not subscriber.wait_for_status(PATIENCE_S).rejected["key"]:
                pass
        for name in ("first", "second"):
            with Publisher(endpoint, keys=friend, timeout_s=PATIENCE_S) as feed:
                for message in one_pass([name]):
                    feed.publish(from_map(message))
            assert any(fix.emitter == name for fix in subscriber.fixes(PATIENCE_S))


def test_tcp_beyond_loopback_needs_keys_or_the_explicit_setting(tmp_path):
    public_file, secret_file = write_key_pair(tmp_path / "service")

    def check(**settings):
        gate = Gate(SecuritySettings(**settings))
        try:
            gate.check("tcp://*:5561")  # It only reads the text: nothing is bound.
        finally:
            gate.close()

    with pytest.raises(InputError, match="unprotected = true"):
        check()
    check(unprotected=True)
    check(key=str(secret_file), allowed=[str(public_file)])
    (tmp_path / "empty").mkdir()
    with pytest.raises(InputError, match=r"no \.key file"):
        check(key=str(secret_file), allowed=[str(tmp_path / "empty")])


def test_a_client_whose_key_was_refused_gets_in_once_it_is_allowed(bench):
    for name in ("service", "friends/friend", "newcomer"):
        write_key_pair(bench.folder / name)
    bench.config.write_text(CONFIG)
    bench.state.mkdir()
    friend, newcomer = keys_of(bench, "friends/friend"), keys_of(bench, "newcomer")
    with (
        Subscriber(bench.output, keys=friend) as witness,
        Subscriber(bench.output, keys=newcomer) as subscriber,
        Controller(bench.state, keys=newcomer, timeout_s=PATIENCE_S) as controller,
    ):
        bench.launch()
        while witness.wait_for_status(PATIENCE_S).rejected["key"] < 2:
            pass
        bench.stop()
        (bench.folder / "newcomer.key").rename(bench.folder / "friends/newcomer.key")
        bench.launch()
        assert subscriber.wait_for_status(PATIENCE_S).rejected["key"] == 0
        assert controller.status().rejected["key"] == 0
