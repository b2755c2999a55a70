"""Pages from the control socket race with the live messages. Here the test decides who wins."""

from concurrent.futures import Future
from types import SimpleNamespace

import pytest

from flightgeo.gateway.catch_up import CatchUp
from flightgeo.gateway.downlink import Downlink
from flightgeo.gateway.settings import GatewaySettings
from flightgeo_interfaces import Event, Fix, Status
from support.downlink import drained, numbered_fix
from support.ground_station import parsed


def status(seq, fixes=0, uptime_s=None):
    return Status.model_construct(seq=seq, fixes=fixes, uptime_s=seq if uptime_s is None else uptime_s)


def event(code, seq=0, **fields):
    return Event(seq=seq, code=code, severity="info", text="", **fields)


class Rig:
    def __init__(self):
        self.downlink = Downlink(GatewaySettings())
        self.catch_up = CatchUp(self, self.downlink)
        self.asked, self._now_s = [], 0.0

    def submit(self, request):
        request(SimpleNamespace(fixes=lambda after_seq: self.asked.append(after_seq) or []))
        self._page = Future()
        return self._page

    def hear(self, *messages):
        for message in messages:
            self.catch_up.hear(message)
            if not isinstance(message, Status):
                (self.downlink.add_fix if isinstance(message, Fix) else self.downlink.add_event)(message)
        self._turn()

    def answer(self, page):
        self._page.set_exception(page) if isinstance(page, Exception) else self._page.set_result(page)
        self._turn()

    def latest(self):
        self.downlink.repeat()
        return {
            each["emitter"]: each["seq"]
            for each in map(parsed, drained(self.downlink))
            if each["is"] == "fix"
        }

    def _turn(self):
        for _ in range(6):
            self._now_s += 100 + self._now_s
            self.catch_up.advance(self._now_s)


@pytest.fixture
def rig():
    made = Rig()
    made.hear(status(5))
    return made


def test_stale_page_neither_undoes_a_live_fix_nor_revives_a_withdrawn_emitter(rig):
    rig.hear(numbered_fix(9, "a"), event("emitter_reset", emitter="b"))
    rig.answer([numbered_fix(seq, name) for seq, name in enumerate("abc")])
    assert (rig.latest(), rig.downlink.knows_all) == ({"a": 9, "c": 2}, True)


@pytest.mark.parametrize("outcome", [[numbered_fix(0, "a")], TimeoutError("silent")])
def test_reading_starts_over_after_a_reset_of_all_or_no_answer(rig, outcome):
    if isinstance(outcome, list):
        rig.hear(event("all_reset"))
    rig.answer(outcome)
    rig.hear(status(6))
    assert (rig.latest(), rig.downlink.knows_all, rig.asked) == ({}, False, [-1, -1])


def test_paging_ends_where_the_live_fixes_began(rig):
    rig.hear(numbered_fix(150, "live"))
    for first in (0, 100):
        rig.answer([numbered_fix(seq, f"e{seq}") for seq in range(first, first + 100)])
    assert (rig.asked, rig.downlink.knows_all) == ([-1, 99], True)


@pytest.mark.parametrize(
    ("messages", "asks_again"),
    [
        ([status(6), numbered_fix(1, "a"), numbered_fix(2, "a"), status(7, fixes=2)], False),
        ([numbered_fix(1, "a"), numbered_fix(3, "a")], True),
        ([status(6, fixes=1)], True),
        ([status(7)], True),
        ([status(6, uptime_s=1.0)], True),
        ([event("x", 0), event("x", 2)], True),
        ([event("store_full")], True),
    ],
)
def test_any_sign_of_a_loss_or_a_restart_asks_again_and_drops_what_is_gone(rig, messages, asks_again):
    rig.answer([numbered_fix(0, "gone")])
    rig.hear(*messages)
    assert len(rig.asked) == 1 + asks_again
    if asks_again:
        rig.answer([numbered_fix(4, "a")])
        assert rig.latest() == {"a": 4}
