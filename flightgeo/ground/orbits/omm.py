"""CCSDS Orbit Mean-Elements Messages, in JSON, CSV, XML and KVN, for SGP4."""

import csv
import json
import math
import re
from collections.abc import Iterator
from typing import Final

from sgp4 import omm
from sgp4.api import Satrec

from flightgeo.ground.files.column_names import plain_title
from flightgeo.ground.files.inputs import InputFile, Kind
from flightgeo.ground.files.reading import tidy_name, warn
from flightgeo.ground.files.table_header import SEPARATORS, split_cells
from flightgeo.ground.orbits.arcs import Arc, Doubt
from flightgeo.ground.orbits.catalogue import Unusable, identity_of
from flightgeo.ground.orbits.ccsds_syntax import descendants, number_in, tag_of, xml_root
from flightgeo.ground.orbits.element_sets import SGP4_XP, ElementSet
from flightgeo.ground.tables.cells import EXPORT_AGAIN
from flightgeo.ground.tables.rows import unprotected
from flightgeo.ground.time_scales import SECOND_NS, Stamp, parse_time, utc_text
from flightgeo_interfaces.errors import InputError

# The elements, and the one unit that the standard allows each.
_ELEMENTS: Final = {
    "MEAN_MOTION": "rev/day",
    "ECCENTRICITY": "",
    **dict.fromkeys(("INCLINATION", "RA_OF_ASC_NODE", "ARG_OF_PERICENTER", "MEAN_ANOMALY"), "deg"),
    "BSTAR": "1/er",
}
# What SGP4's elements always are. Catalogues in JSON and CSV leave these out.
_IMPLIED: Final = {
    "CENTER_NAME": ("EARTH",),
    "REF_FRAME": ("TEME",),
    "TIME_SYSTEM": ("UTC",),
    "MEAN_ELEMENT_THEORY": ("SGP4", "SGP/SGP4", "SDP4", "TLE"),
}
# The library wants these, and no state depends on them. It takes no catalogue number above 339,999.
_UNUSED: Final = {
    "CLASSIFICATION_TYPE": "U",
    "OBJECT_ID": "",
    **dict.fromkeys(("NORAD_CAT_ID", "EPHEMERIS_TYPE", "ELEMENT_SET_NO", "REV_AT_EPOCH"), "0"),
    **dict.fromkeys(("MEAN_MOTION_DOT", "MEAN_MOTION_DDOT"), "0"),
}
_WITH_UNIT: Final = re.compile(r"(.*?)\s*(?:\[(.*)\])?", re.DOTALL)
_NOT_SPACE: Final = re.compile(r"[^\s,]")
_ROUNDED_EPOCH_ERROR_M: Final = 7_500 / math.sqrt(3)  # up to a second of a low orbit

# One object's place in the file, and its fields by their keys in capitals.
Message = tuple[str, dict[str, str]]


def read_omm(file: InputFile) -> Iterator[Arc | Unusable]:
    syntaxes = {Kind.OMM_JSON: _json, Kind.OMM_CSV: _csv, Kind.OMM_XML: _xml, Kind.OMM_KVN: _kvn}
    for place, fields in syntaxes[file.kind](file):
        identity = identity_of(fields.get("NORAD_CAT_ID", ""), fields.get("OBJECT_ID", ""))
        name = tidy_name(fields.get("OBJECT_NAME", "")) or identity.number or identity.designator
        try:
            epoch = _epoch(place, fields)
            arc = ElementSet(
                place, file.path, name, identity, _elements(place, fields, epoch.t_ns), epoch.t_ns
            )
            if file.kind is Kind.OMM_CSV and epoch.step_ns >= SECOND_NS:
                reason = "an EPOCH has no decimals of a second, as if a spreadsheet had rounded it."
                arc.own_doubts.append(Doubt(_ROUNDED_EPOCH_ERROR_M, reason))
            yield arc
        except InputError as error:
            yield Unusable(file.path, name, identity, str(error))


def _epoch(place: str, fields: dict[str, str]) -> Stamp:
    text = fields.get("EPOCH", "")
    try:
        epoch = parse_time(text)
    except ValueError as error:
        raise InputError(f"{place}: the EPOCH {text[:40]!r} {error}.") from None
    if epoch.step_ns > SECOND_NS:
        raise InputError(f"{place}: the EPOCH {text!r} is rounded to a minute. {EXPORT_AGAIN}")
    return epoch


