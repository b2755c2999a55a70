"""The stream's time: the latest moment on which two satellites agree, or one where no other is talking.

It moves in three ways. It advances. It is corrected, when the satellites run on behind it. And it jumps,
to a time over ten minutes away, which begins a new era. A jump needs more satellites than keep the
present time, or else their silence, so that a divided formation cannot pull it back and forth.
"""

from typing import Final

from mypy_extensions import mypyc_attr

SECOND_NS: Final = 10**9
# Two stamps this close agree, and a stamp this far behind is no longer merely late.
AGREEMENT_NS: Final = 600 * SECOND_NS
# How late a message may be in ordinary traffic.
LATE_NS: Final = 2 * SECOND_NS
# A satellite that has been silent for this long has no say.
SILENT_NS: Final = 60 * SECOND_NS
UNKNOWN: Final = -1


@mypyc_attr(acyclic=True)
class Moment:
    """The stream's time, the number of its era, and the time at which that era began."""

    def __init__(self, now_ns: int, era: int, era_began_ns: int) -> None:
        self.now_ns = now_ns
        self.era = era
        self.era_began_ns = era_began_ns


class Voice:
    """One satellite's say in the time. Only its last stamp counts, so a wild one is soon forgotten."""

    def __init__(
        self,
        stamp_ns: int,
        heard_ns: int,
        steady_since_ns: int,
        stalled_since_ns: int,
        turn: int = 0,
        unopposed_ns: int = 0,
        is_opposed: bool = False,
    ) -> None:
        self.stamp_ns = stamp_ns
        self.heard_ns = heard_ns  # the stream's time when that stamp came
        self.steady_since_ns = steady_since_ns  # its first stamp since it last leapt
        self.stalled_since_ns = stalled_since_ns  # its first behind a stream that has not moved since
        self.turn = turn  # that stamp's place among all stamps
        self.unopposed_ns = unopposed_ns  # how long it has run since another spoke for the stream's time
        self.is_opposed = is_opposed  # it keeps another time, and others have kept the stream's meanwhile


