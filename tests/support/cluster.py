"""A real Dask scheduler and workers, as processes that listen on 127.0.0.1 alone."""

import json
import os
import subprocess
import sys

from support.service import wait_until

# Dask's servers each open an HTTP port too, which would be on every interface unless it is given.
_SCHEDULER = """
import asyncio, sys
from distributed import Scheduler

async def serve():
    options = {"dashboard": False, "dashboard_address": "127.0.0.1:0", "scheduler_file": sys.argv[1]}
    async with Scheduler(host="127.0.0.1", port=0, **options) as scheduler:
        await scheduler.finished()

asyncio.run(serve())
"""
_WORKER = """
import asyncio, sys
from distributed import Worker

async def serve():
    options = {"dashboard": False, "dashboard_address": "127.0.0.1:0", "local_directory": "."}
    async with Worker(sys.argv[1], host="127.0.0.1", nthreads=1, memory_limit=0, **options) as worker:
        await worker.finished()

asyncio.run(serve())
"""


class DaskBench:
    """Its processes work in a folder of their own, so they cannot find a user's files by their names."""

    def __init__(self, folder):
        self._folder = folder
        self._processes = []
        self.scheduler = self._start(_SCHEDULER, "scheduler.json")

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for process in self._processes:
            process.kill()
            process.wait()

    @property
    def address(self):
        def written():
            try:
                return json.loads((self._folder / "scheduler.json").read_text())["address"]
            except (FileNotFoundError, ValueError):
                return None

        return wait_until(written, "the scheduler")

    def add_worker(self, **environment):
        return self._start(_WORKER, self.address, **environment)

    def _start(self, program, argument, **environment):
        environment = {**os.environ, "OPENBLAS_NUM_THREADS": "1", "TMPDIR": str(self._folder), **environment}
        with (self._folder / f"{len(self._processes)}.log").open("w") as log:
            command = [sys.executable, "-P", "-c", program, argument]
            process = subprocess.Popen(command, cwd=self._folder, env=environment, stdout=log, stderr=log)
        self._processes.append(process)
        return process
