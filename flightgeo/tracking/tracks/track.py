"""One emitter: its bank, the pulses that it has already taken, and the stored form of both."""

from typing import Any, Final

import msgpack

from flightgeo.estimation.bank.bank import Bank
from flightgeo.estimation.bank.format_1 import bank_of_format_1
from flightgeo.estimation.bank.stored import revived
from flightgeo.estimation.filter.model import Assumptions, Model
from flightgeo.estimation.mixture.component import Component
from flightgeo.tracking.tracks.taken import Taken

FORMAT: Final = 2
# Measured costs in memory, for the cache's budget.
_TRACK_BYTES: Final = 2_000
_TAKEN_BYTES: Final = 80
_GAUSSIAN_BYTES: Final = 900
_NUMBER_BYTES: Final = 36
_RECEPTION_BYTES: Final = 250


class Track:
    def __init__(self, emitter: str, bank: Bank, unnamed: bool) -> None:
        self.emitter = emitter
        self.bank = bank
        self.unnamed = unnamed
        self.tentative = unnamed
        self.taken = Taken([], [])
        self.seeds: list[Component] | None = None  # the search that chose a new track for its first pulse
        self.counted_bytes = 0  # what the cache has booked for it

    def size_bytes(self) -> int:
        bank, history = self.bank, self.bank.history
        gaussians = (
            len(bank.filters) + 2 * len(bank.components) + (0 if history is None else len(history.priors))
        )
        pulses = (0 if bank.cusum is None else len(bank.cusum.innovations)) + (
            0 if history is None else len(history.pulses)
        )
        numbers = len(bank.leader().state.triangle) if gaussians else 0
        return (
            _TRACK_BYTES
            + _TAKEN_BYTES * len(self.taken.firsts_ns)
            + gaussians * (_GAUSSIAN_BYTES + _NUMBER_BYTES * numbers)
            + (pulses + 1) * len(bank.residuals) * _RECEPTION_BYTES
        )


def pack_track(track: Track) -> list[Any]:
    """For msgpack, with `stored.plain` as its hook."""
    taken, bank = track.taken, track.bank
    return [
        FORMAT,
        track.unnamed,
        track.tentative,
        taken.firsts_ns,
        taken.spans_ns,
        bank,
        bank.model.assumptions,
    ]


def unpack_track(emitter: str, data: bytes, model: Model) -> tuple[Track, Assumptions]:
    """The track, and the assumptions under which its bank was learnt."""
    version, unnamed, tentative, firsts_ns, spans_ns, *rest = msgpack.unpackb(data)
    if version == 1:
        bank, learnt_under = bank_of_format_1(rest[0], model)
    elif version == FORMAT:
        bank, learnt_under = revived(rest[0], model), rest[1]
    else:
        raise ValueError(f"bank format {version!r:.20} is not 1 to {FORMAT}")
    track = Track(emitter, bank, unnamed)
    track.tentative, track.taken = tentative, Taken(firsts_ns, spans_ns)
    return track, learnt_under
