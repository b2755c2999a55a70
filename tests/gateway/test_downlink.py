"""What goes down first, what goes down again, and what the ground makes of a link that loses packets."""

from contextlib import ExitStack

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from flightgeo import limits
from flightgeo.gateway.budget import Pace
from flightgeo.gateway.downlink import Downlink
from flightgeo.gateway.settings import GatewaySettings
from flightgeo.ground.downlinked import PacketReplay
from flightgeo.ground.files.inputs import open_input
from flightgeo.tracking.settings import TrackerSettings
from flightgeo_interfaces import Event
from support.downlink import drained, numbered_fix
from support.ground_station import parsed
from support.made_fixes import made_mode

AMBIGUOUS = (made_mode(10.0, 20.0, 0.6), made_mode(12.0, 20.0, 0.4))


def event(code, severity="info", **fields):
    return Event(seq=0, code=code, severity=severity, text="", **fields)


def told(downlink, now_s=0.0):
    """Each packet's code, or else its emitter, or else its kind."""
    packets = map(parsed, drained(downlink, now_s))
    return [packet.get("code") or packet.get("emitter") or packet["is"] for packet in packets]


@pytest.fixture
def downlink():
    made = Downlink(GatewaySettings())
    made.end_catch_up(set())
    return made


def test_only_the_newest_fix_waits_and_it_keeps_its_place(downlink):
    for seq, name in enumerate("abaaca"):
        downlink.add_fix(numbered_fix(seq, name))
    sent = map(parsed, drained(downlink))
    assert [(fix["emitter"], fix["seq"]) for fix in sent] == [("a", 5), ("b", 1), ("c", 4)]


def test_first_resolved_fix_and_error_go_before_news_and_small_refinements_go_last(downlink):
    for name in ("refined", "halved", "moved", "doubted"):
        downlink.add_fix(numbered_fix(0, name, made_mode(10.0, 20.0, azimuth_deg=0.0)))
    downlink.add_fix(numbered_fix(0, "resolved", *AMBIGUOUS))
    drained(downlink)

    # The ellipse reaches 2 km north and 500 m east, and 0.01° is 1.1 km.
    downlink.add_fix(numbered_fix(1, "refined", made_mode(10.01, 20.0, major_m=1_900.0)))
    downlink.add_fix(numbered_fix(2, "tentative", *AMBIGUOUS, tentative=True))
    downlink.add_fix(numbered_fix(3, "halved", made_mode(10.0, 20.0, major_m=900.0)))
    downlink.add_fix(numbered_fix(4, "new", *AMBIGUOUS))
    downlink.add_event(event("message_rejected", "warning"))
    downlink.add_fix(numbered_fix(5, "resolved", *AMBIGUOUS))
    downlink.add_fix(numbered_fix(6, "resolved"))
    downlink.add_fix(numbered_fix(7, "resolved"))
    downlink.add_event(event("an_unknown_code", "error"))
    downlink.add_fix(numbered_fix(8, "moved", made_mode(10.0, 20.01)))
    downlink.add_fix(numbered_fix(9, "doubted", *AMBIGUOUS))

    urgent = ["resolved", "an_unknown_code", "moved", "doubted"]
    assert told(downlink) == [*urgent, "halved", "new", "message_rejected", "refined", "tentative"]


def test_withdrawal_takes_the_waiting_fix_and_is_not_overtaken_by_a_new_track(downlink):
    downlink.add_fix(numbered_fix(0, "a"))
    downlink.add_fix(numbered_fix(1, "chance", *AMBIGUOUS, tentative=True))
    downlink.add_event(event("emitter_expired", emitter="chance"))
    downlink.add_event(event("emitter_reset", emitter="a"))
    downlink.add_fix(numbered_fix(2, "a"))
    withdrawal, fix = map(parsed, drained(downlink))
    assert (withdrawal["code"], fix["seq"], withdrawal["apid"]) == ("emitter_reset", 2, fix["apid"])
    downlink.begin_contact()
    assert told(downlink) == ["a", "roster"]


def test_new_contact_first_repeats_what_the_last_one_may_have_lost(downlink):
    downlink.add_fix(numbered_fix(0, "old"))
    downlink.add_event(event("old_error", "error"))
    drained(downlink, 0.0)
    downlink.add_fix(numbered_fix(1, "recent"))
    downlink.add_event(event("recent_error", "error"))
    drained(downlink, 100.0)
    downlink.begin_contact()
    assert told(downlink, 5_000.0) == ["recent", "recent_error", "old", "roster"]


