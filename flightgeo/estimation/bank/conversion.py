"""Carries a stored bank over to changed settings."""

from flightgeo.estimation.bank.bank import Bank
from flightgeo.estimation.bank.settling import settle
from flightgeo.estimation.filter.hypothesis import Hypothesis
from flightgeo.estimation.filter.layout import EMITTER
from flightgeo.estimation.filter.model import Assumptions, Model
from flightgeo.estimation.filter.prediction import start_blocks
from flightgeo.estimation.records import clone


def converted(old: Bank, learnt_under: Assumptions, keeps_pulses: bool) -> Bank:
    """What the bank learnt stays, and its model applies from here on."""
    bank = clone(old)
    changed = bank.model.assumptions != learnt_under
    if bank.components and (changed or not keeps_pulses):
        settle(bank)
    if changed or not keeps_pulses:
        bank.cusum = None
    if changed:
        bank.filters = [_converted(each, bank.model, learnt_under) for each in bank.filters]
    return bank


def _converted(old: Hypothesis, model: Model, learnt_under: Assumptions) -> Hypothesis:
    hypothesis = old.copy()
    kept: set[str] = set()
    for effect in model.effects:
        before, now = learnt_under.get(effect.name), model.assumptions[effect.name]
        if before is None or before[0] != now[0]:
            continue
        if before == now or effect.carry_over(hypothesis, before[1:]):
            kept.add(effect.name)
    hypothesis.rearrange([block for block in hypothesis.layout.blocks if block[0] in kept], [])
    # The emitter's lasting states are needed at once, since they step before the next pulse is seen.
    lasting = [effect for effect in model.of_emitter if not effect.lasts_one_pass and effect.name not in kept]
    start_blocks(hypothesis, model, [(each.name, EMITTER, len(each.emitter_states())) for each in lasting])
    return hypothesis
