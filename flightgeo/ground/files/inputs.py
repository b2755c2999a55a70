"""Opens a file and recognises it by its content, whatever its name."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from enum import Enum
from itertools import chain, islice
from pathlib import Path
from typing import Final, NamedTuple

from flightgeo.ground.files.options import ReadingOptions
from flightgeo.ground.files.other_formats import named_by_first_bytes, named_by_lines
from flightgeo.ground.files.packets import holds_packets
from flightgeo.ground.files.reading import Line, line_starts, numbered_pieces
from flightgeo.ground.files.table_header import DETECTIONS, PAIRS, STATES, closest_header, find_header
from flightgeo_interfaces.errors import InputError
from flightgeo_interfaces.text import TextFile, open_text

_HEAD_LINES: Final = 200
_HEAD_CHARACTERS: Final = 10_000
_MCAP_MAGIC: Final = b"\x89MCAP"
_NO_OPTIONS: Final = ReadingOptions()


class Kind(Enum):
    JSON_LINES = "JSON Lines"
    RECORDING = "a recording"
    PACKETS = "downlinked packets"
    TABLE = DETECTIONS.noun
    PAIR_TABLE = PAIRS.noun
    STATE_TABLE = STATES.noun
    OEM_KVN = "an OEM"
    OEM_XML = "an OEM in XML"
    OMM_KVN = "an OMM"
    OMM_XML = "an OMM in XML"
    OMM_JSON = "an OMM in JSON"
    OMM_CSV = "an OMM in CSV"
    SP3 = "an SP3 file"
    TLE = "a TLE file"
    EMPTY = "empty"


TABLE_KINDS: Final = (Kind.TABLE, Kind.PAIR_TABLE)
OEM_KINDS: Final = (Kind.OEM_KVN, Kind.OEM_XML)
OMM_KINDS: Final = (Kind.OMM_KVN, Kind.OMM_XML, Kind.OMM_JSON, Kind.OMM_CSV)
ORBIT_KINDS: Final = (*OEM_KINDS, *OMM_KINDS, Kind.SP3, Kind.TLE, Kind.STATE_TABLE)

_SIGNATURES: Final = {
    Kind.JSON_LINES: re.compile(r'\{.*"topic"'),
    Kind.OEM_XML: re.compile(r"(<.*)?<(\w+:)?oem(\s|>|$)", re.IGNORECASE),
    Kind.OEM_KVN: re.compile(r"CCSDS_OEM_VERS\s*=", re.IGNORECASE),
    Kind.OMM_XML: re.compile(r"(<.*)?<(\w+:)?omm(\s|>|$)", re.IGNORECASE),
    Kind.OMM_KVN: re.compile(r"(CCSDS_OMM_VERS|MEAN_MOTION)\s*=", re.IGNORECASE),
    Kind.OMM_JSON: re.compile(r'.*"MEAN_MOTION"\s*:', re.IGNORECASE),
    Kind.OMM_CSV: re.compile(r"(?=.*\bEPOCH\b)(?=.*\bMEAN.MOTION\b).*\bMEAN.ANOMALY\b", re.IGNORECASE),
    Kind.SP3: re.compile(r"#[a-d][PV ]\s*\d{4}\s", re.IGNORECASE),
    Kind.TLE: re.compile(r"1\s+\w{1,6}\s.*\d\.\d{8}\s"),
}


class InputFile(NamedTuple):
    """Its text can be read once, from the start, by `lines` or by `whole_text`."""

    path: Path
    kind: Kind
    lines: Iterator[Line]
    text: TextFile
    options: ReadingOptions = _NO_OPTIONS
    pieces: Iterator[Line] = iter(())

    def whole_text(self) -> str:
        """For XML and JSON, whose lines may be of any length. Each line keeps its number."""
        parts, reached = [], 0
        for number, piece in self.pieces:
            parts += ["\n" * (number - reached - 1), piece]
            reached = number
        return "".join(parts)


@contextmanager
def open_input(path: Path, options: ReadingOptions = _NO_OPTIONS) -> Iterator[InputFile]:
    with open_text(path) as text:
        start = text.first_bytes
        if start and _MCAP_MAGIC.startswith(start[: len(_MCAP_MAGIC)]):  # a kill can cut even the magic
            text.close()  # a flight can leave more files than a process may hold open
            yield InputFile(path, Kind.RECORDING, iter(()), text)
            return
        if other := named_by_first_bytes(start):
            raise InputError(f"{path} is {other}.")
        if holds_packets(text):
            yield InputFile(path, Kind.PACKETS, iter(()), text)
            return
        rest = numbered_pieces(text)
        head = list(islice((piece for piece in rest if piece[1].strip()), _HEAD_LINES))
        kind = _recognise(path, [line.strip()[:_HEAD_CHARACTERS] for _, line in line_starts(head)], options)
        pieces = chain(head, rest)
        yield InputFile(path, kind, line_starts(pieces), text, options, pieces)


def _recognise(path: Path, head: list[str], options: ReadingOptions) -> Kind:
    if not head:
        return Kind.EMPTY
    for line in head:
        for kind, signature in _SIGNATURES.items():
            if signature.match(line):
                return kind
        if header := find_header(line, options.columns):
            return Kind(header.layout.noun)
    if head[0].startswith(("[", "{")) and any('"topic"' in line for line in head):
        raise InputError(f"{path} is JSON, but not JSON Lines. Put each message on a line of its own.")
    if other := named_by_lines(head):
        raise InputError(f"{path} is {other}.")
    if lack := closest_header(head, options.columns):
        raise InputError(f"{path} looks like {lack}")
    raise InputError(
        f"{path} is not JSON Lines with a 'topic', a recording, a table of detections (with the columns sat, "
        f"time and sigma_ns), pairs or states, an OEM, an OMM, an SP3 file or a TLE file. "
        f"It begins with {head[0][:60]!r}."
    )