def test_short_contacts_get_through_all_emitters_in_turn(downlink):
    for seq, name in enumerate("abcdef"):
        downlink.add_fix(numbered_fix(seq, name, *AMBIGUOUS, tentative=True))
    heard = []
    for _ in range(3):
        downlink.begin_contact()
        heard += [parsed(downlink.next_packet(0.0))["emitter"] for _ in range(2)]
    assert heard == list("abcdef")


def test_all_fixes_come_round_again_and_on_request_those_after_a_number(downlink):
    downlink.add_fix(numbered_fix(0, "a"))
    downlink.add_fix(numbered_fix(1, "b"))
    drained(downlink)
    for now_s, expected in ((0, []), (599, []), (600, ["a", "b", "roster"]), (601, []), (1_100, [])):
        downlink.repeat_if_due(now_s)
        assert told(downlink) == expected
    downlink.repeat(after_seq=0)
    assert told(downlink) == ["b"]


def test_no_roster_goes_down_while_emitters_may_be_missing(downlink, monkeypatch):
    downlink.begin_catch_up()
    downlink.add_fix(numbered_fix(0, "a"))
    downlink.begin_contact()
    assert told(downlink) == ["a"]
    downlink.end_catch_up({"a"})
    assert told(downlink) == ["roster"]

    monkeypatch.setattr(limits, "MAX_DOWNLINK_EMITTERS", 2)
    downlink.repeat()
    downlink.add_fix(numbered_fix(1, "b"))
    downlink.add_fix(numbered_fix(2, "c"))
    assert (told(downlink), downlink.knows_all) == (["b", "c"], False)


def test_error_outlasts_a_flood_of_lesser_events(downlink):
    downlink.add_event(event("store_degraded", "error"))
    for _ in range(limits.MAX_WAITING_NOTICES + 9):
        downlink.add_event(event("emitter_expired", emitter="x"))
    assert (downlink.waiting_count, downlink.dropped) == (limits.MAX_WAITING_NOTICES, 10)
    assert parsed(downlink.next_packet(0.0))["code"] == "store_degraded"


def test_pace_gives_the_rate_and_saves_up_nothing_while_idle():
    pace, sent_bytes = Pace(9_600), 0
    for tick in range(1_000):
        now_s = 5_000 + tick / 100
        while now_s >= pace.free_at_s:
            pace.spend(80, now_s)
            sent_bytes += 80
    assert 12_000 <= sent_bytes <= 12_000 + 60 + 80


STEPS = st.tuples(
    st.sampled_from(
        ["fix", "fix", "ambiguous", "reset", "reset all", "evict", "send", "lose", "contact", "restart"]
    ),
    st.sampled_from("abcd"),
)


@settings(max_examples=120, derandomize=True, deadline=None, database=None)
@given(st.lists(STEPS, max_size=40))
def test_after_any_losses_and_restarts_one_contact_gives_the_ground_the_services_list(
    tmp_path_factory, steps
):
    service, arrived, downlink = {}, [], Downlink(GatewaySettings())
    downlink.end_catch_up(service)
    for seq, (step, name) in enumerate(steps):
        if step in ("fix", "ambiguous"):
            service[name] = numbered_fix(seq, name, *(AMBIGUOUS if step == "ambiguous" else ()))
            downlink.add_fix(service[name])
        elif step == "reset" and service.pop(name, None):
            downlink.add_event(event("emitter_reset", emitter=name))
        elif step == "reset all":
            service.clear()
            downlink.add_event(event("all_reset"))
        elif step in ("send", "lose") and downlink.waiting_count:
            arrived += [downlink.next_packet(0.0)] * (step == "send")
        elif step == "contact":
            downlink.begin_contact()
        elif step in ("evict", "restart"):
            service.pop(name, None)
            downlink = Downlink(GatewaySettings()) if step == "restart" else downlink
            downlink.begin_catch_up()
            for fix in service.values():
                downlink.add_fix(fix)
            downlink.end_catch_up(service)
    downlink.begin_contact()
    path = tmp_path_factory.getbasetemp() / "lossy.bin"
    path.write_bytes(b"".join(arrived + drained(downlink)))

    ground = {}
    with ExitStack() as stack:
        for _, outputs in PacketReplay([stack.enter_context(open_input(path))], TrackerSettings()).steps():
            for topic, fields in outputs:
                if topic == "fix":
                    ground[fields["emitter"]] = fields["seq"]
                else:
                    ground.clear() if fields["code"] == "all_reset" else ground.pop(fields["emitter"], None)
    assert ground == {name: fix.seq for name, fix in service.items()}
