"""Rounded times and frequencies get the sigma that they deserve, and impossible frequencies are set aside."""

from fractions import Fraction

import numpy as np
import pytest

from flightgeo.tracking.tracks.archive import MemoryArchive
from flightgeo_sim.scoring import CHI2_9999
from support.sky import (
    BEACON,
    PAIR,
    PAPER,
    TEN,
    VACUUM,
    Flight,
    at,
    by_time,
    changed,
    delayed,
    fixes_of,
    is_found,
    miss_of,
)


def passing(change, sats=PAPER.orbits, seed=1, sky=PAPER, **detection):
    messages = sky.one_pass(
        BEACON, TEN + 0.0123, np.random.default_rng(seed), **{"sigma_ns": 20.0} | detection
    )
    return by_time(changed(m, **change(m)) if m.topic == "toa" and m.sat in sats else m for m in messages)


def told(flight, code, *fields):
    return sorted(tuple(event[field] for field in fields) for event in flight.events if event["code"] == code)


TIMES = {
    1_000: lambda t_ns: t_ns - t_ns % 1_000,
    256: lambda t_ns: int(float(t_ns)),
    238.4: lambda t_ns: round(Fraction(t_ns / 10**9) * 10**9),  # a float of seconds
    30_517.6: lambda t_ns: round(Fraction(t_ns * 32_768 // 10**9, 32_768) * 10**9),  # a watch crystal
    1e6: lambda t_ns: t_ns - t_ns % 10**6,
}


@pytest.mark.parametrize("step_ns", TIMES)
def test_rounded_times_are_reported_with_their_step_and_stay_honest(step_ns):
    flight = Flight(VACUUM).send(passing(lambda toa: {"t_ns": TIMES[step_ns](toa.t_ns)})).finish()
    assert told(flight, "input_rounded", "sat", "field") == [(sat, "t_ns") for sat in PAPER.orbits]
    # The first few times may all lie on a coarser grid by chance.
    assert round(min(told(flight, "input_rounded", "step"))[0] / step_ns, 2) in (1, 2)
    for fix in flight.fixes:
        assert fix["status"] == "ambiguous" or miss_of(fix["modes"][0], BEACON).distance2 < CHI2_9999
    assert step_ns > 1e4 or is_found(flight.fixes[-1], BEACON)


@pytest.mark.parametrize("step_ns", [1_000, 10**6])
def test_one_satellite_that_rounds_is_named_alone(step_ns):
    flight = (
        Flight(VACUUM).send(passing(lambda toa: {"t_ns": toa.t_ns - toa.t_ns % step_ns}, ["S3"])).finish()
    )
    assert told(flight, "input_rounded", "sat") == [("S3",)] and is_found(flight.fixes[-1], BEACON)


def test_pulses_timed_by_one_satellites_clock_are_not_rounded():
    messages = passing(lambda toa: {})
    shifts = {m.t_ns // 10**9: m.t_ns % 10**6 for m in messages if m.topic == "toa" and m.sat == "S1"}
    flight = Flight(VACUUM).send(
        changed(m, t_ns=m.t_ns - shifts[m.t_ns // 10**9]) if m.topic == "toa" else m for m in messages
    )
    assert flight.codes == [] and is_found(flight.fixes[-1], BEACON)


def test_digits_dropped_below_the_sigma_are_no_rounding():
    messages = passing(
        lambda m: {"t_ns": m.t_ns // 100 * 100, "freq_hz": float(round(m.freq_hz))}, sigma_ns=100.0, hz=1.0
    )
    assert Flight(VACUUM).send(messages).codes == []


@pytest.mark.parametrize(
    "rounded", [lambda hz: round(hz, -1), lambda hz: float(np.float32(hz))], ids=["10 Hz", "float32"]
)
def test_rounded_frequencies_are_reported_and_stay_honest(rounded):
    flight = Flight(VACUUM).send(passing(lambda toa: {"freq_hz": rounded(toa.freq_hz)}, hz=0.2))
    assert told(flight, "input_rounded", "sat", "field") == [(sat, "freq_hz") for sat in PAPER.orbits]
    assert is_found(flight.fixes[-1], BEACON)


@pytest.mark.parametrize("centre_hz", [405.95e6, 406.1e6], ids=["above", "below"])
def test_offsets_from_the_bands_centre_leave_the_fixes_of_the_times_alone(centre_hz):
    flight = Flight(VACUUM).send(passing(lambda toa: {"freq_hz": toa.freq_hz - centre_hz}, hz=0.2))
    assert set(told(flight, "frequency_ignored", "sat")) == {(sat,) for sat in PAPER.orbits}
    assert flight.fixes == fixes_of(
        passing(lambda toa: {"freq_hz": None, "freq_sigma_hz": None}, hz=0.2), VACUUM
    )


def test_one_receiver_with_a_mixers_offset_is_named_alone():
    flight = Flight(VACUUM).send(passing(lambda toa: {"freq_hz": toa.freq_hz - 10.7e6}, ["S2"], hz=0.2))
    assert told(flight, "frequency_ignored", "sat") == [("S2",)] and is_found(flight.fixes[-1], BEACON)
    assert ["freq_residual_sigmas" in each for each in flight.fixes[-1]["detections"]] == [True, False, True]


@pytest.mark.parametrize("sky", [PAPER, PAIR], ids=["three", "two"])
def test_a_mirrored_spectrum_is_belied_by_the_times(sky):
    flight = Flight(VACUUM).send(passing(lambda toa: {"freq_hz": 812e6 - toa.freq_hz}, sky=sky, hz=0.2))
    assert all("sign" in cause for (cause,) in told(flight, "frequency_ignored", "cause"))
    assert all(fix["status"] == "ambiguous" or is_found(fix, BEACON) for fix in flight.fixes)
    assert is_found(flight.fixes[-1], BEACON)


def test_a_late_detection_does_not_cost_the_frequencies():
    flight = Flight(VACUUM).send(delayed(passing(lambda toa: {}, hz=0.2), "S2", 40, 40, 9_000))
    assert flight.codes == []


def test_it_is_said_once_that_the_ionosphere_needs_a_carrier():
    messages = passing(lambda toa: {})
    counts = [
        len(Flight(settings).send(messages).notices)
        for settings in ({}, VACUUM, {"emitter": {"carrier_hz": 4e8}})
    ]
    assert counts == [1, 0, 0] and Flight().send(passing(lambda toa: {}, hz=0.2)).notices == []


def test_a_snapshot_carries_what_the_checks_have_found():
    messages = passing(lambda toa: {"t_ns": toa.t_ns // 500 * 500, "freq_hz": 812e6 - toa.freq_hz}, hz=0.2)
    whole, archive = Flight().send(messages), MemoryArchive()
    before = Flight(archive=archive).send(messages[:50])
    before.tracker.flush()
    after = Flight(archive=archive)
    after.tracker.restore(before.tracker.snapshot())
    after.send(messages[50:])
    assert (before.fixes + after.fixes, before.events + after.events) == (whole.fixes, whole.events)


def test_one_pulse_without_frequencies_does_not_cost_a_bank_its_earlier_ones():
    messages = delayed(passing(lambda toa: {}, sigma_ns=1e3, hz=0.2), "S2", 10, 10, 50_000)
    lacking = [
        changed(m, freq_hz=None, freq_sigma_hz=None) if m.topic == "toa" and m.t_ns > at(40) else m
        for m in messages
    ]
    before_m, after_m = (fix["modes"][0]["ellipse"]["semi_major_m"] for fix in fixes_of(lacking, VACUUM)[3:5])
    assert after_m <= before_m
