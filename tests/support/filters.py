"""Ways to look inside one filter."""

import numpy as np

from flightgeo.estimation.filter.prediction import predict, window
from flightgeo.estimation.filter.update import linearised
from flightgeo.tracking.settings import TrackerSettings
from support.sky import EXACT


def matrix(hypothesis):
    size = hypothesis.layout.size
    return np.array([[hypothesis.state.covariance(i, j) for j in range(size)] for i in range(size)])


def model_with(**settings):
    """A model of the emitter B, with only the effects that the settings' tables turn on."""
    tables = {name: EXACT.get(name, {}) | settings.get(name, {}) for name in EXACT | settings}
    return TrackerSettings.model_validate(tables).model_for("B")


def rows(model, site, pulse):
    """A new filter at a site, and the pulse's rows there: the ranges, then the rates."""
    hypothesis = window(model, site, pulse, 1e3)
    predict(hypothesis, model, pulse)
    seen = linearised(hypothesis, model, pulse).receptions
    return hypothesis, [each.range for each in seen] + [each.rate for each in seen if each.rate]


def values_of(model, site, pulse):
    return np.array([row.value for row in rows(model, site, pulse)[1]])
