"""A small client: publish telemetry, iterate over fixes, command the service.

With `keys`, a link is encrypted, and only the service that holds `keys.service` can be at its other
end. Without them, an address beyond loopback is refused unless `unprotected` is set.
"""

import math
import time
from collections.abc import Iterator
from contextlib import ExitStack, nullcontext
from functools import partial
from pathlib import Path
from typing import Any, Final, Self

import zmq

from flightgeo_interfaces import endpoints
from flightgeo_interfaces.codec import MESSAGES, Publishable, decode, decode_as, encode
from flightgeo_interfaces.commands import Command, CommandName, EmitterSummary, Reply
from flightgeo_interfaces.delivery import Connections
from flightgeo_interfaces.endpoints import DEFAULT_INPUT, DEFAULT_OUTPUT, DEFAULT_STATE
from flightgeo_interfaces.errors import InputError
from flightgeo_interfaces.fixes import Fix
from flightgeo_interfaces.housekeeping import Calibration, Event, Status
from flightgeo_interfaces.keys import Keys
from flightgeo_interfaces.pairs import PairedPulse
from flightgeo_interfaces.redial import Line

_SUBSCRIBER_QUEUE: Final = 65_536
# Of the wait for a command. The rest is for running it, and for its answer to come back.
_SHARE_TO_START: Final = 0.8
_REMEDY: Final = "give it keys, or say that it is unprotected"


class CommandError(InputError):
    """The service refused a command."""


class _Client:
    """One socket, in a context of its own so that closing it waits for its last messages."""

    def __init__(self, kind: int, endpoint: str, keys: Keys | None, unprotected: bool) -> None:
        endpoints.check_endpoint(endpoint, may_leave_host=unprotected or keys is not None, remedy=_REMEDY)
        self.endpoint = endpoint
        self._context: zmq.Context[endpoints.Socket] = zmq.Context()
        self._socket = endpoints.new_socket(self._context, kind)
        if keys is not None:
            self._socket.set(zmq.CURVE_SECRETKEY, keys.secret)
            self._socket.set(zmq.CURVE_PUBLICKEY, zmq.curve_public(keys.secret))
            self._socket.set(zmq.CURVE_SERVERKEY, keys.service)

    def close(self) -> None:
        self._context.destroy()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


class Publisher(_Client):
    """Binds where the service's `--input` points, and loses nothing on the way there.

    `publish` waits until `nav` and `toa` both have a subscriber, and while a subscriber is behind.
    A wait longer than `timeout_s` raises `TimeoutError`; with `None` it lasts for ever.
    """

    def __init__(
        self,
        endpoint: str = DEFAULT_INPUT,
        *,
        keys: Keys | None = None,
        unprotected: bool = False,
        timeout_s: float | None = 30.0,
    ) -> None:
        super().__init__(zmq.XPUB, endpoint, keys, unprotected)
        self._timeout_s = timeout_s
        self._prefixes: set[bytes] = set()
        self._subscribed = False
        self._socket.set(zmq.XPUB_NODROP, 1)
        self._socket.set(zmq.SNDTIMEO, _milliseconds(timeout_s))
        self._socket.set(zmq.LINGER, _milliseconds(timeout_s))
        self._connections = Connections(self._socket) if endpoint.startswith("ipc://") else None
        try:
            endpoints.bind(self._socket, endpoint)
        except InputError:
            self.close()
            raise
        self.endpoint = self._socket.get_string(zmq.LAST_ENDPOINT)

    def wait_for_subscriber(self) -> None:
        """Return once `nav` and `toa` both have a subscriber."""
        deadline = _deadline(self._timeout_s)
        while self._socket.poll(0 if self._subscribed else _milliseconds_until(deadline)):
            notice = self._socket.recv()
            if self._connections is not None:
                self._connections.update()
            if notice[:1] == b"\x01":
                self._prefixes.add(notice[1:])
            elif notice[:1] == b"\x00":
                self._prefixes.discard(notice[1:])
            self._subscribed = all(topic.startswith(tuple(self._prefixes)) for topic in (b"nav", b"toa"))
        if not self._subscribed:
            raise TimeoutError(f"nobody subscribed to {self.endpoint} within {self._timeout_s:g} s")

    def publish(self, message: Publishable) -> None:
        """Send a `Nav`, a `Toa`, or any other model with a `topic`."""
        self.wait_for_subscriber()
        topic, body = encode(message)
        try:
            self._socket.send(topic, zmq.SNDMORE)
            self._socket.send(body)
        except zmq.Again:
            raise TimeoutError(f"a subscriber of {self.endpoint} has stopped reading") from None

    def publish_pairs(self, pulse: PairedPulse) -> None:
        """Send one pulse's differences against a reference satellite, as the detections that they imply."""
        for detection in pulse.detections():
            self.publish(detection)

    def close(self) -> None:
        """Returns once the subscribers have everything."""
        connections, self._connections = self._connections, None
        with connections.kept_until_read(self._timeout_s) if connections else nullcontext():
            super().close()

    def __exit__(self, *exception: object) -> None:
        if exception[0] is not None and not self._socket.closed:
            self._socket.set(zmq.LINGER, 0)
            self._connections = None
        self.close()


