"""The stream's time: the latest moment on which two satellites agree."""

from typing import Final

SECOND_NS: Final = 10**9
# Two stamps this close agree, and a stamp this far behind is no longer merely late.
AGREEMENT_NS: Final = 600 * SECOND_NS
UNKNOWN: Final = -1


class StreamClock:
    def __init__(self, now_ns: int) -> None:
        self.now_ns = now_ns
        # Only each satellite's last stamp counts, so a wild one is forgotten with the next message.
        self.stamps_ns: dict[str, int] = {}
        self.behind: set[str] = set()  # those whose last stamp was far behind when it came

    def note(self, sat: str, t_ns: int) -> bool:
        """Take a satellite's stamp into account. Returns whether time went back."""
        self.stamps_ns[sat] = t_ns
        if self.is_far_behind(t_ns):
            self.behind.add(sat)
            for other in sorted(self.behind):
                if other != sat and abs(self.stamps_ns[other] - t_ns) <= AGREEMENT_NS:
                    self._go_back(min(t_ns, self.stamps_ns[other]))
                    return True
            return False
        if self.behind:
            self.behind.discard(sat)
        if t_ns > self.now_ns:
            for other, other_ns in self.stamps_ns.items():
                if other_ns > self.now_ns and abs(other_ns - t_ns) <= AGREEMENT_NS and other != sat:
                    self.now_ns = max(self.now_ns, min(t_ns, other_ns))
        return False

    def is_far_behind(self, t_ns: int) -> bool:
        return t_ns < self.now_ns - AGREEMENT_NS

    def forget(self, sat: str) -> None:
        self.stamps_ns.pop(sat, 0)
        self.behind.discard(sat)

    def _go_back(self, t_ns: int) -> None:
        self.now_ns = t_ns
        self.stamps_ns = {
            sat: stamp for sat, stamp in self.stamps_ns.items() if abs(stamp - t_ns) <= AGREEMENT_NS
        }
        self.behind = set()
