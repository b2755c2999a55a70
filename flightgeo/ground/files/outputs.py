"""Files that a command writes: refused before the work starts, and never left half written."""

import os
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path

from flightgeo_interfaces.errors import InputError


def check_output_path(path: Path, suffixes: Collection[str]) -> None:
    if path.suffix.lower() not in suffixes:
        raise InputError(
            f"{path}: the extension says what to write, and must be one of {', '.join(suffixes)}"
        )
    if os.path.isdir(path):  # noqa: PTH112 (Path.is_dir raises for an overlong name)
        raise InputError(f"{path}: this is a folder")
    if not os.path.isdir(path.parent):  # noqa: PTH112
        raise InputError(f"{path}: there is no folder {path.parent}")
    if not os.access(path.parent, os.W_OK):
        raise InputError(f"{path}: the folder {path.parent} cannot be written to")


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A path to write to. It takes the place of `path` only once it is complete."""
    target = Path(os.path.realpath(path))  # a link keeps pointing at its file
    draft = target.with_name(f".flightgeo-{os.getpid()}{path.suffix}")
    try:
        try:
            yield draft
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{path}: cannot write it: {error.strerror}") from error
