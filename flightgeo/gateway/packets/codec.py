"""Space Packets (CCSDS 133.0-B) to and from bytes, and finding them in a stream that may be damaged."""

import binascii
import re
from typing import Any, Final, NamedTuple

from flightgeo.gateway.packets import layouts
from flightgeo.gateway.packets.fields import PacketError, Text, Values, pack, unpack
from flightgeo.gateway.packets.layouts import KIND, MAX_PACKET_BYTES, PRIMARY_HEADER, Layout

SEQUENCE_COUNTS: Final = 2**14
HEADER_BYTES: Final = 6
CHECKSUM_BYTES: Final = 2
_UNSEGMENTED: Final = 3
_KIND_BYTES: Final = KIND.bits // 8
_COMMAND_HEADER_BYTES: Final = sum(field.bits for field in layouts.COMMAND_HEADER) // 8
_BY_TYPE_AND_KIND: Final = {
    (layout.channel == "command", layout.kind): layout for layout in (*layouts.TELEMETRY, *layouts.COMMANDS)
}
# Version 0, unsegmented, and of a length that holds a checksum and is within our limit.
_HEADER: Final = re.compile(rb"[\x00-\x1f].[\xc0-\xff].\x00[\x02-\x%02x]" % (MAX_PACKET_BYTES - 7), re.DOTALL)


class Content(NamedTuple):
    """A packet that is yet to be given its APID, count and checksum."""

    layout: Layout
    data: bytes

    @classmethod
    def of(cls, layout: Layout, values: Values) -> "Content":
        return cls(layout, pack(layout.fields, values))

    def values(self) -> dict[str, Any]:
        """Raises `PacketError` if the data does not fit the layout."""
        return unpack(self.layout.fields, self.data)


class Header(NamedTuple):
    is_command: bool
    apid: int
    sequence_count: int


def encode(content: Content, apid: int, count: int, sent_time: int = 0) -> bytes:
    """`sent_time` is for a command."""
    is_command = content.layout.channel == "command"
    data = content.layout.kind.to_bytes(_KIND_BYTES) + content.data
    if is_command:
        data = pack(layouts.COMMAND_HEADER, {"sent_time": sent_time, "flags": layouts.COMMAND_FLAGS}) + data
    header = {
        "version": 0,
        "type": is_command,
        "secondary_header": 1,
        "apid": apid,
        "sequence_flags": _UNSEGMENTED,
        "sequence_count": count % SEQUENCE_COUNTS,
        "data_length": len(data) + CHECKSUM_BYTES - 1,
    }
    packet = pack(PRIMARY_HEADER, header) + data
    return packet + _checksum(packet).to_bytes(CHECKSUM_BYTES)


def size_range(layout: Layout) -> tuple[int, int]:
    """The least and the most bytes of a whole packet."""
    most = len(encode(Content(layout, bytes(sum(field.bits for field in layout.fields) // 8)), 0, 0))
    return most - sum(f.max_bytes for f in layout.fields if isinstance(f, Text) and not f.padded), most


def header_of(packet: bytes) -> Header:
    values = unpack(PRIMARY_HEADER, packet[:HEADER_BYTES])
    return Header(bool(values["type"]), values["apid"], values["sequence_count"])


def content_of(packet: bytes) -> Content:
    """Takes a packet that a `Scanner` has found. Raises `PacketError` if its kind is not one of ours."""
    is_command = header_of(packet).is_command
    data = packet[HEADER_BYTES + is_command * _COMMAND_HEADER_BYTES : -CHECKSUM_BYTES]
    kind = int.from_bytes(data[:_KIND_BYTES])
    if (layout := _BY_TYPE_AND_KIND.get((is_command, kind))) is None:
        raise PacketError(f"there is no kind 0x{kind:04X}")
    return Content(layout, data[_KIND_BYTES:])


class Scanner:
    """Finds sound packets in a stream that has no markers between them.

    After damage it tries each byte in turn as a packet's first. `damaged` counts the stretches passed over.
    """

    def __init__(self) -> None:
        self.damaged = 0
        self._held = b""
        self._in_damage = False

    @property
    def is_waiting(self) -> bool:
        """Whether it holds what may be the start of a packet."""
        return bool(self._held)

    def feed(self, data: bytes) -> list[bytes]:
        self._held += data
        return self._scan(patient=True)

    def look_past(self) -> list[bytes]:
        """Call when the stream pauses: a packet that was cut short must not hold up whole ones behind it."""
        return self._scan(patient=False)

    def finish(self) -> list[bytes]:
        """Call at the end of a file, datagram or connection."""
        packets = self.look_past()
        self._skip(len(self._held))
        self._in_damage = False
        return packets

    def _scan(self, patient: bool) -> list[bytes]:
        held, packets, used, start = self._held, [], 0, 0
        while (header := _HEADER.search(held, start)) is not None:
            start = header.start()
            end = start + header[0][-1] + 7
            if end > len(held) and patient:
                break
            if end > len(held) or _checksum(held[start:end]) != 0:
                start += 1
                continue
            self.damaged += start > used and not self._in_damage
            self._in_damage = False
            packets.append(held[start:end])
            used = start = end
        else:
            start = max(used, len(held) - HEADER_BYTES + 1)
        self._held = held[used:]
        if patient:
            self._skip(start - used)
        return packets

    def _skip(self, count: int) -> None:
        if count:
            self.damaged += not self._in_damage
            self._in_damage = True
            self._held = self._held[count:]


def _checksum(data: bytes) -> int:
    """Zero over a packet that ends in its own."""
    return binascii.crc_hqx(data, 0xFFFF)
