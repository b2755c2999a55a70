"""The two syntaxes of a CCSDS Orbit Ephemeris Message, KVN and XML, read into one form."""

import re
from dataclasses import dataclass, field
from typing import Final
from xml.etree.ElementTree import Element

from flightgeo.ground.files.inputs import InputFile
from flightgeo.ground.files.reading import warn
from flightgeo.ground.orbits.ccsds_syntax import descendants, number_in, tag_of, xml_root
from flightgeo_interfaces.errors import InputError

_AXES: Final = ("X", "Y", "Z", "X_DOT", "Y_DOT", "Z_DOT")
_COVARIANCE_TAGS: Final = [f"C{row}_{column}" for n, row in enumerate(_AXES) for column in _AXES[: n + 1]]
_UNITS: Final = ("km", "km/s", "km**2", "km**2/s", "km**2/s**2")
_EPOCH_AND_NUMBERS: Final = re.compile(r"(\d\S*(?:\s\d\d:\d\d\S*)?)\s+(.*)")


@dataclass(slots=True)
class Entry:
    """A state, in kilometres and seconds, or the lower triangle of its covariance, row by row."""

    place: str  # for messages
    epoch: str
    numbers: list[float] = field(default_factory=list)
    frame: str | None = None


@dataclass
class Segment:
    place: str
    metadata: dict[str, str] = field(default_factory=dict)
    states: list[Entry] = field(default_factory=list)
    covariances: list[Entry] = field(default_factory=list)


def kvn_segments(file: InputFile) -> list[Segment]:
    segments: list[Segment] = []
    section = "header"
    for number, text in file.lines:
        line, place = text.strip(), f"{file.path}:{number}"
        key, equals, value = (part.strip() for part in line.partition("="))
        key = key.upper()
        if not line or key.startswith(("COMMENT", "#")):
            continue
        if key == "META_START":
            segments.append(Segment(place))
            section = "metadata"
        elif key == "CCSDS_OEM_VERS" or section == "header":  # files joined with `cat` begin again
            section = "header"
        elif key in ("META_STOP", "COVARIANCE_STOP"):
            section = "states"
        elif key == "COVARIANCE_START":
            section = "covariances"
        elif section == "metadata":
            if not equals:
                raise InputError(f"{place}: {line[:40]!r} is not KEY = VALUE. Is META_STOP missing?")
            if segments[-1].metadata.setdefault(key, value) != value:
                raise InputError(f"{place}: {key} is given twice.")
        elif section == "covariances":
            _add_to_covariances(segments[-1].covariances, place, key, value)
        elif text.endswith("\n") or _is_whole(line, segments[-1]):
            segments[-1].states.append(_state(place, line))
        else:
            warn(f"{place}: the file seems cut short in this line, which is left out.")
    return segments


def _state(place: str, line: str) -> Entry:
    found = _EPOCH_AND_NUMBERS.fullmatch(line)
    words = found[2].split() if found else []
    if not found or len(words) not in (6, 9):
        raise InputError(f"{place}: {line[:60]!r} is not a time followed by six or nine numbers.")
    return Entry(place, found[1], [number_in(place, word) for word in words[:6]])


def _is_whole(line: str, segment: Segment) -> bool:
    """Whether a last line with no line end is as complete as the state before it."""
    words = line.split()
    if len(words) < 7:
        return False
    if not segment.states or words[0].rstrip("0.Z") == segment.metadata.get("STOP_TIME", "").rstrip("0.Z"):
        return True
    return len(words[-1].partition(".")[2]) >= len(words[-2].partition(".")[2])


def _add_to_covariances(covariances: list[Entry], place: str, key: str, value: str) -> None:
    if key == "EPOCH":
        covariances.append(Entry(place, value))
    elif not covariances:
        raise InputError(f"{place}: a covariance must begin with its EPOCH.")
    elif key == "COV_REF_FRAME":
        covariances[-1].frame = value
    else:
        covariances[-1].numbers += [number_in(place, word) for word in key.split()]


def xml_segments(file: InputFile) -> list[Segment]:
    messages = descendants(xml_root(file), "OEM")
    return [
        _xml_segment(f"{file.path}, segment {number}", element)
        for number, element in enumerate(
            (each for oem in messages for each in descendants(oem, "SEGMENT")), 1
        )
    ]


def _xml_segment(place: str, element: Element) -> Segment:
    segment = Segment(place)
    for metadata in descendants(element, "METADATA"):
        segment.metadata |= _children(place, metadata)
    for tag, names, entries in (
        ("STATEVECTOR", _AXES, segment.states),
        ("COVARIANCEMATRIX", _COVARIANCE_TAGS, segment.covariances),
    ):
        for number, item in enumerate(descendants(element, tag), 1):
            here = f"{place}, {'state' if entries is segment.states else 'covariance'} {number}"
            values = _children(here, item)
            if missing := [name for name in ("EPOCH", *names) if name not in values]:
                raise InputError(f"{here}: {missing[0]} is missing.")
            numbers = [number_in(here, values[name]) for name in names]
            entries.append(Entry(here, values["EPOCH"], numbers, values.get("COV_REF_FRAME")))
    return segment


def _children(place: str, element: Element) -> dict[str, str]:
    for child in element:
        units = child.get("units", "km").lower()
        if units not in _UNITS and not tag_of(child).endswith("DDOT"):
            raise InputError(
                f"{place}: {tag_of(child)} is in {units}, but an OEM counts kilometres and seconds."
            )
    return {tag_of(child): (child.text or "").strip() for child in element}
