"""TOML files checked against a model, with errors that say how to mend the file."""

import difflib
import re
import tomllib
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, Literal, TypeVar, get_args, get_origin

from pydantic import BaseModel, ValidationError
from pydantic.fields import FieldInfo
from pydantic_core import ErrorDetails

from flightgeo_interfaces.errors import InputError
from flightgeo_interfaces.text import read_text

M = TypeVar("M", bound=BaseModel)
Location = tuple[int | str, ...]

_BOUNDS = {"ge": "at least", "gt": "above", "le": "at most", "lt": "below"}
_SYNTAX_HINTS = (
    ("[\u2018\u2019\u201c\u201d]", "use straight quotes"),
    (r"=\s*[-+]?\d+,\d", "write numbers with a decimal point and no commas"),
    (r"(?i)=\s*(true|false|yes|no|on|off)\s*$", "write true or false"),
    (r'=\s*".*\\', "put text with a backslash in single quotes"),
    (r"=\s*[A-Za-z/]", "put text in quotes"),
    ("[\u00a0\u200b\u3000]", "it holds an invisible character that is not a plain space"),
)


def load_toml(path: Path, model: type[M]) -> M:
    text = read_text(path)
    try:
        data = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML: {error}{_faulty_line(text, str(error))}") from None
    except (RecursionError, ValueError):
        raise InputError(f"{path} holds a value that is too long or nested too deeply") from None
    return validate_table(data, model, str(path))


def validate_table(data: dict[str, Any], model: type[M], source: str) -> M:
    """`source` says where the table came from, for the error's text."""
    try:
        return model.model_validate(data)
    except ValidationError as error:
        problems = dict.fromkeys(f"{source}: {_explain(detail, model)}" for detail in error.errors())
        raise InputError("\n".join(problems)) from None


def did_you_mean(word: str, choices: Iterable[str]) -> str:
    """A question that offers the nearest spelling, to append to a sentence. Empty if none is near."""
    by_folded = {choice.casefold(): choice for choice in choices}
    nearest = difflib.get_close_matches(word.strip().casefold(), by_folded, n=1)
    return f" Did you mean {by_folded[nearest[0]]!r}?" if nearest else ""


def _faulty_line(text: str, complaint: str) -> str:
    found = re.search(r"at line (\d+)", complaint)
    lines = text.rstrip().split("\n")
    line = lines[min(int(found[1]), len(lines)) - 1 if found else -1].strip()
    hint = next((f": {hint}" for pattern, hint in _SYNTAX_HINTS if re.search(pattern, line)), "")
    # A secret key must not reach a log.
    return hint if "secret" in line.lower() else f" in {line[:80]!r}{hint}"


def _explain(detail: ErrorDetails, model: type[BaseModel]) -> str:
    location, kind, value = detail["loc"], detail["type"], detail["input"]
    key = _dotted(location)
    if kind == "extra_forbidden":
        return _unknown_key(location, model)
    if kind == "missing":
        return f"{key} is missing."
    complaint = detail["msg"].removeprefix("Value error, ").replace("Input should", "it should")
    if kind in ("model_type", "dict_type"):
        complaint = f"it should be a table, as in [{key}]"
    if isinstance(value, dict | list) or not key:
        return f"{key}: {complaint}" if key else complaint
    field = _fields_beside(location, model).get(str(location[-1]))
    parts = list(_parts(field)) if field else []
    bounds = [
        f"{words} {getattr(part, name):g}"
        for part in parts
        for name, words in _BOUNDS.items()
        if isinstance(getattr(part, name, None), int | float)
    ]
    allowed = f" Allowed: {' and '.join(bounds)}." if bounds else ""
    choices = [str(choice) for part in parts if get_origin(part) is Literal for choice in get_args(part)]
    return f"{key} = {value!r:.80}: {complaint.rstrip('.')}.{allowed}{did_you_mean(str(value), choices)}"


def _unknown_key(location: Location, model: type[BaseModel]) -> str:
    name = str(location[-1])
    allowed = list(_fields_beside(location, model))
    elsewhere = [key for key in _all_keys(model) if key.rpartition(".")[2] == name]
    if elsewhere:
        advice = f" Did you mean {' or '.join(map(repr, elsewhere))}?"
    else:
        advice = did_you_mean(name, allowed)
    return f"unknown key {_dotted(location)!r}.{advice} Allowed there: {', '.join(allowed)}."


def _dotted(location: Location) -> str:
    steps = (f"[{step + 1}]" if isinstance(step, int) else f".{step}" for step in location)
    return "".join(steps).removeprefix(".")


def _parts(annotation: Any) -> Iterator[Any]:
    """A field's types and constraints, however they are nested in unions, lists and `Annotated`."""
    yield annotation
    is_field = isinstance(annotation, FieldInfo)
    for inner in (annotation.annotation, *annotation.metadata) if is_field else get_args(annotation):
        yield from _parts(inner)


def _fields_within(annotation: Any) -> dict[str, FieldInfo]:
    return {
        field.alias or name: field
        for part in _parts(annotation)
        if isinstance(part, type) and issubclass(part, BaseModel)
        for name, field in part.model_fields.items()
    }


def _fields_beside(location: Location, model: type[BaseModel]) -> dict[str, FieldInfo]:
    """The fields of the table that holds `location`."""
    fields = _fields_within(model)
    for step in location[:-1]:
        # Other steps are list indices and the tags of unions.
        if isinstance(step, str) and step in fields:
            fields = _fields_within(fields[step])
    return fields


def _all_keys(annotation: Any, prefix: str = "") -> Iterator[str]:
    for name, field in _fields_within(annotation).items():
        yield prefix + name
        yield from _all_keys(field, f"{prefix}{name}.")
