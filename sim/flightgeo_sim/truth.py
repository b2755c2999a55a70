"""The `truth` message: what really happened to one pulse."""

from collections.abc import Container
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

    def tells_of_its_place(self, lone_beacons: Container[str]) -> bool:
        """Whether two satellites detected it, or one measured the frequency of one of `lone_beacons`."""
        detected = [arrival for arrival in self.arrivals if arrival.detected]
        has_frequency = any(arrival.freq_hz is not None for arrival in detected)
        return len(detected) >= 2 or (has_frequency and self.emitter in lone_beacons)
