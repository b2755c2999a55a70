"""What the tracker tells operators: its events, and the causes for which it drops input."""

from typing import Any, Final, Literal, NamedTuple

# A topic, and the message without its `seq`.
Output = tuple[str, dict[str, Any]]


class EventKind(NamedTuple):
    code: str
    severity: Literal["info", "warning", "error"]
    meaning: str
    throttled: bool = True


def event(kind: EventKind, t_ns: int | None, **details: Any) -> Output:
    """`t_ns` is the stream's time, if it has one yet."""
    return "event", {
        "code": kind.code,
        "severity": kind.severity,
        "text": kind.meaning,
        "t_ns": t_ns,
        **details,
    }


SINGULAR_GEOMETRY: Final = EventKind(
    "singular_geometry", "warning", "The satellites' geometry gives this pulse no solution."
)
EMITTER_RESTARTED: Final = EventKind(
    "emitter_restarted", "warning", "The emitter is no longer where it was, so its bank starts afresh."
)
EMITTER_MERGED: Final = EventKind(
    "emitter_merged",
    "info",
    "Two tracks proved to be one: `emitter` is withdrawn in favour of `into`.",
    False,
)
EMITTER_EXPIRED: Final = EventKind(
    "emitter_expired", "info", "A tentative track was never confirmed, and is withdrawn.", False
)
TIME_WENT_BACK: Final = EventKind(
    "time_went_back", "warning", "The satellites keep a time over ten minutes earlier. No bank is deleted."
)
TIME_CORRECTED: Final = EventKind(
    "time_corrected", "warning", "The stream's time was minutes ahead of the satellites, and is set back."
)
SATELLITE_OUT_OF_STEP: Final = EventKind(
    "satellite_out_of_step",
    "warning",
    "A satellite keeps a time over ten minutes from the stream's, so its detections are dropped.",
)
BANK_SET_ASIDE: Final = EventKind(
    "bank_set_aside", "info", "The emitter's bank ends after the present, and is kept for when time returns."
)
BANK_RESTORED: Final = EventKind(
    "bank_restored", "info", "Time has returned to a bank that was set aside, and it carries on."
)
FREQUENCY_IGNORED: Final = EventKind(
    "frequency_ignored",
    "warning",
    "A satellite's frequencies cannot be used as given, so only its times are.",
)
NAV_INCONSISTENT: Final = EventKind(
    "nav_inconsistent",
    "error",
    "A satellite's states contradict one another, and are not used until they agree.",
)
INPUT_ROUNDED: Final = EventKind(
    "input_rounded", "warning", "A field comes in steps far coarser than its sigma, so that sigma is raised."
)
EMITTER_INCONSISTENT: Final = EventKind(
    "emitter_inconsistent",
    "warning",
    "No place explains the emitter's pulses, under any fault that is modelled.",
)
SATELLITE_SUSPECT: Final = EventKind(
    "satellite_suspect",
    "warning",
    "A satellite keeps disagreeing with the others: check its clock and orbit.",
)
IONOSPHERE_UNMODELLED: Final = EventKind(
    "ionosphere_unmodelled",
    "info",
    "No carrier is known, so the ionosphere cannot be modelled. Send freq_hz, or set emitter.carrier_hz.",
)
REFERENCE_MISPLACED: Final = EventKind(
    "reference_misplaced",
    "error",
    "A reference is heard far from its place, which no receiver offset explains. No fix is resolved.",
)
REFERENCE_RESTORED: Final = EventKind(
    "reference_restored", "info", "A reference fits its place again, so fixes can be resolved."
)
CALIBRATION_STEPPED: Final = EventKind(
    "calibration_stepped", "warning", "A receiver's offset has changed, and is learnt afresh."
)
CALIBRATION_DAMAGED: Final = EventKind(
    "calibration_damaged", "error", "The stored calibration is unreadable, so it is learnt afresh."
)
BANK_DAMAGED: Final = EventKind("bank_damaged", "error", "A stored bank is unreadable, so it starts afresh.")
UPDATE_FAILED: Final = EventKind("update_failed", "error", "An unexpected error cost one emitter one pulse.")

EVENTS: Final = (
    SINGULAR_GEOMETRY,
    EMITTER_RESTARTED,
    EMITTER_MERGED,
    EMITTER_EXPIRED,
    TIME_WENT_BACK,
    TIME_CORRECTED,
    SATELLITE_OUT_OF_STEP,
    BANK_SET_ASIDE,
    BANK_RESTORED,
    FREQUENCY_IGNORED,
    NAV_INCONSISTENT,
    INPUT_ROUNDED,
    EMITTER_INCONSISTENT,
    SATELLITE_SUSPECT,
    IONOSPHERE_UNMODELLED,
    REFERENCE_MISPLACED,
    REFERENCE_RESTORED,
    CALIBRATION_STEPPED,
    CALIBRATION_DAMAGED,
    BANK_DAMAGED,
    UPDATE_FAILED,
)

# The keys of `Tracker.dropped`.
DROP_CAUSES: Final = {
    "nav_impossible": "The state lies below the surface, or is too far or too fast for an orbit.",
    "nav_repeated": "The satellite already has a state at this time.",
    "nav_inconsistent": "The satellite's states contradict one another.",
    "too_many_satellites": "The limit on satellites is reached.",
    "too_many_detections": "The limit on waiting detections is reached.",
    "toa_repeated": "A repeat or an echo, or its pulse was already processed.",
    "toa_too_old": "Older than the pulses that the bank remembers, so it may be a repeat.",
    "toa_out_of_step": "Its satellite keeps a time over ten minutes from the stream's.",
    "toa_alone": "No second satellite reported the pulse.",
    "toa_without_nav": "The satellite has no state near the arrival time.",
    "toa_unassigned": "Its unnamed pulse fits two tracks, or no place at all.",
    "toa_singular": "Its pulse has no solution.",
    "toa_failed": "Its pulse met an unexpected error.",
}
