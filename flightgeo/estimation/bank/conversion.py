"""Carries a stored bank over to changed settings."""

from flightgeo.estimation.bank.bank import Bank
from flightgeo.estimation.bank.settling import settle
from flightgeo.estimation.faults.weighing import believed
from flightgeo.estimation.filter.hypothesis import Hypothesis
from flightgeo.estimation.filter.layout import EMITTER
from flightgeo.estimation.filter.model import Assumptions, Model
from flightgeo.estimation.filter.prediction import start_blocks
from flightgeo.estimation.mixture.component import Component
from flightgeo.estimation.mixture.history import History
from flightgeo.estimation.records import clone


def converted(old: Bank, learnt_under: Assumptions) -> Bank:
    """What the bank learnt stays, and its model applies from here on."""
    bank, model, history = clone(old), old.model, old.history
    if model.assumptions != learnt_under:
        bank.cusum = None
        bank.filters = [_converted(each, model, learnt_under) for each in old.filters]
        bank.components = [_converted_component(each, model, learnt_under) for each in old.components]
        if history is not None:
            priors = [_converted(each, model, learnt_under) for each in history.priors]
            bank.history = History(model, priors, history.pulses)
    return bank


def without_pulses(old: Bank) -> Bank:
    """The bank as the paper's method can carry it on."""
    bank = clone(old)
    bank.cusum = None
    if bank.components:
        settle(bank)
    elif old.history is not None and len(old.history.pulses[0].receptions) < 2:
        bank.history = None  # the paper cannot start from a lone detection
    return bank


def _converted_component(old: Component, model: Model, learnt_under: Assumptions) -> Component:
    origin, estimate = (
        _converted(old.origin, model, learnt_under),
        _converted(old.estimate, model, learnt_under),
    )
    log_weight = old.log_weight + estimate.log_weight - old.estimate.log_weight
    velocity_mps = old.velocity_mps if model.moves else (0.0, 0.0)
    return Component(
        origin,
        old.window_m,
        old.left_out,
        estimate,
        velocity_mps,
        log_weight,
        believed(estimate) if estimate.suspicions else None,
    )


def _converted(old: Hypothesis, model: Model, learnt_under: Assumptions) -> Hypothesis:
    hypothesis = old.copy()
    kept: set[str] = set()
    for effect in model.effects:
        before, now = learnt_under.get(effect.name), model.assumptions[effect.name]
        if before is None or before[0] != now[0]:
            continue
        if before == now or effect.carry_over(hypothesis, before[1:]):
            kept.add(effect.name)
    hypothesis.keep_blocks([block for block in hypothesis.layout.blocks if block[0] in kept])
    hypothesis.anchors = {name: places for name, places in hypothesis.anchors.items() if name in kept}
    # The emitter's lasting states are needed at once, since they step before the next pulse is seen.
    lasting = [effect for effect in model.of_emitter if not effect.lasts_one_pass and effect.name not in kept]
    start_blocks(hypothesis, model, [(each.name, EMITTER, len(each.emitter_states())) for each in lasting])
    return hypothesis
