"""Names that fit a packet, and the digest of a list of them."""

import base64
import hashlib
import re
import zlib
from collections.abc import Iterable
from typing import Final

from flightgeo.gateway.packets.fields import cut
from flightgeo.gateway.packets.layouts import MAX_NAME_BYTES
from flightgeo_interfaces.names import printable

# 80 bits: among a million long names, the chance that any two agree is below one in 10^12.
_HASH_CHARACTERS: Final = 16
_SHORTENED: Final = re.compile(rf"~[a-z2-7]{{{_HASH_CHARACTERS}}}\Z")


def short_name(name: str) -> str:
    """`name` itself if it fits, or else its start, '~' and a hash of all of it.

    It depends on nothing but the name, so it outlasts a restart, and the ground can work it out too.
    """
    whole = name.encode()
    # A name that only looks shortened could otherwise pass for another emitter's.
    if len(whole) <= MAX_NAME_BYTES and name.isprintable() and not looks_shortened(name):
        return name
    hashed = base64.b32encode(hashlib.sha256(whole).digest())[:_HASH_CHARACTERS].decode().lower()
    return f"{cut(printable(name), MAX_NAME_BYTES - _HASH_CHARACTERS - 1)}~{hashed}"


def looks_shortened(name: str) -> bool:
    return _SHORTENED.search(name) is not None


def digest(short_names: Iterable[str]) -> int:
    """The same in any order."""
    return sum(zlib.crc32(name.encode()) for name in short_names) % 2**32
