"""The service's own events, and the causes for which it rejects input. The tracker has its own."""

from typing import Any, Final, Protocol

from flightgeo.tracking import events as tracker_events
from flightgeo.tracking.events import EventKind
from flightgeo_interfaces.codec import CAUSES


class Report(Protocol):
    """How a part of the service raises an event."""

    def __call__(self, kind: EventKind, **details: Any) -> None: ...


STARTED: Final = EventKind("started", "info", "The service is ready.")
STOPPING: Final = EventKind("stopping", "info", "The service was told to stop.")
RESUME_FAILED: Final = EventKind(
    "resume_failed", "error", "The navigation and waiting pulses that the last stop saved are unreadable."
)
MESSAGE_REJECTED: Final = EventKind("message_rejected", "warning", "A malformed message was skipped.")
INPUT_RECONNECTED: Final = EventKind(
    "input_reconnected",
    "warning",
    "An oversize frame or a failed handshake cut an input, which is made anew.",
)
INPUT_SILENT: Final = EventKind("input_silent", "warning", "An input has stopped speaking, or never began.")
INPUT_RESUMED: Final = EventKind("input_resumed", "info", "A silent input speaks again.")
PEER_REFUSED: Final = EventKind("peer_refused", "warning", "A peer's key is not among those allowed.")
COMMAND_REJECTED: Final = EventKind("command_rejected", "warning", "A command was refused.")
CONTROL_UNAVAILABLE: Final = EventKind(
    "control_unavailable", "error", "The control socket cannot be made yet. The service keeps trying."
)
EMITTER_RESET: Final = EventKind("emitter_reset", "info", "A command deleted one emitter's bank.", False)
ALL_RESET: Final = EventKind(
    "all_reset",
    "info",
    "A command deleted every bank, the calibration, all navigation and the stream's time.",
    False,
)
COUNTERS_RESET: Final = EventKind("counters_reset", "info", "A command set the counters to zero.")
CALIBRATION_RESET: Final = EventKind(
    "calibration_reset", "info", "A command deleted what the calibration had learnt.", False
)
STORE_DEGRADED: Final = EventKind(
    "store_degraded", "error", "The store cannot be written. Fixes go on, and changes wait in memory."
)
STORE_RECOVERED: Final = EventKind("store_recovered", "info", "The store is up to date again.")
STORE_DAMAGED: Final = EventKind(
    "store_damaged", "error", "A damaged store was moved aside. A new one holds the banks that were readable."
)
STORE_ROLLED_BACK: Final = EventKind(
    "store_rolled_back",
    "error",
    "The store has lost its latest commits, so some banks have gone back.",
)
STORE_FULL: Final = EventKind(
    "store_full", "warning", "The store reached its cap, and its least established banks were deleted."
)
DISK_LOW: Final = EventKind(
    "disk_low", "warning", "The store's disk is nearly full, so the oldest recording was deleted."
)
RECORDER_DEGRADED: Final = EventKind(
    "recorder_degraded", "error", "The recording cannot be written. Fixes go on, unrecorded."
)
RECORDER_RECOVERED: Final = EventKind("recorder_recovered", "info", "Recording goes on, in a new file.")

EVENTS: Final = (
    STARTED,
    STOPPING,
    RESUME_FAILED,
    MESSAGE_REJECTED,
    INPUT_RECONNECTED,
    INPUT_SILENT,
    INPUT_RESUMED,
    PEER_REFUSED,
    COMMAND_REJECTED,
    CONTROL_UNAVAILABLE,
    EMITTER_RESET,
    ALL_RESET,
    COUNTERS_RESET,
    CALIBRATION_RESET,
    STORE_DEGRADED,
    STORE_RECOVERED,
    STORE_DAMAGED,
    STORE_ROLLED_BACK,
    STORE_FULL,
    DISK_LOW,
    RECORDER_DEGRADED,
    RECORDER_RECOVERED,
)
ALL_EVENTS: Final = (*tracker_events.EVENTS, *EVENTS)

# The keys of `rejected` in a status.
REJECT_CAUSES: Final = {
    **CAUSES,
    "command": "A command that was malformed, or named an unknown emitter.",
    "key": "A connection whose key is not allowed.",
}
