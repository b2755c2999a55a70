"""Compares what a replay gives with what was recorded."""

import itertools
import math
from typing import Any, Final

from flightgeo.common.labels import count_text
from flightgeo.service.recording.reader import Faults
from flightgeo.tracking.events import Output
from flightgeo_interfaces.names import printable

# Another processor or maths library rounds differently. A number may differ by this much of its
# own size or of its matrix's largest entry, or by the absolute tolerance of its unit.
RELATIVE_TOLERANCE: Final = 1e-4
POSITION_TOLERANCE_M: Final = 0.01
_ABSOLUTE_ONLY: Final = {"pos_m": POSITION_TOLERANCE_M, "alt_m": POSITION_TOLERANCE_M, "lat_deg": 1e-7}
_ANGLES_DEG: Final = {"lon_deg": (360.0, 1e-6), "azimuth_deg": (180.0, 0.1)}  # period, tolerance
_ABSOLUTE_FLOORS: Final = {
    "probability": 1e-6,
    "residual_ns": 0.01,
    "residual_sigmas": 1e-3,
    "freq_residual_sigmas": 1e-3,
    "vel_mps": 1e-4,
}
_MAX_EXAMPLES: Final = 10
# Without `seq`, one gap is one difference. An event's `text` is wording, which any version may change.
_NOT_COMPARED: Final = {"seq": None, "text": None}


class Verification:
    """Counts fixes and the tracker's events."""

    def __init__(self) -> None:
        self.compared = self.identical = self.differing = 0
        self.examples: list[str] = []
        self._unchecked: list[str] = []  # the fault of each file of which nothing could be compared

    @property
    def passed(self) -> bool:
        """A file that was cut before its first output counts against it only if there is nothing else."""
        is_blind = "damaged" in self._unchecked or (bool(self._unchecked) and not self.compared)
        return self.differing == 0 and not is_blind

    def note_unchecked(self, faults: Faults) -> None:
        self._unchecked += faults.values()

    def summary(self) -> str:
        close = self.compared - self.identical - self.differing
        return (
            f"{self.compared} outputs compared: {self.identical} identical, {close} within tolerance, "
            f"{self.differing} different (tolerance for other processors: {POSITION_TOLERANCE_M:g} m "
            f"in positions, {RELATIVE_TOLERANCE:g} relative in other numbers)"
        ) + "".join(
            f". Nothing could be compared of {count_text(self._unchecked.count(fault), f'{fault} file')}"
            for fault in sorted(set(self._unchecked))
        )

    def add(self, later: "Verification") -> None:
        self.compared += later.compared
        self.identical += later.identical
        self.differing += later.differing
        self._unchecked += later._unchecked
        self.examples = [*self.examples, *later.examples][:_MAX_EXAMPLES]

    def compare_step(self, recorded: list[Output], replayed: list[Output]) -> None:
        """The outputs of one input."""
        for flown, repeated in itertools.zip_longest(recorded, replayed):
            self.compared += 1
            if repeated is None:
                self._differ(flown, "recorded, but the replay does not give it")
            elif flown is None:
                self._differ(repeated, "the replay gives it, but it was not recorded")
            elif flown[0] != repeated[0]:
                self._differ(flown, f"the replay gives a {repeated[0]} instead")
            elif (old := flown[1] | _NOT_COMPARED) == (new := repeated[1] | _NOT_COMPARED):
                self.identical += 1
            elif difference := _difference(old, new, "", "", 0.0):
                self._differ(flown, difference)

    def _differ(self, output: Output, how: str) -> None:
        self.differing += 1
        if len(self.examples) < _MAX_EXAMPLES:
            topic, fields = output
            subject = fields.get("emitter") or fields.get("code")
            self.examples.append(printable(f"{topic} {fields.get('seq')} ({subject}): {how}"))


def _difference(old: Any, new: Any, place: str, key: str, scale: float) -> str | None:
    """The first difference beyond tolerance. Fields that only a later version gives are none."""
    if isinstance(old, dict) and isinstance(new, dict):
        parts = (_difference(old[name], new.get(name), f"{place}.{name}", name, 0.0) for name in old)
        return next(filter(None, parts), None)
    if isinstance(old, list) and isinstance(new, list | tuple):
        if len(old) != len(new):
            return f"{place[1:]} had {len(old)} entries, and now has {len(new)}"
        scale = scale or _largest(old)
        parts = (_difference(old[i], new[i], f"{place}[{i}]", key, scale) for i in range(len(old)))
        return next(filter(None, parts), None)
    if old == new or (isinstance(old, float) and isinstance(new, float) and _is_close(old, new, key, scale)):
        return None
    return f"{place[1:]} was {old!r}, and is now {new!r}"


def _largest(value: Any) -> float:
    if isinstance(value, list):
        return max(map(_largest, value), default=0.0)
    return abs(value) if isinstance(value, float) else 0.0


def _is_close(old: float, new: float, key: str, scale: float) -> bool:
    if key in _ABSOLUTE_ONLY:
        return abs(new - old) <= _ABSOLUTE_ONLY[key]
    if key in _ANGLES_DEG and math.isfinite(new - old):
        period, tolerance = _ANGLES_DEG[key]
        return abs(math.remainder(new - old, period)) <= tolerance
    return abs(new - old) <= max(RELATIVE_TOLERANCE * max(scale, abs(old)), _ABSOLUTE_FLOORS.get(key, 0.0))
