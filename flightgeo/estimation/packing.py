"""A bank as nested lists of numbers and names, from which it comes back bit for bit.

This is part of the stored format: a change here needs a new `tracking.track.FORMAT` and a migration.
"""

from typing import Any

from flightgeo.estimation.bank import Bank
from flightgeo.estimation.component import Component
from flightgeo.estimation.doubt import Doubt, Reaction
from flightgeo.estimation.gaussian import Gaussian
from flightgeo.estimation.history import History
from flightgeo.estimation.model import Model
from flightgeo.estimation.pulse import Pulse, Reception
from flightgeo.estimation.residuals import Residual
from flightgeo.geometry.body import Body
from flightgeo.geometry.site import Site
from flightgeo.geometry.vectors import sym3, vec3


def pack_bank(bank: Bank) -> list[Any]:
    history = bank.history
    return [
        bank.model.priors(),
        [_pack_gaussian(gaussian) for gaussian in (bank.filters if history is None else history.priors)],
        [] if history is None else [_pack_pulse(pulse) for pulse in history.pulses],
        [_pack_component(component) for component in bank.components],
        bank.newest_ns,
        bank.earlier_pulses,
        bank.cell_sigma_m,
        [(each.sat, each.used, each.range_m, each.sigmas, each.rate_sigmas) for each in bank.residuals],
        None if bank.doubt is None else _pack_doubt(bank.doubt),
    ]


def unpack_bank(packed: list[Any], body: Body) -> Bank:
    priors, gaussians, pulses, components, newest_ns, earlier, cell_m, found, doubt = packed
    model = Model(body, *priors)
    bank = Bank(model)
    bank.filters = [_unpack_gaussian(each, model) for each in gaussians]
    if pulses:
        bank.history = History(model, bank.filters, [_unpack_pulse(each) for each in pulses])
        bank.filters = []
    bank.components = [_unpack_component(each, model) for each in components]
    bank.newest_ns, bank.earlier_pulses, bank.cell_sigma_m = newest_ns, earlier, cell_m
    bank.residuals = [Residual(*each) for each in found]
    bank.doubt = None if doubt is None else _unpack_doubt(doubt, model)
    return bank


def _pack_doubt(doubt: Doubt) -> list[Any]:
    return [
        [
            (_pack_pulse(each.pulse), each.left_out, each.log_likelihood, each.strain)
            for each in doubt.reactions
        ],
        doubt.opens_pass,
        doubt.moved_probability,
        None if doubt.rival is None else _pack_gaussian(doubt.rival),
    ]


def _unpack_doubt(packed: list[Any], model: Model) -> Doubt:
    reactions, opens_pass, moved_probability, rival = packed
    doubt = Doubt([Reaction(_unpack_pulse(each[0]), *each[1:]) for each in reactions], opens_pass)
    doubt.moved_probability = moved_probability
    doubt.rival = None if rival is None else _unpack_gaussian(rival, model)
    return doubt


def _pack_gaussian(gaussian: Gaussian) -> list[Any]:
    site = gaussian.site
    return [
        site.foot_m,
        site.up,
        site.first,
        site.altitude_m,
        gaussian.t_ns,
        gaussian.mean,
        gaussian.covariance,
        gaussian.sats,
        gaussian.heard_ns,
        (gaussian.log_weight, gaussian.measurements, gaussian.misfit, gaussian.slope2, gaussian.curvature2),
        gaussian.nav_share_per_m2,
        gaussian.streaks,
    ]


def _unpack_gaussian(packed: list[Any], model: Model) -> Gaussian:
    foot_m, up, first, altitude_m, t_ns, mean, covariance, sats, heard_ns, sums, nav_share, streaks = packed
    if len(mean) != model.block_start(len(sats)) or len(covariance) != len(mean) ** 2:
        raise ValueError("a state has the wrong size")
    gaussian = Gaussian(
        Site(model.body, vec3(foot_m), vec3(up), vec3(first), altitude_m), t_ns, mean, covariance
    )
    gaussian.sats, gaussian.heard_ns = sats, heard_ns
    gaussian.nav_share_per_m2, gaussian.streaks = nav_share, streaks
    gaussian.log_weight, gaussian.measurements, gaussian.misfit, gaussian.slope2, gaussian.curvature2 = sums
    return gaussian


def _pack_component(component: Component) -> list[Any]:
    return [
        _pack_gaussian(component.origin),
        component.window_m,
        component.left_out,
        _pack_gaussian(component.estimate),
        component.velocity_mps,
        component.log_weight,
    ]


def _unpack_component(packed: list[Any], model: Model) -> Component:
    origin, window_m, left_out, estimate, velocity_mps, log_weight = packed
    return Component(
        _unpack_gaussian(origin, model),
        window_m,
        left_out,
        _unpack_gaussian(estimate, model),
        (velocity_mps[0], velocity_mps[1]),
        log_weight,
    )


def _pack_pulse(pulse: Pulse) -> list[Any]:
    return [
        pulse.t_ns,
        [
            (
                each.sat,
                each.position_m,
                each.velocity_mps,
                each.position_covariance_m2,
                each.velocity_variance_m2ps2,
                each.range_m,
                each.range_variance_m2,
                each.rate_mps,
                each.rate_variance_m2ps2,
                each.sharers,
            )
            for each in pulse.receptions
        ],
    ]


def _unpack_pulse(packed: list[Any]) -> Pulse:
    t_ns, receptions = packed
    return Pulse(t_ns, [_unpack_reception(each) for each in receptions])


def _unpack_reception(packed: list[Any]) -> Reception:
    reception = Reception(packed[0], vec3(packed[1]), vec3(packed[2]), sym3(packed[3]), *packed[4:-1])
    reception.sharers = packed[-1]
    return reception
