"""What all file readers share: numbered lines, warnings, and how satellites' names are compared."""

import logging
import math
import unicodedata
from collections.abc import Iterable, Iterator
from functools import lru_cache
from typing import Final

from flightgeo_interfaces.text import TextFile

# The decoder's own warnings go here too. A command decides how they are shown.
WARNINGS: Final = logging.getLogger("flightgeo.files")

MAX_LINE_CHARACTERS: Final = 2**20
PASS_GAP_NS: Final = 600 * 10**9  # a longer silence ends a pass
UNIX_TIME_ADVICE: Final = (
    "the detections' t_ns is Unix time, since 1970, but it must count GPS time since 1980-01-06. "
    "For a table, --column t_ns=unix_ns converts it."
)

_INVISIBLE: Final = str.maketrans("", "", "\0\u200b\ufeff")

Line = tuple[int, str]


def warn(text: str) -> None:
    WARNINGS.warning(text)


def numbered_pieces(text: TextFile) -> Iterator[Line]:
    """Each line with its number, from one. A very long line comes in several pieces."""
    number, goes_on = 0, False
    while piece := text.readline(MAX_LINE_CHARACTERS):
        number += not goes_on
        yield number, piece
        goes_on = len(piece) >= MAX_LINE_CHARACTERS // 4 and not piece.endswith("\n")


def line_starts(pieces: Iterable[Line]) -> Iterator[Line]:
    """Each line. Of an endless one only the start is held in memory."""
    reached = 0
    for piece in pieces:
        if piece[0] != reached:
            reached = piece[0]
            yield piece


def least_sigma(step: float) -> float:
    """The least error that can be claimed for a value that is rounded to a step."""
    # A receiver that counts ticks states step / sqrt(12), perhaps rounded down.
    return step / math.sqrt(12) / 1.2


def tidy_name(name: str) -> str:
    """A name without the differences that nobody can see."""
    return unicodedata.normalize("NFC", " ".join(name.translate(_INVISIBLE).split()))


@lru_cache(maxsize=1_024)
def satellite_key(name: str) -> str:
    """Equal for two spellings of one satellite. Spreadsheets strip a number's leading zeros."""
    key = tidy_name(name).casefold()
    return key.lstrip("0") if key.isdecimal() else key
