"""When a beacon's pulses are due."""

from bisect import bisect_left
from collections.abc import Iterator
from itertools import accumulate, chain, islice

from flightgeo_sim.scenario import Scenario, to_ns
from flightgeo_sim.tables.beacon import BeaconTable


def due_times_ns(
    scenario: Scenario, table: BeaconTable, first_ns: int, period_ns: int
) -> Iterator[tuple[int, int]]:
    """Each time that falls within a pass, and the end of that pass."""
    gaps_ns = [to_ns(stage.period_s) for stage in table.opening for _ in range(stage.pulses)]
    *opening_ns, regular_ns = accumulate([*gaps_ns, period_ns][1:], initial=first_ns)
    for begin_ns, end_ns in scenario.passes_ns:
        for due_ns in chain(
            opening_ns[bisect_left(opening_ns, begin_ns) : bisect_left(opening_ns, end_ns)],
            range(max(regular_ns, begin_ns + (regular_ns - begin_ns) % period_ns), end_ns, period_ns),
        ):
            yield due_ns, end_ns


def nominal_times_ns(scenario: Scenario, table: BeaconTable, most: int) -> list[int]:
    """The first pulses that a beacon would send with no jitter."""
    due = due_times_ns(scenario, table, scenario.start_ns + to_ns(table.first_s), to_ns(table.period_s))
    return [due_ns for due_ns, _ in islice(due, min(most, table.pulses or most))]
