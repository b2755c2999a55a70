"""Telecommands: each is checked, carried out in its turn, and acknowledged."""

from collections import Counter, deque
from collections.abc import Callable
from concurrent.futures import Future
from itertools import islice
from typing import Any, NamedTuple

from flightgeo import limits
from flightgeo.gateway.downlink import Downlink
from flightgeo.gateway.packets import layouts
from flightgeo.gateway.packets.codec import Content, content_of, header_of
from flightgeo.gateway.packets.fields import PacketError, cut
from flightgeo.gateway.packets.fixes import fix_content
from flightgeo.gateway.packets.housekeeping import calibration_figures, whole_status
from flightgeo.gateway.packets.names import looks_shortened, short_name
from flightgeo.gateway.service_client import Requests
from flightgeo.gateway.settings import GatewaySettings
from flightgeo.service.logs import log
from flightgeo_interfaces import Controller, InputError
from flightgeo_interfaces.names import printable


class _Command(NamedTuple):
    sequence_count: int
    name: str
    arguments: dict[str, Any]
    received_s: float


class Uplink:
    """`counts` has the names of `layouts.GATEWAY_COUNTS`."""

    def __init__(self, settings: GatewaySettings, requests: Requests, downlink: Downlink) -> None:
        self.counts: Counter[str] = Counter()
        self._apid = settings.apid.command
        self._settings = settings.commands
        self._requests = requests
        self._downlink = downlink
        self._seen: deque[bytes] = deque(maxlen=limits.MAX_REMEMBERED_COMMANDS)
        self._waiting: deque[_Command] = deque()
        self._running: tuple[_Command, Future[Any]] | None = None

    @property
    def is_asking(self) -> bool:
        return self._running is not None

    def take(self, packet: bytes, now_s: float) -> None:
        """Take a packet whose checksum is sound."""
        header = header_of(packet)
        if not header.is_command or header.apid != self._apid:
            self.counts["uplink_unknown"] += 1
            return
        try:
            content = content_of(packet)
            command = _Command(header.sequence_count, content.layout.name, content.values(), now_s)
        except PacketError as error:
            self._acknowledge(_Command(header.sequence_count, "", {}, now_s), "unknown", str(error))
            return
        if packet in self._seen:
            self._acknowledge(command, "repeated", "it has come before, so it is not carried out again")
            return
        self._seen.append(packet)
        if command.name in layouts.DELETING_COMMANDS and not self._settings.allow_delete:
            self._acknowledge(
                command, "refused", "it deletes what was learnt, and commands.allow_delete is not set"
            )
        elif len(self._waiting) >= limits.MAX_WAITING_COMMANDS:
            self._acknowledge(command, "refused", "too many commands are waiting")
        else:
            self._waiting.append(command)

    def advance(self, now_s: float) -> None:
        if self._running is not None and self._running[1].done():
            (command, answer), self._running = self._running, None
            self._finish(command, answer)
        while self._running is None and self._waiting:
            command = self._waiting.popleft()
            try:
                self._start(command, now_s)
            except InputError as error:
                self._acknowledge(command, "refused", str(error))

    def _start(self, command: _Command, now_s: float) -> None:
        if now_s - command.received_s > self._settings.timeout_s:
            raise InputError("it expired behind commands that the service did not answer")
        if command.name == "fixes":
            self._downlink.repeat(command.arguments["after_seq"])
            self._acknowledge(command, "done")
        else:
            self._running = command, self._requests.submit(self._request(command))

    def _request(self, command: _Command) -> Callable[[Controller], Any]:
        """The other commands are the controller's methods of the same names."""
        names = [self._full_name(name) for name in command.arguments.values()]
        if command.name == "emitters":
            return lambda controller: list(
                islice(controller.emitters(names[0] or None), limits.MAX_EMITTERS_IN_REPLY)
            )
        return lambda controller: getattr(controller, command.name)(*names)

    def _full_name(self, short: str) -> str:
        name = self._downlink.full_name(short)
        if name is None and looks_shortened(short):
            raise InputError(f"no emitter's name is known to shorten to '{short}'")
        return name or short

    def _finish(self, command: _Command, answer: Future[Any]) -> None:
        try:
            result = answer.result()
        except TimeoutError:
            reason = f"the service did not answer within {self._settings.timeout_s:g} s"
            self._acknowledge(command, "no_answer", reason)
        except InputError as error:
            self._acknowledge(command, "refused", str(error))
        else:
            for content in self._results(command.name, result):
                self._downlink.add_reply(content)
            if command.name == "reset_counters":
                self.counts.clear()
                self._downlink.dropped = 0
            self._acknowledge(command, "done")

    def _results(self, name: str, result: Any) -> list[Content]:
        match name:
            case "status":
                return whole_status(result)
            case "calibration":
                return calibration_figures(result, self._downlink.time_ns)
            case "emitters":
                rows = ({**row.model_dump(), "emitter": short_name(row.emitter)} for row in result)
                return [Content.of(layouts.LISTED, row) for row in rows]
            case "fix":
                # A newer one may have been heard since the service answered.
                return [self._downlink.newest(result.emitter) or fix_content(result)]
        return []

    def _acknowledge(self, command: _Command, outcome: str, reason: str = "") -> None:
        counters = {"done": "commands_done", "repeated": "uplink_repeated", "unknown": "uplink_unknown"}
        self.counts[counters.get(outcome, "commands_failed")] += 1
        told = {
            "command_count": command.sequence_count,
            "command": command.name,
            "outcome": outcome,
            "reason": cut(printable(reason), layouts.ACK_REASON.max_bytes),
        }
        ack = Content.of(layouts.ACK, {"t_ns": self._downlink.time_ns, **told})
        if outcome in ("repeated", "unknown"):
            self._downlink.add_complaint(outcome, ack)
        else:
            self._downlink.add_reply(ack)
            log("info", "command", **told, **command.arguments)
