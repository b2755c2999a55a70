"""Jobs on a Dask cluster, whose machines need flightgeo but none of the user's files."""

import hashlib
import io
import logging
import pickle
import tempfile
import threading
import uuid
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import suppress
from functools import cache, partial
from importlib.resources import files
from pathlib import Path
from typing import Any, Final

from distributed import Client, Future, KilledWorker, get_worker

from flightgeo.ground.workers.jobs import Job, Plan, Result
from flightgeo_interfaces.errors import InputError

_PACKAGES: Final = ("flightgeo", "flightgeo_interfaces", "flightgeo_sim")
_SAME_INSTALL: Final = "Install this same flightgeo, with the same extras, on every worker"
# Enough that a slow task leaves no worker idle, and few enough to bound the files and results in flight.
_TASKS_PER_THREAD: Final = 4
_LEAST_TASKS: Final = 200
_MAX_JOBS_PER_TASK: Final = 20


class Cluster:
    """Dask gives a lost worker's tasks to another. Jobs are pure, so the results stay the same."""

    def __init__(self, address: str, tell: Callable[[str], None]) -> None:
        self._address = address
        self._tell = tell
        for name in ("distributed", "distributed.client"):
            logging.getLogger(name).setLevel(logging.CRITICAL)  # each failure is raised as well
        try:
            self._client = Client(address, set_as_default=False)
        except (OSError, ValueError, TypeError, RuntimeError) as error:
            raise InputError(f"no Dask scheduler answers at {address} ({error})") from None

    def __enter__(self) -> "Cluster":
        return self

    def __exit__(self, *_: object) -> None:
        with suppress(OSError):
            self._client.close()  # which also withdraws the tasks that are left

    def map(
        self, prepare: Callable[[Plan], Callable[[Job], Result]], plan: Plan, jobs: Sequence[Job]
    ) -> Iterator[Result]:
        size = min(_MAX_JOBS_PER_TASK, 1 + len(jobs) // _LEAST_TASKS)
        return self.map_batches(prepare, plan, (jobs[k : k + size] for k in range(0, len(jobs), size)))

    def map_batches(
        self, prepare: Callable[[Plan], Callable[[Job], Result]], plan: Plan, batches: Iterable[Sequence[Job]]
    ) -> Iterator[Result]:
        """As `map`, with one task for each batch."""
        prepare(plan)  # here first, where a refusal names the user's own files

        # A local function is sent as its code. So the scheduler needs no flightgeo, and on a worker that
        # lacks it the task fails, where the worker would otherwise end without a word to us.
        def call(pickled: bytes, *arguments: bytes) -> Any:
            return pickle.loads(pickled)(*arguments)

        name = uuid.uuid4().hex
        work = pickle.dumps(partial(_work, _source_digest(), name))
        try:
            if not (threads := self._threads()):
                self._tell(f"the cluster at {self._address} has no worker yet, so this waits for one")
            # A task, since data that was scattered would be lost with the worker that held it.
            packed_plan = self._submit((f"plan-{name}", 0), bytes, _packed((prepare, plan)))
            waiting: deque[Future] = deque()
            for number, batch in enumerate(batches):
                # Dask spreads tasks of one name evenly. Others would gather on the worker that has the plan.
                waiting.append(
                    self._submit((f"jobs-{name}", number), call, work, packed_plan, _packed(batch))
                )
                if len(waiting) >= _TASKS_PER_THREAD * max(1, threads):
                    yield from self._results(waiting.popleft())
                    threads = self._threads()
            while waiting:
                yield from self._results(waiting.popleft())
        except KilledWorker:
            raise InputError(
                "one task has ended several workers in turn. Their memory may have run out"
            ) from None
        except CancelledError:
            raise InputError(f"the connection to the Dask scheduler at {self._address} was lost") from None
        except OSError as error:
            raise InputError(f"the cluster at {self._address} has failed ({error})") from None

    def _threads(self) -> int:
        return int(sum(self._client.nthreads().values()))

    def _submit(self, key: tuple[str, int], function: Callable[..., bytes], *arguments: object) -> Future:
        if self._client.status != "running":
            raise CancelledError
        with warnings.catch_warnings(action="ignore", category=UserWarning):  # that a task is large
            return self._client.submit(function, *arguments, key=key)

    def _results(self, task: Future) -> Any:
        try:
            return pickle.loads(task.result())
        except ImportError as error:
            raise InputError(f"a worker cannot run this ({error}). {_SAME_INSTALL}") from None


class _Packer(pickle.Pickler):
    def persistent_id(self, value: object) -> tuple[str, bytes] | None:
        if not isinstance(value, Path):
            return None
        try:
            return value.name, value.read_bytes()
        except OSError as error:
            raise InputError(f"cannot read {value}: {error.strerror}") from None


class _Unpacker(pickle.Unpickler):
    def __init__(self, packed: bytes, folder: str) -> None:
        super().__init__(io.BytesIO(packed))
        self._folder = folder

    def persistent_load(self, file: tuple[str, bytes]) -> Path:
        path = Path(tempfile.mkdtemp(dir=self._folder), file[0])
        path.write_bytes(file[1])
        return path


def _packed(value: object) -> bytes:
    """A pickle in which each `Path` takes its file along."""
    _Packer(buffer := io.BytesIO()).dump(value)
    return buffer.getvalue()


@cache
def _source_digest() -> str:
    """The version alone would not tell two commits apart."""
    digest = hashlib.sha256()
    for package in _PACKAGES:
        for path in sorted(Path(str(files(package))).rglob("*.py")):
            digest.update(path.read_bytes())
    return digest.hexdigest()


class _Preparation:
    """A worker's newest plan, made ready, and the folder that holds that plan's files."""

    def __init__(self, name: str, packed_plan: bytes) -> None:
        self.name = name
        self._folder = _scratch_folder()
        prepare, plan = _Unpacker(packed_plan, self._folder.name).load()
        self.do: Callable[[Any], Any] = prepare(plan)


_preparation: _Preparation | None = None
# The work holds Python's lock throughout, so a worker's threads lose nothing by taking turns.
_turn: Final = threading.Lock()


def _work(source_digest: str, plan_name: str, packed_plan: bytes, packed_jobs: bytes) -> bytes:
    """Runs on a worker."""
    global _preparation
    if source_digest != _source_digest():
        raise InputError(
            f"a worker has another version of flightgeo, whose results may differ. {_SAME_INSTALL}"
        )
    with _turn, _scratch_folder() as folder:
        if _preparation is None or _preparation.name != plan_name:
            _preparation = _Preparation(plan_name, packed_plan)
        return pickle.dumps([_preparation.do(job) for job in _Unpacker(packed_jobs, folder).load()])


def _scratch_folder() -> tempfile.TemporaryDirectory[str]:
    """Within the worker's own, which Dask clears away even after a kill."""
    return tempfile.TemporaryDirectory(dir=get_worker().local_directory, ignore_cleanup_errors=True)
