"""Opens a file and recognises it by its content, whatever its name."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from enum import Enum
from itertools import chain, islice
from pathlib import Path
from typing import Final, NamedTuple

from flightgeo.ground.files.reading import Line, numbered_lines
from flightgeo.ground.files.table_header import closest_header, find_header
from flightgeo_interfaces.errors import InputError
from flightgeo_interfaces.text import TextFile, open_text

_HEAD_LINES: Final = 200
_MCAP_MAGIC: Final = b"\x89MCAP"
_OTHER_FORMATS: Final = {
    b"PK\x03\x04": "a zip archive or a workbook. Unpack it, or save the sheet as CSV with its times as text",
    b"\xd0\xcf\x11\xe0": "a workbook. Save the sheet as CSV with its times as text",
    b"\x1f\x9d": "packed with compress (.Z). Unpack it with gunzip",
    b"\x1f\x8b": "gzipped twice. Unpack it once with gunzip",
    b"BZh9": "packed with bzip2. Unpack it, or pack it with gzip",
    b"\xfd7zXZ": "packed with xz. Unpack it, or pack it with gzip",
    b"\x28\xb5\x2f\xfd": "packed with zstd. Unpack it, or pack it with gzip",
}


class Kind(Enum):
    JSON_LINES = "JSON Lines"
    RECORDING = "a recording"
    TABLE = "a detections table"
    OEM_KVN = "an OEM"
    OEM_XML = "an OEM in XML"
    SP3 = "an SP3 file"
    TLE = "a TLE file"
    EMPTY = "empty"


ORBIT_KINDS: Final = (Kind.OEM_KVN, Kind.OEM_XML, Kind.SP3, Kind.TLE)

_SIGNATURES: Final = {
    Kind.JSON_LINES: re.compile(r'\{.*"topic"'),
    Kind.OEM_XML: re.compile(r"(<.*)?<(\w+:)?oem(\s|>|$)", re.IGNORECASE),
    Kind.OEM_KVN: re.compile(r"CCSDS_OEM_VERS\s*=", re.IGNORECASE),
    Kind.SP3: re.compile(r"#[a-d][PV ]\s*\d{4}\s", re.IGNORECASE),
    Kind.TLE: re.compile(r"1\s+\w{1,6}\s.*\d\.\d{8}\s"),
}


class InputFile(NamedTuple):
    path: Path
    kind: Kind
    lines: Iterator[Line]  # from the first, and only once
    text: TextFile


@contextmanager
def open_input(path: Path) -> Iterator[InputFile]:
    with open_text(path) as text:
        start = text.first_bytes
        if start and _MCAP_MAGIC.startswith(start[: len(_MCAP_MAGIC)]):  # a kill can cut even the magic
            text.close()  # a flight can leave more files than a process may hold open
            yield InputFile(path, Kind.RECORDING, iter(()), text)
            return
        for magic, advice in _OTHER_FORMATS.items():
            if start.startswith(magic):
                raise InputError(f"{path} is {advice}.")
        lines = numbered_lines(text)
        head = list(islice((line for line in lines if line[1].strip()), _HEAD_LINES))
        yield InputFile(path, _recognise(path, [line.strip() for _, line in head]), chain(head, lines), text)


def _recognise(path: Path, head: list[str]) -> Kind:
    if not head:
        return Kind.EMPTY
    for line in head:
        for kind, signature in _SIGNATURES.items():
            if signature.match(line[:10_000]):
                return kind
        if find_header(line):
            return Kind.TABLE
    if head[0].startswith(("[", "{")) and any('"topic"' in line for line in head):
        raise InputError(f"{path} is JSON, but not JSON Lines. Put each message on a line of its own.")
    if other := re.search(r"CCSDS_(\w{3})_VERS", "\n".join(head)):
        raise InputError(f"{path} is a CCSDS {other[1]}. Of the CCSDS messages, only an OEM can be read.")
    if lack := closest_header(head):
        raise InputError(f"{path} looks like a detections table, but {lack}")
    raise InputError(
        f"{path} is not JSON Lines with a 'topic', a recording, a detections table (with the columns sat, "
        f"t_ns or time, and sigma_ns), an OEM, an SP3 file or a TLE file. It begins with {head[0][:60]!r}."
    )
