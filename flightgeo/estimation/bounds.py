"""Cramer-Rao bounds: the least error that any estimator can have."""

import math

from flightgeo.estimation.filter.matrices import zeros
from flightgeo.estimation.filter.model import Model
from flightgeo.estimation.filter.prediction import predict, window
from flightgeo.estimation.filter.pulse import Pulse
from flightgeo.estimation.filter.update import linearised, update
from flightgeo.geometry.site import site_at
from flightgeo.geometry.vectors import Vec3


def error_bounds_m(model: Model, position_m: Vec3, pulses: list[Pulse]) -> list[float]:
    """The bound on the horizontal RMS error after each pulse, with all that the model leaves unknown.

    It is the covariance of a filter linearised at the truth, and infinite while a direction is open.
    """
    if not pulses:
        return []
    pulses = [model.described(pulse) for pulse in pulses]
    radius_m = model.body.radius_m
    hypothesis = window(model, site_at(model.body, position_m), pulses[0], radius_m)
    bounds_m: list[float] = []
    for pulse in pulses:
        predict(hypothesis, model, pulse)
        update(hypothesis, linearised(hypothesis, model, pulse), 0)
        hypothesis.state.mean = zeros(hypothesis.layout.size)  # measured values must not move the place
        model.localise(hypothesis)
        spread = hypothesis.spread()
        is_open = spread.major_m2 > (0.5 * radius_m) ** 2
        bounds_m.append(math.inf if is_open else math.sqrt(spread.major_m2 + spread.minor_m2))
    return bounds_m
