"""Reads a file of Space Packets as they came down from the gateway, one after another."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any, Final, NamedTuple
from zlib import error as ZlibError

from flightgeo.gateway.packets.codec import SEQUENCE_COUNTS, Scanner, content_of, header_of
from flightgeo.gateway.packets.fields import PacketError
from flightgeo.gateway.packets.layouts import Layout
from flightgeo.ground.files.reading import warn
from flightgeo_interfaces.text import TextFile

_CHUNK_BYTES: Final = 2**16
# Other systems' packets may come first.
_SEARCHED_BYTES: Final = 2**20
_GZIP_FAULTS: Final = (OSError, EOFError, ZlibError)


class Packet(NamedTuple):
    apid: int
    layout: Layout
    values: dict[str, Any]


def holds_packets(text: TextFile) -> bool:
    """Call before any text is read. Whatever its APID, a packet of ours has a kind and a sound checksum."""
    if b"\0" not in text.first_bytes:
        return False
    stream: Any = text.buffer
    start = stream.peek(_SEARCHED_BYTES)
    if text.stored_bytes:  # A pipe has none, and cannot be wound back.
        with suppress(*_GZIP_FAULTS):
            start = stream.read(_SEARCHED_BYTES)
        stream.seek(0)
    scanner = Scanner()
    return any(map(_decoded, scanner.feed(start) + scanner.finish()))


def read_packets(text: TextFile) -> Iterator[Packet]:
    """The gateway's packets, in the file's order. Whatever is passed over or missing gets one warning."""
    scanner = Scanner()
    next_counts: dict[int, int] = {}
    others = missing = 0
    for found in _scanned(text, scanner):
        if (packet := _decoded(found)) is None:
            others += 1
            continue
        count = header_of(found).sequence_count
        step = (count - next_counts.get(packet.apid, count)) % SEQUENCE_COUNTS
        # A count that starts again or steps back is a restart or a repeat.
        missing += step if count and step < SEQUENCE_COUNTS // 2 else 0
        next_counts[packet.apid] = count + 1
        yield packet
    for what, count in (
        ("stretches that are damaged or another system's", scanner.damaged),
        ("packets of unknown kinds", others),
        ("packets missing by their sequence counts", missing),
    ):
        if count:
            warn(f"{text.path}: {what}: {count:,}.")


def _scanned(text: TextFile, scanner: Scanner) -> Iterator[bytes]:
    stream: Any = text.buffer
    try:
        while chunk := stream.read1(_CHUNK_BYTES):
            yield from scanner.feed(chunk)
    except _GZIP_FAULTS as error:
        warn(f"{text.path} cannot be read to its end: {error}")
    yield from scanner.finish()


def _decoded(found: bytes) -> Packet | None:
    header = header_of(found)
    try:
        content = content_of(found)
        return None if header.is_command else Packet(header.apid, content.layout, content.values())
    except PacketError:
        return None
