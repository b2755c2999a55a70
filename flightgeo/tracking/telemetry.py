"""Reads the bus's telemetry. Nearly all of it is detections, and the public codec is slow for so many."""

from collections.abc import Sequence
from typing import Annotated, ClassVar, Final

import msgspec
from msgspec import Meta

from flightgeo_interfaces import telemetry
from flightgeo_interfaces.codec import TELEMETRY, decode_as

_Name = Annotated[str, Meta(min_length=1, max_length=telemetry.MAX_NAME_LENGTH)]


class PlainToa(msgspec.Struct, forbid_unknown_fields=True, gc=False):
    """A valid `Toa` that has no field of its sender's own. It is read in a tenth of the time."""

    topic: ClassVar[str] = "toa"

    sat: _Name
    t_ns: Annotated[int, Meta(ge=0, le=2**63 - 1)]
    sigma_ns: Annotated[float, Meta(gt=0, le=telemetry.MAX_SIGMA_NS)]
    emitter: _Name | None = None
    freq_hz: Annotated[float, Meta(ge=-telemetry.MAX_FREQ_HZ, le=telemetry.MAX_FREQ_HZ)] | None = None
    freq_sigma_hz: Annotated[float, Meta(gt=0, le=telemetry.MAX_FREQ_SIGMA_HZ)] | None = None


_read_plain_toa: Final = msgspec.msgpack.Decoder(PlainToa).decode


def read(frames: Sequence[bytes], max_bytes: int) -> telemetry.Nav | telemetry.Toa | PlainToa:
    """Only the public codec refuses a message, with a `MessageError`."""
    if len(frames) == 2 and frames[0] == b"toa" and len(frames[1]) <= max_bytes:
        try:
            return _read_plain_toa(frames[1])
        except ValueError:  # which covers msgspec's own errors
            pass
    return decode_as(frames, TELEMETRY, max_bytes)
