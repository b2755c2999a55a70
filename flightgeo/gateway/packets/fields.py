"""The kinds of field in a packet, and how a row of them becomes bytes. All are big-endian."""

import struct
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

Values = Mapping[str, Any]


class PacketError(ValueError):
    """Bytes that are not the packet that they claim to be."""


class _Bits:
    """Reads a packet from its first bit on."""

    def __init__(self, data: bytes) -> None:
        self._value = int.from_bytes(data)
        self.left = 8 * len(data)

    def take(self, bits: int) -> int:
        if bits > self.left:
            raise PacketError("it is too short")
        self.left -= bits
        return (self._value >> self.left) & ((1 << bits) - 1)


@dataclass(frozen=True)
class Integer:
    """A count, or with a `step` a real number in such steps. A value out of range saturates."""

    name: str
    bits: int
    meaning: str
    signed: bool = False
    step: float | None = None
    unit: str = ""

    def write(self, value: float) -> tuple[int, int]:
        least = -(1 << self.bits - 1) if self.signed else 0
        count = round(value if self.step is None else value / self.step)
        return min(max(count, least), least + (1 << self.bits) - 1) % (1 << self.bits), self.bits

    def read(self, source: _Bits) -> float:
        count = source.take(self.bits)
        if self.signed and count >> self.bits - 1:
            count -= 1 << self.bits
        # Dividing gives the nearest float to a round decimal number, which multiplying does not.
        return count if self.step is None else count / round(1 / self.step)


@dataclass(frozen=True)
class Real:
    """An IEEE 754 number of 32 or 64 bits."""

    name: str
    bits: int
    meaning: str
    unit: str = ""

    def write(self, value: float) -> tuple[int, int]:
        if self.bits == 32:
            value = min(max(value, -MAX_FLOAT32), MAX_FLOAT32)
        return int.from_bytes(struct.pack(self._format, value)), self.bits

    def read(self, source: _Bits) -> float:
        return float(struct.unpack(self._format, source.take(self.bits).to_bytes(self.bits // 8))[0])

    @property
    def _format(self) -> str:
        return ">f" if self.bits == 32 else ">d"


@dataclass(frozen=True)
class Choice:
    """One of `labels`, sent as its place among them. So a new label goes at the end."""

    name: str
    bits: int
    meaning: str
    labels: tuple[str, ...]

    def write(self, value: str) -> tuple[int, int]:
        return self.labels.index(value), self.bits

    def read(self, source: _Bits) -> str:
        place = source.take(self.bits)
        if place >= len(self.labels):
            raise PacketError(f"{self.name} has no value {place}")
        return self.labels[place]


@dataclass(frozen=True)
class Text:
    """UTF-8 that ends in a zero byte. Either a byte before it gives its size, or zeros pad it to `bits`."""

    name: str
    max_bytes: int
    meaning: str
    padded: bool = False

    @property
    def bits(self) -> int:
        """The most that it takes."""
        return 8 * (self.max_bytes + (1 if self.padded else 2))

    def write(self, value: str) -> tuple[int, int]:
        text = value.encode()
        if len(text) > self.max_bytes or 0 in text:
            raise PacketError(f"{self.name} holds at most {self.max_bytes} bytes, and no zero")
        data = text.ljust(self.max_bytes + 1, b"\0") if self.padded else bytes([len(text) + 1, *text, 0])
        return int.from_bytes(data), 8 * len(data)

    def read(self, source: _Bits) -> str:
        size = self.max_bytes + 1 if self.padded else source.take(8)
        text, ending, _ = source.take(8 * size).to_bytes(size).partition(b"\0")
        if not ending:
            raise PacketError(f"{self.name} does not end in a zero")
        try:
            return text.decode()
        except UnicodeDecodeError:
            raise PacketError(f"{self.name} is not UTF-8") from None


Field = Integer | Real | Choice | Text
MAX_FLOAT32: float = struct.unpack(">f", b"\x7f\x7f\xff\xff")[0]


def pack(fields: Sequence[Field], values: Values) -> bytes:
    packed = total_bits = 0
    for field in fields:
        raw, bits = field.write(values[field.name])
        packed = packed << bits | raw
        total_bits += bits
    return packed.to_bytes(total_bits // 8)


def unpack(fields: Sequence[Field], data: bytes) -> dict[str, Any]:
    """Raises `PacketError` unless `data` is exactly these fields."""
    source = _Bits(data)
    values = {field.name: field.read(source) for field in fields}
    if source.left:
        raise PacketError("it is too long")
    return values


def cut(text: str, max_bytes: int) -> str:
    """As much of `text` as fits, with no character split."""
    return text.encode()[:max_bytes].decode(errors="ignore")
