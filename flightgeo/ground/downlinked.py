"""Turns files of downlinked packets back into fixes and events. No tracker runs."""

from collections import Counter, defaultdict, deque
from collections.abc import Iterator, Sequence
from itertools import chain
from typing import Any, Final

from flightgeo.gateway.packets import layouts
from flightgeo.gateway.packets.fixes import fix_from
from flightgeo.gateway.packets.housekeeping import ALL_RESET, event_from, withdraws
from flightgeo.gateway.packets.names import digest
from flightgeo.ground.files.inputs import InputFile, Kind
from flightgeo.ground.files.packets import Packet, read_packets
from flightgeo.ground.files.reading import warn
from flightgeo.limits import MAX_WAITING_NOTICES
from flightgeo.service.events import ALL_EVENTS
from flightgeo.tracking.events import EMITTER_EXPIRED, Output, event
from flightgeo.tracking.settings import TrackerSettings
from flightgeo_interfaces.errors import InputError

_MEANINGS: Final = {kind.code: kind.meaning for kind in ALL_EVENTS}
_UNLISTED: Final = EMITTER_EXPIRED._replace(meaning="The gateway's roster no longer holds this emitter.")


class PacketReplay:
    """Files are read in the order of their times. A fix that merely came down again is given once."""

    def __init__(self, files: Sequence[InputFile], settings: TrackerSettings) -> None:
        self._files = [file for file in files if file.kind is Kind.PACKETS]
        for file in files:
            if file.kind is Kind.EMPTY:
                warn(f"{file.path} is empty.")
            elif file.kind is not Kind.PACKETS:
                raise InputError(
                    f"{self._files[0].path} holds downlinked packets, whose fixes are already made. It "
                    f"cannot be merged with {file.path}, which is {file.kind.value}."
                )
        begun = sorted(map(_up_to_first_fix, self._files), key=lambda start: _time_ns(start[0]))
        self._packets = chain.from_iterable(chain(*start) for start in begun)
        bodies = [head[-1].values["body"] for head, _ in begun if head and "body" in head[-1].values]
        if not bodies:
            warn("The packets hold no fix.")
        self.settings = settings.model_copy(update={"body": bodies[0]} if bodies else {})
        self.dropped: Counter[str] = Counter()
        # For each APID of fixes, each emitter's latest fix by seq and time. The last heard comes last.
        self._lists: dict[int, dict[str, tuple[int, int]]] = defaultdict(dict)
        self._lacking: set[int] = set()
        self._events: deque[dict[str, Any]] = deque(maxlen=MAX_WAITING_NOTICES)

    def share_done(self) -> float:
        read = sum(file.text.stored_bytes_read() for file in self._files)
        return read / max(1, sum(file.text.stored_bytes for file in self._files))

    def steps(self) -> Iterator[tuple[None, list[Output]]]:
        for packet in self._packets:
            try:
                if packet.layout.family == "event":
                    yield None, self._event(packet)
                elif packet.layout is layouts.ROSTER:
                    yield None, self._roster(packet)
                elif packet.layout.family == "fix":
                    yield None, self._fix(packet)
            except (ValueError, KeyError):
                warn(f"A {packet.layout.name} packet is skipped: its checksum is sound, but not its values.")
        if self._lacking:
            warn("The last roster does not match the fixes, so some emitters may be missing or withdrawn.")

    def _fix(self, packet: Packet) -> list[Output]:
        fix, listed = fix_from(packet.values), self._lists[packet.apid]
        if packet.values["body"] != self.settings.body:
            raise InputError(
                f"the packets hold fixes on {self.settings.body} and on {packet.values['body']}."
            )
        seq, t_ns = listed.pop(fix.emitter, (-1, -1))
        # A new store numbers its fixes afresh, and the stream's time can go back, but not both at once.
        is_new = fix.seq > seq or fix.t_ns > t_ns
        listed[fix.emitter] = (fix.seq, fix.t_ns) if is_new else (seq, t_ns)
        fields = {**fix.model_dump(exclude_none=True), "pulse_used": packet.values["pulse_used"] == "yes"}
        return [("fix", fields)] if is_new else []

    def _event(self, packet: Packet) -> list[Output]:
        values, listed = packet.values, self._lists[packet.apid]
        told = event_from(values, _MEANINGS.get(values["code"], "An event of a newer version."))
        withdrawn = False
        if withdraws(told):
            for name in list(listed) if told.code == ALL_RESET else [values["emitter"]]:
                withdrawn |= listed.pop(name, None) is not None
        if values in self._events and not withdrawn:
            return []
        self._events.append(values)
        return [("event", {"t_ns": None, **told.model_dump(exclude_defaults=True)})]

    def _roster(self, packet: Packet) -> list[Output]:
        """A round has just named every emitter, so any that was last heard before it is gone."""
        listed = self._lists[packet.apid]
        names = list(listed)
        gone = len(names) - packet.values["emitters"]
        if gone < 0 or digest(names[gone:]) != packet.values["digest"]:
            self._lacking.add(packet.apid)
            return []
        self._lacking.discard(packet.apid)
        for name in names[:gone]:
            del listed[name]
        seq = self._events[-1]["seq"] if self._events else 0
        return [
            event(_UNLISTED, packet.values["t_ns"] or None, emitter=name, seq=seq) for name in names[:gone]
        ]


def _up_to_first_fix(file: InputFile) -> tuple[list[Packet], Iterator[Packet]]:
    """The packets that tell a file's time and body, and the rest."""
    head, rest = [], read_packets(file.text)
    for packet in rest:
        head.append(packet)
        if packet.layout.family == "fix":
            break
    return head, rest


def _time_ns(packets: list[Packet]) -> int:
    return max((packet.values["t_ns"] for packet in packets), default=0)
