"""Records: classes whose constructor takes exactly their fields, so that those are listed nowhere else.

Dataclasses would say the same, but their constructors are not compiled, and cost ten times as much.
Defaults must be literals, or a compiled class has no signature to read.
"""

import inspect
from functools import partial
from operator import attrgetter
from typing import Any, Final, TypeVar

Record = TypeVar("Record")

_READERS: Final[dict[Any, Any]] = {}


def values(record: object) -> Any:
    """Its fields as a tuple, in the constructor's order."""
    kind = type(record)
    reader = _READERS.get(kind)
    if reader is None:
        names = list(inspect.signature(kind).parameters)
        reader = _READERS[kind] = attrgetter(*names) if len(names) > 1 else partial(_only, names[0])
    return reader(record)


def _only(name: str, record: object) -> Any:
    return (getattr(record, name),)


def clone(record: Record) -> Record:
    """A shallow copy."""
    kind: Any = type(record)
    twin: Record = kind(*values(record))
    return twin
