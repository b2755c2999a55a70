"""Jobs on this machine's cores."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from typing import Any

from flightgeo.ground.workers.jobs import Job, Plan, Result
from flightgeo_interfaces.errors import InputError

_work: Callable[[Any], Any]


def core_count() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Cores:
    def __init__(self, count: int) -> None:
        self._count = count

    def map(
        self, prepare: Callable[[Plan], Callable[[Job], Result]], plan: Plan, jobs: Sequence[Job]
    ) -> Iterator[Result]:
        work = prepare(plan)  # here first, where a refusal reaches the user as it is
        workers = min(self._count, len(jobs))
        if workers == 1:
            yield from map(work, jobs)
            return
        # A fork would copy the locks of the progress bar's thread.
        pool = ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"), _start, (prepare, plan))
        try:
            yield from pool.map(_do, jobs, chunksize=1 + len(jobs) // (200 * workers))
        except BrokenProcessPool:
            raise InputError("a worker process was killed. If memory ran out, try fewer --workers") from None
        finally:
            pool.shutdown(cancel_futures=True)


def _start(prepare: Callable[[Any], Callable[[Any], Any]], plan: object) -> None:
    global _work
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # Ctrl-C ends a worker at once, with no traceback
    threading.Thread(target=_end_with_parent, daemon=True).start()
    _work = prepare(plan)


def _do(job: object) -> Any:
    return _work(job)


def _end_with_parent() -> None:
    if (parent := multiprocessing.parent_process()) is not None:
        parent.join()
        os._exit(1)
