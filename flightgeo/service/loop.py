"""The one loop: it reads the bus, answers commands, keeps house and feeds the watchdog."""

import math
import time
from contextlib import ExitStack
from pathlib import Path
from typing import Final

import zmq

from flightgeo import limits
from flightgeo.service import bus, commands, events
from flightgeo.service.control import ControlSocket
from flightgeo.service.garbage import collect_young_garbage
from flightgeo.service.inputs import Inputs
from flightgeo.service.pipeline import Pipeline
from flightgeo.service.security import Gate
from flightgeo.service.settings import Settings
from flightgeo.service.systemd import Notifier
from flightgeo_interfaces.errors import InputError

SILENCE_S: Final = 2.0
STATUS_PERIOD_S: Final = 1.0
# Also the longest that a stop signal, or a peer with keys, has to wait.
_HOUSEKEEPING_PERIOD_S: Final = 0.05
# How long a stop goes on reading, and at its end with its backlog.
_LAST_MESSAGES_S: Final = 1.0
# And how long with those that it had read by then. Docker waits ten seconds for a stop.
_READ_AHEAD_S: Final = 5.0


class Service:
    def __init__(
        self, settings: Settings, inputs: list[str], output: str, state: Path, record: Path | None
    ) -> None:
        """Raises `InputError` for whatever keeps the service from starting."""
        inputs = list(dict.fromkeys(inputs))
        if len(inputs) > limits.MAX_INPUTS:
            raise InputError(f"{len(inputs)} inputs, and the limit is {limits.MAX_INPUTS}")
        self._notifier = Notifier()
        with ExitStack() as cleanup:
            self._gate = Gate(settings.security)
            cleanup.callback(self._gate.close)
            for endpoint in (*inputs, output, settings.control.endpoint or output):
                self._gate.check(endpoint)
            # The state folder's lock comes first: a second service must not touch the first one's sockets.
            self._pipeline = Pipeline(settings, state, record, self._notifier)
            cleanup.callback(self._pipeline.close)
            self._output = bus.Output(self._gate, output)
            self._control = ControlSocket(self._gate, settings.control.endpoint, state)
            self._inputs = Inputs(self._gate, inputs, settings.input, self._pipeline.report)
            self._pipeline.health.inputs = self._inputs.health
            self._cleanup = cleanup.pop_all()
        self._stopping = self._status_was_heard = False
        self._silence_due_s = math.inf
        self._status_due_s = self._housekeeping_due_s = 0.0

    def stop(self) -> None:
        """Make `run` return. Safe in a signal handler."""
        self._stopping = True

    def run(self) -> str | None:
        """Returns why the stop could not save, if it could not."""
        with self._cleanup:
            self._start()
            poller = zmq.Poller()
            for socket in (*(link.socket for link in self._inputs.links), self._control.socket):
                poller.register(socket, zmq.POLLIN)
            while not self._stopping:
                self._take_turn(poller)
            self._finish()
            return self._pipeline.store.error

    def _take_turn(self, poller: zmq.Poller) -> None:
        """One slice of each kind of work, so that no kind can keep another waiting."""
        wait_s = self._housekeeping_due_s - time.monotonic()
        if wait_s <= 0:
            self._keep_house()
        has_backlog = self._pipeline.tracker.has_backlog
        is_busy = has_backlog or wait_s <= 0 or self._inputs.has_read_ahead
        ready = poller.poll(0 if is_busy else math.ceil(wait_s * 1e3))
        has_command = bool(ready) and ready[-1][0] is self._control.socket
        if len(ready) == has_command and not self._inputs.has_read_ahead:
            self._notice_silence()
        elif not self._pipeline.tracker.is_full:
            self._take_batch()
        if has_command:
            self._answer_command()
        if has_backlog:
            self._work_off_backlog()

    def _start(self) -> None:
        inputs = [link.endpoint for link in self._inputs.links]
        identity = self._pipeline.health.identity
        self._pipeline.report(events.STARTED, **identity, inputs=inputs, output=self._output.endpoint)
        if (reason := self._bind_control()) is not None:
            self._pipeline.report(events.CONTROL_UNAVAILABLE, reason=reason)
        self._pipeline.rotate_recording()
        self._publish()
        self._notifier.ready()

    def _take_batch(self) -> None:
        """Handle what is already waiting, so that it all shares one commit."""
        pipeline, heard = self._pipeline, False
        began_s, fixes_before = time.monotonic(), pipeline.health.fixes
        take, tracker, is_recording = pipeline.take, pipeline.tracker, pipeline.recorder is not None
        for frames in self._inputs.batch(began_s + limits.MAX_BATCH_S):
            heard |= take(frames)
            if tracker.is_full or (is_recording and pipeline.has_full_chunk):
                break
        self._end_slice(began_s, fixes_before)
        if heard:
            self._silence_due_s = time.monotonic() + SILENCE_S
        else:
            self._notice_silence()  # A flood of malformed messages must not keep a pulse waiting.

    def _work_off_backlog(self) -> None:
        pipeline = self._pipeline
        began_s, fixes_before = time.monotonic(), pipeline.health.fixes
        while pipeline.tracker.has_backlog:
            pipeline.tick("work")
            self._inputs.read_ahead()
            if time.monotonic() > began_s + limits.MAX_BATCH_S or pipeline.has_full_chunk:
                break
        self._end_slice(began_s, fixes_before)

    def _end_slice(self, began_s: float, fixes_before: int) -> None:
        """Commit and publish what it has done."""
        pipeline = self._pipeline
        if pipeline.has_outputs or pipeline.has_full_chunk:
            self._publish()
        if pipeline.health.fixes != fixes_before:
            pipeline.health.add_latency(time.monotonic() - began_s)

    def _notice_silence(self) -> None:
        """Call only after finding no telemetry, so that a stall of our own is not taken for silence."""
        if time.monotonic() >= self._silence_due_s:
            self._silence_due_s = math.inf
            self._pipeline.tick("silence")
            self._publish()

    def _answer_command(self) -> None:
        if (frames := self._control.request()) is not None:
            reply = commands.execute(self._pipeline, frames)
            # A reset is stored before it is acknowledged.
            self._publish()
            self._control.reply(reply)

    def _publish(self, *, save: bool = True) -> None:
        self._output.publish(self._pipeline.commit(save=save))
        self._pipeline.rotate_recording()

    def _keep_house(self) -> None:
        pipeline, now_s = self._pipeline, time.monotonic()
        self._housekeeping_due_s = now_s + _HOUSEKEEPING_PERIOD_S
        self._notifier.feed_watchdog()
        collect_young_garbage()
        self._check_links()
        self._output.notice_subscribers()
        # The first subscriber need not wait a second to learn that the service is ready.
        if now_s >= self._status_due_s or self._output.has_status_subscriber != self._status_was_heard:
            self._status_was_heard = self._output.has_status_subscriber
            on_time = 0 <= now_s - self._status_due_s < STATUS_PERIOD_S
            self._status_due_s = (self._status_due_s if on_time else now_s) + STATUS_PERIOD_S
            pipeline.keep_disk()
            self._bind_control()
            pipeline.queue_status()
        if pipeline.has_outputs:
            # No fix is among these, and saving each second's stream time would only wear the flash.
            self._publish(save=False)
        elif pipeline.recorder is not None:
            pipeline.recorder.flush(only_if_due=True)

    def _check_links(self) -> None:
        for peer in self._gate.answer():
            self._pipeline.health.rejected["key"] += 1
            self._pipeline.report(events.PEER_REFUSED, **peer)
        for _ in range(self._inputs.check()):
            self._pipeline.reject("oversize", f"a frame above {limits.MAX_FRAME_BYTES} bytes")

    def _bind_control(self) -> str | None:
        """Why the control socket is still missing, if it is. A failing disk must not stop the service."""
        if self._control.is_bound:
            return None
        if not self._pipeline.store.is_locked:
            return "the state folder cannot be made"
        try:
            self._control.bind()
        except InputError as error:
            return str(error)
        return None

    def _finish(self) -> None:
        self._notifier.stopping()
        pipeline = self._pipeline
        self._read_on(_LAST_MESSAGES_S)
        self._inputs.is_closed = True
        self._read_on(_READ_AHEAD_S)
        pipeline.tick("pause")
        deadline_s = time.monotonic() + _LAST_MESSAGES_S
        while time.monotonic() < deadline_s and pipeline.tracker.has_backlog:
            self._work_off_backlog()
        pipeline.report(events.STOPPING)
        pipeline.save(for_restart=True)
        pipeline.keep_disk()
        self._output.publish(pipeline.commit(save=False))

    def _read_on(self, duration_s: float) -> None:
        deadline_s = time.monotonic() + duration_s
        while time.monotonic() < deadline_s and self._inputs.has_messages():
            if self._pipeline.tracker.is_full:
                self._work_off_backlog()
            else:
                self._take_batch()
