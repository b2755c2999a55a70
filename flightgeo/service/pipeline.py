"""The path of a message: decode, track, store, record, and only then publish."""

import time
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Any, Final

import msgspec

from flightgeo.limits import MAX_MESSAGE_BYTES
from flightgeo.service import events
from flightgeo.service.health import Health
from flightgeo.service.logs import log
from flightgeo.service.outbox import Outbox
from flightgeo.service.recording.file_format import TICKS
from flightgeo.service.settings import Settings
from flightgeo.service.store.rows import Progress, StoredFix
from flightgeo.service.store.store import Store
from flightgeo.service.systemd import Notifier
from flightgeo.tracking import telemetry
from flightgeo.tracking.events import EventKind, Output, event
from flightgeo.tracking.tracker import Tracker
from flightgeo.tracking.tracks.cache import describe
from flightgeo_interfaces.codec import MessageError

if TYPE_CHECKING:
    from flightgeo.service.recording.recorder import Recorder

_NOT_LOGGED: Final = ("code", "severity")


class Pipeline:
    """Has no socket. Outputs collect until `commit` has made them safe, and returns them."""

    def __init__(self, settings: Settings, state: Path, record: Path | None, notifier: Notifier) -> None:
        self.health = Health(settings)
        self._settings = settings
        self._pack = msgspec.msgpack.Encoder().encode
        self._reports: list[tuple[EventKind, dict[str, Any]]] = []
        self._unpublished: list[tuple[bytes, bytes]] = []
        self.recorder: Recorder | None = None
        with ExitStack() as cleanup:
            self.store = Store(state, settings.body, settings.store, self.report, notifier.feed_watchdog)
            cleanup.callback(self.store.close)
            if record is not None:
                from flightgeo.service.recording import recorder  # Only a service that records carries mcap.

                self.recorder = recorder.Recorder(record, state, settings, self.store, self.report)
                cleanup.callback(self.recorder.close)
            self._cleanup = cleanup.pop_all()
        self.outbox = Outbox({"next_seq": {"fix": self.store.progress.next_fix}})
        self.tracker = self._resumed_tracker()

    @property
    def has_outputs(self) -> bool:
        return bool(self._unpublished or self._reports)

    @property
    def has_full_chunk(self) -> bool:
        """Whether the recorder holds as much as it should between commits."""
        return self.recorder is not None and self.recorder.has_full_chunk

    def take(self, frames: list[bytes]) -> bool:
        """Handle one message from the bus. Returns whether it was well formed."""
        try:
            message = telemetry.read(frames, MAX_MESSAGE_BYTES)
        except MessageError as error:
            self.reject(error.cause, str(error))
            return False
        self.health.accepted[message.topic] += 1
        outputs = self.tracker.handle(message)
        if self.recorder is not None:
            self.recorder.add(frames[0], frames[1])
        if outputs:
            self._queue(self.outbox.stamp(outputs))
        return True

    def reject(self, cause: str, reason: str) -> None:
        self.health.rejected[cause] += 1
        self.record(b"rejected", {"cause": cause, "reason": reason})
        self.report(events.MESSAGE_REJECTED, cause=cause, reason=reason)

    def tick(self, kind: str) -> None:
        """Tell the tracker of `silence` on the bus, of time to `work`, or of a `pause` at the stop."""
        outputs = TICKS[kind](self.tracker)
        self.record(b"tick", {"kind": kind})
        self._queue(self.outbox.stamp(outputs))

    def record(self, topic: bytes, fields: dict[str, Any]) -> None:
        if self.recorder is not None:
            self.recorder.add(topic, self._pack(fields))

    def report(self, kind: EventKind, **details: Any) -> None:
        """Raise an event. It may come from inside a step, so it waits for the next `commit`."""
        self._reports.append((kind, details))

    def status(self) -> dict[str, Any]:
        recorder = None if self.recorder is None else self.recorder.health()
        return self.health.status(self.tracker, self.store.health(), recorder)

    def queue_status(self) -> None:
        status = self.status()
        self.health.restart_latency()
        self._queue(self.outbox.stamp([("status", status)]))

    def save(self, *, for_restart: bool = False) -> None:
        """With `for_restart`, also navigation and waiting pulses, which change too often for each commit."""
        tracker, before = self.tracker, self.store.progress
        tracker.flush()
        snapshot = tracker.snapshot() if for_restart else None
        next_fix = self.outbox.next_seq["fix"]
        self.store.progress = Progress(
            tracker.time_ns, next_fix, before.next_recording, *tracker.era, snapshot, before.commits
        )
        self.store.commit(fold=for_restart)

    def commit(self, *, save: bool = True) -> list[tuple[bytes, bytes]]:
        """Store and record everything so far. Returns the topics and bodies that may now be published."""
        if save:
            self.save()
        if self._reports:
            reports, self._reports = self._reports, []
            raised = [event(kind, self.tracker.time_ns, **details) for kind, details in reports]
            self._queue(self.outbox.stamp(raised, time.monotonic_ns()))
        if self.recorder is not None:
            self.recorder.flush()
        ready, self._unpublished = self._unpublished, []
        return ready

    def keep_disk(self) -> None:
        """Call once a second. The banks come first, so recordings make room before the store tries again."""
        if self.recorder is not None:
            self.recorder.leave_room()
        self.store.keep_house()

    def rotate_recording(self) -> None:
        """Begin a new file, if one is due."""
        if self.recorder is None or not self.recorder.wants_new_file:
            return
        self.save()
        time_ns, snapshot = self.tracker.time_ns, self.tracker.snapshot()
        start = {"time_ns": time_ns, "tracker": snapshot, "outbox": self.outbox.state()}
        if self.recorder.begin_file({**self.health.identity, **start}):
            # Going on just as a replay of this file will begin makes the two alike by construction.
            self.tracker = self._new_tracker()
            self.tracker.restore(snapshot)
            self.tracker.calibration()  # Read now, as a replay cannot know when a status would have read it.
            self.recorder.end_start()
            self.save()

    def close(self) -> None:
        self._cleanup.close()

    def _new_tracker(self) -> Tracker:
        progress = self.store.progress
        era = progress.era, progress.era_began_ns
        return Tracker(self._settings, self.recorder or self.store, progress.time_ns, era, in_slices=True)

    def _resumed_tracker(self) -> Tracker:
        tracker = self._new_tracker()
        if (snapshot := self.store.progress.snapshot) is not None:
            try:
                tracker.restore(snapshot)
            except Exception as error:  # damage can take any shape
                self.report(events.RESUME_FAILED, cause=describe(error))
                return self._new_tracker()
            tracker.reset_counters()
        return tracker

    def _queue(self, outputs: list[Output]) -> None:
        for topic, fields in outputs:
            frames = topic.encode(), self._pack(fields)
            if topic == "fix":
                self.health.fixes += 1
                self.store.save_fix(StoredFix(fields["seq"], fields["emitter"], frames[1]))
            elif topic == "event":
                details = {key: value for key, value in fields.items() if key not in _NOT_LOGGED}
                log(fields["severity"], fields["code"], **details)
            self._unpublished.append(frames)
            if self.recorder is not None:
                self.recorder.add(*frames)
