"""Each state of each effect against finite differences of a world in which that state is not zero."""

import numpy as np
import pytest

from flightgeo.estimation.effects.ionosphere.ray import Ray
from flightgeo.estimation.filter.layout import EMITTER
from flightgeo.estimation.filter.prediction import predict, window
from flightgeo.estimation.filter.pulse import Pulse
from flightgeo.estimation.filter.update import linearised
from flightgeo.geometry.body import EARTH, east_north
from flightgeo.geometry.site import site_at
from flightgeo.geometry.vectors import minus, plus_scaled, scaled, unit
from support.filters import model_with, rows, values_of
from support.sky import BEACON, PAPER

EVERYTHING = model_with(
    emitter={"altitude_sigma_m": 500.0, "speed_sigma_mps": 5.0, "carrier_hz": 406e6},
    clock={"bias_sigma_ns": 20.0, "frequency_sigma_ppb": 1.0},
    atmosphere={"ionosphere": True, "troposphere": True},
    navigation={"bias_sigma_m": 30.0},
)
SITE = site_at(EARTH, BEACON)
AT_REST = (0.0, 0.0, 0.0)


def heard(offset_m=(0.0, 0.0, 0.0), drift_mps=AT_REST):
    pulse = PAPER.pulse(SITE.moved(*offset_m).position_m, 0.0, drift_mps=drift_mps)
    return pulse.with_offset_sigmas(7.0, 0.3)


def misreported(**errors):
    """The pulse, with errors added to what the second satellite says."""
    pulse = heard()
    for field, error in errors.items():
        wrong = np.add(getattr(pulse.receptions[1], field), error).tolist()
        setattr(pulse.receptions[1], field, tuple(wrong) if isinstance(wrong, list) else wrong)
    return pulse


def delayed_by(path_m, phase_sign, sats, from_s=0.0):
    """The pulse, through a medium that adds `path_m(satellite_m, time_s)` to the group path."""
    pulse = heard()
    for each in (each for each in pulse.receptions if each.sat in sats):
        now_m, first_m, last_m = (
            path_m(plus_scaled(each.position_m, each.velocity_mps, s), s) for s in (0.0, from_s, from_s + 1)
        )
        each.range_m += now_m
        each.rate_mps += phase_sign * (last_m - first_m)
    return pulse


def through_air(x):
    up = np.array(SITE.up)
    return delayed_by(lambda sat_m, _: x / (up @ unit(minus(sat_m, BEACON))), 1, PAPER.orbits, -0.5)


def through_plasma(slant_tecu, sats=PAPER.orbits):
    """`slant_tecu` is of the ray, its pierce point east and north in units of 1,000 km, and the time."""

    def world(x):
        def path_m(satellite_m, time_s):
            ray = Ray(SITE, satellite_m)
            east, north = np.array(east_north(SITE.up)) @ ray.pierce_m / 1e6
            return x * 2.4453 * slant_tecu(ray, east, north, time_s)  # metres for a TECU at 406 MHz

        return delayed_by(path_m, -1, sats)

    return world


