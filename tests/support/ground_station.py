"""Runs `flightgeo gateway` as a real process, and plays the ground with other people's libraries."""

import io
import itertools
import json
import signal
import socket
import struct
import subprocess
import warnings
from functools import cache

from fastcrc import crc16
from space_packet_parser import XtcePacketDefinition
from spacepackets.ccsds.spacepacket import PacketType, SpacePacketHeader

from flightgeo.gateway.packets.xtce import xtce
from support.service import FLIGHTGEO, PATIENCE_S, wait_until

# As docs/gateway.md and docs/packets.md give them.
APIDS = {"fix": 288, "event": 289, "status": 290, "reply": 291, "command": 292}
COMMANDS = (
    "noop",
    "status",
    "emitters",
    "fix",
    "fixes",
    "reset_emitter",
    "reset_all",
    "reset_counters",
    "calibration",
    "reset_calibration",
)
_OUTSIDE_THE_FAMILY = 8  # the primary header's fields, and the kind


def free_port(kind=socket.SOCK_STREAM):
    with socket.socket(type=kind) as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def sealed(data, count=0, apid=APIDS["command"], kind=PacketType.TC):
    header = SpacePacketHeader(kind, apid, count, len(data) + 1, sec_header_flag=True)
    packet = bytes(header.pack()) + data
    return packet + struct.pack(">H", crc16.ibm_3740(packet))


def telecommand(name, argument=None, count=0, **options):
    data = bytes(5) + b"\x20" + struct.pack(">H", 0xF680 + COMMANDS.index(name))
    if argument is not None:
        data += struct.pack(">q", argument) if name == "fixes" else struct.pack("32s", argument.encode())
    return sealed(data, count, **options)


@cache
def _definition(text):
    return XtcePacketDefinition.from_xtce(io.BytesIO(text.encode()))


@cache
def _default_xtce():
    return xtce(APIDS)


def parsed(packet, xtce_text=None):
    """A packet's fields by the XTCE alone, with `is` for its family, and `apid` and `count`."""
    assert crc16.ibm_3740(packet) == 0
    with warnings.catch_warnings():
        warnings.simplefilter("error")  # It only warns of bytes that are left over.
        values = _definition(xtce_text or _default_xtce()).parse_bytes(packet)
    *own, _checksum = list(values)[_OUTSIDE_THE_FAMILY:]
    header = SpacePacketHeader.unpack(packet)
    assert header.packet_len == len(packet) <= 200
    fields = {name.partition("_")[2]: values[name] for name in own}
    return {"is": own[0].partition("_")[0], "apid": header.apid, "count": header.seq_count, **fields}


def packets_until(connection, is_enough, xtce_text=None):
    heard = []
    with connection.makefile("rb") as stream:
        while not is_enough(heard):
            header = stream.read(6)
            heard.append(parsed(header + stream.read(int.from_bytes(header[4:]) + 1), xtce_text))
    return heard


class GroundStation:
    """`heard` holds the packets of the present contact, and `raw` their bytes."""

    def __init__(self, bench, config="", transport="tcp"):
        self._bench, self._is_tcp = bench, transport == "tcp"
        self._kind = socket.SOCK_STREAM if self._is_tcp else socket.SOCK_DGRAM
        self.port, self._own_port = free_port(self._kind), free_port(self._kind)
        self.config, self._log = bench.folder / "gateway.toml", bench.folder / "gateway.log"
        self.config.write_text(config)
        self.flags = ["--link", f"{transport}://127.0.0.1:{self.port}", "--config", self.config]
        self.flags += ["--output", bench.output, "--state", bench.state]
        self.flags += [] if self._is_tcp else ["--downlink", f"udp://127.0.0.1:{self._own_port}"]
        self.process = self.socket = self.xtce = None
        self._counts = itertools.count()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.hang_up()
        if self.process is not None:
            self.process.kill()
            self.process.wait()

    def start(self, *more_flags, command=FLIGHTGEO):
        with self._log.open("wb") as log:
            words = [*command, "gateway", *self.flags, *more_flags]
            self.process = subprocess.Popen([*map(str, words)], stderr=log)
        self.logged("started")

    def stop(self, number=signal.SIGTERM):
        self.process.send_signal(number)
        return self.process.wait(PATIENCE_S)

    def logged(self, event, count=1):
        def found():
            assert self.process.poll() is None, self._log.read_text()
            lines = map(json.loads, self._log.read_text().split("\n")[:-1])
            return [line for line in lines if line["event"] == event][count - 1 :]

        return wait_until(found, f"the gateway to log {event}")[0]

    def connect(self):
        self.hang_up()
        self.heard, self.raw, self._parsed_bytes = [], b"", 0
        self.socket = socket.socket(type=self._kind)
        self.socket.connect(("127.0.0.1", self.port)) if self._is_tcp else self.socket.bind(
            ("127.0.0.1", self._own_port)
        )
        self.socket.settimeout(0.02)

    def hang_up(self):
        if self.socket is not None:
            self.socket.close()

    def send(self, data):
        self.socket.sendall(data) if self._is_tcp else self.socket.sendto(data, ("127.0.0.1", self.port))

    def command(self, name, argument=None):
        """The command's acknowledgement."""
        count = next(self._counts)
        self.send(telecommand(name, argument, count))
        return self.wait_for("ack", command_count=count)

    def listen(self):
        try:
            while data := self.socket.recv(65_536):
                assert self._is_tcp or SpacePacketHeader.unpack(data).packet_len == len(data)
                self.raw += data
                if self._is_tcp:
                    break
        except TimeoutError:
            pass
        while len(rest := self.raw[self._parsed_bytes :]) > 6:
            if (size := SpacePacketHeader.unpack(rest).packet_len) > len(rest):
                break
            self.heard.append(parsed(rest[:size], self.xtce))
            self._parsed_bytes += size

    def all(self, family, **wanted):
        return [each for each in self.heard if each["is"] == family and wanted.items() <= each.items()]

    def wait_until(self, condition, what):
        def check():
            assert self.process.poll() is None, self._log.read_text()
            self.listen()
            return condition()

        return wait_until(check, what)

    def wait_for(self, family, **wanted):
        """The first such packet of this contact."""
        return self.wait_until(lambda: self.all(family, **wanted), f"{family} with {wanted}")[0]

    def latest_seqs(self):
        return {fix["emitter"]: fix["seq"] for fix in self.all("fix")}
