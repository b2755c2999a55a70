"""Small worlds for the estimator's and the tracker's tests: every message can be placed by hand.

The physics is the simulator's exact light time, which shares no equation with the measurement model.
"""

from dataclasses import dataclass

import numpy as np

from flightgeo.estimation.filter.pulse import Pulse, Reception
from flightgeo.geometry.body import EARTH, LIGHT_SPEED_MPS, Body
from flightgeo.geometry.orbits import KeplerOrbit, arrivals, in_view
from flightgeo.geometry.vectors import isotropic
from flightgeo.tracking.settings import TrackerSettings
from flightgeo.tracking.tracker import Tracker
from flightgeo_interfaces import Nav, Toa
from flightgeo_sim.nature.atmosphere import Rays
from flightgeo_sim.scoring import CHI2_9999, miss

SECOND_NS = 10**9
START_NS = 1_400_000_000 * SECOND_NS
CARRIER_HZ = 406e6
VACUUM = {"atmosphere": {"ionosphere": False, "troposphere": False}, "clock": {"frequency_sigma_ppb": 0.0}}
EXACT = VACUUM | {
    "emitter": {"altitude_sigma_m": 0.0},
    "clock": {"bias_sigma_ns": 0.0, "frequency_sigma_ppb": 0.0},
}


def at(seconds):
    return START_NS + np.rint(np.asarray(seconds) * 1e9).astype(np.int64)


@dataclass(frozen=True)
class Sky:
    orbits: dict
    body: Body = EARTH

    def only(self, *names):
        return Sky({name: self.orbits[name] for name in names}, self.body)

    def navs(self, times_s, rng=None, sigma_m=5.0, errors_m=None):
        messages = []
        for name, orbit in self.orbits.items():
            positions, velocities = orbit.states(at(times_s))
            positions += (errors_m or {}).get(name, 0.0)
            if rng is not None:
                positions += rng.normal(0, sigma_m, positions.shape)
            messages += [
                Nav(sat=name, t_ns=t_ns, pos_m=p, vel_mps=v, pos_sigma_m=sigma_m, vel_sigma_mps=0.001)
                for t_ns, p, v in zip(
                    at(times_s).tolist(), positions.tolist(), velocities.tolist(), strict=True
                )
            ]
        return by_time(messages)

    def toas(
        self,
        place_m,
        times_s,
        rng=None,
        sigma_ns=100.0,
        emitter="B",
        hz=None,
        drift_mps=(0, 0, 0),
        clocks_ns=None,
        carriers_hz=None,
    ):
        """`place_m` is the position at the first pulse. With no `rng` there is no noise."""
        times_s, messages = np.asarray(times_s, float), []
        path_m = np.add(place_m, np.outer(times_s - times_s[0], drift_mps))
        if carriers_hz is None:
            carriers_hz = CARRIER_HZ + 7.0 * np.arange(len(times_s))
        for name, orbit in self.orbits.items():
            heard = arrivals(self.body, orbit, at(times_s), path_m, np.array(drift_mps, float))
            noise = np.zeros((2, len(times_s))) if rng is None else rng.normal(size=(2, len(times_s)))
            delays_ns = heard.flight_s * 1e9 + sigma_ns * noise[0] + (clocks_ns or {}).get(name, 0.0)
            heard_hz = carriers_hz * heard.frequency_ratio + (hz or 0.0) * noise[1]
            for t_ns, freq_hz in zip(
                (at(times_s) + np.rint(delays_ns).astype(np.int64)).tolist(), heard_hz, strict=True
            ):
                tuning = {} if hz is None else {"freq_hz": float(freq_hz), "freq_sigma_hz": hz}
                messages.append(Toa(sat=name, t_ns=t_ns, sigma_ns=sigma_ns, emitter=emitter, **tuning))
        return by_time(messages)

    def one_pass(self, place_m, times_s, rng=None, nav_errors_m=None, **detection):
        nav_times_s = np.arange(times_s[0] - 1.5, times_s[-1] + 1)
        navs = self.navs(nav_times_s, rng, errors_m=nav_errors_m)
        return by_time(navs + self.toas(place_m, times_s, rng, **detection))

    def pulse(self, place_m, time_s, sigma_ns=100.0, covariance_m2=None, drift_mps=None):
        """One noise-free pulse, as the estimator takes it. A drift brings frequencies with it."""
        receptions = []
        for name, orbit in self.orbits.items():
            moving = np.array(drift_mps or (0.0, 0.0, 0.0))
            heard = arrivals(self.body, orbit, at([time_s]), np.array([place_m]), moving)
            rate = (
                (-LIGHT_SPEED_MPS * float(np.log(heard.frequency_ratio[0])), 0.01)
                if drift_mps
                else (0.0, 0.0)
            )
            state = tuple(heard.position_m[0].tolist()), tuple(heard.velocity_mps[0].tolist())
            timing = float(heard.flight_s[0]) * LIGHT_SPEED_MPS, (sigma_ns * 1e-9 * LIGHT_SPEED_MPS) ** 2
            receptions.append(Reception(name, *state, covariance_m2 or isotropic(25.0), 0.0, *timing, *rate))
        return Pulse(int(at(time_s)), receptions)

    def place_in_view(self, times_s, rng, lowest_deg=5.0):
        satellites_m = np.concatenate([orbit.states(at(times_s))[0] for orbit in self.orbits.values()])
        while True:
            directions = rng.normal(size=(500, 3))
            ups = directions / np.linalg.norm(directions, axis=1, keepdims=True)
            seen = in_view(ups[:, None] * self.body.radius_m, ups[:, None], satellites_m, lowest_deg).all(
                axis=1
            )
            if seen.any():
                return self.body.foot_with_up(tuple(ups[seen][0].tolist()))


