"""The formation's calibration: it gathers the tracks' evidence, and tells each what to correct."""

from typing import Any, Final

import msgpack

from flightgeo.estimation.bank.bank import Bank
from flightgeo.estimation.bank.belief import RESOLVED, modes, with_doubts
from flightgeo.estimation.calibration.correction import Correction
from flightgeo.estimation.calibration.evidence import FREQUENCY, TIME, Evidence, Offsets, evidence_of_watch
from flightgeo.estimation.calibration.misplacement import likely_cause, nearest_if_far
from flightgeo.estimation.calibration.pooling import Estimate, Pool
from flightgeo.estimation.calibration.reference import Reference, ReferencePass, evidence_of_reference
from flightgeo.estimation.faults.catalogue import (
    CLOCK_RATE,
    NOISE,
    OF_THE_CARRIER,
    UNEXPLAINED,
)
from flightgeo.estimation.faults.weighing import probability_of
from flightgeo.estimation.filter.matrices import vector
from flightgeo.estimation.filter.prediction import PASS_GAP_NS
from flightgeo.estimation.filter.pulse import METRES_PER_NS, Pulse
from flightgeo.estimation.records import values
from flightgeo.geometry.body import BODIES
from flightgeo.limits import MAX_POOLED_EMITTERS
from flightgeo.tracking import events
from flightgeo.tracking.health import Health
from flightgeo.tracking.reports import Reports
from flightgeo.tracking.settings import TrackerSettings
from flightgeo.tracking.stream.clock import SECOND_NS, Moment
from flightgeo.tracking.stream.groups import UNNAMED
from flightgeo.tracking.tracks.archive import StoredTrack
from flightgeo.tracking.tracks.cache import Tracks, describe

FORMAT: Final = 1
# The archive keeps it as the track of the name that no emitter can have, and as the most established of all.
ARCHIVED_AS: Final = ""
_ESTABLISHED: Final = 2**31
# An emitter gives evidence at these pulses of a pass, each time in place of what it gave before.
_EVIDENCE_PULSES: Final = {4, 6, 8, 10, 16, 32, 64, 128, 256}
_LEAST_CHECKS: Final = 8.0
# Evidence that is younger than this makes no room for more.
_FRESH_NS: Final = 600 * SECOND_NS
_NEWER: Final = 8
_MAX_STEPS_AT_ONCE: Final = 4
# Evidence ages in steps, so that an estimate can be kept for a while, and yet depends on the stream alone.
_AGE_STEP_NS: Final = 600 * SECOND_NS
# Metres for a nanosecond, and metres a second for one part in 10^9: a high frequency is a low rate.
_UNITS: Final = {TIME: METRES_PER_NS, FREQUENCY: -METRES_PER_NS}


