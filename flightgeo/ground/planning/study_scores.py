"""Scores one run's fixes against its truth, beacon by beacon and pulse by pulse."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable
from typing import Any, Final, NamedTuple

import numpy as np
from numpy.typing import NDArray

from flightgeo.common.candidates import WITHDRAWING_CODES
from flightgeo.common.labels import vec3
from flightgeo.estimation.bounds import error_bounds_m
from flightgeo.estimation.filter.model import Model
from flightgeo.estimation.filter.pulse import Pulse
from flightgeo.geometry.body import Body
from flightgeo.ground.planning.bounds import ideal_reception
from flightgeo.tracking.events import Output
from flightgeo_sim.scenario import Scenario
from flightgeo_sim.scoring import CHI2_95, CHI2_9999, miss
from flightgeo_sim.truth import Truth

FixMap = dict[str, Any]

_MATCH_SIGMAS: Final = 6.0


class Score(NamedTuple):
    """A beacon's newest fix after one of its pulses. NaN marks what does not apply, so means skip it."""

    bound_m: float
    has_fix: float = 0.0
    held: float = 0.0  # some candidate's 99.99 % ellipse holds the truth
    resolved: float = 0.0
    # Of any fix
    mean_error_m: float = math.nan  # of the probability-weighted estimate
    true_probability: float = math.nan  # of the candidates that hold the truth
    # Of a resolved fix
    wrong: float = math.nan  # the truth is outside its 99.99 % ellipse
    inside: float = math.nan  # the truth is inside its 95 % ellipse
    error_m: float = math.nan
    velocity_error_mps: float = math.nan
    # Of a resolved fix that is not wrong
    error_over_bound: float = math.nan


class RunScores(NamedTuple):
    beacons: list[NDArray[np.float64]]  # for each, a row of `Score` for each pulse
    false_tracks: int  # resolved at the end, and no beacon's longest track


class Heard(NamedTuple):
    """A beacon's pulses that tell of its place, and the bound after each."""

    truths: list[Truth]
    bounds_m: list[float]


def heard_beacons(scenario: Scenario, truths: list[Truth], models: dict[str, Model]) -> dict[str, Heard]:
    usable: dict[str, list[Truth]] = defaultdict(list)
    references = _references(scenario)
    for truth in truths:
        if truth.tells_of_its_place(scenario.lone_beacons) and truth.emitter not in references:
            usable[truth.emitter].append(truth)
    carriers_hz = {name: kind.carrier_hz for kind in scenario.file.beacon for name in kind.names()}
    heard = {}
    for beacon, own in usable.items():
        pulses = [_pulse(scenario, truth, carriers_hz[beacon]) for truth in own]
        heard[beacon] = Heard(own, error_bounds_m(models[beacon], vec3(own[-1].pos_m), pulses))
    return heard


def score_run(scenario: Scenario, heard: dict[str, Heard], outputs: Iterable[Output]) -> RunScores:
    tracks: dict[str, list[FixMap]] = defaultdict(list)
    standing: dict[str, FixMap] = {}
    references = _references(scenario)
    for topic, message in outputs:
        if message.get("emitter") in references:
            continue
        if topic == "fix":
            tracks[message["emitter"]].append(message)
            standing[message["emitter"]] = message
        elif message["code"] in WITHDRAWING_CODES:
            standing.pop(message["emitter"], None)

    owned: dict[str | None, list[str]] = defaultdict(list)
    for track, beacon in _owners(scenario, heard, tracks).items():
        owned[beacon].append(track)
    beacons, true_tracks = [], set()
    for beacon, pulses in heard.items():
        fixes = [fix for track in owned[beacon] for fix in tracks[track]]
        longest = max(
            (standing[t] for t in owned[beacon] if t in standing), key=lambda fix: fix["pulses"], default=None
        )
        beacons.append(_score_beacon(scenario.body, pulses, fixes, longest))
        if longest is not None:
            true_tracks.add(longest["emitter"])
    false_tracks = sum(
        fix["status"] == "resolved" and track not in true_tracks for track, fix in standing.items()
    )
    return RunScores(beacons, false_tracks)


