"""What goes wrong between a satellite's antenna and the service."""

import numpy as np

from flightgeo_interfaces.telemetry import Nav, Toa
from flightgeo_sim.misreport import Misreport, within_time_range
from flightgeo_sim.scenario import Scenario, to_ns
from flightgeo_sim.tables.faults import FaultTable

# A message, after the true time at which it reaches the bus.
Delivery = tuple[int, Nav | Toa]


class Faults:
    """Has random numbers of its own, so that adding a fault leaves a run's other errors as they were."""

    def __init__(self, scenario: Scenario, rng: np.random.Generator) -> None:
        self._tables = scenario.file.fault
        self._start_ns = scenario.start_ns
        self._rng = rng
        self._misreports = [Misreport(table, scenario, rng) for table in self._tables.misreport]

    def deliver_nav(self, t_ns: int, nav: Nav) -> list[Delivery]:
        if any(self._strikes(fault, nav.sat, t_ns) for fault in self._tables.nav_outage):
            return []
        return self._over_link(t_ns, nav)

    def deliver_toa(self, t_ns: int, toa: Toa) -> list[Delivery]:
        if any(self._strikes(fault, toa.sat, t_ns) for fault in self._tables.dropout):
            return []
        for step in self._tables.clock_step:
            if self._strikes(step, toa.sat, t_ns):
                toa = _stamped_later(toa, step.step_ns)
        echoes = []
        for path in self._tables.multipath:
            if self._strikes(path, toa.sat, t_ns):
                reflected = _stamped_later(toa, self._rng.uniform(path.min_delay_ns, path.max_delay_ns))
                if path.echo:
                    echoes.append(reflected)
                else:
                    toa = reflected
        return [delivery for heard in (toa, *echoes) for delivery in self._over_link(t_ns, heard)]

    def _over_link(self, t_ns: int, message: Nav | Toa) -> list[Delivery]:
        sat, due_ns = message.sat, t_ns  # a fault follows the satellite, whatever that comes to be called
        for misreport in self._misreports:
            if self._strikes(misreport.table, sat, t_ns):
                message = misreport.falsify(sat, t_ns, message)
        if any(self._strikes(fault, sat, t_ns) for fault in self._tables.link_outage):
            return []
        for link in self._tables.link_delay:
            if self._strikes(link, sat, t_ns):
                due_ns += to_ns(link.delay_s + link.jitter_s * self._rng.random())
        deliveries = [(due_ns, message)]
        for repeat in self._tables.repeat:
            if self._strikes(repeat, sat, t_ns):
                deliveries.append((due_ns + to_ns(repeat.delay_s), message))
        return deliveries

    def _strikes(self, fault: FaultTable, sat: str, t_ns: int) -> bool:
        elapsed_ns = t_ns - self._start_ns
        return (
            fault.sat in (None, sat)
            and (fault.from_s is None or elapsed_ns >= to_ns(fault.from_s))
            and (fault.until_s is None or elapsed_ns < to_ns(fault.until_s))
            and self._rng.random() < fault.share
        )


def _stamped_later(toa: Toa, delay_ns: float) -> Toa:
    return toa.model_copy(update={"t_ns": within_time_range(toa.t_ns + round(delay_ns))})
