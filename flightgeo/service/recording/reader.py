"""Reads recordings back: whole, cut short or gzipped."""

import gzip
import zlib
from collections.abc import Callable, Generator
from contextlib import closing
from pathlib import Path
from typing import IO, Final, Literal, NamedTuple, cast

import msgpack

from flightgeo.service.recording.file_format import FORMAT_VERSION, MCAP_MAGIC, PROFILE, Start, is_finished
from flightgeo_interfaces.errors import InputError

_GZIP_MAGIC: Final = b"\x1f\x8b"
# Far above any chunk that the recorder writes. A damaged length must not be taken at its word.
_MAX_RECORD_BYTES: Final = 2**29

Warn = Callable[[str], None]
# The files that could not be read to their end. A running service's open file is merely truncated.
Faults = dict[Path, Literal["truncated", "damaged"]]


class Record(NamedTuple):
    topic: str
    body: bytes
    log_time_ns: int
    file_offset: int


class RecordingFile(NamedTuple):
    """A file, and what is needed to put it in order."""

    path: Path
    run: str
    number: int
    began_ns: int


class _Exact:
    """A stream that ends in `EOFError`, where mcap would go on with a short read."""

    def __init__(self, stream: IO[bytes]) -> None:
        self._stream = stream

    def read(self, count: int) -> bytes:
        if count > _MAX_RECORD_BYTES:
            raise ValueError("a record's length is impossible")
        data = self._stream.read(count)
        if len(data) < count:
            raise EOFError
        return data


def is_recording(path: Path) -> bool:
    """By content, or by name where a kill left less than the magic."""
    try:
        with path.open("rb") as file:
            head = _unzipped(file).read(len(MCAP_MAGIC))
    except (OSError, EOFError, zlib.error):
        return False
    return head == MCAP_MAGIC or (MCAP_MAGIC.startswith(head) and path.suffix == ".mcap")


def recordings_in(folder: Path) -> list[Path]:
    return sorted(path for path in folder.iterdir() if path.is_file() and is_recording(path))


def read_records(path: Path, warn: Warn, faults: Faults) -> Generator[Record, None, None]:
    """Each message, up to the end of the file or to the first fault in it."""
    from mcap.records import Channel, Header, Message
    from mcap.stream_reader import StreamReader

    topics: dict[int, str] = {}
    try:
        file = path.open("rb")
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    with file:
        try:
            stream = cast(IO[bytes], _Exact(_unzipped(file)))
            for record in StreamReader(stream, validate_crcs=True).records:
                if isinstance(record, Message):
                    yield Record(topics[record.channel_id], record.data, record.log_time, file.tell())
                elif isinstance(record, Channel):
                    topics[record.id] = record.topic
                elif isinstance(record, Header) and record.profile != PROFILE:
                    raise InputError(f"{path}: an MCAP file, but not one that `flightgeo run --record` wrote")
        except InputError:
            raise
        except Exception as error:  # mcap has no one error for a damaged file.
            # A damaged length also runs past the end, but of a file that has its ending.
            if isinstance(error, EOFError) and not is_finished(path):
                faults[path] = "truncated"
                warn(f"{path}: truncated; replayed up to the cut")
                return
            faults[path] = "damaged"
            cause = str(error) or "a wrong length"
            warn(f"{path}: damaged before byte {file.tell()} ({cause}); replayed up to there")


def parse_start(path: Path, record: Record) -> Start:
    try:
        fields = msgpack.unpackb(record.body)
        if record.topic == "start" and fields["format"] > FORMAT_VERSION:
            raise InputError(
                f"{path} has format {fields['format']}, newer than the format {FORMAT_VERSION} "
                "that this flightgeo reads: upgrade flightgeo"
            )
        return Start.model_validate(fields)
    except (ValueError, TypeError, KeyError):
        raise InputError(f"{path}: the recording does not begin with its starting state") from None


def read_start(path: Path, warn: Warn, faults: Faults | None = None) -> tuple[Start, int] | None:
    """The starting state and its wall time, unless the file ends before them."""
    with closing(read_records(path, warn, {} if faults is None else faults)) as records:
        first = next(records, None)
    return None if first is None else (parse_start(path, first), first.log_time_ns)


def in_sequence(paths: list[Path], warn: Warn, faults: Faults) -> list[RecordingFile]:
    """The files that hold anything, once each, run by run. Their names do not matter."""
    files: dict[tuple[str, int], RecordingFile] = {}
    for path in paths:
        if (found := read_start(path, warn, faults)) is None:
            continue
        file = RecordingFile(path, found[0].run, found[0].number, found[1])
        if (twin := files.setdefault((file.run, file.number), file)) is not file:
            # One may be a copy taken while the other was still growing.
            kept, skipped = sorted((twin, file), key=lambda entry: -entry.path.stat().st_size)
            files[file.run, file.number] = kept
            warn(f"{skipped.path}: the same recording as {kept.path}; skipped")
    # Numbers come before the wall clock, which on a flight computer may start from zero at each boot.
    first_of_run: dict[str, tuple[int, int]] = {}
    for file in sorted(files.values(), key=lambda file: file.number):
        first_of_run.setdefault(file.run, (file.number, file.began_ns))
    return sorted(files.values(), key=lambda file: (first_of_run[file.run], file.run, file.number))


def _unzipped(file: IO[bytes]) -> IO[bytes]:
    zipped = file.read(len(_GZIP_MAGIC)) == _GZIP_MAGIC
    file.seek(0)
    return cast(IO[bytes], gzip.GzipFile(fileobj=file)) if zipped else file
