"""Messages to and from their two forms: a topic and a msgpack map, or one map with a `topic` key."""

import sys
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, Final, NoReturn, Protocol, TypeVar

import msgpack
from pydantic import BaseModel, ValidationError

from flightgeo_interfaces.errors import InputError
from flightgeo_interfaces.fixes import Fix
from flightgeo_interfaces.housekeeping import Event, Status
from flightgeo_interfaces.names import printable
from flightgeo_interfaces.telemetry import Nav, Toa

Telemetry = Nav | Toa
Message = Nav | Toa | Fix | Status | Event
TELEMETRY: Final[Mapping[bytes, type[Telemetry]]] = {b"nav": Nav, b"toa": Toa}
MESSAGES: Final[Mapping[bytes, type[Message]]] = {
    **TELEMETRY,
    b"fix": Fix,
    b"status": Status,
    b"event": Event,
}

# The values of `MessageError.cause`.
CAUSES: Final = {
    "frames": "Not exactly two frames.",
    "oversize": "Longer than the limit on a message.",
    "topic": "A topic that this socket does not take.",
    "encoding": "The body is not one msgpack map.",
    "fields": "A field is missing, of the wrong type, or out of range.",
}
_MAX_QUOTED_LENGTH: Final = 40
_NOT_MSGPACK: Final = (ValueError, TypeError, OverflowError, RecursionError)

M = TypeVar("M", bound=BaseModel)


class Publishable(Protocol):
    """Any model with a topic."""

    topic: ClassVar[str]

    def model_dump(self, *, exclude_defaults: bool = ...) -> dict[str, Any]: ...


class MessageError(InputError):
    """A malformed message. `cause` is a stable word to count it under, and the text is safe to print."""

    def __init__(self, cause: str, text: str) -> None:
        super().__init__(printable(text))
        self.cause = cause

    def __reduce__(self) -> tuple[type["MessageError"], tuple[str, str]]:
        return type(self), (self.cause, str(self))


def encode(message: Publishable) -> list[bytes]:
    """The two frames of a message."""
    return [message.topic.encode(), msgpack.packb(message.model_dump(exclude_defaults=True))]


def decode(frames: Sequence[bytes]) -> Message:
    """The message that two frames hold. Raises `MessageError`, whatever the bytes."""
    return decode_as(frames, MESSAGES)


def to_map(message: Publishable) -> dict[str, Any]:
    """A message as a line of JSON Lines holds it."""
    return {"topic": message.topic, **message.model_dump(exclude_defaults=True)}


def from_map(fields: object) -> Message:
    """The message that a parsed line of JSON Lines holds. Raises `MessageError`, whatever the value."""
    if not isinstance(fields, dict):
        raise MessageError("encoding", "the message is not a map")
    topic = fields.get("topic")
    if not isinstance(topic, str):
        raise MessageError("topic", "the message has no topic")
    model = MESSAGES.get(encoded := topic.encode(errors="replace")) or _refuse_topic(encoded)
    if model is Event:  # It keeps unknown fields, and the topic is not one.
        fields = {key: value for key, value in fields.items() if key != "topic"}
    return _validate(model, encoded, fields)


def decode_as(frames: Sequence[bytes], models: Mapping[bytes, type[M]], max_bytes: int = sys.maxsize) -> M:
    """Like `decode`, for a socket that takes just the topics of `models`, and bodies of `max_bytes`."""
    if len(frames) != 2:
        raise MessageError("frames", "a message is two frames: the topic, then a msgpack map")
    topic, body = frames
    if len(body) > max_bytes:
        raise MessageError("oversize", f"{len(body)} bytes, and the limit is {max_bytes}")
    model = models.get(topic) or _refuse_topic(topic)
    try:
        fields = msgpack.unpackb(body)
    except _NOT_MSGPACK:
        fields = _unpack_leniently(body)
    if type(fields) is not dict:
        raise MessageError("encoding", "the body is not a map")
    return _validate(model, topic, fields)


def _unpack_leniently(body: bytes) -> object:
    """Unknown fields are ignored, even a map keyed by numbers. Only this slower way takes one."""
    try:
        return msgpack.unpackb(body, strict_map_key=False, object_pairs_hook=_text_keyed)
    except _NOT_MSGPACK as error:
        raise MessageError("encoding", f"the body is not msgpack ({type(error).__name__})") from None


def _text_keyed(pairs: list[tuple[object, object]]) -> dict[str, object]:
    return {key: value for key, value in pairs if isinstance(key, str)}


def _refuse_topic(topic: bytes) -> NoReturn:
    quoted = topic[:_MAX_QUOTED_LENGTH].decode(errors="replace")
    raise MessageError("topic", f"unknown topic '{quoted}'")


def _validate(model: type[M], topic: bytes, fields: dict[Any, Any]) -> M:
    try:
        # `model_validate` makes this same call, at half as much again.
        message: M = model.__pydantic_validator__.validate_python(fields)
    except ValidationError as error:
        # The input stays out of the text: it may nest too deeply to print.
        first = error.errors(include_url=False, include_context=False, include_input=False)[0]
        place = ".".join([topic.decode(), *(str(part)[:_MAX_QUOTED_LENGTH] for part in first["loc"])])
        raise MessageError("fields", f"{place}: {first['msg'].removeprefix('Value error, ')}") from None
    return message
