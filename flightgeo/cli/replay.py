"""`flightgeo replay`: run the tracker over files."""

import argparse
import json
import logging
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from flightgeo.cli.arguments import add_cluster, open_cluster
from flightgeo.cli.reading_flags import add_reading_flags, reading_options
from flightgeo.ground.downlinked import PacketReplay
from flightgeo.ground.files.inputs import InputFile, Kind, open_input
from flightgeo.ground.files.reading import WARNINGS, warn
from flightgeo.ground.replay import FileReplay
from flightgeo.ground.results.exports import (
    advice_on_tracks,
    check_export_body,
    check_export_path,
    export,
    needs_history,
)
from flightgeo.ground.results.likely_cause import why_nothing_was_used
from flightgeo.ground.results.replay_result import ReplayResult
from flightgeo.ground.results.summary import MAX_WARNINGS, ReplaySummary
from flightgeo.ground.results.verdict import Verdict, verdict_on
from flightgeo.service.outbox import Outbox
from flightgeo.service.recording.playback import Playback, recordings_in
from flightgeo.service.settings import load_settings
from flightgeo_interfaces.errors import InputError
from flightgeo_interfaces.housekeeping import Calibration
from flightgeo_interfaces.names import printable

EXIT_DIFFERENT = 1

_STEPS_BETWEEN_PROGRESS = 64

# Takes the stage, and the share of it that is done.
ShowProgress = Callable[[str, float], None]
Replay = FileReplay | PacketReplay | Playback


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "files",
        nargs="+",
        type=Path,
        metavar="FILE",
        help="JSON Lines, tables of detections or pairs, and orbits (OEM, OMM, SP3, TLE, a table of states); "
        "or recordings, or a folder of them; "
        "or downlinked packets",
    )
    parser.add_argument(
        "--config", type=Path, metavar="FILE", help="settings; for a recording, in place of the recorded ones"
    )
    parser.add_argument(
        "--export",
        type=Path,
        action="append",
        default=[],
        metavar="FILE",
        help="write the result as .html, .geojson, .kml, .csv, .cot or .png, or the tracks as "
        ".track.csv or .track.geojson; may be repeated",
    )
    parser.add_argument(
        "--verify",
        action="store_true",
        help=f"compare with a recording's own outputs, and exit {EXIT_DIFFERENT} if they differ",
    )
    add_cluster(parser)
    add_reading_flags(parser)


def run(arguments: argparse.Namespace) -> int:
    with ExitStack() as stack:
        return _run(arguments, stack)


def _run(arguments: argparse.Namespace, stack: ExitStack) -> int:
    warnings = stack.enter_context(_Warnings())
    paths = _input_paths(arguments.files)
    _check_exports(arguments.export, [*paths, *filter(None, [arguments.config])])
    show_table = _table_printer() if sys.stdout.isatty() else None

    with _progress() as show:
        show("Reading", 0.0)
        options = reading_options(arguments)
        files = [stack.enter_context(open_input(path, options)) for path in paths]
        replay = _prepare(files, arguments, stack)
        for path in arguments.export:
            check_export_body(path, replay.settings.body)
        result = None
        if show_table or arguments.export:
            history = any(map(needs_history, arguments.export))
            result = stack.enter_context(ReplayResult(replay.settings, [p.name for p in paths], history))
        summary = result or ReplaySummary(replay.settings)
        _play(replay, summary, show, as_json_lines=show_table is None)
        summary.add_dropped(replay.dropped)
        if not isinstance(replay, PacketReplay) and replay.calibration is not None:
            summary.calibration = Calibration.model_validate(replay.calibration)
        warnings.copy_to(summary)
        if result is not None:
            for path in arguments.export:
                show("Exporting", 1.0)
                export(result, path)

    # A flight may have heard nothing, and its verification stands by itself.
    may_be_idle = isinstance(replay, Playback) and (arguments.verify or not summary.toa.count)
    cause = None if may_be_idle or isinstance(replay, PacketReplay) else why_nothing_was_used(summary)
    if not cause and show_table and result is not None:
        show_table(result)
    elif not cause:
        _tell_verdict(verdict_on(summary))
    for path in arguments.export:
        _tell(f"wrote {path}")
    if result is not None and (advice := advice_on_tracks(result, arguments.export)):
        _tell(advice)
    if cause:
        raise InputError(f"none of the input could be used: {cause}")
    return _report_verification(replay) if isinstance(replay, Playback) and arguments.verify else 0


def _input_paths(given: list[Path]) -> list[Path]:
    paths: dict[Path, Path] = {}
    for path in given:
        found = recordings_in(path) if path.is_dir() else [path]
        if not found:
            raise InputError(f"{path} is a folder with no recordings in it. Name the files themselves.")
        for each in found:
            paths.setdefault(each.resolve(), each)
    return list(paths.values())


def _check_exports(exports: list[Path], inputs: list[Path]) -> None:
    for path in exports:
        if path.exists() and any(given.exists() and path.samefile(given) for given in inputs):
            raise InputError(f"--export {path} would overwrite an input. Choose another name.")
        check_export_path(path)


