"""Writes a replay's result in the format that a file's extension names."""

import importlib
from collections.abc import Callable
from pathlib import Path
from typing import Final, TextIO, cast

from flightgeo.ground.files.outputs import check_output_path, replacing
from flightgeo.ground.results.replay_result import ReplayResult

Writer = Callable[[ReplayResult, TextIO], None]

# Modules are named, so that a replay without an export needs no ground extra.
_WRITERS: Final = {
    ".geojson": ("formats", "write_geojson"),
    ".json": ("formats", "write_geojson"),
    ".kml": ("formats", "write_kml"),
    ".csv": ("formats", "write_csv"),
    ".html": ("report", "write_report"),
    ".htm": ("report", "write_report"),
    ".png": ("report", "write_picture"),
}


def check_export_path(path: Path) -> None:
    """Fail now, and not after a long replay, if `path` cannot be written or a library is missing."""
    check_output_path(path, _WRITERS)
    _writer(path)


def needs_history(path: Path) -> bool:
    return _WRITERS[path.suffix.lower()][0] == "report"


def export(result: ReplayResult, path: Path) -> None:
    check_export_path(path)
    with replacing(path) as draft, draft.open("w", encoding="utf-8", newline="") as file:
        _writer(path)(result, file)


def _writer(path: Path) -> Writer:
    module, function = _WRITERS[path.suffix.lower()]
    return cast(Writer, getattr(importlib.import_module(f"flightgeo.ground.results.{module}"), function))
