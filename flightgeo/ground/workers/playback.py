"""Verifies recordings on a cluster. Each file holds its own starting state, so each is a job."""

from collections import Counter
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple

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


class ClusterPlayback(Playback):
    """Gives what `Playback` gives, but leaves out the inputs unless they are wanted."""

    def __init__(self, paths: list[Path], warn: Warn, cluster: Cluster, with_inputs: bool) -> None:
        super().__init__(paths, None, warn)
        self._cluster = cluster
        self._with_inputs = with_inputs
        self._dropped_in_all: Counter[str] = Counter()

    @property
    def dropped(self) -> dict[str, int]:
        return dict(self._dropped_in_all)

    def steps(self) -> Iterator[Step]:
        jobs = ([(file.path, str(file.path))] for file in self._files)
        previous = None
        results = self._cluster.map_batches(_player, self._with_inputs, jobs)
        for file, played in zip(self._files, results, strict=True):
            if found := read_start(file.path, self._warn):
                self._adjoins(file, found[0], previous)
            for text in played.warnings:
                self._warn(text)
            self.verification.add(played.verification)
            self._dropped_in_all.update(played.dropped)
            self.bytes_read, previous = self.bytes_read + file.path.stat().st_size, file
            yield from played.steps


def _player(with_inputs: bool) -> Callable[[tuple[Path, str]], _Played]:
    return partial(_play, with_inputs)


def _play(with_inputs: bool, job: tuple[Path, str]) -> _Played:
    copy, users_path = job
    warnings: list[str] = []
    try:
        playback = Playback([copy], None, lambda text: warnings.append(text.replace(str(copy), users_path)))
        steps = playback.steps()
        kept = [
            (given if with_inputs else None, outputs) for given, outputs in steps if with_inputs or outputs
        ]
    except InputError as error:
        raise InputError(str(error).replace(str(copy), users_path)) from None
    return _Played(kept, playback.verification, playback.dropped, warnings)
