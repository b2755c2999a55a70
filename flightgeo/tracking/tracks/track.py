"""One emitter: its bank, the pulses that it has already taken, and the stored form of both."""

from typing import Any, Final

import msgpack

from flightgeo.estimation.bank.bank import Bank
from flightgeo.estimation.bank.conversion import converted
from flightgeo.estimation.bank.format_1 import bank_of_format_1
from flightgeo.estimation.bank.stored import revived
from flightgeo.estimation.calibration.correction import Correction
from flightgeo.estimation.filter.model import Model
from flightgeo.estimation.filter.pulse import Pulse
from flightgeo.estimation.mixture.component import Component
from flightgeo.estimation.records import values
from flightgeo.tracking.stream.clock import SECOND_NS, UNKNOWN, Moment
from flightgeo.tracking.tracks.later_pulses import LaterPulse
from flightgeo.tracking.tracks.taken import Taken

FORMAT: Final = 2
# Times this close may be one pulse's, as different satellites or runs of a bench give it.
SAME_PULSE_NS: Final = SECOND_NS
# Measured costs in memory, for the cache's budget.
_TRACK_BYTES: Final = 1_200
_TAKEN_BYTES: Final = 80
_GAUSSIAN_BYTES: Final = 1_400
_NUMBER_BYTES: Final = 10
_RECEPTION_BYTES: Final = 250


class BankAside:
    """A bank of another era, as a packed track, and the times of its first and its newest pulse."""

    def __init__(self, first_ns: int, newest_ns: int, pulses: int, data: bytes) -> None:
        self.first_ns = first_ns
        self.newest_ns = newest_ns
        self.pulses = pulses
        self.data = data


class Track:
    def __init__(self, emitter: str, bank: Bank, unnamed: bool) -> None:
        self.emitter = emitter
        self.bank = bank
        self.unnamed = unnamed
        self.tentative = unnamed
        self.taken = Taken([], [])
        self.seeds: list[Component] | None = None  # the search that chose a new track for its first pulse
        self.correction: Correction | None = None
        self.counted_bytes = 0  # what the cache has booked for it
        self.first_ns = UNKNOWN  # the time of its first pulse
        self.era_began_ns = UNKNOWN  # the start of that pulse's era
        self.era = 0  # the era of its last pulse
        self.aside: list[BankAside] = []
        self.later: LaterPulse | None = None  # all that its stored form lacks, if that may be added to it
        self.later_room = 0.0  # what is left of the room for such pulses

    def take(self, pulse: Pulse, moment: Moment) -> None:
        """Book a pulse that its bank has taken."""
        self.taken.add_pulse(pulse)
        self.era = moment.era
        if self.first_ns == UNKNOWN:
            self.first_ns, self.era_began_ns = pulse.t_ns, moment.era_began_ns

    def is_from_the_future(self, now_ns: int, era: int) -> bool:
        """Within one era, a pulse before its newest is merely late."""
        return era != self.era and self.bank.newest_ns > now_ns + SAME_PULSE_NS

    def is_of_another_era(self, moment: Moment) -> bool:
        """Whether it is from the future, or this era has been through the whole of its life again."""
        is_repeated = moment.era != self.era and moment.era_began_ns <= self.first_ns
        return is_repeated or self.is_from_the_future(moment.now_ns, moment.era)

    def size_bytes(self) -> int:
        bank, history = self.bank, self.bank.history
        gaussians = (
            len(bank.filters)
            + len(bank.components) * 3 // 2
            + (0 if history is None else len(history.priors))
        )
        pulses = (0 if bank.cusum is None else len(bank.cusum.innovations)) + (
            0 if history is None else len(history.pulses)
        )
        numbers = bank.leader().state.numbers() if gaussians else 0
        return (
            _TRACK_BYTES
            + _TAKEN_BYTES * len(self.taken.firsts_ns)
            + gaussians * (_GAUSSIAN_BYTES + _NUMBER_BYTES * numbers)
            + (pulses + 1) * len(bank.residuals) * _RECEPTION_BYTES
            + sum([len(other.data) for other in self.aside])
        )


def pack_track(track: Track, aside: list[BankAside], packed_assumptions: bytes) -> list[Any]:
    """For msgpack, with `stored.plain` as its hook."""
    taken, bank = track.taken, track.bank
    return [
        FORMAT,
        track.unnamed,
        track.tentative,
        taken.firsts_ns,
        taken.spans_ns,
        bank,
        packed_assumptions,
        [track.first_ns, track.era_began_ns, track.era],
        [values(other) for other in aside],
        track.correction,
    ]


def unpack_track(emitter: str, data: bytes, model: Model) -> Track:
    """With what it has learnt carried over to this model, and its later pulses taken in."""
    reader = msgpack.Unpacker(max_buffer_size=len(data))
    reader.feed(data)
    version, unnamed, tentative, firsts_ns, spans_ns, *rest = reader.unpack()
    if version == 1:
        bank, learnt_under = bank_of_format_1(rest[0], model)
    elif version == FORMAT:
        bank, learnt_under = revived(rest[0], model), msgpack.unpackb(rest[1])
    else:
        raise ValueError(f"bank format {version!r:.20} is not 1 to {FORMAT}")
    track = Track(emitter, converted(bank, learnt_under), unnamed)
    track.tentative, track.taken = tentative, Taken(firsts_ns, spans_ns)
    if version == 1:  # It kept no eras, and its first pulse is the first that it remembers.
        track.first_ns = track.era_began_ns = firsts_ns[0]
    else:
        track.first_ns, track.era_began_ns, track.era = rest[2]
        track.aside = [BankAside(*other) for other in rest[3]]
        track.correction = revived(rest[4], model)
    while reader.tell() < len(data):
        later = LaterPulse(*revived(reader.unpack(), model))
        track.bank = later.taken_into(track.bank)
        track.correction, track.tentative, track.era = later.correction, later.tentative, later.era
        track.taken.add_pulse(later.pulse)
    return track
