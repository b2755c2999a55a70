"""One emitter: its bank, the pulses that it has already taken, and the stored form of both."""

from typing import Any, Final

from flightgeo.estimation.bank import Bank
from flightgeo.estimation.packing import pack_bank, unpack_bank
from flightgeo.geometry.body import Body
from flightgeo.tracking.taken import Taken

FORMAT: Final = 1
# Measured costs in memory, for the cache's budget.
_TRACK_BYTES: Final = 2_000
_TAKEN_BYTES: Final = 80
_GAUSSIAN_BYTES: Final = 900
_NUMBER_BYTES: Final = 20
_RECEPTION_BYTES: Final = 250


class Track:
    def __init__(self, emitter: str, bank: Bank, unnamed: bool) -> None:
        self.emitter = emitter
        self.bank = bank
        self.unnamed = unnamed
        self.tentative = unnamed
        self.taken = Taken([], [])
        self.counted_bytes = 0  # what the cache has booked for it

    def size_bytes(self) -> int:
        bank, history = self.bank, self.bank.history
        gaussians = (
            len(bank.filters) + 2 * len(bank.components) + (0 if history is None else len(history.priors))
        )
        pulses = (0 if bank.doubt is None else len(bank.doubt.reactions)) + (
            0 if history is None else len(history.pulses)
        )
        numbers = len(bank.leader().covariance) if gaussians else 0
        return (
            _TRACK_BYTES
            + _TAKEN_BYTES * len(self.taken.firsts_ns)
            + gaussians * (_GAUSSIAN_BYTES + _NUMBER_BYTES * numbers)
            + (pulses + 1) * len(bank.residuals) * _RECEPTION_BYTES
        )


def pack_track(track: Track) -> list[Any]:
    return [
        FORMAT,
        track.unnamed,
        track.tentative,
        track.taken.firsts_ns,
        track.taken.spans_ns,
        pack_bank(track.bank),
    ]


def unpack_track(emitter: str, packed: Any, body: Body) -> Track:
    version, unnamed, tentative, firsts_ns, spans_ns, bank = packed
    if version != FORMAT:
        raise ValueError(f"bank format {version!r:.20} is not {FORMAT}")
    track = Track(emitter, unpack_bank(bank, body), unnamed)
    track.tentative, track.taken = tentative, Taken(firsts_ns, spans_ns)
    return track
