"""Joins detections to their satellites' states, in the units of the estimator."""

import math

from flightgeo.estimation.filter.pulse import METRES_PER_NS, Pulse, Reception
from flightgeo.geometry.body import LIGHT_SPEED_MPS
from flightgeo.tracking.stream.formation import Formation
from flightgeo.tracking.stream.groups import Detection
from flightgeo.tracking.stream.navigation import State


def pulse_of(detections: list[Detection], formation: Formation) -> Pulse:
    """Detections whose satellite has no state are left behind."""
    located: list[tuple[Detection, State]] = []
    t_ns, carrier_hz = -1, 0.0
    for detection in detections:
        satellite = formation.satellites.get(detection.sat)
        state = None if satellite is None else satellite.at(detection.t_ns)
        if state is not None:
            # In order of name, so that the result does not depend on the order of arrival.
            at = len(located)
            while at and located[at - 1][0].sat > detection.sat:
                at -= 1
            located.insert(at, (detection, state))
            t_ns = detection.t_ns if t_ns < 0 else min(t_ns, detection.t_ns)
            carrier_hz = max(carrier_hz, detection.freq_hz)
    return Pulse(
        t_ns, [_reception(detection, state, t_ns, carrier_hz) for detection, state in located], carrier_hz
    )


def _reception(detection: Detection, state: State, t_ns: int, carrier_hz: float) -> Reception:
    sigma_m = detection.sigma_ns * METRES_PER_NS
    rate_mps = rate_sigma_mps = 0.0
    if detection.freq_hz > 0.0:
        rate_mps = -LIGHT_SPEED_MPS * math.log(detection.freq_hz / carrier_hz)
        rate_sigma_mps = max(LIGHT_SPEED_MPS * detection.freq_sigma_hz / detection.freq_hz, 1e-6)
    return Reception(
        detection.sat,
        state.position_m,
        state.velocity_mps,
        state.covariance_m2,
        state.velocity_variance_m2ps2,
        (detection.t_ns - t_ns) * METRES_PER_NS,  # integers first: a float of seconds would cost 71 m
        max(sigma_m * sigma_m, 1e-12),
        rate_mps,
        rate_sigma_mps * rate_sigma_mps,
        state.interval_s,
    )
