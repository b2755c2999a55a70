"""The cells that tile a footprint, and which of them the kept pulses can reach."""

import math
from typing import Final

from flightgeo.estimation.filter.budget import SIGHT_WORK
from flightgeo.estimation.filter.gate import misses
from flightgeo.estimation.mixture.history import FOOTPRINT_RINGS, WINDOW_PER_SPACING, History
from flightgeo.geometry.site import Site, site_with_up
from flightgeo.geometry.vectors import plus_scaled, scaled

_CELL_REACH_SIGMAS: Final = 2.0


def footprint_cells(history: History) -> list[tuple[Site, float]]:
    """Sites on rings around the point below the first pulse's lowest satellite, each with its area."""
    body, altitude_m = history.model.body, history.model.altitude_m
    nadir = site_with_up(body, body.up(history.pulses[0].lowest().position_m), altitude_m)
    spacing_rad = history.cell_sigma_m / WINDOW_PER_SPACING / body.radius_m
    cells: list[tuple[Site, float]] = []
    for ring in range(FOOTPRINT_RINGS + 1):
        angle_rad = ring * spacing_rad
        count = max(1, int(2.0 * math.pi * math.sin(angle_rad) / spacing_rad + 0.5))
        band = math.cos(max(angle_rad - 0.5 * spacing_rad, 0.0)) - math.cos(angle_rad + 0.5 * spacing_rad)
        area_m2 = 2.0 * math.pi * body.radius_m * body.radius_m * band / count
        for i in range(count):
            bearing_rad = 2.0 * math.pi * i / count
            aside = nadir.horizontal(math.cos(bearing_rad), math.sin(bearing_rad))
            up = plus_scaled(scaled(nadir.up, math.cos(angle_rad)), aside, math.sin(angle_rad))
            cells.append((site_with_up(body, up, altitude_m), area_m2))
    return cells


def is_in_reach(history: History, site: Site, left_out: list[int]) -> bool:
    for k, mask in enumerate(left_out):
        if not _grants_a_look(history, k) or _misses(history, site, k, mask):
            return False
    return True


def gross_outliers(history: History, most: int) -> list[list[int]]:
    """The few cheapest ways to leave out detections so that some cell can reach all the rest."""
    found: set[tuple[int, tuple[int, ...]]] = set()
    for site, _ in footprint_cells(history):
        masks: list[int] = []
        for k, pulse in enumerate(history.pulses):
            if not _grants_a_look(history, k):
                return []
            masks.append(pulse.spelled(_misses(history, site, k, 0)))
        found.add((sum([mask.bit_count() for mask in masks]), tuple(masks)))
    ranked = sorted(found)
    return [list(masks) for count, masks in ranked[:most] if count == ranked[0][0]]


def _grants_a_look(history: History, index: int) -> bool:
    return history.model.budget.grants(SIGHT_WORK * len(history.pulses[index].receptions))


def _misses(history: History, site: Site, index: int, left_out: int) -> int:
    pulse = history.pulses[index]
    travel_m = 4.0 * history.allowance.speed_sigma_mps * abs(pulse.t_ns - history.pulses[0].t_ns) * 1e-9
    return misses(
        site, history.allowance, _CELL_REACH_SIGMAS * history.cell_sigma_m + travel_m, pulse, left_out
    )
