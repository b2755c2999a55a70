"""Whatever bytes come up, each sound command acts once, and nothing else does."""

from concurrent.futures import Future

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from flightgeo.gateway.downlink import Downlink
from flightgeo.gateway.packets.codec import Scanner
from flightgeo.gateway.settings import GatewaySettings
from flightgeo.gateway.uplink import Uplink
from flightgeo.limits import MAX_WAITING_COMMANDS, MAX_WAITING_NOTICES
from flightgeo_interfaces import CommandError
from support.ground_station import parsed, sealed, telecommand

SEEDED = settings(max_examples=150, derandomize=True, deadline=None, database=None)
SETTINGS = GatewaySettings.model_validate({"commands": {"allow_delete": True}})
COMMAND = telecommand("reset_emitter", "victim", count=999)
DAMAGE = st.one_of(
    st.binary(max_size=300),
    st.integers(1, len(COMMAND) - 1).map(lambda size: COMMAND[:size]),
    st.integers(0, 8 * len(COMMAND) - 1).map(
        lambda bit: (int.from_bytes(COMMAND) ^ 1 << bit).to_bytes(len(COMMAND))
    ),
    # A sound header that promises any length.
    st.integers(0, 2**16 - 1).map(lambda length: COMMAND[:4] + length.to_bytes(2)),
)


class Service:
    """Stands where the control socket's thread does, and notes each request."""

    def __init__(self, answers=True):
        self.calls, self._answers = [], answers

    def __getattr__(self, name):
        def call(*arguments):
            self.calls.append((name, *arguments))
            if name in ("status", "emitters", "fix", "calibration"):
                raise CommandError("no\0" * 100)

        return call

    def submit(self, request):
        answer = Future()
        try:
            result = request(self)
        except CommandError as error:
            answer.set_exception(error)
        else:
            answer.set_result(result) if self._answers else None
        self.last_answer = answer
        return answer


class Rig:
    def __init__(self, answers=True):
        self.service, self.scanner, self.downlink = Service(answers), Scanner(), Downlink(SETTINGS)
        self.uplink = Uplink(SETTINGS, self.service, self.downlink)

    def take(self, packets):
        for packet in packets:
            self.uplink.take(packet, 0.0)
            self.uplink.advance(0.0)
            self.uplink.advance(0.0)

    def feed(self, data, chunk_bytes=4096):
        for start in range(0, len(data), chunk_bytes):
            self.take(self.scanner.feed(data[start : start + chunk_bytes]))

    def acks(self):
        return [parsed(self.downlink.next_packet(0.0)) for _ in range(self.downlink.waiting_count)]


@SEEDED
@given(st.lists(DAMAGE, min_size=1, max_size=6), st.integers(1, 300))
def test_stream_recovers_after_any_damage_however_it_is_split(damages, chunk_bytes):
    rig = Rig()
    names = [f"e{count}" for count in range(len(damages))]
    commands = [telecommand("reset_emitter", name, count) for count, name in enumerate(names)]
    rig.feed(
        b"".join(damage + command for damage, command in zip(damages, commands, strict=True)), chunk_bytes
    )
    rig.take(rig.scanner.look_past())

    assert rig.service.calls == [("reset_emitter", name) for name in names]
    assert [(ack["command_count"], ack["outcome"]) for ack in rig.acks()] == [
        (n, "done") for n in range(len(names))
    ]
    assert rig.scanner.damaged == sum(map(bool, damages))


@SEEDED
@given(st.binary(min_size=1, max_size=2_000), st.integers(1, 300))
def test_arbitrary_bytes_are_counted_and_do_nothing(data, chunk_bytes):
    rig = Rig()
    rig.feed(data, chunk_bytes)
    rig.take(rig.scanner.finish())
    assert (rig.service.calls, rig.acks(), rig.scanner.damaged, rig.scanner.is_waiting) == ([], [], 1, False)


@SEEDED
@given(
    st.binary(min_size=1, max_size=192)
    | st.builds(
        lambda kind, rest: bytes(6) + bytes([0xF6, kind]) + rest,
        st.integers(0x7F, 0x88),
        st.sampled_from([0, 8, 32]).flatmap(lambda size: st.binary(min_size=size, max_size=size)),
    )
)
def test_arbitrary_bytes_under_a_sound_checksum_get_exactly_one_answer(data):
    rig = Rig()
    rig.feed(sealed(data, 77))
    (ack,) = rig.acks()
    assert ack["command_count"] == 77
    assert (ack["outcome"] == "done") != bool(ack["reason"])
    assert rig.uplink.counts.total() == 1
    assert ack["outcome"] != "unknown" or not rig.service.calls


def test_slow_command_survives_pauses_between_its_bytes():
    rig = Rig()
    for byte in COMMAND:
        rig.take(rig.scanner.look_past())
        rig.feed(bytes([byte]))
    assert (rig.service.calls, rig.scanner.damaged) == ([("reset_emitter", "victim")], 0)


def test_repeat_does_nothing_but_a_restarted_count_with_a_new_time_is_a_new_command():
    rig = Rig()
    first, later = (sealed(time.to_bytes(5) + b"\x20\xf6\x86", 1) for time in (10, 11))
    rig.feed(first + telecommand("noop", count=2) + first + later)
    assert rig.service.calls == [("reset_all",), ("noop",), ("reset_all",)]
    assert [ack["outcome"] for ack in rig.acks()] == ["done", "done", "done", "repeated"]


def test_stuck_uplink_takes_next_to_nothing_of_the_downlink():
    rig = Rig()
    rig.feed((telecommand("noop") + sealed(b"unknown", 1)) * 500)
    assert [ack["outcome"] for ack in rig.acks()] == ["done", "unknown", "repeated"]
    assert rig.uplink.counts == {"commands_done": 1, "uplink_repeated": 499, "uplink_unknown": 500}


def test_shortened_name_that_is_not_known_reaches_no_emitter():
    rig = Rig()
    rig.feed(telecommand("reset_emitter", "beacon~abcdefghijklmnop"))
    assert (rig.service.calls, rig.acks()[0]["outcome"]) == ([], "refused")


@pytest.mark.parametrize("count", [3, 2 * MAX_WAITING_NOTICES])
def test_commands_behind_a_stalled_service_never_act_late_and_a_flood_is_bounded(count):
    rig = Rig(answers=False)
    rig.feed(b"".join(telecommand("reset_all", count=number) for number in range(count)))
    rig.service.last_answer.set_exception(TimeoutError())
    rig.uplink.advance(60.0)

    assert rig.service.calls == [("reset_all",)]
    assert rig.uplink.counts == {"commands_failed": count}
    acks = rig.acks()
    assert len(acks) == min(count, MAX_WAITING_NOTICES) == count - rig.downlink.dropped
    assert sum("expired" in ack["reason"] for ack in acks) == min(count - 1, MAX_WAITING_COMMANDS)
