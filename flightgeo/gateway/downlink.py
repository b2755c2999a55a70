"""What waits to go down, and what the ground has been told. It has no socket, and is told the time."""

import itertools
import math
from collections import Counter, OrderedDict, deque
from collections.abc import Container, Hashable
from dataclasses import dataclass
from typing import Final, NamedTuple

from flightgeo import limits
from flightgeo.gateway.budget import Urgency, Waiting
from flightgeo.gateway.packets import layouts
from flightgeo.gateway.packets.codec import Content, encode
from flightgeo.gateway.packets.fixes import fix_content
from flightgeo.gateway.packets.housekeeping import ALL_RESET, event_content, withdraws
from flightgeo.gateway.packets.names import digest, short_name
from flightgeo.gateway.settings import GatewaySettings
from flightgeo.gateway.urgency import event_urgency, fix_urgency
from flightgeo_interfaces.fixes import Fix
from flightgeo_interfaces.housekeeping import Event

# A dead link takes up to 40 s to show, so what left this long before its end may not have arrived.
IN_DOUBT_S: Final = 60.0
# When too many notices wait, they are given up in this order.
_WORTH: Final = ("info", "reply", "warning", "error")


@dataclass(slots=True)
class _Emitter:
    name: str
    seq: int
    tentative: bool
    newest: Content
    sent: Content | None


class _Notice(NamedTuple):
    """The key of a waiting event or reply. A fix's is its short name, and any other packet's its kind."""

    number: int
    worth: str
    # The short name that it withdraws, or "" for all.
    withdrawn: str | None = None


