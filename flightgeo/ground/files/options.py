"""What the user says about files that do not say it themselves."""

from collections.abc import Mapping
from typing import NamedTuple


class ReadingOptions(NamedTuple):
    time_scale: str = ""  # of the tables that state none
    frame: str = ""  # of the tables of states that state none
    columns: Mapping[str, str] = {}  # a column's title, and the title to read it by; empty to ignore it
    satellites: Mapping[str, str] = {}  # the `satellite_key` of a name in the detections, and its orbit's
