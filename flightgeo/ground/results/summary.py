"""Counts of what went into a replay and what came of it. Their size does not grow with the input."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, Final

from flightgeo.common.candidates import WITHDRAWING_CODES
from flightgeo.geometry.body import BODIES
from flightgeo.service.events import ALL_RESET
from flightgeo.tracking.events import Output
from flightgeo.tracking.settings import TrackerSettings
from flightgeo_interfaces.fixes import Fault
from flightgeo_interfaces.housekeeping import Calibration
from flightgeo_interfaces.telemetry import Nav, Toa

MAX_WARNINGS: Final = 50
MAX_KEYS: Final = 1_024  # of satellites, of kinds of alarm, and of emitters with a fault
LIKELY: Final = 0.5

_MAX_EMITTERS_NAMED: Final = 4


@dataclass(slots=True)
class Residuals:
    """One satellite's detections in the fixes. The sums are over the used ones."""

    used: int = 0
    left_out: int = 0
    sum_ns: float = 0.0
    sum_sigmas2: float = 0.0


@dataclass
class Alarm:
    """The warning or error events of one code about one satellite, with the first one's text and cause."""

    code: str
    text: str
    sat: str
    cause: str
    is_error: bool
    count: int = 0
    emitters: list[str] = field(default_factory=list)
    has_more_emitters: bool = False


class Traffic:
    """The messages of one topic."""

    def __init__(self) -> None:
        self.count = 0
        self.satellites: set[str] = set()
        self.earliest_ns, self.latest_ns = 2**63, 0

    def add(self, message: Nav | Toa) -> None:
        self.count += 1
        if message.t_ns > self.latest_ns:
            self.latest_ns = message.t_ns
        if message.t_ns < self.earliest_ns:
            self.earliest_ns = message.t_ns
        if len(self.satellites) < MAX_KEYS:
            self.satellites.add(message.sat)


class ReplaySummary:
    def __init__(self, settings: TrackerSettings) -> None:
        self.settings = settings
        self.body = BODIES[settings.body]
        self.toa, self.nav = Traffic(), Traffic()
        self.first_state: Nav | None = None
        self.fix_count = 0
        self.satellites: dict[str, Residuals] = {}
        self.events: Counter[str] = Counter()
        self.alarms: dict[tuple[str, str], Alarm] = {}
        self.likely_faults: dict[str, Fault] = {}  # the likeliest in each emitter's latest fix
        self.calibration: Calibration | None = None  # at the end
        self.dropped: Counter[str] = Counter()
        self.warnings: list[str] = []
        self.warning_count = 0

    def add_input(self, message: Nav | Toa) -> None:
        if isinstance(message, Toa):
            self.toa.add(message)
        else:
            self.nav.add(message)
            self.first_state = self.first_state or message

    def add_outputs(self, outputs: Iterable[Output]) -> None:
        for topic, message in outputs:
            if topic == "fix":
                self._add_fix(message)
            elif topic == "event":
                self._add_event(message)

    def add_dropped(self, counts: Mapping[str, int]) -> None:
        self.dropped.update({cause: count for cause, count in counts.items() if count})

    def add_warning(self, text: str) -> None:
        self.warning_count += 1
        if len(self.warnings) < MAX_WARNINGS:
            self.warnings.append(text)

    def residual_summary(self) -> list[tuple[str, int, int, float | None, float | None]]:
        """For each satellite: name, used, left out, and the used ones' mean (ns) and mean square (sigmas)."""
        return [
            (sat, own.used, own.left_out, own.sum_ns / own.used, own.sum_sigmas2 / own.used)
            if own.used
            else (sat, 0, own.left_out, None, None)
            for sat, own in sorted(self.satellites.items())
        ]

    def is_downlinked(self) -> bool:
        """Whether the fixes came in packets, which hold neither their detections nor the settings."""
        return self.fix_count > 0 and not self.satellites

    def used(self) -> int:
        """Detections that the fixes rest on."""
        return sum(own.used for own in self.satellites.values())

    def left_out(self) -> int:
        """Detections that reached a fix and did not fit it."""
        return sum(own.left_out for own in self.satellites.values())

    def _add_fix(self, fix: dict[str, Any]) -> None:
        self.fix_count += 1
        for detection in fix["detections"]:
            own = self.satellites.get(detection["sat"])
            if own is None:
                own = Residuals()
                if len(self.satellites) < MAX_KEYS:
                    self.satellites[detection["sat"]] = own
            if detection["used"]:
                own.used += 1
                own.sum_ns += detection["residual_ns"]
                own.sum_sigmas2 += detection["residual_sigmas"] * detection["residual_sigmas"]
            else:
                own.left_out += 1
        self.likely_faults.pop(fix["emitter"], None)
        # A fix can be sure of a fault, and yet share the blame between the satellites.
        is_likely = sum(fault["probability"] for fault in fix.get("faults") or ()) >= LIKELY
        if is_likely and not fix.get("tentative") and len(self.likely_faults) < MAX_KEYS:
            self.likely_faults[fix["emitter"]] = Fault(**fix["faults"][0])

    def _add_event(self, event: dict[str, Any]) -> None:
        code, emitter = event["code"], event.get("emitter")
        count = 1 + event.get("suppressed", 0)  # a recording's events were throttled in flight
        self.events[code] += count
        if code == ALL_RESET.code:
            self.likely_faults.clear()
        elif code in WITHDRAWING_CODES:
            self.likely_faults.pop(event["emitter"], None)
        key = code, event.get("sat") or ""
        if event.get("severity", "info") == "info" or (
            key not in self.alarms and len(self.alarms) >= MAX_KEYS
        ):
            return
        cause = (
            event.get("cause")
            or event.get("reason")
            or ("field" in event and f"the field {event['field']}")
            or ""
        )
        alarm = self.alarms.setdefault(
            key, Alarm(code, event["text"], key[1], str(cause), event["severity"] == "error")
        )
        alarm.count += count
        if emitter and emitter not in alarm.emitters:
            if len(alarm.emitters) < _MAX_EMITTERS_NAMED:
                alarm.emitters.append(emitter)
            else:
                alarm.has_more_emitters = True
