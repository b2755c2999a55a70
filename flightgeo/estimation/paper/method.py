"""The published method: one EKF at each closed-form root (Leiter and Gurfil, sections 3 and 4.1)."""

import math
from itertools import combinations
from typing import Final

from flightgeo.estimation.bank.bank import Bank, SingularGeometry, by_weight
from flightgeo.estimation.effects.altitude import Altitude
from flightgeo.estimation.filter.hypothesis import Hypothesis
from flightgeo.estimation.filter.model import Model
from flightgeo.estimation.filter.prediction import predict, window
from flightgeo.estimation.filter.pulse import Pulse, Reception
from flightgeo.estimation.filter.residuals import residuals_at
from flightgeo.estimation.filter.update import linearised, update
from flightgeo.estimation.mixture.history import History, cell_sigma_m
from flightgeo.estimation.paper.closed_form import Pair, conditioning, roots
from flightgeo.estimation.records import clone
from flightgeo.geometry.body import Body
from flightgeo.geometry.site import site_with_up
from flightgeo.geometry.vectors import Vec3
from flightgeo.terrain.surfaces import ELLIPSOID

# A prior this many times wider than the result changes it by a millionth.
_DIFFUSE: Final = 1_000.0
_TRIPLES_TRIED: Final = 8


def exact_model(body: Body, altitude_m: float = 0.0) -> Model:
    """The paper's assumptions: a still emitter at a known altitude, and no error that lasts."""
    return Model(body, altitude_m, [Altitude(altitude_m, 0.0, ELLIPSOID)])


def advance(old: Bank, pulse: Pulse) -> Bank:
    """The bank after a pulse. The first pulse of two satellites is only kept, and gives no estimate."""
    pulse = _times_only(pulse)
    bank = clone(old)
    bank.newest_ns = max(old.newest_ns, pulse.t_ns)
    bank.cell_sigma_m = cell_sigma_m(bank.model, pulse)
    if old.filters:
        filters = [_updated(hypothesis, bank.model, pulse) for hypothesis in old.filters]
        bank.earlier_pulses += 1
    elif len(pulse.receptions) > 2:
        filters = _start_from_triple(bank.model, pulse)
        bank.earlier_pulses = 1
    elif old.history is None:
        bank.history = History(bank.model, [], [pulse])
        return bank
    else:
        filters = _start_from_two_pulses(bank.model, old.history.pulses[0], pulse)
        if not filters:  # the next pulse is tried with this one, not with an ever older one
            bank.history = History(bank.model, [], [pulse])
            bank.fault = "the two pulses give no root in range"
            return bank
        bank.earlier_pulses = 2
    bank.history, bank.filters = None, by_weight(filters)
    bank.residuals = residuals_at(bank.filters[0], bank.model, pulse, 0)
    return bank


def _times_only(pulse: Pulse) -> Pulse:
    """The paper has no frequencies, and its roots are too rough to linearise them at."""
    has_frequency = pulse.measurements(0) >= len(pulse.receptions)
    return pulse.times_only() if has_frequency else pulse


def _updated(prior: Hypothesis, model: Model, pulse: Pulse) -> Hypothesis:
    hypothesis = prior.copy()
    predict(hypothesis, model, pulse)
    update(hypothesis, linearised(hypothesis, model, pulse), 0)
    hypothesis.recentre()
    return hypothesis


def _start_from_triple(model: Model, pulse: Pulse) -> list[Hypothesis]:
    triples = list(combinations(pulse.receptions, 3))
    ranked = sorted([(-conditioning((a, b), (a, c)), i) for i, (a, b, c) in enumerate(triples)])
    for _, index in ranked[:_TRIPLES_TRIED]:
        a, b, c = triples[index]
        filters: list[Hypothesis] = []
        for root_m in roots(model.body, model.altitude_m, (a, b), (a, c)):
            start = _initial(model, root_m, [pulse.heard_by([a, b, c])])
            whole = _initial(model, root_m, [pulse]) if len(triples) > 1 else start
            if start is not None and whole is not None:
                # The roots start equal (Eq. 58); only the other receivers tell them apart.
                whole.log_weight -= start.log_weight
                filters.append(whole)
        if filters:
            return filters
    raise SingularGeometry("no three of the receivers give a root in range")


def _start_from_two_pulses(model: Model, first: Pulse, second: Pulse) -> list[Hypothesis]:
    filters: list[Hypothesis] = []
    for root_m in roots(model.body, model.altitude_m, _pair(first.receptions), _pair(second.receptions)):
        start = _initial(model, root_m, [first, second])
        if start is not None:
            start.log_weight = 0.0  # Eq. 58
            filters.append(start)
    return filters


def _pair(receptions: list[Reception]) -> Pair:
    return receptions[0], receptions[1]


def _initial(model: Model, root_m: Vec3, pulses: list[Pulse]) -> Hypothesis | None:
    """Eq. 52, reached as the update of a diffuse prior. None where its H is singular."""
    site = site_with_up(model.body, model.body.up(root_m), model.altitude_m)
    radius_m = model.body.radius_m
    sigma_m = radius_m
    for _ in range(2):  # the first round only finds the scale, to keep the second well conditioned
        hypothesis = window(model, site, pulses[0], sigma_m)
        hypothesis.log_weight = 2.0 * math.log(sigma_m)
        for pulse in pulses:
            predict(hypothesis, model, pulse)
            update(hypothesis, linearised(hypothesis, model, pulse), 0)
        found_m = math.sqrt(hypothesis.spread().major_m2)
        if found_m > 0.5 * radius_m:
            return None
        sigma_m = _DIFFUSE * max(found_m, 1.0)
    hypothesis.recentre()
    return hypothesis
