"""The `truth` message: what really happened to one pulse."""

from typing import ClassVar

from flightgeo_interfaces.telemetry import Name, Strict, TimeNs, Vector


class Arrival(Strict):
    """The pulse at one satellite in view, without any error. `detected` is false if a fault lost it."""

    sat: Name
    t_ns: TimeNs
    pos_m: Vector
    vel_mps: Vector
    freq_hz: float | None  # only where the receiver measured one
    detected: bool


class Truth(Strict):
    """One emission. `emitter` is the scenario's name for it, whether or not its detections carry that."""

    topic: ClassVar[str] = "truth"

    emitter: Name
    named: bool
    t_ns: TimeNs
    lat_deg: float
    lon_deg: float
    alt_m: float
    pos_m: Vector
    vel_mps: Vector
    arrivals: list[Arrival]
