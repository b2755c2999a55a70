"""Makes a message say something false: a fault of a clock, a receiver, or the software that reports them."""

import math
from typing import Any

import numpy as np

from flightgeo.geometry.orbits import turned
from flightgeo_interfaces.telemetry import Nav, Toa
from flightgeo_sim.nature.rotation import prime_meridian_deg
from flightgeo_sim.scenario import Scenario, to_ns
from flightgeo_sim.tables.faults import MisreportTable


class Misreport:
    def __init__(self, table: MisreportTable, scenario: Scenario, rng: np.random.Generator) -> None:
        self.table = table
        self._body = scenario.body
        self._from_ns = scenario.start_ns + to_ns(table.from_s or 0.0)
        self._rng = rng
        self._frozen: dict[tuple[str, str], Any] = {}

    def falsify(self, sat: str, t_ns: int, message: Nav | Toa) -> Nav | Toa:
        """The result may be no valid message. It is sent all the same."""
        table, changed = self.table, {}
        for field in table.fields:
            topic, _, key = field.partition(".")
            if topic != message.topic or (value := getattr(message, key)) is None:
                continue
            if table.inertial and isinstance(message, Nav):
                value = self._inertial(message, key, t_ns)
            if table.frozen:
                value = self._frozen.setdefault((sat, field), value)
            changed[key] = table.name or self._distorted(value, (t_ns - self._from_ns) * 1e-9)
        return message.model_copy(update=changed)

    def _inertial(self, nav: Nav, key: str, t_ns: int) -> Any:
        """A velocity that goes with a body-fixed position keeps the body's axes."""
        vector = np.array([getattr(nav, key)])
        if key == "vel_mps":
            vector += np.cross([0.0, 0.0, self._body.spin_radps], nav.pos_m)
        if "nav.pos_m" in self.table.fields:
            vector = turned(vector, np.array([math.radians(prime_meridian_deg(self._body, t_ns))]))
        return vector[0].tolist()

    def _distorted(self, value: Any, elapsed_s: float) -> Any:
        table = self.table
        error = np.add(table.offset, np.multiply(table.drift_per_s, elapsed_s))
        if table.noise_sigma > 0.0:
            error = error + self._rng.normal(0.0, table.noise_sigma, np.shape(value))
        if isinstance(value, int):  # a time, which a float would round to 256 ns
            step_ns = max(1, round(table.round_to or 1))
            return within_time_range((value + round(float(error)) + step_ns // 2) // step_ns * step_ns)
        value = np.multiply(table.scale, value) + error
        return (np.round(value / table.round_to) * table.round_to if table.round_to else value).tolist()


def within_time_range(t_ns: int) -> int:
    return min(max(0, t_ns), 2**63 - 1)
