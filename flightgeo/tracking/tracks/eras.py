"""Which of an emitter's banks a pulse belongs to, once the stream's time has jumped.

No jump deletes a bank. One that ends after the present is set aside when its emitter is heard, inside
the emitter's track, and comes back when time does. A test bench repeats the same stretch of time, and
must get fresh banks. So a bank stays aside if the present one has lived through all of its life again.
"""

from flightgeo.estimation.bank.bank import Bank
from flightgeo.limits import MAX_BANKS_ASIDE
from flightgeo.tracking.events import BANK_DAMAGED, BANK_RESTORED, BANK_SET_ASIDE
from flightgeo.tracking.reports import Reports
from flightgeo.tracking.stream.clock import AGREEMENT_NS, Moment
from flightgeo.tracking.tracks.cache import Tracks, describe
from flightgeo.tracking.tracks.track import SAME_PULSE_NS, BankAside, Track


class Eras:
    def __init__(self, tracks: Tracks, reports: Reports) -> None:
        self._tracks = tracks
        self._reports = reports

    def track_for(self, emitter: str, t_ns: int, moment: Moment) -> Track:
        """The named emitter's track, with the bank that a pulse at `t_ns` belongs to. It may be new."""
        track = self._tracks.get(emitter)
        if track is None:
            return self._new_track(emitter)
        now_ns = max(t_ns, moment.now_ns)
        if track.is_from_the_future(now_ns, moment.era):
            self._reports.event(BANK_SET_ASIDE, {"emitter": emitter, "newest_ns": track.bank.newest_ns})
            # This era will repeat all that a bank which began in it knows.
            track = self._change_over(
                track, [bank for bank in track.aside if bank.first_ns < moment.era_began_ns], now_ns
            )
        elif track.aside:
            ahead = [bank for bank in track.aside if _should_return(bank, track, now_ns)]
            if ahead:
                track = self._change_over(track, ahead, now_ns)
        has_jumped = track.era != moment.era or t_ns - moment.now_ns > AGREEMENT_NS
        if has_jumped and track.first_ns >= 0 and t_ns - track.bank.newest_ns > AGREEMENT_NS:
            # The jump ahead may prove false, and the bank as it is now would then be needed again.
            others = [bank for bank in track.aside if not _is_earlier_copy(bank, track)]
            track.aside = self._with(track, others)
            self._tracks.put(track)
        return track

    def _new_track(self, emitter: str) -> Track:
        return Track(emitter, Bank(self._tracks.model_for(emitter)), False)

    def _change_over(self, track: Track, candidates: list[BankAside], now_ns: int) -> Track:
        """Set the bank aside, for the most recent of the candidates that ends before now, or a new one."""
        chosen: BankAside | None = None
        for bank in candidates:
            if bank.newest_ns < now_ns and (chosen is None or bank.newest_ns >= chosen.newest_ns):
                chosen = bank
        aside = self._with(track, [bank for bank in track.aside if bank is not chosen])
        restored = None if chosen is None else self._restore(track.emitter, chosen)
        successor = self._new_track(track.emitter) if restored is None else restored
        successor.aside = aside
        if restored is not None:  # A new track is booked with its first pulse.
            self._tracks.put(restored)
        return successor

    def _restore(self, emitter: str, bank: BankAside) -> Track | None:
        try:
            track = self._tracks.unpack(emitter, bank.data)
        except Exception as error:  # damage can take any shape
            self._reports.event(BANK_DAMAGED, {"emitter": emitter, "cause": describe(error)})
            return None
        self._reports.event(BANK_RESTORED, {"emitter": emitter, "newest_ns": bank.newest_ns})
        return track

    def _with(self, track: Track, aside: list[BankAside]) -> list[BankAside]:
        """These banks and the track's own. At the limit, the one with the fewest pulses gives way."""
        if len(aside) >= MAX_BANKS_ASIDE:
            aside.pop(min([(other.pulses, i) for i, other in enumerate(aside)])[1])
        bank, data = track.bank, self._tracks.pack(track, [])
        return [*aside, BankAside(track.first_ns, bank.newest_ns, bank.pulses(), data)]


def _is_earlier_copy(bank: BankAside, track: Track) -> bool:
    return bank.first_ns == track.first_ns and bank.newest_ns <= track.bank.newest_ns


def _should_return(bank: BankAside, track: Track, now_ns: int) -> bool:
    """Whether time has come back to a bank that is as recent as the track's own, and was not repeated."""
    newest_ns = track.bank.newest_ns
    if not newest_ns - SAME_PULSE_NS <= bank.newest_ns < now_ns:
        return False
    began_again = (
        track.era_began_ns <= bank.first_ns + SAME_PULSE_NS and bank.first_ns <= newest_ns + SAME_PULSE_NS
    )
    return not (began_again and bank.newest_ns <= newest_ns + AGREEMENT_NS)
