"""Reads a bank of format 1, whose records were bare lists, and whose state had a fixed order."""

from typing import Any

from flightgeo.estimation.bank.bank import Bank
from flightgeo.estimation.bank.stored import check_size
from flightgeo.estimation.effects.altitude import Altitude
from flightgeo.estimation.effects.clock import ClockBias
from flightgeo.estimation.effects.motion import Motion
from flightgeo.estimation.effects.orbit import OrbitError
from flightgeo.estimation.filter.effect import Effect
from flightgeo.estimation.filter.gaussian import Gaussian
from flightgeo.estimation.filter.hypothesis import Hypothesis
from flightgeo.estimation.filter.layout import ALTITUDE, EMITTER, layout_of
from flightgeo.estimation.filter.matrices import vector
from flightgeo.estimation.filter.model import Assumptions, Model
from flightgeo.estimation.filter.pulse import Pulse, Reception
from flightgeo.estimation.filter.residuals import Residual
from flightgeo.estimation.integrity.cusum import Cusum, Innovation
from flightgeo.estimation.mixture.component import Component
from flightgeo.estimation.mixture.history import History
from flightgeo.geometry.body import Body
from flightgeo.geometry.site import Site
from flightgeo.geometry.vectors import sym3, vec3
from flightgeo.terrain.surfaces import ELLIPSOID


def bank_of_format_1(packed: list[Any], model: Model) -> tuple[Bank, Assumptions]:
    """The bank, and the assumptions under which it was learnt."""
    priors, hypotheses, pulses, components, newest_ns, earlier, cell_m, found, cusum = packed
    reader = _Reader(model.body, priors)
    filters = [reader.hypothesis(each) for each in hypotheses]
    bank = Bank(
        model,
        History(model, filters, [_pulse(each) for each in pulses]) if pulses else None,
        [reader.component(each) for each in components],
        [] if pulses else filters,
        newest_ns,
        earlier,
        cell_m,
        [Residual(*each) for each in found],
        None if cusum is None else reader.cusum(cusum),
    )
    return bank, reader.model.assumptions


class _Reader:
    def __init__(self, body: Body, priors: list[float]) -> None:
        altitude_m, altitude_sigma_m, speed_mps, speed_tau_s, clock_ns, clock_tau_s, orbit_m = priors
        effects: list[Effect] = [Altitude(altitude_m, altitude_sigma_m, ELLIPSOID)]
        if speed_mps > 0.0:
            effects.append(Motion(speed_mps, speed_tau_s))
        if clock_ns > 0.0:
            effects.append(ClockBias(clock_ns, clock_tau_s))
        if orbit_m > 0.0:
            effects.append(OrbitError(orbit_m))
        self._height_prior: tuple[float, ...] = (altitude_m, altitude_sigma_m * altitude_sigma_m)
        self.model = Model(body, altitude_m, effects)

    def hypothesis(self, packed: list[Any]) -> Hypothesis:
        foot_m, up, first, altitude_m, t_ns, mean, matrix, sats, heard_ns, sums, nav_share, _ = packed
        model, size = self.model, len(mean)
        blocks = [(effect.name, EMITTER, len(effect.emitter_states())) for effect in model.of_emitter]
        for sat in sats:
            blocks += [(effect.name, sat, len(effect.satellite_states())) for effect in model.of_satellites]
        log_weight, measurements, chi_square, slope2, curvature2 = sums
        hypothesis = Hypothesis(
            Site(model.body, vec3(foot_m), vec3(up), vec3(first), altitude_m),
            t_ns,
            layout_of(blocks),
            Gaussian(vector(mean), vector([matrix[i * size + j] for i in range(size) for j in range(i + 1)])),
            dict(zip(sats, heard_ns, strict=True)),
            {ALTITUDE: {EMITTER: self._height_prior}},
            log_weight,
            measurements,
            chi_square,
            slope2,
            curvature2,
            nav_share,
        )
        check_size(hypothesis)
        return hypothesis

    def component(self, packed: list[Any]) -> Component:
        origin, window_m, left_out, estimate, velocity_mps, log_weight = packed
        velocity = (velocity_mps[0], velocity_mps[1])
        return Component(
            self.hypothesis(origin), window_m, left_out, self.hypothesis(estimate), velocity, log_weight
        )

    def cusum(self, packed: list[Any]) -> Cusum:
        innovations, opens_pass, moved_probability, rival = packed
        return Cusum(
            [Innovation(_pulse(each[0]), *each[1:]) for each in innovations],
            opens_pass,
            moved_probability,
            None if rival is None else self.hypothesis(rival),
        )


def _pulse(packed: list[Any]) -> Pulse:
    t_ns, receptions = packed
    return Pulse(t_ns, [_reception(each) for each in receptions])


def _reception(packed: list[Any]) -> Reception:
    reception = Reception(packed[0], vec3(packed[1]), vec3(packed[2]), sym3(packed[3]), *packed[4:-1])
    reception.sharers = packed[-1]
    return reception
