"""Telemetry for the service's tests, as plain maps, and what an unbroken tracker makes of it."""

from functools import cache

import msgpack

from flightgeo.tracking.settings import TrackerSettings
from flightgeo.tracking.tracker import Tracker
from flightgeo_interfaces import from_map, to_map
from flightgeo_sim.scenario import load_scenario
from flightgeo_sim.stream import simulate

PULSES = 10
SECOND_NS = 10**9


@cache
def _paper_pass(seed):
    return [to_map(message) for message in simulate(load_scenario("paper"), seed).messages]


def one_pass(emitters=("beacon",), later_ns=0, seed=1):
    """The paper's pass: three satellites hear ten pulses from each emitter. All lie in one place."""
    messages = []
    for message in _paper_pass(seed):
        message = {**message, "t_ns": message["t_ns"] + later_ns}
        messages += [message] if message["topic"] == "nav" else [{**message, "emitter": e} for e in emitters]
    return messages


def split(messages, pulses):
    """The messages up to the last detection of that many pulse periods, and the rest."""
    start_ns = next(message["t_ns"] for message in messages if message["topic"] == "toa")
    cut_ns = start_ns + (10 * pulses - 5) * SECOND_NS
    return [m for m in messages if m["t_ns"] < cut_ns], [m for m in messages if m["t_ns"] >= cut_ns]


def frames(message):
    body = {key: value for key, value in message.items() if key != "topic"}
    return [message["topic"].encode(), msgpack.packb(body)]


def unbroken_fixes(messages, settings=None):
    """The fixes of a tracker that no socket, disk or kill came near, as a subscriber would see them."""
    tracker = Tracker(settings or TrackerSettings())
    outputs = [output for message in messages for output in tracker.handle(from_map(message))]
    fixes = [fields for topic, fields in outputs if topic == "fix"]
    return msgpack.unpackb(msgpack.packb([{**fix, "seq": seq} for seq, fix in enumerate(fixes)]))