class Downlink:
    def __init__(self, settings: GatewaySettings) -> None:
        self.time_ns = 0
        self.dropped = 0
        self._apids = settings.apid.model_dump()
        self._repeat_period_s = settings.downlink.repeat_period_s
        self._sequence_counts: Counter[int] = Counter()
        self._waiting = Waiting()
        # By short name, and the longest unheard first.
        self._emitters: OrderedDict[str, _Emitter] = OrderedDict()
        self._notices: dict[str, OrderedDict[_Notice, None]] = {worth: OrderedDict() for worth in _WORTH}
        self._numbers = itertools.count()
        self._in_doubt: deque[tuple[float, Hashable, Content, Urgency]] = deque(
            maxlen=limits.MAX_WAITING_NOTICES
        )
        self._last_sent_s = 0.0
        self._round_due_s = math.inf
        self._knows_all = self._owes_roster = self._has_overflowed = False

    @property
    def emitter_count(self) -> int:
        return len(self._emitters)

    @property
    def waiting_count(self) -> int:
        return len(self._waiting)

    @property
    def knows_all(self) -> bool:
        return self._knows_all and not self._has_overflowed

    def full_name(self, short: str) -> str | None:
        return self._emitters[short].name if short in self._emitters else None

    def newest(self, name: str) -> Content | None:
        emitter = self._emitters.get(short_name(name))
        return None if emitter is None else emitter.newest

    def add_fix(self, fix: Fix) -> None:
        short, content = short_name(fix.emitter), fix_content(fix)
        known = self._emitters.get(short)
        if known is not None and known.newest == content:
            return
        sent = None if known is None else known.sent
        self._emitters[short] = _Emitter(fix.emitter, fix.seq, fix.tentative, content, sent)
        self._emitters.move_to_end(short)
        self._waiting.put(short, content, fix_urgency(content, sent))
        if len(self._emitters) > limits.MAX_DOWNLINK_EMITTERS:
            self._forget(next(iter(self._emitters)))
            self._has_overflowed = True
            self._waiting.discard(layouts.ROSTER.kind)

    def add_event(self, event: Event) -> None:
        withdrawn = short_name(event.emitter or "") if withdraws(event) else None
        if event.code == ALL_RESET:
            for short in list(self._emitters):
                self._forget(short)
        elif withdrawn is not None and withdrawn in self._emitters:
            emitter = self._forget(withdrawn)
            if emitter.tentative and emitter.sent is None:
                return  # The ground has never heard of this track.
        notice = _Notice(next(self._numbers), event.severity, withdrawn)
        self._add_notice(notice, event_content(event), event_urgency(event))

    def add_reply(self, content: Content) -> None:
        self._add_notice(_Notice(next(self._numbers), "reply"), content, Urgency.ANSWER)

    def add_complaint(self, cause: str, content: Content) -> None:
        """Only the newest of each cause waits, so that a stuck uplink cannot crowd out the fixes."""
        self._waiting.put((content.layout.kind, cause), content, Urgency.ROUTINE)

    def add_status(self, content: Content) -> None:
        """Only the newest of its kind waits."""
        self._waiting.put(content.layout.kind, content, Urgency.ANSWER)

    def begin_catch_up(self) -> None:
        """The service may know of fixes that were never heard here."""
        self._knows_all = self._has_overflowed = False

    def end_catch_up(self, names: Container[str]) -> None:
        """The service has these emitters, whose fixes have all been added, and no others."""
        self._knows_all = True
        gone = [short for short, emitter in self._emitters.items() if emitter.name not in names]
        for short in gone:
            self._forget(short)
        if gone:
            self.repeat()
        elif self._owes_roster:
            self._add_roster()

    def begin_contact(self) -> None:
        """Nothing tells what the previous contact delivered, so its last packets and all fixes go again."""
        doubted, self._in_doubt = self._in_doubt, deque(maxlen=self._in_doubt.maxlen)
        for sent_s, key, content, urgency in doubted:
            if sent_s < self._last_sent_s - IN_DOUBT_S:
                continue
            if isinstance(key, str) and key in self._emitters:
                self._waiting.put(key, self._emitters[key].newest, urgency)
            elif isinstance(key, _Notice) and not self._is_outdated(key):
                self._add_notice(key, content, urgency)
        self.repeat()

    def repeat(self, after_seq: int = -1) -> None:
        """Begin a round of each emitter's latest fix. A round of them all ends with a roster."""
        for short, emitter in self._emitters.items():
            if emitter.seq > after_seq:
                self._waiting.put(short, emitter.newest, Urgency.ROUTINE)
        if after_seq < 0:
            self._add_roster()

    def repeat_if_due(self, now_s: float) -> None:
        """Some gaps in contact never show here, such as those behind a radio."""
        if layouts.ROSTER.kind in self._waiting or self._round_due_s == math.inf:
            self._round_due_s = now_s + self._repeat_period_s
        elif now_s >= self._round_due_s:
            self._round_due_s = math.inf
            self.repeat()

    def next_packet(self, now_s: float) -> bytes:
        """The most urgent packet, which from now on counts as sent. One must be waiting."""
        key, content, urgency = self._waiting.pop()
        if isinstance(key, str):
            self._emitters[key].sent = content
        elif isinstance(key, _Notice):
            del self._notices[key.worth][key]
        elif key == layouts.ROSTER.kind:
            told = [short for short, emitter in self._emitters.items() if emitter.sent is not None]
            content = _roster(self.time_ns, told)
        if urgency in (Urgency.URGENT, Urgency.NEWS):
            self._in_doubt.append((now_s, key, content, urgency))
        self._last_sent_s = now_s
        apid = self._apids[content.layout.channel]
        self._sequence_counts[apid] += 1
        return encode(content, apid, self._sequence_counts[apid] - 1)

    def _forget(self, short: str) -> _Emitter:
        self._waiting.discard(short)
        return self._emitters.pop(short)

    def _is_outdated(self, notice: _Notice) -> bool:
        """A withdrawal that came again would take a later track of that name off the ground's list."""
        return notice.withdrawn in self._emitters or (notice.withdrawn == "" and bool(self._emitters))

    def _add_notice(self, notice: _Notice, content: Content, urgency: Urgency) -> None:
        self._notices[notice.worth][notice] = None
        self._waiting.put(notice, content, urgency)
        if sum(map(len, self._notices.values())) > limits.MAX_WAITING_NOTICES:
            least = next(notices for notices in self._notices.values() if notices)
            self._waiting.discard(least.popitem(last=False)[0])
            self.dropped += 1

    def _add_roster(self) -> None:
        """It goes behind every fix that waits, and is filled in as it leaves."""
        self._waiting.discard(layouts.ROSTER.kind)
        self._owes_roster = not self.knows_all
        if self.knows_all:
            self._waiting.put(layouts.ROSTER.kind, _roster(0, []), Urgency.ROUTINE)


def _roster(t_ns: int, names: list[str]) -> Content:
    return Content.of(layouts.ROSTER, {"t_ns": t_ns, "emitters": len(names), "digest": digest(names)})