def train(nodes_deg, inclination_deg=50.0, lead_deg=0.0, radius_m=7_078_100.0, body=EARTH, prefix="S"):
    """Satellites about 100 km behind one another."""
    return Sky(
        {
            f"{prefix}{k + 1}": KeplerOrbit(
                body, START_NS, radius_m, 0, inclination_deg, node, 0, lead_deg - 0.809486 * k
            )
            for k, node in enumerate(nodes_deg)
        },
        body,
    )


PAPER = train([0.0, -0.0278, 0.0])
PAIR = PAPER.only("S1", "S2")
SIX = train([0.0, 1.0, -1.0, 0.5, 1.5, -0.7])
BEACON = EARTH.position(5.5646, -9.6494)
TEN = 10.0 * np.arange(10)


def by_time(messages):
    return sorted(messages, key=lambda message: message.t_ns)


def changed(message, **fields):
    return message.model_copy(update=fields)


def delayed(messages, sat, first_s, last_s, by_ns):
    """The same stream, with one satellite's detections in a span of time stamped late."""
    span = range(int(at(first_s)), int(at(last_s + 0.5)))
    return [
        changed(each, t_ns=each.t_ns + by_ns)
        if each.topic == "toa" and each.sat == sat and each.t_ns in span
        else each
        for each in messages
    ]


def through(atmosphere, sky, place_m, messages):
    """The same stream, heard through the simulator's atmosphere."""
    heard = []
    for each in messages:
        if each.topic == "toa":
            when = np.array([(each.t_ns - START_NS) * 1e-9]), np.array([CARRIER_HZ])
            ends = np.array([place_m]), np.zeros((1, 3)), *sky.orbits[each.sat].states(np.array([each.t_ns]))
            (late_ns,), (shift_hz,) = atmosphere.delays_and_shifts(Rays(*when, *ends))
            each = changed(
                each, t_ns=each.t_ns + round(late_ns), freq_hz=each.freq_hz and each.freq_hz + float(shift_hz)
            )
        heard.append(each)
    return heard


class Flight:
    """A tracker, and all that it has said."""

    def __init__(self, settings=None, archive=None, time_ns=None):
        self.tracker = Tracker(TrackerSettings.model_validate(settings or {}), archive, time_ns)
        self.fixes, self.events = [], []
        self.notices = []  # the one event that any stream of times alone gives

    def send(self, messages):
        for message in messages:
            self.hear(self.tracker.handle(message))
        return self

    def finish(self):
        return self.hear(self.tracker.finish())

    def hear(self, outputs):
        for topic, fields in outputs:
            is_notice = fields.get("code") == "ionosphere_unmodelled"
            (self.fixes if topic == "fix" else self.notices if is_notice else self.events).append(fields)
        return self

    @property
    def codes(self):
        return [event["code"] for event in self.events]


def fixes_of(messages, settings=None):
    return Flight(settings).send(messages).finish().fixes


def miss_of(mode, place_m, body=EARTH):
    return miss(body, mode["pos_m"], mode["cov_m2"], place_m)


def candidates(fix):
    return [mode for mode in fix["modes"] if not mode.get("elsewhere")]


def belief_in(fix, place_m, body=EARTH):
    """The probability of the candidates whose 99.99 % ellipse holds the place."""
    return sum(
        mode["probability"] for mode in candidates(fix) if miss_of(mode, place_m, body).distance2 < CHI2_9999
    )


def is_found(fix, place_m, body=EARTH):
    return fix["status"] == "resolved" and belief_in(fix, place_m, body) > 0.99


def left_out(fix):
    return [detection["sat"] for detection in fix["detections"] if not detection["used"]]


def eventful(sky, **detection):
    """Outliers early and late, and a beacon that is then carried away."""
    rng = np.random.default_rng(1)
    messages = sky.one_pass(BEACON, 5.0 * np.arange(14), rng, **detection)
    messages += sky.one_pass(EARTH.position(8.0, -7.0), 72.0 + 5.0 * np.arange(6), rng, **detection)
    return delayed(delayed(by_time(messages), "S1", 0, 0, 4_000), "S2", 60, 60, 4_000)