def _prepare(files: list[InputFile], arguments: argparse.Namespace, stack: ExitStack) -> Replay:
    if arguments.cluster and (arguments.config or not arguments.verify):
        raise InputError(
            "--cluster goes with --verify and without --config: only then is each file on its own."
        )
    recordings = [file.path for file in files if file.kind is Kind.RECORDING]
    others = [file for file in files if file.kind not in (Kind.RECORDING, Kind.EMPTY)]
    if not recordings:
        if arguments.verify:
            raise InputError("--verify compares with a recording's outputs, and no file is a recording.")
        reader = PacketReplay if any(file.kind is Kind.PACKETS for file in files) else FileReplay
        return reader(files, load_settings(arguments.config))
    if others:
        raise InputError(
            f"{recordings[0]} is a recording, which is replayed as it was flown. It cannot be merged with "
            f"{others[0].path}, which is {others[0].kind.value}."
        )
    if any(reading_options(arguments)):
        raise InputError(
            f"{recordings[0]} is a recording, which is replayed as it was flown. --time-scale, --frame, "
            "--column and --satellite are for other files."
        )
    for file in files:
        if file.kind is Kind.EMPTY:
            warn(f"{file.path} is empty.")
        elif not file.path.is_file():
            raise InputError(f"{file.path}: a recording is read twice, so it must be a file and not a pipe.")
    if arguments.cluster:
        cluster = stack.enter_context(open_cluster(arguments.cluster))
        from flightgeo.ground.workers.playback import ClusterPlayback

        return ClusterPlayback(recordings, warn, cluster)
    return Playback(recordings, load_settings(arguments.config) if arguments.config else None, warn)


def _play(replay: Replay, summary: ReplaySummary, show: ShowProgress, as_json_lines: bool) -> None:
    # A recording's outputs come numbered and throttled as they were in flight.
    outbox = Outbox() if isinstance(replay, FileReplay) else None
    encode = json.JSONEncoder(separators=(",", ":"), check_circular=False).encode
    for count, (message, outputs) in enumerate(replay.steps()):
        if message is not None:
            summary.add_input(message)
        if outputs:
            summary.add_outputs(outputs)  # before events are throttled, so that all are counted
        if outputs and as_json_lines:
            for topic, fields in outbox.stamp(outputs) if outbox else outputs:
                sys.stdout.write(encode({"topic": topic, **fields}) + "\n")
        if count % _STEPS_BETWEEN_PROGRESS == 0:
            show("Replaying", _share_done(replay))
    sys.stdout.flush()


def _share_done(replay: Replay) -> float:
    if isinstance(replay, Playback):
        return replay.bytes_read / max(1, replay.total_bytes)
    return replay.share_done()


@contextmanager
def _progress() -> Iterator[ShowProgress]:
    if not sys.stderr.isatty() or not _can_draw():
        yield lambda stage, share: None
        return
    from flightgeo.ground.terminal import progress_bar

    with progress_bar() as bar:
        task = bar.add_task("", total=1.0)
        yield lambda stage, share: bar.update(task, description=stage, completed=share)


def _table_printer() -> Callable[[ReplayResult], None] | None:
    if not _can_draw():
        _tell("showing JSON Lines. For a table, install the ground extra: pip install '.[ground]'")
        return None
    from flightgeo.ground.terminal import print_emitters

    return print_emitters


def _can_draw() -> bool:
    try:
        import flightgeo.ground.terminal  # noqa: F401
    except ModuleNotFoundError:
        return False
    return True


def _tell_verdict(verdict: Verdict) -> None:
    """Beside JSON Lines, and only if there is something to tell."""
    if verdict.findings:
        _tell(verdict.headline)
    for line in (*(finding.text for finding in verdict.findings), *verdict.checks):
        _tell(f"  {line}")


def _report_verification(playback: Playback) -> int:
    for example in playback.verification.examples:
        _tell(example)
    _tell(playback.verification.summary())
    return 0 if playback.verification.passed else EXIT_DIFFERENT


def _tell(text: str) -> None:
    print(printable(text), file=sys.stderr)


class _Warnings(logging.Handler):
    """Prints the readers' warnings as they come, and keeps the first few for the report."""

    def __init__(self) -> None:
        super().__init__()
        self._first: list[str] = []
        self._count = 0

    def __enter__(self) -> "_Warnings":
        WARNINGS.addHandler(self)
        return self

    def __exit__(self, *_: object) -> None:
        WARNINGS.removeHandler(self)

    def emit(self, record: logging.LogRecord) -> None:
        _tell(f"warning: {record.getMessage()}")
        self._count += 1
        if len(self._first) < MAX_WARNINGS:
            self._first.append(record.getMessage())

    def copy_to(self, summary: ReplaySummary) -> None:
        for text in self._first:
            summary.add_warning(text)
        summary.warning_count += self._count - len(self._first)
