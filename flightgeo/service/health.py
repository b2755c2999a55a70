"""The service's own counters, and the `status` message."""

import os
import resource
import time
from collections.abc import Callable
from importlib.metadata import version
from pathlib import Path
from typing import Any

from flightgeo.estimation.build import KERNEL
from flightgeo.service.events import REJECT_CAUSES
from flightgeo.tracking.settings import TrackerSettings
from flightgeo.tracking.tracker import Tracker


class Health:
    def __init__(self, settings: TrackerSettings) -> None:
        self.identity = {
            "version": version("flightgeo"),
            "kernel": KERNEL,
            "body": settings.body,
            "method": settings.estimator.method,
        }
        self._started_s = time.monotonic()
        self.inputs: Callable[[], dict[str, dict[str, Any]]] = dict  # the loop has the sockets
        self.reset_counters()

    def reset_counters(self) -> None:
        self.accepted = {"nav": 0, "toa": 0, "command": 0}
        self.rejected = dict.fromkeys(REJECT_CAUSES, 0)
        self.fixes = 0
        self.restart_latency()

    def restart_latency(self) -> None:
        self._batches = 0
        self._latency_sum_s = self._latency_max_s = 0.0

    def add_latency(self, latency_s: float) -> None:
        self._batches += 1
        self._latency_sum_s += latency_s
        self._latency_max_s = max(self._latency_max_s, latency_s)

    def status(
        self, tracker: Tracker, store: dict[str, Any], recorder: dict[str, Any] | None
    ) -> dict[str, Any]:
        """A `Status` without its `seq`."""
        latency = None
        if self._batches:
            latency = {"mean_s": self._latency_sum_s / self._batches, "max_s": self._latency_max_s}
        inputs, tracked = self.inputs(), tracker.health()
        if all(link["silent"] for link in inputs.values()):
            # The stream's time stands still with the bus, but navigation goes on ageing.
            silent_s = min((link["age_s"] for link in inputs.values() if link["age_s"]), default=0.0)
            for satellite in tracked["satellites"].values():
                if satellite["nav_age_s"] is not None:
                    satellite["nav_age_s"] += silent_s
        return {
            **self.identity,
            "uptime_s": time.monotonic() - self._started_s,
            "t_ns": tracker.time_ns,
            "degraded": any(part is not None and part["error"] is not None for part in (store, recorder)),
            "accepted": dict(self.accepted),
            "rejected": dict(self.rejected),
            "dropped": dict(tracker.dropped),
            "fixes": self.fixes,
            **tracked,
            "inputs": inputs,
            "latency": latency,
            "memory_bytes": _resident_bytes(),
            "store": store,
            "recorder": recorder,
        }


def _resident_bytes() -> int:
    try:
        return int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE")
    except OSError:
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024  # The peak will have to do.
