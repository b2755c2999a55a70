"""One emitter: its bank, the pulses that it has already taken, and the stored form of both."""

from bisect import insort
from typing import Any, Final

from flightgeo.estimation.bank import Bank
from flightgeo.estimation.packing import pack_bank, unpack_bank
from flightgeo.geometry.body import Body
from flightgeo.limits import MAX_REMEMBERED_PULSES

FORMAT: Final = 1
# Measured costs in memory, for the cache's budget.
_TRACK_BYTES: Final = 2_500
_GAUSSIAN_BYTES: Final = 900
_NUMBER_BYTES: Final = 20
_RECEPTION_BYTES: Final = 250


class Track:
    def __init__(self, emitter: str, bank: Bank, unnamed: bool) -> None:
        self.emitter = emitter
        self.bank = bank
        self.unnamed = unnamed
        self.tentative = unnamed
        self.taken_ns: list[int] = []  # sorted
        self.counted_bytes = 0  # what the cache has booked for it

    def has_taken(self, t_ns: int, reach_ns: int) -> bool:
        for i in range(len(self.taken_ns) - 1, -1, -1):
            if self.taken_ns[i] <= t_ns + reach_ns:
                return self.taken_ns[i] >= t_ns - reach_ns
        return False

    def has_forgotten(self, t_ns: int) -> bool:
        """Whether the time is so old that a repeat could not be told from a new pulse."""
        return len(self.taken_ns) >= MAX_REMEMBERED_PULSES and t_ns < self.taken_ns[0]

    def remember(self, t_ns: int) -> None:
        if self.taken_ns and t_ns < self.taken_ns[-1]:
            insort(self.taken_ns, t_ns)
        else:
            self.taken_ns.append(t_ns)
        if len(self.taken_ns) > MAX_REMEMBERED_PULSES:
            self.taken_ns.pop(0)

    def size_bytes(self) -> int:
        bank, history = self.bank, self.bank.history
        gaussians = (
            len(bank.filters) + 2 * len(bank.components) + (0 if history is None else len(history.priors))
        )
        pulses = len(bank.doubted) + (0 if history is None else len(history.pulses))
        numbers = len(bank.leader().covariance) if gaussians else 0
        return (
            _TRACK_BYTES
            + gaussians * (_GAUSSIAN_BYTES + _NUMBER_BYTES * numbers)
            + (pulses + 1) * len(bank.residuals) * _RECEPTION_BYTES
        )


def pack_track(track: Track) -> list[Any]:
    return [FORMAT, track.unnamed, track.tentative, track.taken_ns, pack_bank(track.bank)]


def unpack_track(emitter: str, packed: Any, body: Body) -> Track:
    version, unnamed, tentative, taken_ns, bank = packed
    if version != FORMAT:
        raise ValueError(f"bank format {version!r:.20} is not {FORMAT}")
    track = Track(emitter, unpack_bank(bank, body), unnamed)
    track.tentative, track.taken_ns = tentative, taken_ns
    return track