class Subscriber(_Client):
    """Connects to the service's `--output`. `missed` counts the gaps in `seq`, by topic."""

    def __init__(
        self, endpoint: str = DEFAULT_OUTPUT, *, keys: Keys | None = None, unprotected: bool = False
    ) -> None:
        super().__init__(zmq.SUB, endpoint, keys, unprotected)
        self.missed = {"fix": 0, "event": 0, "status": 0}
        self._next_seq: dict[str, int] = {}
        self._socket.set(zmq.RCVHWM, _SUBSCRIBER_QUEUE)
        self._socket.subscribe(b"")
        self._line = Line(self._socket, endpoint)

    def receive(self, timeout_s: float | None = None) -> Fix | Event | Status | None:
        """The next message, or `None` if none comes in time. Topics of a newer service are skipped."""
        deadline = _deadline(timeout_s)
        while self._line.retry(self._socket.poll, _milliseconds_until(deadline)):
            frames = self._socket.recv_multipart()
            message = decode(frames) if frames[0] in MESSAGES else None
            if isinstance(message, Fix | Event | Status):
                expected = self._next_seq.get(message.topic, message.seq)
                self.missed[message.topic] += max(0, message.seq - expected)
                self._next_seq[message.topic] = message.seq + 1
                return message
        return None

    def wait_for_status(self, timeout_s: float | None = 30.0) -> Status:
        """Skip to the next status. From then on, whatever the service publishes arrives."""
        deadline = _deadline(timeout_s)
        while (message := self.receive(_seconds_until(deadline))) is not None:
            if isinstance(message, Status):
                return message
        raise TimeoutError(f"no status came from {self.endpoint} within {timeout_s:g} s")

    def fixes(self, timeout_s: float | None = None) -> Iterator[Fix]:
        """Each fix, until none has come for `timeout_s`. Other messages are skipped."""
        deadline = _deadline(timeout_s)
        while (message := self.receive(_seconds_until(deadline))) is not None:
            if isinstance(message, Fix):
                yield message
                deadline = _deadline(timeout_s)

    def __iter__(self) -> Iterator[Fix | Event | Status]:
        while (message := self.receive()) is not None:
            yield message


