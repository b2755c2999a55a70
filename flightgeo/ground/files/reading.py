"""What all file readers share: numbered lines, warnings, and how satellites' names are compared."""

import logging
import math
import unicodedata
from collections.abc import Iterator
from typing import Final

from flightgeo_interfaces.text import TextFile

# The decoder's own warnings go here too. A command decides how they are shown.
WARNINGS: Final = logging.getLogger("flightgeo.files")

MAX_LINE_CHARACTERS: Final = 2**20

_INVISIBLE: Final = str.maketrans("", "", "\0\u200b\ufeff")

Line = tuple[int, str]


def warn(text: str) -> None:
    WARNINGS.warning(text)


def numbered_lines(text: TextFile) -> Iterator[Line]:
    """Each line with its number, from one. Of an endless line only the start is held in memory."""
    number = 0
    while line := text.readline(MAX_LINE_CHARACTERS):
        number += 1
        yield number, line
        while len(line) >= MAX_LINE_CHARACTERS // 4 and not line.endswith("\n"):
            line = text.readline(MAX_LINE_CHARACTERS)


def least_sigma(step: float) -> float:
    """The least error that can be claimed for a value that is rounded to a step."""
    # A receiver that counts ticks states step / sqrt(12), perhaps rounded down.
    return step / math.sqrt(12) / 1.2


def tidy_name(name: str) -> str:
    """A name without the differences that nobody can see."""
    return unicodedata.normalize("NFC", " ".join(name.translate(_INVISIBLE).split()))


def satellite_key(name: str) -> str:
    """Equal for two spellings of one satellite. Spreadsheets strip a number's leading zeros."""
    key = tidy_name(name).casefold()
    return key.lstrip("0") if key.isdecimal() else key
