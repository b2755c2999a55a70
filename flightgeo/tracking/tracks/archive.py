"""Where tracks wait when they are not in the tracker's memory."""

from typing import NamedTuple, Protocol


class StoredTrack(NamedTuple):
    emitter: str
    newest_ns: int
    unnamed: bool  # the tracker chose its name
    pulses: int
    data: bytes
    pulses_aside: int = 0  # the most in any bank that it has set aside


class Archive(Protocol):
    """Reads must see earlier writes, committed or not. No method may raise."""

    def load(self, emitter: str) -> bytes | None: ...

    def at_hand(self, emitter: str) -> bytes | None:
        """What was last saved, if saving it again with more at its end would write only that end."""

    def save(self, track: StoredTrack) -> None: ...

    def delete(self, emitter: str) -> None: ...

    def clear(self) -> None: ...

    def unnamed(self) -> list[str]:
        """The names of all tracks that the tracker named itself."""


class MemoryArchive:
    """An archive that ends with the process."""

    def __init__(self) -> None:
        self.tracks: dict[str, StoredTrack] = {}

    def load(self, emitter: str) -> bytes | None:
        track = self.tracks.get(emitter)
        return None if track is None else track.data

    def at_hand(self, emitter: str) -> bytes | None:
        return None

    def save(self, track: StoredTrack) -> None:
        self.tracks[track.emitter] = track

    def delete(self, emitter: str) -> None:
        self.tracks.pop(emitter, None)

    def clear(self) -> None:
        self.tracks.clear()

    def unnamed(self) -> list[str]:
        return [name for name, track in self.tracks.items() if track.unnamed]
