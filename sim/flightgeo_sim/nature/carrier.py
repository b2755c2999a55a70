"""How a beacon's oscillator strays from its own frequency."""

import math

import numpy as np

from flightgeo_sim.scenario import Scenario, to_ns
from flightgeo_sim.tables.beacon import BeaconTable


class CarrierDeparture:
    """A slope that is new each pass, a jump and a warm-up."""

    def __init__(self, scenario: Scenario, table: BeaconTable, rng: np.random.Generator) -> None:
        self._table = table
        self._start_ns = scenario.start_ns
        self._rng = rng
        self._passes_ns = iter(scenario.passes_ns)
        self._pass_ns = (0, 0)
        self._slope_hzps = 0.0

    def at_hz(self, t_ns: int) -> float:
        """Times come in order, and lie within the passes."""
        table, elapsed_s = self._table, (t_ns - self._start_ns) * 1e-9
        while t_ns >= self._pass_ns[1]:
            self._pass_ns = next(self._passes_ns)
            self._slope_hzps = self._rng.normal(0.0, table.carrier_drift_hzps)
        has_jumped = table.carrier_jump_s is not None and t_ns >= self._start_ns + to_ns(table.carrier_jump_s)
        return (
            self._slope_hzps * (t_ns - self._pass_ns[0]) * 1e-9
            + table.carrier_jump_hz * has_jumped
            + table.warm_up_hz * math.exp(-max(0.0, elapsed_s - table.first_s) / table.warm_up_s)
        )
