"""Frequencies that cannot be right: no Doppler shift gives them, or the times move another way."""

import math
from typing import Final

from flightgeo.estimation.filter.pulse import Pulse, Reception
from flightgeo.geometry.body import Body
from flightgeo.tracking.stream.clock import SECOND_NS
from flightgeo.tracking.stream.formation import doppler_spread_mps

NO_SIGMA: Final = "freq_hz comes without freq_sigma_hz"
NO_CARRIER: Final = "freq_hz is below 1 Hz: it must be the whole carrier, not an offset"
TOO_FAR_APART: Final = (
    "the frequencies differ by more than Doppler shifts can: freq_hz must be the whole carrier, not an offset"
)
AGAINST_THE_TIMES: Final = (
    "the frequencies do not follow the change in the times: check their sign, and any mixer's offset"
)

_SIGMAS: Final = 6.0
_WITNESSES: Final = 4
# Over this long, a difference of rates is straight enough for its two ends to give its mean.
LONGEST_SPAN_NS: Final = 60 * SECOND_NS
_BEND: Final = 0.3
_SLACK_MPS: Final = 30.0


def too_far_apart(pulse: Pulse, index: int, body: Body) -> bool:
    """Whether most of the others disagree with one reception's frequency."""
    a, against, asked = pulse.receptions[index], 0, 0
    for b in _witnesses(pulse, index):
        noise_mps = _SIGMAS * math.sqrt(a.rate_variance_m2ps2 + b.rate_variance_m2ps2)
        most_mps = doppler_spread_mps(a.position_m, a.velocity_mps, b.position_m, b.velocity_mps, body)
        against += abs(a.rate_mps - b.rate_mps) > most_mps + noise_mps
        asked += 1
    return 2 * against > asked


def against_the_times(pulse: Pulse, index: int, before: Pulse) -> bool:
    """Whether its differences of range have, since the emitter's pulse before, belied those of rate."""
    span_s = (pulse.t_ns - before.t_ns) * 1e-9
    a, against, asked = pulse.receptions[index], 0, 0
    old_a = _of(before, a.sat)
    for b in _witnesses(pulse, index):
        old_b = _of(before, b.sat)
        if old_a is not None and old_b is not None:
            by_times_mps = ((a.range_m - b.range_m) - (old_a.range_m - old_b.range_m)) / span_s
            now_mps, then_mps = a.rate_mps - b.rate_mps, old_a.rate_mps - old_b.rate_mps
            variance = 2.0 * (a.noise_variance_m2() + b.noise_variance_m2()) / (span_s * span_s)
            noise_mps = _SIGMAS * math.sqrt(variance + a.rate_variance_m2ps2 + b.rate_variance_m2ps2)
            bend_mps = _BEND * (abs(by_times_mps) + abs(now_mps - then_mps))
            against += abs(by_times_mps - 0.5 * (now_mps + then_mps)) > noise_mps + bend_mps + _SLACK_MPS
            asked += 1
    return 2 * against > asked


def _witnesses(pulse: Pulse, index: int) -> list[Reception]:
    receptions = pulse.receptions[index + 1 :] + pulse.receptions[:index]
    return [each for each in receptions if each.rate_variance_m2ps2 > 0.0][:_WITNESSES]


def _of(pulse: Pulse, sat: str) -> Reception | None:
    for reception in pulse.receptions:
        if reception.sat == sat and reception.rate_variance_m2ps2 > 0.0:
            return reception
    return None
