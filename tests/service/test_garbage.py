"""The service never walks its old objects, so none of them may end in a cycle."""

import resource

from support.service import Bench, patched
from support.traffic import SECOND_NS, one_pass

# At the stop, one full collection writes down what the service's own had missed.
LIST_GARBAGE = """
import gc, pathlib, sys
from flightgeo.service.loop import Service

def finish(service, finish=Service._finish):
    gc.collect(0)
    gc.set_debug(gc.DEBUG_SAVEALL)
    gc.collect()
    pathlib.Path(f"{sys.argv[-1]}.garbage").write_text(" ".join(type(each).__name__ for each in gc.garbage))
    finish(service)

def start(service, start=Service._start):
    start(service)
    gc.collect()

Service._start, Service._finish = start, finish
"""


def test_troubles_and_new_recordings_leave_no_old_garbage():
    with Bench("[recording]\nmax_mb = 0.25", record=True) as bench:
        bench.start(command=patched(LIST_GARBAGE))
        limits = resource.getrlimit(resource.RLIMIT_FSIZE)
        for k, most_bytes in enumerate((limits[0], 0, limits[0])):
            resource.prlimit(bench.process.pid, resource.RLIMIT_FSIZE, (most_bytes, limits[1]))
            bench.send([[b"toa", b"\x80"], *one_pass([f"A{k}", f"B{k}", None], -k * 5_900 * SECOND_NS)])
            bench.wait_for("fix", lambda fix, k=k: (fix["emitter"], fix["pulses"]) == (f"B{k}", 10))
            bench.status(lambda status, most_bytes=most_bytes: status.degraded == (most_bytes == 0))
        with bench.controller() as controller:
            assert list(controller.fixes()) and list(controller.emitters())
            controller.reset_all()
        assert bench.stop() == 0 and len(list(bench.recordings.iterdir())) > 1
        assert bench.recordings.with_suffix(".garbage").read_text() == ""
