"""Keeps the set of components small: one for each solution, and none that is too unlikely to matter."""

import math
from typing import Final

from flightgeo.estimation.mixture.component import NO_WINDOW, OPEN_GROUND, Component, heaviest_first, watched
from flightgeo.estimation.mixture.history import History
from flightgeo.estimation.mixture.odds import is_negligible
from flightgeo.limits import MAX_COMPONENTS

# A solution this much narrower than its window no longer feels it.
_NARROW: Final = 0.25
# The slices of a split are made whole again once the data has narrowed them this much.
_NARROW_SLICE: Final = 0.8
# A place that needs excuses is dropped at these odds. If it was the true one, the others will soon
# misfit, and a review or the search for a move will find it again.
_EXCUSED_LOG_ODDS: Final = 9.0
# So is a verdict that leaves out more than a much likelier one, only to find the same place.
_NEEDLESS_LOG_ODDS: Final = 1.5
_SAME_PLACE_DISTANCE2: Final = 9.0
_MAX_VERDICTS: Final = 5
# So many of the places that fit badly with no fault get the chance to fit with one.
_SECOND_CHANCES: Final = 2


def distinct(history: History, components: list[Component]) -> list[Component]:
    """Weigh their faults, drop the unlikely, and let one stand for each small solution. Heaviest first."""
    if len(components) == 1 and components[0].window_m <= NO_WINDOW:
        return pruned([up_to_date(history, components[0])])
    whole: list[Component] = []
    rest: list[Component] = []
    for component in _worth_weighing(history, components):
        if _is_covered(history, whole, component):
            continue
        narrow = _NARROW_SLICE if _is_slice(history, component) else _NARROW
        if math.sqrt(component.spread.major_m2) < narrow * component.window_m:
            freed = watched(history, component, OPEN_GROUND)
            if not _is_covered(history, whole, freed):
                whole.append(freed)
        elif component.window_m == OPEN_GROUND:
            whole.append(up_to_date(history, component))
        else:
            rest.append(component)
    return pruned(
        whole + [up_to_date(history, each) for each in rest if not _is_covered(history, whole, each)]
    )


def up_to_date(history: History, component: Component) -> Component:
    lacks_watch = history.watches_faults and component.estimate.watch is None
    return watched(history, component, component.window_m) if lacks_watch else component


def _worth_weighing(history: History, components: list[Component]) -> list[Component]:
    chosen = pruned(components)
    chances = _SECOND_CHANCES if history.watches_faults and len(chosen) < len(components) else 0
    for component in heaviest_first(components) if chances else []:
        is_unweighed = component.estimate.watch is None and math.isfinite(component.log_weight)
        if chances and is_unweighed and component not in chosen and not _is_near_any(chosen, component):
            chosen.append(component)
            chances -= 1
    return chosen


def _is_near_any(others: list[Component], component: Component) -> bool:
    for other in others:  # noqa: SIM110 (a generator would not compile to a loop)
        if other.left_out == component.left_out and other.distance2(component) < 25.0:
            return True
    return False


def _is_slice(history: History, component: Component) -> bool:
    return NO_WINDOW < component.window_m < history.cell_sigma_m


def _is_covered(history: History, whole: list[Component], component: Component) -> bool:
    # A slice's own window holds it well away from the solution that it is a part of.
    reach2 = 25.0 if _is_slice(history, component) else 1.0
    for other in whole:
        if other.distance2(component) < reach2 and other.left_out == component.left_out:
            return True
    return False


def pruned(components: list[Component]) -> list[Component]:
    ranked = heaviest_first([component for component in components if math.isfinite(component.log_weight)])
    kept: list[Component] = []
    verdicts: list[list[int]] = []
    for each in ranked[:MAX_COMPONENTS]:
        log_odds = ranked[0].log_weight - each.log_weight
        if is_negligible(ranked[0].estimate, each.estimate, log_odds):
            continue
        if each.has_excuses() and (log_odds > _EXCUSED_LOG_ODDS or _is_needless(kept, each)):
            continue
        if each.left_out not in verdicts:
            if len(verdicts) >= _MAX_VERDICTS and log_odds > _NEEDLESS_LOG_ODDS and any(each.left_out):
                continue
            verdicts.append(each.left_out)
        kept.append(each)
    return kept


def _is_needless(heavier: list[Component], component: Component) -> bool:
    for other in heavier:
        if other.log_weight - component.log_weight < _NEEDLESS_LOG_ODDS:
            break
        keeps_more = other.estimate.discarded < component.estimate.discarded
        if keeps_more and other.distance2(component) < _SAME_PLACE_DISTANCE2:
            return True
    return False