def _elements(place: str, fields: dict[str, str], epoch_ns: int) -> Satrec:
    for key, allowed in _IMPLIED.items():
        if (fields.get(key) or allowed[0]).upper() not in allowed:
            raise InputError(f"{place}: {key} {fields[key][:40]} is not supported. It must be {allowed[0]}.")
    if fields.get("EPHEMERIS_TYPE") == SGP4_XP:
        raise InputError(f"{place}: these elements are for SGP4-XP, which is not supported.")
    numbers = {}
    for key, unit in _ELEMENTS.items():
        found = _WITH_UNIT.fullmatch(fields.get(key, ""))
        if not found or not found[1]:
            raise InputError(f"{place}: {key} is missing.")
        if unit and (found[2] or unit).lower() not in (unit, "1/[earth radii]"):
            raise InputError(f"{place}: {key} is in {found[2][:20]}, but must be in {unit}.")
        numbers[key] = number_in(f"{place}, {key}", found[1])
    if not (
        0 < numbers["MEAN_MOTION"] < 20 and 0 <= numbers["INCLINATION"] <= 180 and abs(numbers["BSTAR"]) < 1e3
    ):
        raise InputError(
            f"{place}: MEAN_MOTION, INCLINATION or BSTAR is impossible. Was a decimal mark lost?"
        )
    if max(abs(numbers[key]) for key, unit in _ELEMENTS.items() if unit == "deg") > 360:
        raise InputError(f"{place}: an angle exceeds 360 degrees. Was a decimal mark lost?")
    elements = Satrec()
    epoch = utc_text(epoch_ns)[:26].replace(":60.", ":59.")  # states count from `epoch_ns` itself
    omm.initialize(elements, {**_UNUSED, **numbers, "EPOCH": epoch})
    return elements


def _key(title: str) -> str:
    return plain_title(title).upper()


def _json(file: InputFile) -> Iterator[Message]:
    """A list of objects, one object, or several of either in a row."""
    text, decoder, count = file.whole_text(), json.JSONDecoder(parse_float=str, parse_int=str), 0
    at = min((start for start in map(text.find, "[{") if start >= 0), default=0)  # past any title
    while at < len(text):
        try:
            value, at = decoder.raw_decode(text, at)
        except json.JSONDecodeError as error:
            raise InputError(
                f"{file.path}:{error.lineno}: the JSON is damaged or cut short ({error.msg})."
            ) from None
        except RecursionError:
            raise InputError(f"{file.path}: the JSON is nested too deeply.") from None
        for fields in _objects_with_elements(value):
            count += 1
            yield f"{file.path}, object {count}", fields
        following = _NOT_SPACE.search(text, at)
        at = following.start() if following else len(text)


def _objects_with_elements(value: object) -> Iterator[dict[str, str]]:
    """Also where a service has wrapped the list in an object of its own."""
    waiting = [value]
    while waiting:
        value = waiting.pop()
        if isinstance(value, dict):
            fields = {_key(key): each.strip() for key, each in value.items() if isinstance(each, str)}
            if "EPOCH" in fields or "MEAN_MOTION" in fields:
                yield fields
            else:
                waiting += reversed(value.values())
        elif isinstance(value, list):
            waiting += reversed(value)


def _csv(file: InputFile) -> Iterator[Message]:
    keys: list[str] = []
    separator = SEPARATORS[0]
    for number, line in file.lines:
        place, is_header = f"{file.path}:{number}", "MEAN_MOTION" in _key(line[:10_000])
        if is_header:
            separator = max(SEPARATORS, key=line.count)
        try:
            cells = split_cells(line, separator)
        except csv.Error as error:
            warn(f"{place}: line {number} skipped: {error}")
            continue
        if is_header:
            keys = list(map(_key, cells))
        elif keys and any(cells[1:]) and not line.startswith("#"):
            if len(cells) < len(keys) or any(cells[len(keys) :]):
                warn(
                    f"{place}: line {number} skipped: it has {len(cells)} cells, and the header {len(keys)}."
                )
            else:
                yield place, dict(zip(keys, map(unprotected, cells), strict=False))


def _xml(file: InputFile) -> Iterator[Message]:
    segments = (
        each for message in descendants(xml_root(file), "OMM") for each in descendants(message, "SEGMENT")
    )
    for count, segment in enumerate(segments, 1):
        fields = {}
        for element in segment.iter():
            unit = f" [{element.get('units')}]" if element.get("units") else ""
            fields[tag_of(element)] = (element.text or "").strip() + unit
        yield f"{file.path}, object {count}", fields


def _kvn(file: InputFile) -> Iterator[Message]:
    """A message ends where its version line, or any of its keys, comes again."""
    place, fields = "", dict[str, str]()
    for number, line in file.lines:
        title, equals, value = line.partition("=")
        key = _key(title)
        if not equals or key.startswith("COMMENT") or line.lstrip().startswith("#"):
            continue
        if fields and (key in fields or key == "CCSDS_OMM_VERS"):
            yield place, fields
            fields = {}
        place = place if fields else f"{file.path}:{number}"
        fields[key] = value.strip()
        if key in _ELEMENTS and not line.endswith("\n"):
            warn(f"{file.path}:{number}: the file has no line end here. If it was cut short, {key} is wrong.")
    yield place, fields
