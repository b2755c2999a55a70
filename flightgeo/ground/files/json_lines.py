"""Reads telemetry from JSON Lines, one line at a time."""

import json
from collections import Counter
from collections.abc import Iterator
from typing import Final

from flightgeo.ground.files.inputs import InputFile
from flightgeo.ground.files.reading import MAX_LINE_CHARACTERS, least_sigma, satellite_key, warn
from flightgeo_interfaces.codec import from_map
from flightgeo_interfaces.errors import InputError
from flightgeo_interfaces.telemetry import Nav, Toa

# A log of the whole bus holds these too. They are no mistake, and no input.
_OUTPUT_TOPICS: Final = ("fix", "event", "status", "truth")
_NUMBER_FIELDS: Final = {*Nav.model_fields, *Toa.model_fields} - {"sat", "emitter"}
# Tools that hold JSON's numbers as floats round times to 128 or 256 ns, and may print 17 digits of that.
_FLOAT_STEPS_NS: Final = (100, 128)
_ROUND_TIMES_IN_A_ROW: Final = 12


def read_json_lines(file: InputFile, dropped: Counter[str]) -> Iterator[Nav | Toa]:
    """The file's telemetry in its own order. An unreadable line is reported, counted and skipped."""
    renamed = file.options.satellites
    any_read = False
    round_times = 0
    for number, line in file.lines:
        try:
            message = _telemetry(line)
        except InputError as error:
            warn(f"{file.path}:{number}: line {number} skipped: {error}")
            dropped["unreadable_line"] += 1
            continue
        if isinstance(message, Toa) and round_times < _ROUND_TIMES_IN_A_ROW:
            round_times = round_times + 1 if _seems_rounded(message) else 0
            if round_times == _ROUND_TIMES_IN_A_ROW:
                warn(
                    f"{file.path}:{number}: t_ns seems to have been rounded, as by a tool that reads JSON's "
                    "numbers as floats. Then sigma_ns is too small, and the fixes are wrong."
                )
        if message is not None:
            any_read = True
            if renamed and isinstance(message, Toa) and (name := renamed.get(satellite_key(message.sat))):
                message = message.model_copy(update={"sat": name})
            yield message
    if not any_read:
        warn(f"{file.path} holds no nav or toa message that can be read.")


def _seems_rounded(toa: Toa) -> bool:
    return any(toa.t_ns % step == 0 and toa.sigma_ns < least_sigma(step) for step in _FLOAT_STEPS_NS)


def _telemetry(line: str) -> Nav | Toa | None:
    text = line.strip()
    if not text:
        return None
    try:
        fields = json.loads(text)
    except json.JSONDecodeError as error:
        if len(line) >= MAX_LINE_CHARACTERS:
            raise InputError(f"longer than {MAX_LINE_CHARACTERS:,} characters") from None
        raise InputError(f"not JSON ({error.msg.removesuffix(' at')} at column {error.colno})") from None
    except (ValueError, RecursionError):
        raise InputError("a number is too long, or a value is nested too deeply") from None
    if not isinstance(fields, dict):
        raise InputError("not a JSON object")
    if fields.get("topic") in _OUTPUT_TOPICS:
        return None
    try:
        message = from_map(fields)
    except InputError as error:
        if quoted := [key for key, value in fields.items() if key in _NUMBER_FIELDS and _is_text(value)]:
            raise InputError(
                f"the numbers in {', '.join(quoted)} are in quotation marks, which make them text"
            ) from error
        raise
    return message if isinstance(message, Nav | Toa) else None


def _is_text(value: object) -> bool:
    first = value[0] if isinstance(value, list) and value else value
    return isinstance(first, str) and first.lstrip("-+ ")[:1].isdigit()