class Controller(_Client):
    """Commands the service whose state folder, or control endpoint, is `target`.

    A refusal raises `CommandError`, and no answer within `timeout_s` raises `TimeoutError`.
    A command that has not begun by then never runs.
    """

    def __init__(
        self,
        target: str | Path = DEFAULT_STATE,
        *,
        keys: Keys | None = None,
        unprotected: bool = False,
        timeout_s: float | None = 5.0,
    ) -> None:
        self._cleanup = ExitStack()
        self._target = endpoint = str(target)
        if "://" not in endpoint:
            if not Path(target).is_dir():
                raise InputError(f"{target}: no such state folder")
            endpoint = self._cleanup.enter_context(endpoints.control_endpoint(Path(target)))
        super().__init__(zmq.REQ, endpoint, keys, unprotected)
        self._timeout_s = timeout_s
        # A command that timed out must not wait in a queue and act on a later service.
        self._socket.set(zmq.IMMEDIATE, 1)
        self._socket.set(zmq.REQ_RELAXED, 1)
        self._socket.set(zmq.REQ_CORRELATE, 1)
        self._line = Line(self._socket, endpoint)

    def noop(self) -> None:
        self._call("noop")

    def status(self) -> Status:
        return Status.model_validate(self._call("status").result)

    def emitters(self, after: str | None = None) -> Iterator[EmitterSummary]:
        """Every emitter that has a bank, by name, or those whose names come `after` one."""
        while rows := self._call("emitters", emitter=after).result:
            page = [EmitterSummary.model_validate(row) for row in rows]
            yield from page
            after = page[-1].emitter

    def fix(self, emitter: str) -> Fix:
        """The emitter's latest fix."""
        return Fix.model_validate(self._call("fix", emitter=emitter).result)

    def fixes(self, after_seq: int = -1) -> Iterator[Fix]:
        """Each emitter's latest fix as it was published, where its `seq` is above `after_seq`. Oldest first.

        Pages are fetched as they are needed. An emitter that is heard meanwhile comes again.
        """
        while (reply := self._call("fixes", after_seq=after_seq)).result:
            page = [Fix.model_validate(row) for row in reply.result]
            yield from page
            after_seq = page[-1].seq
            if after_seq + 1 == reply.next_seq:  # A busy service would never give an empty page.
                return

    def calibration(self) -> Calibration:
        """Each receiver's offsets, and what they rest on."""
        return Calibration.model_validate(self._call("calibration").result)

    def reset_emitter(self, emitter: str) -> None:
        self._change("reset-emitter", emitter=emitter)

    def reset_all(self) -> None:
        """Forget every emitter, the calibration, all navigation and the stream's time."""
        self._change("reset-all")

    def reset_counters(self) -> None:
        self._change("reset-counters")

    def reset_calibration(self) -> None:
        """Forget the offsets that were learnt, and that a reference was misplaced. The banks stay."""
        self._change("reset-calibration")

    def close(self) -> None:
        super().close()
        self._cleanup.close()

    def _change(self, name: CommandName, **fields: Any) -> None:
        """Give the command an expiry by the service's own clock, as the two machines' clocks may differ."""
        deadline = _deadline(self._timeout_s)
        if deadline is not None and (clock_ns := self._exchange(deadline, "noop", probe=True).clock_ns):
            fields["expires_ns"] = clock_ns + int((deadline - time.monotonic()) * _SHARE_TO_START * 1e9)
        self._exchange(deadline, name, **fields)

    def _call(self, name: CommandName, **fields: Any) -> Reply:
        return self._exchange(_deadline(self._timeout_s), name, **fields)

    def _exchange(self, deadline: float | None, name: CommandName, **fields: Any) -> Reply:
        try:
            # The service judges the fields, so that a bad one is refused like any other command.
            request = encode(Command.model_construct(name=name, **fields))
            if not self._line.retry(partial(self._send, request), _milliseconds_until(deadline)):
                raise zmq.Again
            self._socket.set(zmq.RCVTIMEO, _milliseconds_until(deadline))
            reply = decode_as(self._socket.recv_multipart(), {b"reply": Reply})
        except UnicodeEncodeError:
            raise CommandError("the emitter's name is not valid text") from None
        except OverflowError:
            raise CommandError("a number in the command does not fit in 64 bits") from None
        except zmq.Again:
            raise TimeoutError(
                f"no answer from {self._target} within {self._timeout_s:g} s: "
                "is the service running, and does it allow these keys?"
            ) from None
        if reply.error is not None:
            raise CommandError(reply.error)
        return reply

    def _send(self, request: list[bytes], timeout_ms: int) -> bool:
        # A poll would not do: after a request that went unanswered, it never says that one can be sent.
        self._socket.set(zmq.SNDTIMEO, timeout_ms)
        try:
            self._socket.send_multipart(request)
        except zmq.Again:
            return False
        return True


def _deadline(timeout_s: float | None) -> float | None:
    return None if timeout_s is None else time.monotonic() + timeout_s


def _seconds_until(deadline: float | None) -> float | None:
    return None if deadline is None else max(0.0, deadline - time.monotonic())


def _milliseconds(timeout_s: float | None) -> int:
    """ZeroMQ's form of a timeout, in which -1 is for ever."""
    return -1 if timeout_s is None else math.ceil(min(timeout_s * 1e3, 2**31 - 1))


def _milliseconds_until(deadline: float | None) -> int:
    return _milliseconds(_seconds_until(deadline))
