"""Gives one pulse to its track's bank, and says what came of it."""

from typing import Any

from flightgeo.estimation.bank.advance import advance
from flightgeo.estimation.bank.bank import Bank
from flightgeo.estimation.calibration.correction import Correction
from flightgeo.estimation.effects.ionosphere.effect import lacks_carrier
from flightgeo.estimation.filter.prediction import PASS_GAP_NS
from flightgeo.estimation.filter.pulse import Pulse
from flightgeo.tracking import events
from flightgeo.tracking.calibration import Calibration
from flightgeo.tracking.fix_message import fix_message
from flightgeo.tracking.health import Health
from flightgeo.tracking.reports import Reports
from flightgeo.tracking.stream.clock import Moment
from flightgeo.tracking.tracks.association import is_confirmed
from flightgeo.tracking.tracks.cache import Tracks
from flightgeo.tracking.tracks.later_pulses import LaterPulse
from flightgeo.tracking.tracks.track import Track


class Updater:
    def __init__(self, tracks: Tracks, calibration: Calibration, health: Health, reports: Reports) -> None:
        self.lacks_carrier = False  # and has said so
        self._tracks = tracks
        self._calibration = calibration
        self._health = health
        self._reports = reports

    def update(self, track: Track, pulse: Pulse, moment: Moment) -> None:
        """The track changes only once nothing can fail any more."""
        old, correction, restarted, is_spoilt = track.bank, track.correction, False, False
        by_mixture = self._tracks.uses_mixture(track)
        if not by_mixture:
            from flightgeo.estimation.paper.method import advance as advance_by_paper  # as the settings did

            bank = advance_by_paper(old, pulse)
        else:
            is_spoilt = (
                correction is not None and correction.is_tainted and not self._calibration.is_in_doubt()
            )
            is_new_pass = is_spoilt or pulse.t_ns - old.newest_ns > PASS_GAP_NS
            correction = self._calibration.correction_for(track.emitter, correction, is_new_pass, moment)
            bank, restarted = advance(
                Bank(old.model) if is_spoilt else old, correction.applied_to(pulse), track.seeds
            )
            restarted = restarted or is_spoilt
        tentative = track.tentative and not is_confirmed(bank)
        if by_mixture and correction is not None:
            correction = self._calibration.learn(track.emitter, bank, correction, pulse, moment)
        fix = self.fix_of(track.emitter, bank, by_mixture, tentative, correction)
        track.bank, track.tentative, track.correction, track.seeds = bank, tentative, correction, None
        track.take(pulse, moment)
        if by_mixture and correction is not None and not is_spoilt:
            self._tracks.put(track, LaterPulse(pulse, correction, tentative, track.era))
        else:
            self._tracks.put(track)
        self._report(track.emitter, old, bank, pulse, restarted)
        if fix is not None:
            self._health.note_fix(bank, fix["status"] == "resolved")
            self._reports.outputs.append(("fix", fix))

    def fix_of(
        self, emitter: str, bank: Bank, by_mixture: bool, tentative: bool, correction: Correction | None
    ) -> dict[str, Any] | None:
        if not bank.has_estimate():
            return None
        is_misplaced = self._calibration.is_in_doubt() or (correction is not None and correction.is_tainted)
        return fix_message(emitter, bank, by_mixture, tentative, is_misplaced)

    def _report(self, emitter: str, old: Bank, bank: Bank, pulse: Pulse, restarted: bool) -> None:
        if restarted:
            self._reports.event(events.EMITTER_RESTARTED, {"emitter": emitter})
        if bank.is_inconsistent() and not old.is_inconsistent():
            self._reports.event(events.EMITTER_INCONSISTENT, {"emitter": emitter})
        if not self.lacks_carrier and lacks_carrier(bank.model, pulse):
            self.lacks_carrier = True
            self._reports.event(events.IONOSPHERE_UNMODELLED, {"emitter": emitter})
        if bank.fault:
            self._reports.event(events.SINGULAR_GEOMETRY, {"emitter": emitter, "cause": bank.fault})