class Calibration:
    def __init__(self, settings: TrackerSettings, tracks: Tracks, health: Health, reports: Reports) -> None:
        self._learns = settings.calibration.learn
        self._archive = tracks.archive
        self._health = health
        self._reports = reports
        known: Offsets = {}
        self._known_sigmas: Offsets = {}
        for receiver in settings.receiver:
            for kind, offset, sigma in (
                (TIME, receiver.time_offset_ns, receiver.time_sigma_ns),
                (FREQUENCY, receiver.frequency_offset_ppb, receiver.frequency_sigma_ppb),
            ):
                known[kind + receiver.sat] = offset * _UNITS[kind]
                self._known_sigmas[kind + receiver.sat] = sigma * METRES_PER_NS
        clock = settings.clock
        wander = {
            TIME: clock.bias_sigma_ns * METRES_PER_NS,
            FREQUENCY: clock.frequency_sigma_ppb * METRES_PER_NS,
        }
        self._pool = Pool(known, wander, settings.calibration.tau_s)
        body = BODIES[settings.body]
        self._references = {
            each.emitter: Reference(
                tracks.model_for(each.emitter),
                body.position(each.lat_deg, each.lon_deg, each.alt_m),
                each.sigma_m,
            )
            for each in settings.reference
        }
        self._is_loaded = False
        self._is_unsaved = False
        self._evidence: list[Evidence] = []  # oldest first
        self._is_reviewed = True  # whether the newest evidence has been held against the rest
        self._found: list[str] = []  # the offsets that have been reported
        self._misplaced = ""  # the reference
        self._estimate: Estimate | None = None
        self._estimate_for = (0, 0)

    def is_in_doubt(self) -> bool:
        """Whether a reference has shown that fixes are misplaced."""
        self._load()
        return self._misplaced in self._references

    def correction_for(
        self, emitter: str, before: Correction | None, is_new_pass: bool, moment: Moment
    ) -> Correction:
        """For an emitter's next pulse. Its own evidence is left out, so that nothing counts twice."""
        is_tainted = self.is_in_doubt()
        if before is not None and not is_new_pass:
            return Correction(before.offsets, before.sigmas, before.pulses + 1, is_tainted, before.reference)
        self._review(moment)
        estimate = self._current(moment)
        if estimate.found and emitter in [each.emitter for each in self._evidence]:
            others = [each for each in self._of_this_era(moment) if each.emitter != emitter]
            estimate = self._pool.estimate(others, _aged_ns(moment))
        return Correction(estimate.offsets, self._known_sigmas | estimate.sigmas, 1, is_tainted)

    def corrected(self, pulse: Pulse, moment: Moment) -> Pulse:
        """As a new track would take it."""
        return self.correction_for(UNNAMED, None, True, moment).applied_to(pulse)

    def learn(
        self, emitter: str, bank: Bank, correction: Correction, pulse: Pulse, moment: Moment
    ) -> Correction:
        """From a bank that has just taken a pulse, which is given as it came."""
        reference = self._references.get(emitter)
        if reference is not None and len(pulse.receptions) > 1:
            heard = reference.heard(correction.reference, pulse)
            if heard.can_tell():
                self._hear_reference(emitter, reference, heard, bank, pulse, moment)
            return Correction(
                correction.offsets, correction.sigmas, correction.pulses, correction.is_tainted, heard
            )
        is_due = self._learns and correction.pulses in _EVIDENCE_PULSES
        if is_due and reference is None and self._has_room(emitter, pulse.t_ns) and _is_well_checked(bank):
            evidence = evidence_of_watch(emitter, moment.era, bank.leader(), correction.offsets)
            if evidence is not None:
                self._replace(emitter, evidence)
        return correction

    def summary(self, moment: Moment) -> dict[str, Any]:
        """The `calibration` of the status. It changes nothing."""
        self._load()
        estimate = self._current(moment)
        sigmas = self._known_sigmas | estimate.sigmas
        receivers: dict[str, dict[str, float]] = {}
        for sat in sorted({name[1:] for name in estimate.offsets}):
            receivers[sat] = {
                "time_offset_ns": estimate.offsets.get(TIME + sat, 0.0) / _UNITS[TIME],
                "time_sigma_ns": sigmas.get(TIME + sat, 0.0) / METRES_PER_NS,
                "frequency_offset_ppb": estimate.offsets.get(FREQUENCY + sat, 0.0) / _UNITS[FREQUENCY] + 0.0,
                "frequency_sigma_ppb": sigmas.get(FREQUENCY + sat, 0.0) / METRES_PER_NS,
            }
        evidence = self._of_this_era(moment)
        references = len([each for each in evidence if each.is_reference])
        return {
            "learning": self._learns,
            "references": references,
            "emitters": len(evidence) - references,
            "misplaced": self._misplaced if self.is_in_doubt() else None,
            "receivers": receivers,
        }

    def reset(self) -> None:
        """Forget all that was learnt."""
        self._is_loaded, self._is_unsaved, self._is_reviewed = True, False, True
        self._evidence, self._found, self._misplaced, self._estimate = [], [], "", None
        self._archive.delete(ARCHIVED_AS)

    def flush(self) -> None:
        if self._is_unsaved:
            self._is_unsaved = False
            evidence = [values(each) for each in self._evidence]
            data = msgpack.packb(
                [FORMAT, evidence, self._is_reviewed, self._found, self._misplaced], default=list
            )
            newest_ns = max([0] + [each.t_ns for each in self._evidence])
            self._archive.save(StoredTrack(ARCHIVED_AS, newest_ns, False, _ESTABLISHED, data))

    def _load(self) -> None:
        if self._is_loaded:
            return
        self._is_loaded = True
        data = self._archive.load(ARCHIVED_AS)
        try:
            if data is not None:
                version, evidence, self._is_reviewed, self._found, self._misplaced = msgpack.unpackb(data)
                if version != FORMAT:
                    raise ValueError(f"calibration format {version!r:.20} is not {FORMAT}")
                self._evidence = [_revived(each) for each in evidence]
        except Exception as error:  # damage can take any shape
            self.reset()
            self._reports.event(events.CALIBRATION_DAMAGED, {"cause": describe(error)})

    def _of_this_era(self, moment: Moment) -> list[Evidence]:
        """When time has gone back, as on a bench, what was learnt later is of another world."""
        evidence = self._evidence if self._learns else []
        return [each for each in evidence if each.era == moment.era or each.t_ns < moment.era_began_ns]

    def _current(self, moment: Moment) -> Estimate:
        key = (_aged_ns(moment), moment.era)
        if self._estimate is None or key != self._estimate_for:
            self._estimate, self._estimate_for = self._pool.estimate(self._of_this_era(moment), key[0]), key
        return self._estimate

    def _has_room(self, emitter: str, t_ns: int) -> bool:
        pooled = [each for each in self._evidence if not each.is_reference]
        is_stale = len(pooled) < MAX_POOLED_EMITTERS or abs(t_ns - pooled[0].t_ns) > _FRESH_NS
        return not self.is_in_doubt() and (is_stale or emitter in [each.emitter for each in pooled])

    def _replace(self, emitter: str, evidence: Evidence | None) -> None:
        """However often an emitter is heard, and under however many names, it has one say."""
        kept = [each for each in self._evidence if each.emitter != emitter]
        if evidence is not None:
            kept = [each for each in kept if not each.is_beside(evidence)] + [evidence]
        pooled = [each for each in kept if not each.is_reference]
        if len(pooled) > MAX_POOLED_EMITTERS:
            kept.remove(pooled[0])
        self._evidence, self._estimate = kept, None
        self._is_unsaved, self._is_reviewed = True, False

    def _review(self, moment: Moment) -> None:
        """Forget what a step has made untrue, and report the offsets that have come to stand out."""
        if self._is_reviewed:
            return
        self._is_unsaved = self._is_reviewed = True
        for _ in range(_MAX_STEPS_AT_ONCE):
            evidence = self._of_this_era(moment)
            newer = 1 if evidence and evidence[-1].is_reference else _NEWER
            older = evidence[:-newer]
            name = self._pool.stepped(older, evidence[-newer:], _aged_ns(moment)) if older else ""
            if not name:
                break
            self._evidence = [each.without(name) if each in older else each for each in self._evidence]
            self._estimate = None
            self._reports.event(
                events.CALIBRATION_STEPPED,
                {"sat": name[1:], "field": "t_ns" if name[0] == TIME else "freq_hz"},
            )
        estimate = self._current(moment)
        clear = [name for name in estimate.found if abs(estimate.offsets[name]) > 3.0 * estimate.sigmas[name]]
        for name in clear:
            # Of two receivers, either may be the one that is off.
            receivers = len([each for each in estimate.sigmas if each[0] == name[0]])
            if name not in self._found and receivers > 2:
                size = estimate.offsets[name] / _UNITS[name[0]]
                what = (
                    f"its clock is {size:+.0f} ns off"
                    if name[0] == TIME
                    else f"its oscillator is {size:+.2g} ppb off"
                )
                self._health.blame(name[1:], f"{what}, which the calibration now takes out")
        self._found = clear

    def _hear_reference(
        self,
        emitter: str,
        reference: Reference,
        heard: ReferencePass,
        bank: Bank,
        pulse: Pulse,
        moment: Moment,
    ) -> None:
        if heard.fits():
            if self._misplaced:
                self._misplaced, self._is_unsaved = "", True
                self._reports.event(events.REFERENCE_RESTORED, {"emitter": emitter})
            if self._learns and heard.pulses in _EVIDENCE_PULSES:
                self._replace(emitter, evidence_of_reference(emitter, moment.era, heard.hypothesis))
                self._review(moment)
            return
        if emitter in [each.emitter for each in self._evidence if pulse.t_ns - each.t_ns < PASS_GAP_NS]:
            self._replace(emitter, None)  # its first pulses only seemed to fit
        if self._misplaced == emitter or not bank.has_estimate() or bank.is_inconsistent():
            return
        heard_at = nearest_if_far(modes(bank, True), reference.site)
        if heard_at is not None:
            self._misplaced, self._is_unsaved = emitter, True
            cause = likely_cause(reference.site, heard_at, pulse.receptions[0])
            self._reports.event(events.REFERENCE_MISPLACED, {"emitter": emitter, "cause": cause})


def _revived(packed: list[Any]) -> Evidence:
    emitter, t_ns, era, is_reference, names, score, information, place_m = packed
    rows = [vector(row) for row in information]
    return Evidence(emitter, t_ns, era, is_reference, names, vector(score), rows, place_m)


def _aged_ns(moment: Moment) -> int:
    return moment.now_ns - moment.now_ns % _AGE_STEP_NS


def _is_well_checked(bank: Bank) -> bool:
    """Whether it is resolved with data to spare, and has no trouble but what an offset could be."""
    if (
        not bank.has_estimate()
        or with_doubts(bank, modes(bank, True), False, False)[0].probability < RESOLVED
    ):
        return False
    leader = bank.leader()
    other_trouble = sum(
        [probability_of(leader, kind) for kind in (NOISE, UNEXPLAINED, CLOCK_RATE, *OF_THE_CARRIER)]
    )
    return leader.measurements - leader.discarded >= _LEAST_CHECKS and other_trouble < 0.5
