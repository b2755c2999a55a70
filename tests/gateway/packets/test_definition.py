"""One definition gives the encoder, the decoder, the XTCE and the manual, and others can read them."""

import json
import math
import re
from importlib.resources import files
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from lxml import etree

from flightgeo.gateway.packets import layouts
from flightgeo.gateway.packets.codec import Content, content_of, encode, size_range
from flightgeo.gateway.packets.fields import Choice, Integer, Real
from flightgeo.gateway.packets.housekeeping import event_content, event_from, whole_status
from flightgeo.gateway.packets.manual import manual
from flightgeo.gateway.packets.xtce import xtce
from flightgeo.gateway.settings import GatewaySettings
from flightgeo.geometry.body import BODIES
from flightgeo.service.events import ALL_EVENTS
from flightgeo_interfaces import Event, Status
from flightgeo_interfaces.commands import CommandName
from support.ground_station import APIDS, COMMANDS, parsed, telecommand

DOCS = Path(__file__).parents[3] / "docs"
RELEASED = Path(__file__).with_name("released_layouts.txt")
SEEDED = settings(max_examples=12, derandomize=True, deadline=None, database=None)


def any_value(field):
    if isinstance(field, Integer):
        least = -(2 ** (field.bits - 1)) if field.signed else 0
        return st.integers(least, least + 2**field.bits - 1).map(lambda count: count * (field.step or 1))
    if isinstance(field, Real):
        return st.floats(width=field.bits, allow_nan=False, allow_infinity=False)
    if isinstance(field, Choice):
        return st.sampled_from(field.labels)
    return st.text("aø東 ", max_size=field.max_bytes // 3) | st.just("x" * field.max_bytes)


def down(content):
    return parsed(encode(content, APIDS[content.layout.channel], 0))


@pytest.mark.parametrize("layout", layouts.TELEMETRY, ids=lambda layout: layout.name)
@SEEDED
@given(data=st.data())
def test_space_packet_parser_decodes_every_kind_from_the_xtce_alone(layout, data):
    values = data.draw(st.fixed_dictionaries({field.name: any_value(field) for field in layout.fields}))
    packet = encode(Content.of(layout, values), APIDS[layout.channel], 2**14 + 5)
    theirs, ours = parsed(packet), content_of(packet).values()

    assert (theirs["is"], theirs["count"]) == (layout.family, 5)
    for name, value in values.items():
        expected = pytest.approx(value, rel=1e-12) if isinstance(value, float) else value
        assert theirs[name] == expected and ours[name] == expected
    assert size_range(layout)[0] <= len(packet) <= size_range(layout)[1] <= 200


def test_every_control_command_is_a_telecommand_that_another_library_can_build():
    assert sorted(COMMANDS) == sorted(name.replace("-", "_") for name in CommandName.__args__)
    for name in COMMANDS:
        argument = {"fixes": -1, "fix": "Bøje", "reset_emitter": "x" * 31, "emitters": ""}.get(name)
        packet = telecommand(name, argument, count=9)
        content = content_of(packet)
        assert content.layout.name == name
        assert list(content.values().values()) == ([] if argument is None else [argument])
        assert encode(Content.of(content.layout, content.values()), APIDS["command"], 9) == packet


def test_xtce_is_valid_by_the_standards_schema():
    schema = files("space_packet_parser").joinpath("xtce/schemas/SpaceSystem.xsd").read_text()
    # Its one import, for xml:base, would be fetched from the network.
    schema = re.sub(r'<import [^>]*>|<attribute ref="xml:base"[^>]*/>', "", schema)
    etree.XMLSchema(etree.XML(schema.encode())).assertValid(etree.XML(xtce(APIDS).encode()))


def test_no_released_layout_has_changed():
    """Add a line for a new kind. Never edit one: archives on the ground hold it."""
    present = {f"{layout.kind:04X}": layout for layout in (*layouts.TELEMETRY, *layouts.COMMANDS)}
    assert len(present) == len(layouts.TELEMETRY) + len(layouts.COMMANDS)
    released = dict(line.split(" ", 1) for line in RELEASED.read_text().splitlines())
    assert {kind: outline(layout) for kind, layout in present.items()} == released


def outline(layout):
    forms = (
        f"{field.name}:{type(field).__name__[0]}{field.bits}"
        + "s" * getattr(field, "signed", False)
        + (f"*{field.step}" if getattr(field, "step", None) else "")
        + "".join(f"|{label}" for label in getattr(field, "labels", ()))
        for field in layout.fields
    )
    return " ".join([layout.name, *forms])


def test_every_body_can_be_named():
    assert set(BODIES) == set(next(field for field in layouts.FIX_START if field.name == "body").labels)


def test_manual_is_the_definition_and_lists_every_setting():
    assert (DOCS / "packets.md").read_text() == manual(), "run: flightgeo gateway --layouts > docs/packets.md"
    page = (DOCS / "gateway.md").read_text()
    defaults = GatewaySettings().model_dump()
    assert defaults["apid"] == APIDS
    assert [key for name in defaults for key in defaults[name] if f"`{name}.{key}`" not in page] == []


@pytest.mark.parametrize("code", [*(kind.code for kind in ALL_EVENTS), "a_code_of_a_later_release"])
def test_any_event_code_goes_down_as_it_is(code):
    assert down(event_content(Event(seq=3, code=code, severity="error", text="")))["code"] == code


def test_events_details_come_back_and_long_ones_are_cut_to_valid_json():
    event = Event(
        seq=1, code="x", severity="info", text="t", t_ns=5, emitter="a", into="b", banks=4, cause="c"
    )
    assert event_from(event_content(event).values(), "t") == event

    further = {"reason": 'disk "full" 東\n' * 99, "inputs": ["tcp://127.0.0.1:5560"] * 64, "sat": "S" * 200}
    long = Event(
        seq=1, code="c" * 99, severity="error", text="", emitter="e" * 256, suppressed=10**9, **further
    )
    heard = down(event_content(long))
    details = json.loads(heard["details"])
    assert details["reason"].startswith('disk "full" 東\n') and details["reason"].endswith("~")
    assert heard["suppressed"] == 65_535


def test_status_fields_of_a_later_release_go_down_as_figures():
    class Later(Status):
        calibrations: dict[str, float]

    satellite = {"nav_age_s": None, "used": 9, "left_out": 1, "suspect": True, "residual_mean_ns": -2.5}
    satellite |= {"residual_rms_sigmas": 1.0, "left_out_share": 0.1, "clock_bias_ns": 4.0}
    store = dict.fromkeys(("size_bytes", "unsaved_banks", "lost_banks", "evicted_banks", "times_replaced"), 0)
    status = Later.model_validate(
        {
            **dict.fromkeys(("version", "kernel", "body", "method"), ""),
            **dict.fromkeys(("seq", "pulses", "banks_in_memory", "waiting_detections", "memory_bytes"), 0),
            **dict.fromkeys(("t_ns", "latency", "recorder")),
            "uptime_s": 2.0,
            "degraded": True,
            "fixes": 2**32 + 3,
            "accepted": {"nav": 1, "toa": 2},
            "rejected": {"frames": 0},
            "dropped": {"toa_alone": 4, "a_new_cause": 5},
            "satellites": {"S1": satellite},
            "store": {**store, "banks": 6, "error": "full"},
            "calibrations": {"S1": 0.5},
        }
    )
    brief, health, *figures = map(down, whole_status(status))
    assert (brief["degraded"], brief["fixes"], brief["dropped"], brief["suspects"]) == ("yes", 3, 9, 1)
    assert (health["sat"], health["suspect"], health["residual_mean_ns"]) == ("S1", "yes", -2.5)
    assert math.isnan(health["nav_age_s"])
    named = {figure["name"]: figure["value"] for figure in figures}
    assert (named["dropped.a_new_cause"], named["calibrations.S1"], named["store.banks"]) == (5, 0.5, 6)
    assert "rejected.frames" not in named
