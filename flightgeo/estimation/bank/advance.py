"""The default method: a Gaussian sum that is relinearised while young, and the paper's EKFs once settled."""

from typing import Final

from flightgeo.estimation.bank.bank import Bank
from flightgeo.estimation.bank.rationing import refill, searchable
from flightgeo.estimation.bank.settled import filter_step
from flightgeo.estimation.bank.settling import settle
from flightgeo.estimation.bank.young import adopt, grow, start
from flightgeo.estimation.faults.outliers import LEFT_OUT_CHI_SQUARE
from flightgeo.estimation.filter.gaussian import log_sum
from flightgeo.estimation.filter.prediction import PASS_GAP_NS
from flightgeo.estimation.filter.pulse import Pulse
from flightgeo.estimation.integrity.changes import decided_change, still_in_doubt
from flightgeo.estimation.integrity.cusum import Innovation, cusum_after
from flightgeo.estimation.mixture.component import Component
from flightgeo.estimation.mixture.history import History
from flightgeo.estimation.records import clone

# A bank with more hypotheses than this is too vague for a fault's onset to be told from its own doubt.
_MAX_PRIORS: Final = 8


def advance(old: Bank, pulse: Pulse, seeds: list[Component] | None = None) -> tuple[Bank, bool]:
    """The bank after a pulse, and whether it started afresh because the emitter is elsewhere.

    `seeds` spare an empty bank its search, if that has been made already.
    """
    refill(old, pulse)
    pulse = old.model.described(pulse)
    if not old.filters or old.cusum is not None or old.owed_steps:
        pulse = searchable(old.model, pulse)
    bank, has_restarted = _advanced(old, pulse, seeds)
    bank.is_cut_short = old.model.budget.ran_out or bank.owed_steps != 0
    return bank, has_restarted


def _advanced(old: Bank, pulse: Pulse, seeds: list[Component] | None) -> tuple[Bank, bool]:
    bank = clone(old)
    bank.newest_ns = max(old.newest_ns, pulse.t_ns)
    if old.has_estimate() or old.history is not None:
        gap_s = abs(pulse.t_ns - old.newest_ns) * 1e-9
        pulse = pulse.heard_by([reception.repeated_after(gap_s) for reception in pulse.receptions])
    new_pass = pulse.t_ns - old.newest_ns > PASS_GAP_NS
    if not old.has_estimate():
        kept = [] if old.history is None or new_pass else old.history.pulses
        start(bank, [], [*kept, pulse], seeds)
        return bank, False
    # A bank that owes a review can no longer make it, once it has given up its pulses.
    is_past_review = old.owed_steps != 0 and (old.history is None or (new_pass and old.model.moves))
    if is_past_review or (new_pass and old.never_fitted()):
        bank = Bank(old.model, newest_ns=bank.newest_ns)
        start(bank, [], [pulse])
        return bank, True
    if old.history is not None and _was_misled_by_frequencies(old, old.history, pulse):
        bank.cusum = None
        kept = [each.times_only() for each in old.history.pulses if len(each.receptions) > 1]
        start(bank, [], [*kept, pulse])
        return bank, False
    if new_pass and bank.components and bank.model.moves:
        settle(bank)  # one straight path cannot span the gap

    log_weight_before = log_sum(bank.log_weights())
    step = (
        filter_step(bank, pulse, new_pass) if bank.history is None else grow(bank, bank.history.plus(pulse))
    )
    if step is None:
        bank.cusum = None
        return bank, False
    chi_square = max(step.chi_square, 0.0) + LEFT_OUT_CHI_SQUARE * step.left_out.bit_count()
    innovation = Innovation(pulse, step.left_out, step.log_weight - log_weight_before, chi_square)
    if innovation.stands_out() and len(old.log_weights()) <= _MAX_PRIORS and old.is_checked(1):
        innovation.before = old.as_priors()
    cusum = bank.cusum = cusum_after(bank.cusum, innovation, new_pass)
    change = None if cusum is None else decided_change(bank.model, bank.leader(), cusum)
    if cusum is None or change is None:
        if cusum is not None and bank.model.budget.ran_out:
            bank.cusum = cusum.shortened()
        return bank, False
    changed = Bank(bank.model, newest_ns=bank.newest_ns)
    if change.history.priors:
        doubted = cusum.innovations[-len(change.history.pulses) :]
        changed.earlier_pulses = bank.pulses() - len([each for each in doubted if not each.is_refusal()])
        changed.cusum = still_in_doubt(cusum, change)
    adopt(changed, change.history, change.components)
    return changed, not change.history.priors


def _was_misled_by_frequencies(bank: Bank, history: History, pulse: Pulse) -> bool:
    """The input checks need a few pulses to set frequencies aside, and a young bank still has those."""
    have_stopped = pulse.carrier_hz == 0.0 and history.pulses[-1].carrier_hz > 0.0
    if not have_stopped or history.priors:
        return False
    return bank.is_inconsistent() or history.checks(bank.components[0].left_out) < 0