RIPPLE_TECU = 0.055 * np.hypot(35, 38)
# The pulse that is heard when a state has the value x.
WORLDS = {
    ("altitude", "up_m"): lambda x: heard((0.0, 0.0, x)),
    ("motion", "first_mps"): lambda x: heard(drift_mps=scaled(SITE.first, x)),
    ("motion", "second_mps"): lambda x: heard(drift_mps=scaled(SITE.second, x)),
    ("clock", "bias_m"): lambda x: misreported(range_m=x),
    ("oscillator", "bias_mps"): lambda x: misreported(rate_mps=x),
    ("time offset", "time_sigmas"): lambda x: misreported(range_m=7.0 * x),
    ("frequency offset", "frequency_sigmas"): lambda x: misreported(rate_mps=0.3 * x),
    ("troposphere", "zenith_m"): through_air,
    ("ionosphere", "vertical_tecu"): through_plasma(lambda ray, e, n, s: ray.slant),
    ("ionosphere", "east_tecu"): through_plasma(lambda ray, e, n, s: ray.slant * e),
    ("ionosphere", "north_tecu"): through_plasma(lambda ray, e, n, s: ray.slant * n),
    ("ionosphere", "east_east_tecu"): through_plasma(lambda ray, e, n, s: ray.slant * e * e),
    ("ionosphere", "east_north_tecu"): through_plasma(lambda ray, e, n, s: ray.slant * e * n * 2**0.5),
    ("ionosphere", "north_north_tecu"): through_plasma(lambda ray, e, n, s: ray.slant * n * n),
    ("ionosphere", "layer_height_tecu"): through_plasma(lambda ray, e, n, s: ray.by_height),
    ("ionosphere", "ripple_sigmas"): through_plasma(lambda ray, e, n, s: RIPPLE_TECU * ray.slant, ["S2"]),
    ("ionosphere", "ripple_sigmas_per_s"): through_plasma(
        lambda ray, e, n, s: RIPPLE_TECU * ray.slant * s, ["S2"]
    ),
    ("orbit", "x_m"): lambda x: misreported(position_m=(-x, 0, 0)),
    ("orbit", "y_m"): lambda x: misreported(position_m=(0, -x, 0)),
    ("orbit", "z_m"): lambda x: misreported(position_m=(0, 0, -x)),
}
# Their worlds are flat air, and a ray that does not lengthen in a second.
ROUGHER = {"zenith_m": 0.04, "ripple_sigmas_per_s": 0.005}
STATES = [
    (effect.name, owner, offset, state)
    for effect in EVERYTHING.effects
    for owner, states in ((EMITTER, effect.emitter_states()), ("S2", effect.satellite_states()))
    for offset, state in enumerate(states)
]


def assert_column(index, world, rel=2e-4):
    ahead, behind = (values_of(EVERYTHING, SITE, world(x)) for x in (10.0, -10.0))
    column = [row.jacobian[index] for row in rows(EVERYTHING, SITE, heard())[1]]
    assert column == pytest.approx((ahead - behind) / 20, rel=rel, abs=3e-5)


@pytest.mark.parametrize(("effect", "owner", "offset", "state"), STATES)
def test_a_states_column_matches_finite_differences(effect, owner, offset, state):
    layout = rows(EVERYTHING, SITE, heard())[0].layout
    assert_column(layout.start(effect, owner) + offset, WORLDS[effect, state], ROUGHER.get(state, 2e-4))


@pytest.mark.parametrize("axis", range(2))
def test_the_horizontal_columns_match_finite_differences(axis):
    assert_column(axis, lambda x: heard((x, 0.0, 0.0) if axis == 0 else (0.0, x, 0.0)))


def test_a_late_pulse_sees_the_emitter_where_it_then_was():
    pulse = heard()
    hypothesis = window(EVERYTHING, SITE, PAPER.pulse(BEACON, 4.0), 1e3)
    predict(hypothesis, EVERYTHING, pulse)
    row = linearised(hypothesis, EVERYTHING, pulse).receptions[0].range
    earlier = heard((-4.0, 0.0, 0.0))  # at 1 m/s
    assert row.jacobian[hypothesis.layout.velocity] == pytest.approx(
        earlier.receptions[0].range_m - pulse.receptions[0].range_m, rel=1e-4
    )


def test_the_carriers_columns_match_a_change_of_its_frequency():
    model = model_with(emitter={"carrier_jitter_hz": 0.1, "carrier_drift_hzps": 0.01})

    def rate_row(offset_mps=0.0, slope_hzps=0.0):
        first, later = (
            model.described(Pulse(t_ns, PAPER.pulse(BEACON, 0.0, drift_mps=AT_REST).receptions, 4e8))
            for t_ns in (0, 10**11)
        )
        later.carrier_hz += 100 * slope_hzps - offset_mps / 299_792_458 * 4e8
        hypothesis = window(model, SITE, first, 1e3)
        for pulse in (first, later):
            predict(hypothesis, model, pulse)
        return linearised(hypothesis, model, later).receptions[0].rate

    changes = [rate_row(*step).value - rate_row().value for step in ((1.0, 0.0), (0.0, 1.0))]
    assert list(rate_row().jacobian[3:]) == pytest.approx(changes, rel=1e-5)


def test_an_effect_that_is_off_takes_no_state():
    assert rows(model_with(), SITE, PAPER.pulse(BEACON, 0.0))[0].layout.size == 3