def score_fix(body: Body, fix: FixMap, truth: Truth, bound_m: float) -> Score:
    # The catch-all mode holds any truth, and so proves nothing.
    modes = [mode for mode in fix["modes"] if not mode.get("elsewhere")]
    misses = [miss(body, mode["pos_m"], mode["cov_m2"], truth.pos_m) for mode in modes]
    holding = [mode for mode, its in zip(modes, misses, strict=True) if its.distance2 <= CHI2_9999]
    first = misses[0]
    score = Score(
        bound_m,
        has_fix=1.0,
        held=bool(holding),
        mean_error_m=miss(body, fix["mean"]["pos_m"], fix["mean"]["cov_m2"], truth.pos_m).error_m,
        true_probability=sum(mode["probability"] for mode in holding),
    )
    if fix["status"] != "resolved":
        return score
    wrong = first.distance2 > CHI2_9999
    velocity_mps = modes[0].get("vel_mps")
    return score._replace(
        resolved=1.0,
        wrong=wrong,
        inside=first.distance2 <= CHI2_95,
        error_m=first.error_m,
        velocity_error_mps=math.nan if velocity_mps is None else math.dist(velocity_mps, truth.vel_mps),
        error_over_bound=math.nan if wrong or not 0.0 < bound_m < math.inf else first.error_m / bound_m,
    )


def _score_beacon(body: Body, heard: Heard, fixes: list[FixMap], last: FixMap | None) -> NDArray[np.float64]:
    """A pulse that gave no fix leaves the one before standing. After the last pulse, `last` stands."""
    sent_ns = np.array([truth.t_ns for truth in heard.truths])
    halfway_ns = sent_ns[:-1] + np.diff(sent_ns) // 2

    def pulse_of(fix: FixMap) -> int:
        return int(np.searchsorted(halfway_ns, fix["t_ns"]))

    by_pulse = {pulse_of(fix): fix for fix in sorted(fixes, key=lambda fix: fix["pulses"])}
    scores, newest = [], None
    for index, bound_m in enumerate(heard.bounds_m):
        newest = last if index == len(sent_ns) - 1 else by_pulse.get(index, newest)
        if newest is None:
            scores.append(Score(bound_m))
        else:
            scores.append(score_fix(body, newest, heard.truths[pulse_of(newest)], bound_m))
    return np.array(scores, dtype=float)


def _owners(
    scenario: Scenario, heard: dict[str, Heard], tracks: dict[str, list[FixMap]]
) -> dict[str, str | None]:
    """An unnamed track belongs to the beacon that sent most of its pulses.

    Matching by place would pick the tracks that are right, and so flatter the estimator.
    """
    arrivals = sorted(
        (arrival.t_ns, beacon)
        for beacon, pulses in heard.items()
        for truth in pulses.truths
        for arrival in truth.arrivals
        if not truth.named
    )
    times_ns = np.array([t_ns for t_ns, _ in arrivals], dtype=np.int64)
    slack_ns = (
        _MATCH_SIGMAS * math.hypot(scenario.file.receiver.toa_sigma_ns, scenario.file.clock.bias_sigma_ns) + 1
    )

    def sender(fix: FixMap) -> str | None:
        index = int(np.searchsorted(times_ns, fix["t_ns"]))
        near = [(abs(t_ns - fix["t_ns"]), beacon) for t_ns, beacon in arrivals[max(0, index - 1) : index + 1]]
        return min(near)[1] if near and min(near)[0] <= slack_ns else None

    def owner(fixes: list[FixMap]) -> str | None:
        senders = Counter(beacon for fix in fixes if (beacon := sender(fix)) is not None)
        return senders.most_common(1)[0][0] if senders else None

    return {track: track if track in heard else owner(fixes) for track, fixes in tracks.items()}


def _references(scenario: Scenario) -> set[str]:
    """The service is told where they are, so scoring them would flatter it."""
    return {beacon.name for beacon in scenario.file.beacon if beacon.reference}


def _pulse(scenario: Scenario, truth: Truth, carrier_hz: float) -> Pulse:
    detected = [arrival for arrival in truth.arrivals if arrival.detected]
    return Pulse(
        truth.t_ns,
        [ideal_reception(scenario, a.sat, a.pos_m, a.vel_mps, a.freq_hz) for a in detected],
        carrier_hz,
    )
