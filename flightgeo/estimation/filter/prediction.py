"""How a hypothesis changes between pulses. For the paper's still beacon it does not (Eq. 59)."""

from typing import Final

from flightgeo.estimation.filter.gaussian import Gaussian
from flightgeo.estimation.filter.hypothesis import Hypothesis
from flightgeo.estimation.filter.layout import ABSENT, EMITTER, Block, layout_of
from flightgeo.estimation.filter.matrices import zeros
from flightgeo.estimation.filter.model import Model
from flightgeo.estimation.filter.pulse import Pulse
from flightgeo.geometry.site import Site
from flightgeo.limits import MAX_SATELLITES

# Longer than a low orbit's pass, shorter than the wait for the next one.
PASS_GAP_NS: Final = 1_200 * 10**9


def window(model: Model, site: Site, pulse: Pulse, sigma_m: float) -> Hypothesis:
    """The prior, just before its first pulse, of an emitter within about `sigma_m` of a site."""
    state = Gaussian(zeros(2), zeros(3))
    for axis in range(2):
        state.fade(axis, 0.0, sigma_m)
    hypothesis = Hypothesis(site, pulse.t_ns, layout_of([]), state, {}, {})
    _admit(hypothesis, model, pulse, False)
    return hypothesis


def predict(hypothesis: Hypothesis, model: Model, pulse: Pulse) -> None:
    """Bring it to the pulse's time, with the states that the pulse needs. It never goes back in time."""
    elapsed_ns = pulse.t_ns - hypothesis.t_ns
    if elapsed_ns > 0:
        hypothesis.t_ns = pulse.t_ns
        for effect in model.effects:
            effect.step(hypothesis, elapsed_ns * 1e-9)
    _admit(hypothesis, model, pulse, elapsed_ns > PASS_GAP_NS)
    for effect in model.effects:
        effect.meet(hypothesis, pulse)
    watch, bias = hypothesis.watch, hypothesis.state.bias
    if watch is not None and bias is not None:
        wider = hypothesis.watch = watch.covering(pulse)
        if wider is not watch:
            bias.add_biases(wider.size() - watch.size(), hypothesis.layout.size)
            hypothesis.sound_until = 0.0


def start_blocks(hypothesis: Hypothesis, model: Model, blocks: list[Block]) -> None:
    """Add states, each at its effect's prior."""
    hypothesis.add_blocks(blocks)
    for name, owner, _ in blocks:
        model.by_name[name].start(hypothesis, owner, hypothesis.layout.start(name, owner))


def _admit(hypothesis: Hypothesis, model: Model, pulse: Pulse, after_gap: bool) -> None:
    if after_gap or _has_returned(hypothesis, pulse) or _lacking(hypothesis, model, pulse):
        _renew(hypothesis, model, pulse, after_gap)
    if hypothesis.heard_ns:
        for reception in pulse.receptions:
            if reception.sat in hypothesis.heard_ns:
                hypothesis.heard_ns[reception.sat] = hypothesis.t_ns


def _has_returned(hypothesis: Hypothesis, pulse: Pulse) -> bool:
    """Whether one of the pulse's satellites last heard the emitter on an earlier pass."""
    if hypothesis.heard_ns:
        for reception in pulse.receptions:
            heard_ns = hypothesis.heard_ns.get(reception.sat)
            if heard_ns is not None and hypothesis.t_ns - heard_ns > PASS_GAP_NS:
                return True
    return False


def _lacking(hypothesis: Hypothesis, model: Model, pulse: Pulse) -> list[Block]:
    """The blocks that the pulse needs, and the hypothesis does not have."""
    layout = hypothesis.layout
    lacking: list[Block] = []
    for effect in model.of_emitter:
        for reception in pulse.receptions:
            if effect.applies_to(pulse, reception):
                if layout.start(effect.name, EMITTER) == ABSENT:
                    lacking.append((effect.name, EMITTER, len(effect.emitter_states())))
                break
    for effect in model.of_satellites:
        for reception in pulse.receptions:
            if effect.applies_to(pulse, reception) and layout.start(effect.name, reception.sat) == ABSENT:
                lacking.append((effect.name, reception.sat, len(effect.satellite_states())))
    return lacking


def _renew(hypothesis: Hypothesis, model: Model, pulse: Pulse, after_gap: bool) -> None:
    """Give up the blocks that have run their time, and start those that are lacking."""
    present = [reception.sat for reception in pulse.receptions]
    remembered = _remembered(hypothesis, present)
    kept: list[Block] = []
    for name, owner, count in hypothesis.layout.blocks:
        effect = model.by_name[name]
        if owner == EMITTER:
            is_kept = not (after_gap and effect.lasts_one_pass)
        elif owner in present and not effect.lasts_one_pass:
            is_kept = True
        else:
            silent_s = (hypothesis.t_ns - hypothesis.heard_ns[owner]) * 1e-9
            is_kept = owner in remembered and silent_s <= max(PASS_GAP_NS * 1e-9, effect.memory_s())
        if is_kept:
            kept.append((name, owner, count))
    if len(kept) < len(hypothesis.layout.blocks):
        hypothesis.keep_blocks(kept)
    start_blocks(hypothesis, model, _lacking(hypothesis, model, pulse))
    hypothesis.heard_ns = {
        owner: hypothesis.heard_ns.get(owner, hypothesis.t_ns)
        for _, owner, _ in hypothesis.layout.blocks
        if owner != EMITTER
    }


def _remembered(hypothesis: Hypothesis, present: list[str]) -> list[str]:
    """The satellites for which there is room: those present, and then those heard last."""
    others = sorted([(-t_ns, sat) for sat, t_ns in hypothesis.heard_ns.items() if sat not in present])
    return present + [sat for _, sat in others[: max(MAX_SATELLITES - len(present), 0)]]
