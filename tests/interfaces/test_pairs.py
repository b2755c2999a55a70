import numpy as np
import pytest
import zmq
from hypothesis import given, settings
from hypothesis import strategies as st
from pydantic import ValidationError

from flightgeo_interfaces import Pair, PairedPulse, Publisher, decode

T_NS, FREQ_HZ = 1_450_000_000_000_000_007, 406_000_000.25


def pulse_of(sigmas, **fields):
    pairs = [
        Pair(sat=f"S{k}", tdoa_ns=1_000 * k, tdoa_sigma_ns=sigma, fdoa_hz=-50 * k, fdoa_sigma_hz=sigma / 100)
        for k, sigma in enumerate(sigmas, 1)
    ]
    return PairedPulse(**{"ref_sat": "S0", "t_ns": T_NS, "pairs": pairs, "freq_hz": FREQ_HZ, **fields})


def claimed(pulse, field):
    """The covariance of the differences, if the detections' errors are independent."""
    variances = np.array([getattr(toa, field) for toa in pulse.detections()]) ** 2
    differences = np.column_stack([-np.ones(len(pulse.pairs)), np.eye(len(pulse.pairs))])
    return differences @ np.diag(variances) @ differences.T


def true_covariance(sigmas, ref_sigma):
    """Each pair has its stated variance, and any two share the reference's."""
    return np.where(np.eye(len(sigmas)), np.square(sigmas), ref_sigma**2)


def test_stated_error_of_the_reference_gives_the_exact_covariance():
    pulse = pulse_of([30.0, 50.0], ref_sigma_ns=20, ref_freq_sigma_hz=0.1)
    np.testing.assert_allclose(claimed(pulse, "sigma_ns"), [[900, 400], [400, 2_500]])
    np.testing.assert_allclose(claimed(pulse, "freq_sigma_hz"), [[0.09, 0.01], [0.01, 0.25]])


@settings(derandomize=True, deadline=None, max_examples=50)
@given(st.lists(st.floats(1, 100), min_size=1, max_size=6), st.floats(0, 1))
def test_detections_never_claim_more_than_the_pairs_knew(sigmas, share):
    truth = true_covariance(sigmas, share * min(sigmas))
    for field, scale in (("sigma_ns", 1.0), ("freq_sigma_hz", 1e4)):
        assert np.linalg.eigvalsh(scale * claimed(pulse_of(sigmas), field) - truth).min() > -1e-7


@pytest.mark.parametrize(("count", "ratio"), [(1, 1.0), (2, 2.0), (5, 2.0)])
def test_caution_costs_like_receivers_at_most_twice_the_variance(count, ratio):
    sigmas = [20 * 2**0.5] * count
    ratios = np.linalg.eigvals(
        np.linalg.solve(true_covariance(sigmas, 20), claimed(pulse_of(sigmas), "sigma_ns"))
    )
    assert ratios.real.max() == pytest.approx(ratio)


def test_rounding_to_whole_nanoseconds_adds_to_the_error():
    pulse = PairedPulse(ref_sat="A", t_ns=T_NS, pairs=[Pair(sat="B", tdoa_ns=-7.6, tdoa_sigma_ns=0.1)])
    assert pulse.detections()[1].t_ns == T_NS - 8
    assert claimed(pulse, "sigma_ns")[0, 0] == pytest.approx(0.01 + 1 / 12)


def test_round_time_and_nominal_frequency_do_not_pass_for_rounded_measurements():
    stamps_ns = [1_450_000_000_000_000_000 + k * 10**9 for k in range(20)]
    pulses = [pulse_of([30.0], t_ns=t_ns, freq_hz=406e6).detections() for t_ns in stamps_ns]
    assert np.gcd.reduce([first.t_ns for first, _ in pulses]) == 1
    for t_ns, (first, second) in zip(stamps_ns, pulses, strict=True):
        assert 0 <= first.t_ns - t_ns < 1_000
        assert 0 < first.freq_hz - 406e6 < 1
        assert (second.t_ns - first.t_ns, second.freq_hz - first.freq_hz) == pytest.approx((1_000, -50))


@pytest.mark.parametrize(
    ("fields", "said"),
    [
        ({"ref_sat": "S1"}, "appear once"),
        ({"freq_hz": None}, "needs freq_hz"),
        ({"ref_sigma_ns": 30}, "smaller"),
    ],
)
def test_pairs_that_cannot_be_right_are_refused(fields, said):
    with pytest.raises(ValidationError, match=said):
        pulse_of([30.0], **fields)


def test_publisher_sends_a_detection_for_each_satellite():
    with (
        zmq.Context() as context,
        context.socket(zmq.SUB) as service,
        Publisher("tcp://127.0.0.1:*", timeout_s=60) as publisher,
    ):
        service.rcvtimeo = 60_000
        service.subscribe(b"")
        service.connect(publisher.endpoint)
        publisher.publish_pairs(pulse_of([30.0, 50.0], emitter="B"))
        received = [decode(service.recv_multipart()) for _ in range(3)]
    assert [(toa.sat, toa.t_ns - T_NS, toa.freq_hz - FREQ_HZ, toa.emitter) for toa in received] == [
        ("S0", 0, 0, "B"),
        ("S1", 1_000, -50, "B"),
        ("S2", 2_000, -100, "B"),
    ]
