"""Where each effect's states lie in a filter's state."""

from functools import lru_cache
from sys import intern
from typing import Final

from librt.vecs import append, vec

# The state opens with the offset from the filter's site: two horizontal axes, then up.
UP: Final = 2
# The effect that gives the state UP. Its anchor is that state's prior: a height and a variance.
ALTITUDE: Final = "altitude"
# The effect whose two states are the velocity along those horizontal axes.
MOTION: Final = "motion"
# The effect whose first state is the offset of a steady carrier.
CARRIER: Final = "carrier"
# The owner of the states that belong to no satellite. No satellite's name is empty.
EMITTER: Final = ""
ABSENT: Final = -1

# An effect's name, an owner, and how many states they have.
Block = tuple[str, str, int]

_FEW_BLOCKS: Final = 32
_NO_OWNERS: Final[dict[str, int]] = {}


class _Placed:
    def __init__(self, effect: str, owner: str, start: int) -> None:
        self.effect = intern(effect)
        self.owner = intern(owner)
        self.start = start


class Layout:
    """The blocks follow the two horizontal offsets. Never changed, and shared: get one from `layout_of`."""

    def __init__(self, blocks: list[Block]) -> None:
        self.blocks = blocks
        self.size = UP
        self._starts: dict[str, dict[str, int]] = {}
        self._placed = vec[_Placed]()
        for effect, owner, count in blocks:
            self._placed = append(self._placed, _Placed(effect, owner, self.size))
            self._starts.setdefault(effect, {})[owner] = self.size
            self.size += count
        self.velocity = self.start(MOTION, EMITTER)

    def starts(self, effect: str) -> dict[str, int]:
        """The first state of each owner's block."""
        return self._starts.get(effect, _NO_OWNERS)

    def start(self, effect: str, owner: str) -> int:
        if len(self._placed) <= _FEW_BLOCKS:
            for block in self._placed:  # interned names are found far sooner this way than by their hashes
                if block.owner is owner and block.effect is effect:
                    return block.start
        return self.starts(effect).get(owner, ABSENT)


def layout_of(blocks: list[Block]) -> Layout:
    return _shared(tuple(blocks))


@lru_cache(maxsize=256)
def _shared(blocks: tuple[Block, ...]) -> Layout:
    return Layout(list(blocks))
