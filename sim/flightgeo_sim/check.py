"""Drives a running service with a scenario, and judges what comes back."""

import time

import numpy as np

from flightgeo_interfaces.client import Publisher, Subscriber
from flightgeo_interfaces.errors import InputError
from flightgeo_interfaces.telemetry import Nav
from flightgeo_sim.judge import Judge
from flightgeo_sim.listener import Listener
from flightgeo_sim.pacing import Pace
from flightgeo_sim.scenario import Scenario
from flightgeo_sim.stream import stream
from flightgeo_sim.truth import Truth
from flightgeo_sim.verdicts import Verdict, listed, verdicts

ANSWERS = "service answers"

_DAY_NS = 86_400 * 10**9


def check(
    scenario: Scenario, seed: int | None, pace: Pace, feed: Publisher, output: Subscriber, timeout_s: float
) -> list[Verdict]:
    """Raises `TimeoutError` if any one wait for the service takes `timeout_s`."""
    judge = Judge(scenario.body, scenario.lone_beacons)
    listener = Listener(output, judge.take_fix, judge.take_event)
    _wipe(scenario, feed, output, timeout_s)
    missed_before = output.missed["fix"]
    for message in pace.release(stream(scenario, seed), sleep=listener.listen):
        if isinstance(message, Truth):
            judge.expect(message)
            listener.listen()
        feed.publish(message)
    listener.finish(scenario.last_nav_ns, timeout_s)

    faults = [f"{fault} x{count}" for fault, count in listener.faults.items()]
    missed, limits = output.missed["fix"] - missed_before, scenario.file.check
    return [
        Verdict(ANSWERS, True, f"on {output.endpoint}"),
        Verdict(
            "faults in its output", not faults, f"{len(faults)} (none allowed)" + listed("namely", faults)
        ),
        Verdict(
            "fixes missed", missed <= limits.max_missed_fixes, f"{missed} (at most {limits.max_missed_fixes})"
        ),
        *verdicts(judge, limits),
    ]


def _wipe(scenario: Scenario, feed: Publisher, output: Subscriber, timeout_s: float) -> None:
    """Turns the service's time back to 1980, so that banks start afresh, and waits until its status says so.

    This needs no control socket, and proves both links before anything is judged.
    """
    status = output.wait_for_status(timeout_s)
    if status.body != scenario.body.name:
        raise InputError(f"the scenario is on {scenario.body.name}, but the service is set to {status.body}")
    deadline = time.monotonic() + timeout_s
    t_ns = _DAY_NS
    while time.monotonic() < deadline:
        t_ns += 10**9
        for sat, orbit in scenario.orbits.items():
            (pos_m,), (vel_mps,) = orbit.states(np.array([scenario.start_ns], dtype=np.int64))
            feed.publish(
                Nav(sat=sat, t_ns=t_ns, pos_m=pos_m.tolist(), vel_mps=vel_mps.tolist(), pos_sigma_m=0)
            )
        status = output.wait_for_status(timeout_s)
        if status.t_ns is not None and status.t_ns < 2 * _DAY_NS:
            return
    raise TimeoutError(
        f"the service on {output.endpoint} did not follow the time sent on {feed.endpoint} "
        f"within {timeout_s:g} s: is that its input, and is nothing else feeding it?"
    )
