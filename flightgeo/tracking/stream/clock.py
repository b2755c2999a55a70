"""The stream's time: the latest moment on which two satellites agree."""

from typing import Final

SECOND_NS: Final = 10**9
# Two stamps this close agree, and a stamp this far behind is no longer merely late.
AGREEMENT_NS: Final = 600 * SECOND_NS
# A silent satellite's last wild stamp must not wait for years to agree with another.
_FRESH_NS: Final = 60 * SECOND_NS
UNKNOWN: Final = -1


class StreamClock:
    def __init__(self, now_ns: int) -> None:
        self.now_ns = now_ns
        # Only each satellite's last stamp counts, so a wild one is forgotten with the next message.
        self.stamps_ns: dict[str, int] = {}
        # For those whose last stamp was far behind, the stream's time when it came.
        self.behind_since_ns: dict[str, int] = {}

    def note(self, sat: str, t_ns: int) -> bool:
        """Take a satellite's stamp into account. Returns whether time went back."""
        self.stamps_ns[sat] = t_ns
        if self.is_far_behind(t_ns):
            self.behind_since_ns[sat] = self.now_ns
            for other, since_ns in self.behind_since_ns.items():
                is_fresh = self.now_ns - since_ns <= _FRESH_NS
                if other != sat and is_fresh and abs(self.stamps_ns[other] - t_ns) <= AGREEMENT_NS:
                    self._go_back(min(t_ns, self.stamps_ns[other]))
                    return True
            return False
        if self.behind_since_ns:
            self.behind_since_ns.pop(sat, 0)
        if t_ns > self.now_ns:
            for other, other_ns in self.stamps_ns.items():
                if other_ns > self.now_ns and abs(other_ns - t_ns) <= AGREEMENT_NS and other != sat:
                    self.now_ns = max(self.now_ns, min(t_ns, other_ns))
        return False

    def is_far_behind(self, t_ns: int) -> bool:
        return t_ns < self.now_ns - AGREEMENT_NS

    def forget(self, sat: str) -> None:
        self.stamps_ns.pop(sat, 0)
        self.behind_since_ns.pop(sat, 0)

    def _go_back(self, t_ns: int) -> None:
        self.now_ns = t_ns
        self.stamps_ns = {
            sat: stamp for sat, stamp in self.stamps_ns.items() if abs(stamp - t_ns) <= AGREEMENT_NS
        }
        self.behind_since_ns = {}
