"""Gives a recording that was cut short its summary and footer, without which indexed readers refuse it.

The file is finished in place, as https://mcap.dev/spec lays it out, so this needs almost no room.
"""

import io
import os
import struct
import zlib
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Final

from mcap.data_stream import ReadDataStream, RecordBuilder
from mcap.opcode import Opcode
from mcap.records import Channel, ChunkIndex, DataEnd, Footer, McapRecord, MessageIndex, Statistics

from flightgeo.service.recording.file_format import MCAP_MAGIC

_RECORD_HEAD: Final = struct.Struct("<BQ")  # opcode and length
# Times of the first and last message, size, checksum, the compression's name (we use none), size again.
_CHUNK_HEAD: Final = struct.Struct("<QQQIIQ")
_MESSAGE_HEAD: Final = struct.Struct("<HIQ")  # channel, sequence and log time


class _DamagedError(Exception):
    """Not a mere cut, so the file is left as it is for people to look at."""


def finish(path: Path) -> None:
    """Drops what follows the last whole chunk, none of which was published. Raises `OSError`."""
    with path.open("r+b") as file:
        try:
            summary = _Summary(file)
        except (_DamagedError, struct.error):
            return
        if not summary.chunks:  # It was cut before its starting state, and holds nothing.
            path.unlink()
            return
        file.truncate(summary.end)
        file.seek(summary.end)
        file.write(summary.ending())
        file.flush()
        os.fsync(file.fileno())


class _Summary:
    def __init__(self, file: IO[bytes]) -> None:
        self.chunks: list[ChunkIndex] = []
        self.end = 0  # of the last whole chunk
        self._last_indexes = b""
        self._channels: list[Channel] = []
        self._counts: Counter[int] = Counter()
        if not MCAP_MAGIC.startswith(file.read(len(MCAP_MAGIC))):
            raise _DamagedError
        for opcode, offset, content in _whole_records(file):
            if opcode == Opcode.CHUNK:
                self._add_chunk(offset, content)
            elif opcode == Opcode.DATA_END:
                break
            elif opcode not in (Opcode.HEADER, Opcode.MESSAGE_INDEX):
                raise _DamagedError

    def ending(self) -> bytes:
        """All that follows the last chunk."""
        data = self._last_indexes + _serialised([DataEnd(0)])
        statistics = Statistics(
            attachment_count=0,
            channel_count=len(self._channels),
            channel_message_counts=dict(self._counts),
            chunk_count=len(self.chunks),
            message_count=self._counts.total(),
            message_end_time=self.chunks[-1].message_end_time,
            message_start_time=self.chunks[0].message_start_time,
            metadata_count=0,
            schema_count=0,
        )
        footer = Footer(summary_start=self.end + len(data), summary_offset_start=0, summary_crc=0)
        return data + _serialised([*self._channels, statistics, *self.chunks, footer]) + MCAP_MAGIC

    def _add_chunk(self, offset: int, content: bytes) -> None:
        first_ns, last_ns, size, checksum, _, _ = _CHUNK_HEAD.unpack_from(content)
        records = content[_CHUNK_HEAD.size :]
        if zlib.crc32(records) != checksum:
            raise _DamagedError
        self.end = offset + _RECORD_HEAD.size + len(content)
        # The writer puts these after each chunk. Those of the last one may have been cut.
        self._last_indexes, index_offsets = b"", {}
        for channel, entries in self._messages_in(records).items():
            self._counts[channel] += len(entries)
            index_offsets[channel] = self.end + len(self._last_indexes)
            self._last_indexes += _serialised([MessageIndex(channel, entries)])
        self.chunks.append(
            ChunkIndex(
                chunk_length=self.end - offset,
                chunk_start_offset=offset,
                compression="",
                compressed_size=size,
                message_end_time=last_ns,
                message_index_length=len(self._last_indexes),
                message_index_offsets=index_offsets,
                message_start_time=first_ns,
                uncompressed_size=size,
            )
        )

    def _messages_in(self, records: bytes) -> dict[int, list[tuple[int, int]]]:
        """For each channel, its messages' log times and offsets. Also notes the channels that it meets."""
        messages: dict[int, list[tuple[int, int]]] = {}
        for opcode, offset, content in _whole_records(io.BytesIO(records)):
            if opcode == Opcode.MESSAGE:
                channel, _, log_time_ns = _MESSAGE_HEAD.unpack_from(content)
                messages.setdefault(channel, []).append((log_time_ns, offset))
            elif opcode == Opcode.CHANNEL:
                self._channels.append(Channel.read(ReadDataStream(io.BytesIO(content))))
        return messages


def _whole_records(stream: IO[bytes]) -> Iterator[tuple[int, int, bytes]]:
    """Each one's opcode, offset and content, up to a cut or the zeros that a power cut leaves."""
    offset = stream.tell()
    size = stream.seek(0, os.SEEK_END)
    stream.seek(offset)
    while offset + _RECORD_HEAD.size <= size:
        opcode, length = _RECORD_HEAD.unpack(stream.read(_RECORD_HEAD.size))
        if not opcode or offset + _RECORD_HEAD.size + length > size:
            return
        yield opcode, offset, stream.read(length)
        offset += _RECORD_HEAD.size + length


def _serialised(records: list[McapRecord]) -> bytes:
    builder = RecordBuilder()
    for record in records:
        record.write(builder)
    return bytes(builder.end())  # type: ignore[no-untyped-call]
