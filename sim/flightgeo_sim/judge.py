"""Sets a service's fixes beside the truth, as both come in."""

from bisect import bisect_left
from collections.abc import Container
from dataclasses import dataclass
from typing import NamedTuple

from flightgeo.common.candidates import WITHDRAWING_CODES, candidates
from flightgeo.geometry.body import Body
from flightgeo_interfaces.fixes import Fix
from flightgeo_interfaces.housekeeping import Event
from flightgeo_sim.scoring import CHI2_9999, Miss, miss
from flightgeo_sim.truth import Truth

# No fix comes this long after a newer one, so older pulses can be forgotten.
_MEMORY_NS = 3_600 * 10**9
_MAX_PULSES_KEPT = 100_000
# An unnamed fix answers a pulse only if their times agree to this, errors and all.
_UNNAMED_SLACK_NS = 2 * 10**6


@dataclass(slots=True)
class _Pulse:
    t_ns: int  # its earliest arrival that was detected
    number: int
    pos_m: list[float]
    vel_mps: list[float]
    answered: bool = False


class _PulseLog:
    """Recent pulses that tell of their place."""

    def __init__(self) -> None:
        self.count = 0
        self._pulses: list[_Pulse] = []

    def add(self, t_ns: int, truth: Truth) -> None:
        self.count += 1
        self._pulses.insert(self._index(t_ns), _Pulse(t_ns, self.count, truth.pos_m, truth.vel_mps))
        if len(self._pulses) > 2 * _MAX_PULSES_KEPT:  # the service has long been silent
            del self._pulses[:_MAX_PULSES_KEPT]

    def nearest(self, t_ns: int) -> _Pulse:
        """Also forgets the pulses long before that one."""
        index = self._index(t_ns)
        pulse = min(self._pulses[max(0, index - 1) : index + 1], key=lambda near: abs(near.t_ns - t_ns))
        del self._pulses[: self._index(min(t_ns, pulse.t_ns) - _MEMORY_NS)]
        return pulse

    def _index(self, t_ns: int) -> int:
        return bisect_left(self._pulses, t_ns, key=lambda pulse: pulse.t_ns)


class Finding(NamedTuple):
    """A fix, and the beacon that it speaks of as that was at the fix's time."""

    fix: Fix
    beacon: str
    miss: Miss
    true_vel_mps: list[float]


class Judge:
    """Tell it each pulse's truth before the fix that answers it.

    A fix whose name is no beacon's is matched by place, with the unnamed beacon that it fits best.
    """

    def __init__(self, body: Body, lone_beacons: Container[str] = ()) -> None:
        self._body = body
        self._lone_beacons = lone_beacons
        self._named: dict[str, _PulseLog] = {}
        self._unnamed: dict[str, _PulseLog] = {}
        self._all_unnamed = _PulseLog()
        self.tracks: dict[str, Fix] = {}  # the last fix under each name that is not withdrawn
        self._findings: dict[str, Finding] = {}
        self.pulses = 0
        self.answered = 0
        self.counted_twice = 0
        self.resolved_fixes = 0
        self.wrong_fixes = 0

    def expect(self, truth: Truth) -> None:
        heard_ns = [arrival.t_ns for arrival in truth.arrivals if arrival.detected]
        if truth.tells_of_its_place(self._lone_beacons):
            self.pulses += 1
            logs = self._named if truth.named else self._unnamed
            logs.setdefault(truth.emitter, _PulseLog()).add(min(heard_ns), truth)
            if not truth.named:
                self._all_unnamed.add(min(heard_ns), truth)

    def take_fix(self, fix: Fix) -> None:
        self._count(fix)
        self.tracks[fix.emitter] = fix
        self._findings.pop(fix.emitter, None)
        if finding := self._find(fix):
            self._findings[fix.emitter] = finding
        if fix.status == "resolved":
            self.resolved_fixes += 1
            self.wrong_fixes += finding is None or finding.miss.distance2 > CHI2_9999

    def take_event(self, event: Event) -> None:
        if event.code in WITHDRAWING_CODES and event.emitter is not None:
            self.tracks.pop(event.emitter, None)
            self._findings.pop(event.emitter, None)

    def outcomes(self) -> dict[str, Finding | None]:
        """For each beacon that was heard, the last fix of its longest track."""
        outcomes: dict[str, Finding | None] = dict.fromkeys([*self._named, *self._unnamed])
        for finding in sorted(self._findings.values(), key=lambda finding: finding.fix.pulses):
            outcomes[finding.beacon] = finding
        return outcomes

    def false_tracks(self) -> list[str]:
        """Resolved tracks that are on no beacon, or on one that a longer track has."""
        true_tracks = {finding.fix.emitter for finding in self.outcomes().values() if finding}
        resolved = [name for name, fix in self.tracks.items() if fix.status == "resolved"]
        return [name for name in resolved if name not in true_tracks]

    def _count(self, fix: Fix) -> None:
        if fix.emitter in self._named:
            pulse = self._named[fix.emitter].nearest(fix.t_ns)
            before = self.tracks.get(fix.emitter)
            # A late pulse's fix rests on later pulses too.
            most = max(pulse.number, before.pulses + 1 if before else 1)
            self.counted_twice += pulse.answered or fix.pulses > most
        elif self._unnamed:
            pulse = self._all_unnamed.nearest(fix.t_ns)
            if abs(pulse.t_ns - fix.t_ns) > _UNNAMED_SLACK_NS:
                return
        else:
            return
        self.answered += not pulse.answered
        pulse.answered = True

    def _find(self, fix: Fix) -> Finding | None:
        if fix.emitter in self._named:
            return self._beside(fix, fix.emitter, self._named[fix.emitter])
        if fix.status != "resolved":
            return None
        findings = [self._beside(fix, beacon, log) for beacon, log in self._unnamed.items()]
        best = min(findings, key=lambda finding: finding.miss.distance2, default=None)
        return best if best and best.miss.distance2 <= CHI2_9999 else None

    def _beside(self, fix: Fix, beacon: str, log: _PulseLog) -> Finding:
        pulse, mode = log.nearest(fix.t_ns), candidates(fix)[0]
        return Finding(fix, beacon, miss(self._body, mode.pos_m, mode.cov_m2, pulse.pos_m), pulse.vel_mps)
