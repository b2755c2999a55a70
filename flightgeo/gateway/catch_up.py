"""Notices when the service's output may have been missed, and then asks for every emitter's latest fix."""

import math
from concurrent.futures import Future
from dataclasses import dataclass, field
from itertools import islice
from typing import Final

from flightgeo.gateway.downlink import Downlink
from flightgeo.gateway.packets.housekeeping import ALL_RESET, withdraws
from flightgeo.gateway.service_client import Requests
from flightgeo.limits import MAX_EMITTERS_IN_REPLY
from flightgeo.service.logs import log
from flightgeo_interfaces import CommandError, Event, Fix, InputError, Status

# After these, banks may have changed with no word of each one.
_UPSETTING_CODES: Final = (
    "started",
    "store_full",
    "store_damaged",
    "bank_damaged",
    "time_went_back",
    ALL_RESET,
)
# The service spends at most a quarter of its time on our pages.
_REST_PER_REQUEST: Final = 3.0
_RETRY_AFTER_REFUSAL_S: Final = 60.0


@dataclass
class _Reading:
    """One pass over the service's pages."""

    after_seq: int = -1
    # Every fix from this one on has been heard live.
    first_live_seq: float = math.inf
    existing: set[str] = field(default_factory=set)
    heard_live: set[str] = field(default_factory=set)
    is_void: bool = False

    def hear(self, message: Fix | Event | Status) -> None:
        if isinstance(message, Fix):
            self.first_live_seq = min(self.first_live_seq, message.seq)
            self.heard_live.add(message.emitter)
            self.existing.add(message.emitter)
        elif isinstance(message, Event) and withdraws(message):
            self.is_void |= message.code == ALL_RESET
            self.heard_live.add(message.emitter or "")
            self.existing.discard(message.emitter or "")


class CatchUp:
    """Pages and live messages arrive in no fixed order. So what is heard live outranks any page."""

    def __init__(self, requests: Requests, downlink: Downlink) -> None:
        self._requests = requests
        self._downlink = downlink
        self._status: Status | None = None
        self._next_seq: dict[str, int] = {}
        self._fixes_since_status = 0
        self._is_owed = self._has_complained = False
        self._page: Future[list[Fix]] | None = None
        self._asked_s = self._due_s = 0.0
        self._reading: _Reading | None = None

    @property
    def is_asking(self) -> bool:
        return self._page is not None

    def hear(self, message: Fix | Event | Status) -> None:
        """Take each live message."""
        missed = message.seq != self._next_seq.get(message.topic, message.seq)
        self._next_seq[message.topic] = message.seq + 1
        if isinstance(message, Status):
            missed |= not self._follows(message)
            self._status, self._fixes_since_status = message, 0
        elif isinstance(message, Fix):
            self._fixes_since_status += 1
        else:
            missed |= message.code in _UPSETTING_CODES
        if self._reading is not None:
            self._reading.hear(message)
        if missed:
            self._is_owed = True
            self._downlink.begin_catch_up()

    def advance(self, now_s: float) -> None:
        if self._reading is None:
            # Only a status shows that whatever is published from now on will be heard.
            if self._is_owed and self._status is not None:
                self._is_owed, self._reading = False, _Reading()
        elif self._page is None:
            if now_s >= self._due_s:
                after_seq, self._asked_s = self._reading.after_seq, now_s
                self._page = self._requests.submit(
                    lambda controller: list(islice(controller.fixes(after_seq), MAX_EMITTERS_IN_REPLY))
                )
        elif self._page.done():
            page, self._page = self._page, None
            self._take(self._reading, page, now_s)

    def _follows(self, status: Status) -> bool:
        """Whether the same run of the service gave the previous status, and all fixes since were heard."""
        before = self._status
        return (
            before is not None
            and status.uptime_s >= before.uptime_s
            and status.fixes - before.fixes == self._fixes_since_status
        )

    def _take(self, reading: _Reading, page: Future[list[Fix]], now_s: float) -> None:
        try:
            fixes = page.result()
        except (TimeoutError, InputError) as error:
            if not self._has_complained:
                log("warning", "catch_up_failed", reason=str(error))
            self._has_complained = reading.is_void = True
            self._status = None  # Ask again only once the service shows that it is alive.
            self._due_s = now_s + (_RETRY_AFTER_REFUSAL_S if isinstance(error, CommandError) else 0.0)
        else:
            self._has_complained = False
            self._due_s = now_s + _REST_PER_REQUEST * (now_s - self._asked_s)
        if reading.is_void:
            self._is_owed, self._reading = True, None
            return
        for fix in fixes:
            if fix.emitter not in reading.heard_live:
                reading.existing.add(fix.emitter)
                self._downlink.add_fix(fix)
        if len(fixes) == MAX_EMITTERS_IN_REPLY and fixes[-1].seq < reading.first_live_seq:
            reading.after_seq = fixes[-1].seq
            return
        self._reading = None
        if not self._is_owed:
            self._downlink.end_catch_up(reading.existing)
            log("info", "caught_up", emitters=self._downlink.emitter_count)
