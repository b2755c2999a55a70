"""Writes a replay's result in the format that a file's extension names."""

import importlib
from collections.abc import Callable
from pathlib import Path
from typing import Final, TextIO, cast

from flightgeo.ground.files.outputs import check_output_path, replacing
from flightgeo.ground.results.replay_result import ReplayResult
from flightgeo.ground.results.tracks import moved_m
from flightgeo_interfaces.errors import InputError

Writer = Callable[[ReplayResult, TextIO], None]

# Modules are named, so that a replay without an export needs no ground extra.
_WRITERS: Final = {
    ".geojson": ("geojson", "write_geojson"),
    ".json": ("geojson", "write_geojson"),
    ".kml": ("kml", "write_kml"),
    ".csv": ("spreadsheet", "write_csv"),
    ".cot": ("cursor_on_target", "write_cursor_on_target"),
    ".html": ("report", "write_report"),
    ".htm": ("report", "write_report"),
    ".png": ("report", "write_picture"),
}
# The plain files hold each emitter's latest fix, which their readers rely on. So tracks have their own.
_TRACK_WRITERS: Final = {
    ".geojson": ("geojson", "write_track_geojson"),
    ".json": ("geojson", "write_track_geojson"),
    ".csv": ("spreadsheet", "write_track_csv"),
}


def check_export_path(path: Path) -> None:
    """Fail now, and not after a long replay, if `path` cannot be written or a library is missing."""
    check_output_path(path, _WRITERS)
    _writer(path)


def check_export_body(path: Path, body: str) -> None:
    if path.suffix.lower() == ".cot" and body != "earth":
        raise InputError(
            f"{path}: Cursor-on-Target knows only the Earth. For {body.capitalize()}, use GeoJSON or KML."
        )


def advice_on_tracks(result: ReplayResult, paths: list[Path]) -> str | None:
    """For a user whose CSV holds only the latest place of an emitter that has moved."""
    tables = [path for path in paths if path.suffix.lower() == ".csv"]
    if not tables or any(map(_is_for_tracks, paths)):
        return None
    for fix in result.fixes():
        if moved_m(result.track(fix.emitter)):
            path = tables[0].with_suffix(".track.csv")
            return f"{fix.emitter} has moved. For a row at each point of its track, add --export {path}"
    return None


def needs_history(path: Path) -> bool:
    return _WRITERS[path.suffix.lower()][0] == "report"


def export(result: ReplayResult, path: Path) -> None:
    check_export_path(path)
    with replacing(path) as draft, draft.open("w", encoding="utf-8", newline="") as file:
        _writer(path)(result, file)


def _is_for_tracks(path: Path) -> bool:
    return path.stem.lower().endswith((".track", ".tracks"))


def _writer(path: Path) -> Writer:
    writers = _WRITERS | _TRACK_WRITERS if _is_for_tracks(path) else _WRITERS
    module, function = writers[path.suffix.lower()]
    return cast(Writer, getattr(importlib.import_module(f"flightgeo.ground.results.{module}"), function))
