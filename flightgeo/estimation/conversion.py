"""Carries a stored bank over to changed settings."""

from flightgeo.estimation.bank import Bank
from flightgeo.estimation.gaussian import Gaussian
from flightgeo.estimation.model import UP, VELOCITY, Model
from flightgeo.estimation.settling import settle


def converted(old: Bank, model: Model, keeps_pulses: bool) -> Bank:
    """What the bank learnt stays; the new priors apply from here on."""
    bank = old.copy()
    changed = model.priors() != old.model.priors()
    if bank.components and (changed or not keeps_pulses):
        settle(bank)
    if changed or not keeps_pulses:
        bank.doubt = None
    if changed:
        bank.filters = [_converted(gaussian, old.model, model) for gaussian in bank.filters]
    bank.model = model
    return bank


def _converted(gaussian: Gaussian, old: Model, new: Model) -> Gaussian:
    result = gaussian.copy()
    sources = [0, 1, UP]
    if new.moves:
        sources += [VELOCITY, VELOCITY + 1] if old.moves else [-1, -1]
    if (old.clock_sigma_ns, old.orbit_sigma_m) == (new.clock_sigma_ns, new.orbit_sigma_m):
        sources += range(old.emitter_states, len(gaussian.mean))
    else:
        result.sats, result.heard_ns = [], []
    result.select(sources)
    if new.moves and new.speed_sigma_mps != old.speed_sigma_mps:
        result.fade(VELOCITY, 0.0, new.speed_sigma_mps)
        result.fade(VELOCITY + 1, 0.0, new.speed_sigma_mps)
    # A wrong altitude shifts a fix sideways by about as much, so the new doubt goes on every axis.
    raised_m = new.altitude_m - old.altitude_m
    doubt_m2 = raised_m**2 + max(new.altitude_sigma_m**2 - old.altitude_sigma_m**2, 0.0)
    result.mean[UP] += raised_m
    for axis in range(3 if new.altitude_sigma_m > 0.0 else 2):
        result.covariance[axis * (len(sources) + 1)] += doubt_m2
    result.recentre()
    return result
