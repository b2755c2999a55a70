"""Decides whose an unnamed pulse is, and looks after the tracks that such pulses start."""

import math
from typing import Final

from flightgeo.estimation.bank.advance import advance
from flightgeo.estimation.bank.bank import Bank
from flightgeo.estimation.bank.likelihood import NO_FIT, is_twin, log_likelihood, seeds_if_new
from flightgeo.estimation.filter.gaussian import log_sum
from flightgeo.estimation.filter.pulse import Pulse
from flightgeo.limits import MAX_TENTATIVE_TRACKS
from flightgeo.tracking.events import EMITTER_EXPIRED, EMITTER_MERGED
from flightgeo.tracking.reports import Reports
from flightgeo.tracking.stream.clock import SECOND_NS, Moment
from flightgeo.tracking.tracks.cache import Tracks
from flightgeo.tracking.tracks.regions import Regions
from flightgeo.tracking.tracks.track import Track

_PREFIX: Final = "unnamed-"
_CERTAIN: Final = 0.95
# The odds of a pulse's source, against a confirmed track's.
_TENTATIVE_LOG_ODDS: Final = math.log(0.1)
_NEW_LOG_ODDS: Final = math.log(0.1)
_CONFIRMING_PULSES: Final = 3
_CONFIRMING_REDUNDANCY: Final = 4
# Three missed pulses of a first-generation distress beacon.
_TENTATIVE_LIFE_NS: Final = 180 * SECOND_NS


def is_confirmed(bank: Bank) -> bool:
    """Whether its pulses agree too well to have met by chance."""
    return bank.pulses() >= _CONFIRMING_PULSES and bank.is_checked(_CONFIRMING_REDUNDANCY)


class Association:
    """Named tracks take no part. The index is read from the archive when it is first needed."""

    def __init__(self, tracks: Tracks, reports: Reports) -> None:
        self._is_loaded = False
        self._tracks = tracks
        self._reports = reports
        self._regions = Regions(tracks.model_for("").body)
        self._tentative_ns: dict[str, int] = {}  # the newest pulse of each
        self._next_expiry_ns = 0

    def choose(self, pulse: Pulse, moment: Moment) -> Track | None:
        """The track that the pulse belongs to, perhaps a new one. None, and counted, if that is in doubt.

        Call `expire` first.
        """
        fits = self._fitting(pulse, moment)
        for _, track in fits:
            if track.taken.holds_pulse(pulse) or track.taken.has_forgotten(pulse.t_ns):
                self._reports.drop("toa_repeated", len(pulse.receptions))
                return None
        if len(fits) > 1:
            fits = self._without_twins(fits)
        if not fits or fits[0][1].tentative:
            newcomer = self._new_track(pulse)
            newcomer.seeds, log_density = seeds_if_new(newcomer.bank.model, pulse)
            new = _NEW_LOG_ODDS + log_density
            if new > NO_FIT and (not fits or new > log_sum([log_odds for log_odds, _ in fits])):
                return newcomer
        # A tentative rival does not block the choice: two of them would starve each other for good.
        rivals = [log_odds for i, (log_odds, track) in enumerate(fits) if i == 0 or not track.tentative]
        if fits and math.exp(rivals[0] - log_sum(rivals)) >= _CERTAIN:
            return fits[0][1]
        self._reports.drop("toa_unassigned", len(pulse.receptions))
        return None

    def note(self, track: Track) -> None:
        """Index a new or changed track."""
        self._regions.place(track.emitter, track.bank)
        if track.tentative:
            self._tentative_ns[track.emitter] = track.bank.newest_ns
            self._next_expiry_ns = min(self._next_expiry_ns, track.bank.newest_ns + _TENTATIVE_LIFE_NS)
        else:
            self._tentative_ns.pop(track.emitter, 0)

    def forget(self, emitter: str) -> None:
        self._regions.remove(emitter)
        self._tentative_ns.pop(emitter, 0)

    def expire(self, now_ns: int) -> None:
        if not self._is_loaded:
            self._load()
        if not self._tentative_ns or (
            now_ns < self._next_expiry_ns and len(self._tentative_ns) <= MAX_TENTATIVE_TRACKS
        ):
            return
        for newest_ns, emitter in sorted([(t_ns, emitter) for emitter, t_ns in self._tentative_ns.items()]):
            self._next_expiry_ns = newest_ns + _TENTATIVE_LIFE_NS
            if now_ns < self._next_expiry_ns and len(self._tentative_ns) <= MAX_TENTATIVE_TRACKS:
                return
            self._withdraw(emitter)
            self._reports.event(EMITTER_EXPIRED, {"emitter": emitter})

    def _load(self) -> None:
        self._is_loaded = True
        for emitter in sorted(self._tracks.archive.unnamed()):
            track = self._tracks.get(emitter)
            if track is not None:
                self.note(track)

    def _fitting(self, pulse: Pulse, moment: Moment) -> list[tuple[float, Track]]:
        """The tracks whose gate the pulse passes, with their log odds, best first."""
        found: dict[str, Track] = {}
        ranked: list[tuple[float, str]] = []
        for emitter in self._regions.in_view(pulse.lowest().position_m):
            track = self._tracks.get(emitter)
            if track is None:  # the store's cap has taken it
                self.forget(emitter)
                continue
            log_odds = NO_FIT if track.is_of_another_era(moment) else log_likelihood(track.bank, pulse)
            if log_odds > NO_FIT:
                found[emitter] = track
                ranked.append((-log_odds - (_TENTATIVE_LOG_ODDS if track.tentative else 0.0), emitter))
        return [(-cost, found[emitter]) for cost, emitter in sorted(ranked)]

    def _without_twins(self, fits: list[tuple[float, Track]]) -> list[tuple[float, Track]]:
        strongest = min([(track.tentative, -track.bank.pulses(), i) for i, (_, track) in enumerate(fits)])[2]
        strong = fits[strongest][1]
        kept: list[tuple[float, Track]] = []
        for log_odds, track in fits:
            if track is not strong and is_twin(strong.bank, track.bank):
                self._merge(track, strong)
            else:
                kept.append((log_odds, track))
        return kept

    def _merge(self, twin: Track, into: Track) -> None:
        """The pulses that the twin still keeps go over with it."""
        history = twin.bank.history
        for pulse in [] if history is None else history.pulses:
            if not into.taken.holds_pulse(pulse) and log_likelihood(into.bank, pulse) > NO_FIT:
                into.bank = advance(into.bank, pulse)[0]
        for first_ns, span_ns in zip(twin.taken.firsts_ns, twin.taken.spans_ns, strict=True):
            into.taken.add(first_ns, span_ns)
        self._tracks.put(into)
        self.note(into)
        self._withdraw(twin.emitter)
        self._reports.event(EMITTER_MERGED, {"emitter": twin.emitter, "into": into.emitter})

    def _withdraw(self, emitter: str) -> None:
        self.forget(emitter)
        self._tracks.delete(emitter)

    def _new_track(self, pulse: Pulse) -> Track:
        # A name made of the first pulse's time needs no counter, so a replay or a restart gives the same.
        serial = pulse.t_ns // 1_000
        while self._tracks.get(f"{_PREFIX}{serial:x}") is not None:
            serial += 1
        emitter = f"{_PREFIX}{serial:x}"
        return Track(emitter, Bank(self._tracks.model_for(emitter)), True)
