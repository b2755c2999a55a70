"""The tracker's passing state as plain lists, so that a recording can start in the middle of a stream.

This is part of the recording format: a change here needs a new FORMAT and a migration.
"""

from typing import Any, Final

from flightgeo.estimation.records import values
from flightgeo.geometry.vectors import sym3, vec3
from flightgeo.tracking.stream.clock import StreamClock
from flightgeo.tracking.stream.grouping import Grouper
from flightgeo.tracking.stream.groups import Detection, Group
from flightgeo.tracking.stream.navigation import Satellite, State

FORMAT: Final = 1


def pack_stream(clock: StreamClock, grouper: Grouper) -> dict[str, Any]:
    return {
        "format": FORMAT,
        "clock": [clock.now_ns, clock.stamps_ns, clock.behind_since_ns],
        "navigation": {
            name: [values(state) for state in satellite.states]
            for name, satellite in grouper.formation.satellites.items()
        },
        "groups": [_pack_group(group) for groups in grouper.groups.values() for group in groups],
    }


def unpack_stream(packed: dict[str, Any], clock: StreamClock, grouper: Grouper) -> None:
    """Fill an empty clock and grouper."""
    if packed["format"] != FORMAT:
        raise ValueError(f"snapshot format {packed['format']!r:.20} is not {FORMAT}")
    clock.now_ns, clock.stamps_ns, clock.behind_since_ns = packed["clock"]
    for name, states in packed["navigation"].items():
        satellite = grouper.formation.satellites[name] = Satellite(name, grouper.formation.body)
        satellite.states = [
            State(each[0], vec3(each[1]), vec3(each[2]), sym3(each[3]), each[4]) for each in states
        ]
        satellite.times_ns = [state.t_ns for state in satellite.states]
    for emitter, detections, t_ns, reach_ns, deadline_ns, closed in packed["groups"]:
        group = Group(emitter, [Detection(*each) for each in detections], reach_ns, deadline_ns)
        group.t_ns, group.closed = t_ns, closed
        grouper.hold(group)


def _pack_group(group: Group) -> list[Any]:
    detections = [values(detection) for detection in group.detections]
    return [group.emitter, detections, group.t_ns, group.reach_ns, group.deadline_ns, group.closed]