class StreamClock:
    def __init__(self, now_ns: int, era: int, era_began_ns: int) -> None:
        self.now_ns = now_ns
        self.era = era
        self.era_began_ns = era_began_ns
        self.voices: dict[str, Voice] = {}
        self.turns = 0

    def moment(self) -> Moment:
        return Moment(self.now_ns, self.era, self.era_began_ns)

    def note(self, sat: str, t_ns: int, is_new_state: bool) -> None:
        """Take a satellite's stamp into account."""
        voice = self.voices.get(sat)
        is_steady = voice is not None and abs(t_ns - voice.stamp_ns) <= AGREEMENT_NS
        if voice is None:
            voice = self.voices[sat] = Voice(t_ns, self.now_ns, t_ns, t_ns)
        previous_ns, voice.stamp_ns = voice.stamp_ns, t_ns
        keepers = self._count_keepers(voice)
        if not is_steady:
            voice.steady_since_ns, voice.is_opposed = t_ns, False
        # With nobody else to agree, its previous stamp must, so that one wild stamp moves nothing.
        speaks_alone = is_steady and (keepers == 0 or voice.unopposed_ns >= SILENT_NS)
        own_ns = min(t_ns, previous_ns) if speaks_alone else UNKNOWN
        if self.is_in_step(t_ns):
            voice.is_opposed = False
            self._advance(voice, own_ns)
        else:
            self._jump_if_carried(voice, own_ns, keepers)
        if voice.heard_ns != self.now_ns or not voice.stalled_since_ns <= t_ns < self.now_ns - LATE_NS:
            voice.stalled_since_ns = t_ns
        elif is_new_state and self.is_in_step(t_ns):  # Late detections and repeats prove nothing.
            self._correct_if_stalled(t_ns - voice.stalled_since_ns)
        if is_steady:
            # A leap of its own stamps is no proof that the others have been silent for that long.
            step_ns = max(-SILENT_NS // 2, min(t_ns - previous_ns, SILENT_NS // 2))
            voice.unopposed_ns = max(0, min(voice.unopposed_ns + step_ns, AGREEMENT_NS))
        self.turns += 1
        voice.turn, voice.heard_ns = self.turns, self.now_ns

    def is_in_step(self, t_ns: int) -> bool:
        return self.now_ns != UNKNOWN and abs(t_ns - self.now_ns) <= AGREEMENT_NS

    def is_opposed(self, sat: str) -> bool:
        """Whether it keeps another time, and others have kept the stream's meanwhile."""
        voice = self.voices.get(sat)
        return voice is not None and voice.is_opposed

    def is_out_of_step(self, sat: str) -> bool:
        """Whether it has been opposed for longer than a jump takes to reach every satellite."""
        voice = self.voices.get(sat)
        return voice is not None and voice.is_opposed and voice.stamp_ns - voice.steady_since_ns >= LATE_NS

    def is_alone(self, sat: str) -> bool:
        """Whether it has been the only one talking for longer than another could be late."""
        voice = self.voices.get(sat)
        if voice is None or voice.unopposed_ns < LATE_NS:
            return False
        keepers = [other for other in self.voices.values() if other is not voice and self._keeps_time(other)]
        return voice.unopposed_ns >= SILENT_NS or not keepers or not self.is_in_step(voice.stamp_ns)

    def forget(self, sat: str) -> None:
        self.voices.pop(sat, None)

    def _has_say(self, voice: Voice) -> bool:
        return (
            abs(voice.heard_ns - self.now_ns) <= SILENT_NS or abs(voice.stamp_ns - self.now_ns) <= SILENT_NS
        )

    def _keeps_time(self, voice: Voice) -> bool:
        return self.is_in_step(voice.stamp_ns) and self._has_say(voice)

    def _count_keepers(self, voice: Voice) -> int:
        """The others that keep the stream's time. Any that spoke since this one last did opposes it."""
        keepers = 0
        for other in self.voices.values():
            if other is not voice and self._keeps_time(other):
                keepers += 1
                if other.turn > voice.turn:
                    # Below zero, so that the step to this stamp counts for nothing.
                    voice.unopposed_ns, voice.is_opposed = -SILENT_NS, True
        return keepers

    def _advance(self, voice: Voice, own_ns: int) -> None:
        t_ns = voice.stamp_ns
        if t_ns <= self.now_ns:
            return
        self.now_ns = max(self.now_ns, own_ns)
        for other in self.voices.values():
            if other.stamp_ns > self.now_ns and other is not voice and other.stamp_ns - t_ns <= AGREEMENT_NS:
                self.now_ns = max(self.now_ns, min(t_ns, other.stamp_ns))

    def _jump_if_carried(self, voice: Voice, own_ns: int, keepers: int) -> None:
        movers, agreed_ns = 1, UNKNOWN
        for other in self.voices.values():
            agrees = other is not voice and abs(other.stamp_ns - voice.stamp_ns) <= AGREEMENT_NS
            if agrees and not self.is_in_step(other.stamp_ns) and self._has_say(other):
                movers += 1
                agreed_ns = max(agreed_ns, min(voice.stamp_ns, other.stamp_ns))
        keepers_have_gone = not voice.is_opposed and voice.unopposed_ns >= LATE_NS
        if movers > 1 and (movers > keepers or keepers_have_gone or own_ns != UNKNOWN):
            self._jump(agreed_ns)
        elif own_ns != UNKNOWN:
            self._jump(own_ns)

    def _jump(self, t_ns: int) -> None:
        if self.now_ns != UNKNOWN:
            self.era += 1
        self.now_ns = self.era_began_ns = t_ns
        for voice in self.voices.values():
            voice.is_opposed = not self.is_in_step(voice.stamp_ns)
            if voice.is_opposed:
                voice.steady_since_ns, voice.unopposed_ns = voice.stamp_ns, 0

    def _correct_if_stalled(self, stalled_ns: int) -> None:
        """Stamps that ran ahead have carried the time with them, and every wait would last until it came."""
        if stalled_ns < LATE_NS:
            return
        stamps_ns = [voice.stamp_ns for voice in self.voices.values() if self._keeps_time(voice)]
        behind_ns = sorted([t_ns for t_ns in stamps_ns if t_ns < self.now_ns - LATE_NS])
        if 2 * len(behind_ns) > len(stamps_ns) or stalled_ns >= SILENT_NS:
            self.now_ns = behind_ns[max(len(behind_ns) - 2, 0)]
