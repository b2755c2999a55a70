"""Verifies recordings on a cluster. Each file holds its own starting state, so each is a job."""

from collections import Counter
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from flightgeo.ground.workers.cluster import Cluster
from flightgeo.service.recording.playback import Playback, Step
from flightgeo.service.recording.reader import Warn, read_start
from flightgeo.service.recording.verification import Verification
from flightgeo_interfaces.errors import InputError


class _Played(NamedTuple):
    steps: list[Step]
    verification: Verification
    dropped: dict[str, int]
    warnings: list[str]
    calibration: dict[str, Any] | None


class ClusterPlayback(Playback):
    """Gives what `Playback` gives."""

    def __init__(self, paths: list[Path], warn: Warn, cluster: Cluster) -> None:
        super().__init__(paths, None, warn)
        self._cluster = cluster
        self._dropped_in_all: Counter[str] = Counter()

    @property
    def dropped(self) -> dict[str, int]:
        return dict(self._dropped_in_all)

    def steps(self) -> Iterator[Step]:
        jobs = ([(file.path, str(file.path))] for file in self._files)
        previous = None
        results = self._cluster.map_batches(_player, None, jobs)
        for file, played in zip(self._files, results, strict=True):
            if found := read_start(file.path, self._warn):
                self._adjoins(file, found[0], previous)
            for text in played.warnings:
                self._warn(text)
            self.verification.add(played.verification)
            self._dropped_in_all.update(played.dropped)
            self.calibration = played.calibration
            self.bytes_read, previous = self.bytes_read + file.path.stat().st_size, file
            yield from played.steps


def _player(_plan: None) -> Callable[[tuple[Path, str]], _Played]:
    return _play


def _play(job: tuple[Path, str]) -> _Played:
    copy, users_path = job
    warnings: list[str] = []
    try:
        playback = Playback([copy], None, lambda text: warnings.append(text.replace(str(copy), users_path)))
        steps = list(playback.steps())
    except InputError as error:
        raise InputError(str(error).replace(str(copy), users_path)) from None
    return _Played(steps, playback.verification, playback.dropped, warnings, playback.calibration)
