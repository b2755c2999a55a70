"""Tells a run on a terminal of 80 columns: a row for each fix of one beacon, or a tally of many."""

import math
import textwrap
from collections import Counter
from collections.abc import Iterator

import numpy as np

from flightgeo.common.candidates import candidates, elsewhere_probability, standing
from flightgeo.common.labels import east_north_mps, length_text, percent_text, place_text, speed_text
from flightgeo.geometry.body import Body
from flightgeo_interfaces.fixes import Fix, Mode
from flightgeo_interfaces.housekeeping import Event
from flightgeo_interfaces.names import printable
from flightgeo_sim.judge import Finding, Judge
from flightgeo_sim.scenario import Scenario
from flightgeo_sim.scoring import CHI2_95
from flightgeo_sim.stream import stream
from flightgeo_sim.truth import Truth

_WIDTH = 79
_TALLIES = 10
_TOLD_EVENTS = ("satellite_suspect", "reference_misplaced")
_FIX_ROW = "{:>8} {:>5}  {:<20}  {:<20} {:>8}  {}"
_TALLY_ROW = "{:>8} {:>7} {:>9} {:>10} {:>10} {:>7} {:>8}"
_BEACON_ROW = "{:<14} {:<20} {:>6} {:>9} {:>9}  {}"


class Narrator:
    """Knows the truth by running the same seed as the simulator does."""

    def __init__(self, scenario: Scenario, seed: int | None) -> None:
        self._scenario = scenario
        self._truths = (message for _, message in stream(scenario, seed) if isinstance(message, Truth))
        self._next_truth = next(self._truths, None)
        self._judge = Judge(scenario.body, scenario.lone_beacons)
        beacons = scenario.file.beacon
        self._tallies = sum(beacon.count for beacon in beacons) != 1 or not beacons[0].named
        self._moves = any(beacon.moves for beacon in beacons)
        self._tally_step_ns = sum(end - begin for begin, end in scenario.passes_ns) // _TALLIES
        self._next_tally_ns = scenario.start_ns + self._tally_step_ns
        self._pass = 0
        self._events: Counter[str] = Counter()
        self.fixes = 0

    def begin(self) -> None:
        _say(f"{self._scenario.name}: {self._scenario.file.description}".removesuffix(": "))
        print()
        if self._tallies:
            print(
                _TALLY_ROW.format("time", "fixes", "resolved", "ambiguous", "tentative", "merged", "expired")
            )
        else:
            second = "next, or velocity" if self._moves else "next"
            print(_FIX_ROW.format("time", "modes", "likeliest candidate", second, "ellipse", "status"))
        print("-" * _WIDTH, flush=True)

    def take_fix(self, fix: Fix) -> None:
        self._learn_truth(fix.t_ns + 60 * 10**9)
        self._judge.take_fix(fix)
        self.fixes += 1
        passes_ns = self._scenario.passes_ns
        current = sum(begin_ns - 10**9 <= fix.t_ns for begin_ns, _ in passes_ns)
        if len(passes_ns) > 1 and current > self._pass:
            self._pass = current
            print(f"pass {current}")
        if not self._tallies:
            print(self._fix_row(fix), flush=True)
        elif fix.t_ns >= self._next_tally_ns:
            self._next_tally_ns = fix.t_ns + self._tally_step_ns
            print(self._tally_row(fix.t_ns), flush=True)

    def take_event(self, event: Event) -> None:
        self._judge.take_event(event)
        self._events[event.code] += 1
        if event.code in _TOLD_EVENTS and event.t_ns is not None:
            details = event.model_extra or {}
            subject = details.get("sat") or event.emitter
            _say(f"{self._clock(event.t_ns):>8}  {subject}: {details.get('cause')}.")

    def end(self) -> None:
        self._learn_truth(math.inf)
        if self._tallies:
            print(self._tally_row(self._scenario.passes_ns[-1][1]))
        print()
        outcomes = self._judge.outcomes()
        if not outcomes:
            _say("No beacon was heard by enough satellites to locate it.")
        elif self._tallies:
            self._tell_all(outcomes)
        else:
            for finding in outcomes.values():
                _say("\n".join(self._conclusion(finding)))

    def _learn_truth(self, until_ns: float) -> None:
        while self._next_truth is not None and self._next_truth.t_ns <= until_ns:
            self._judge.expect(self._next_truth)
            self._next_truth = next(self._truths, None)

    def _clock(self, t_ns: int) -> str:
        minutes, seconds = divmod(max(0, round((t_ns - self._scenario.start_ns) / 1e9)), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"

    def _fix_row(self, fix: Fix) -> str:
        best, *others = candidates(fix)
        elsewhere = elsewhere_probability(fix)
        second = _candidate(others[0]) if others else ""
        if elsewhere > (others[0].probability if others else 0.0):
            second = f"{percent_text(elsewhere, 0):>5} elsewhere"
        if fix.status == "resolved" and best.vel_mps is not None:
            speed_mps, sigma_mps = math.hypot(*best.vel_mps), _speed_sigma_mps(best)
            # A course that is mostly noise would look like knowledge.
            second = (
                _velocity(self._scenario.body, best, best.vel_mps)
                if speed_mps > sigma_mps
                else f"under {speed_text(speed_mps + 2 * sigma_mps)}"
            )
        size = length_text(best.ellipse.semi_major_m)
        return _FIX_ROW.format(
            self._clock(fix.t_ns), 1 + len(others), _candidate(best), second, size, fix.status
        )

    def _tally_row(self, t_ns: int) -> str:
        statuses = Counter(standing(fix) for fix in self._judge.tracks.values())
        withdrawn = (self._events["emitter_merged"], self._events["emitter_expired"])
        counts = (statuses[status] for status in ("resolved", "ambiguous", "tentative"))
        return _TALLY_ROW.format(self._clock(t_ns), self.fixes, *counts, *withdrawn)

    def _conclusion(self, finding: Finding | None) -> Iterator[str]:
        if finding is None:
            yield "The service gave no fix."
            return
        fix, mode, body = finding.fix, candidates(finding.fix)[0], self._scenario.body
        state = "Resolved at" if fix.status == "resolved" else "Still ambiguous, and likeliest at"
        ellipse = f"{length_text(mode.ellipse.semi_major_m)} by {length_text(mode.ellipse.semi_minor_m)}"
        yield f"{state} {_place(mode, 4)} from {fix.pulses} pulses."
        yield f"The 95 % ellipse's semi-axes are {ellipse}."
        if mode.vel_mps is not None:
            measured, true = (_velocity(body, mode, v) for v in (mode.vel_mps, finding.true_vel_mps))
            yield f"It moves at {measured}, give or take {speed_text(_speed_sigma_mps(mode))}."
            yield f"Its true velocity is {true}."
        yield f"Error against the truth: {length_text(finding.miss.error_m)}, {_side(finding)} the ellipse."

    def _tell_all(self, outcomes: dict[str, Finding | None]) -> None:
        print(_BEACON_ROW.format("beacon", "found at", "pulses", "ellipse", "error", "truth is"))
        print("-" * _WIDTH)
        resolved = []
        listed = [name for table in self._scenario.file.beacon for name in table.names()]
        for beacon in filter(outcomes.__contains__, listed):
            finding = outcomes[beacon]
            if finding is None or finding.fix.status != "resolved":
                print(f"{printable(beacon):<14} not resolved")
                continue
            resolved.append(finding)
            mode = finding.fix.modes[0]
            sizes = length_text(mode.ellipse.semi_major_m), length_text(finding.miss.error_m)
            print(
                _BEACON_ROW.format(
                    printable(beacon), _place(mode, 3), finding.fix.pulses, *sizes, _side(finding)
                )
            )
        print()
        _say(
            f"Resolved {len(resolved)} of {len(outcomes)} beacons, "
            f"and made {len(self._judge.false_tracks())} false tracks."
        )
        if resolved:
            median = length_text(float(np.median([finding.miss.error_m for finding in resolved])))
            inside = sum(_side(finding) == "inside" for finding in resolved)
            _say(f"Error against the truth: {median} at the median, {inside} inside their 95 % ellipses.")


def _say(text: str) -> None:
    for line in text.split("\n"):
        print(textwrap.fill(printable(line), _WIDTH))


def _side(finding: Finding) -> str:
    return "inside" if finding.miss.distance2 <= CHI2_95 else "outside"


def _place(mode: Mode, decimals: int) -> str:
    """In ASCII, which any terminal shows, and narrow enough for two on a row."""
    return place_text(mode, decimals).replace("°", "")


def _candidate(mode: Mode) -> str:
    return f"{percent_text(mode.probability, 0):>5} {_place(mode, 2)}"


def _velocity(body: Body, mode: Mode, vel_mps: list[float]) -> str:
    east_mps, north_mps = east_north_mps(body, mode, vel_mps)
    course_deg = round(math.degrees(math.atan2(east_mps, north_mps))) % 360
    return f"{speed_text(math.hypot(east_mps, north_mps))} to {course_deg:03} deg"


def _speed_sigma_mps(mode: Mode) -> float:
    return math.sqrt(max(0.0, np.trace(mode.vel_cov_m2ps2))) if mode.vel_cov_m2ps2 else 0.0
