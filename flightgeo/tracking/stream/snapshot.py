"""The tracker's passing state as plain lists, so that a recording or a restart can begin in mid-stream.

This is part of the recording's and the store's formats: a change here needs a new FORMAT and a migration.
"""

from typing import Any, Final

from flightgeo.estimation.bank.stored import revived
from flightgeo.estimation.filter.model import Model
from flightgeo.estimation.records import values
from flightgeo.geometry.vectors import sym3, vec3
from flightgeo.tracking.stream.backlog import Backlog, DuePulse
from flightgeo.tracking.stream.clock import Moment, StreamClock, Voice
from flightgeo.tracking.stream.grouping import Grouper
from flightgeo.tracking.stream.groups import Detection, Group
from flightgeo.tracking.stream.navigation import Satellite, State

FORMAT: Final = 2


def pack_stream(clock: StreamClock, grouper: Grouper, backlog: Backlog) -> dict[str, Any]:
    """For msgpack, with `stored.plain` as its hook."""
    return {
        "format": FORMAT,
        "clock": [clock.now_ns, clock.era, clock.era_began_ns, clock.turns],
        "voices": {name: values(voice) for name, voice in clock.voices.items()},
        "navigation": {
            name: [values(state) for state in satellite.states]
            for name, satellite in grouper.formation.satellites.items()
        },
        "groups": [_pack_group(group) for groups in grouper.groups.values() for group in groups],
        "backlog": [[due.emitter, due.pulse, due.standing, values(due.moment)] for due in backlog.in_order()],
    }


def unpack_stream(
    packed: dict[str, Any], clock: StreamClock, grouper: Grouper, backlog: Backlog, model: Model
) -> None:
    """Fill an empty clock, grouper and backlog."""
    if packed["format"] == 1:
        packed = _from_format_1(packed)
    elif packed["format"] != FORMAT:
        raise ValueError(f"snapshot format {packed['format']!r:.20} is not 1 to {FORMAT}")
    clock.now_ns, clock.era, clock.era_began_ns, clock.turns = packed["clock"]
    clock.voices = {name: Voice(*voice) for name, voice in packed["voices"].items()}
    for name, states in packed["navigation"].items():
        satellite = grouper.formation.satellites[name] = Satellite(name, grouper.formation.body)
        satellite.states = [
            State(each[0], vec3(each[1]), vec3(each[2]), sym3(each[3]), *each[4:]) for each in states
        ]
        satellite.times_ns = [state.t_ns for state in satellite.states]
    for emitter, detections, t_ns, reach_ns, deadline_ns, closed, standing in packed["groups"]:
        group = Group(emitter, [Detection(*each) for each in detections], reach_ns, deadline_ns, standing)
        group.t_ns, group.closed = t_ns, closed
        grouper.hold(group)
    for emitter, pulse, standing, moment in packed["backlog"]:
        backlog.add(DuePulse(emitter, revived(pulse, model), standing, Moment(*moment)))


def _from_format_1(packed: dict[str, Any]) -> dict[str, Any]:
    now_ns, stamps_ns, behind_since_ns = packed["clock"]
    voices = {
        name: [t_ns, behind_since_ns.get(name, min(t_ns, now_ns)), t_ns, t_ns]
        for name, t_ns in stamps_ns.items()
    }
    groups = [[*group, 0] for group in packed["groups"]]
    return {**packed, "clock": [now_ns, 0, 0, 0], "voices": voices, "groups": groups, "backlog": []}


def _pack_group(group: Group) -> list[Any]:
    detections = [values(detection) for detection in group.detections]
    return [
        group.emitter,
        detections,
        group.t_ns,
        group.reach_ns,
        group.deadline_ns,
        group.closed,
        group.standing,
    ]
