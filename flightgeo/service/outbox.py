"""The last step before an output leaves: its sequence number, and the throttle on events."""

from typing import Any, Final

from flightgeo.limits import MAX_EVENTS_A_MINUTE
from flightgeo.service.events import ALL_EVENTS
from flightgeo.tracking.events import Output

_MINUTE_NS: Final = 60 * 10**9
_NEVER_THROTTLED: Final = frozenset(kind.code for kind in ALL_EVENTS if not kind.throttled)


class Outbox:
    """Has no clock of its own, so that a replay throttles just as the flight did."""

    def __init__(self, state: dict[str, Any] | None = None) -> None:
        state = state or {}
        self.next_seq: dict[str, int] = {"fix": 0, "event": 0, "status": 0, **state.get("next_seq", {})}
        # For each kind of event: when its minute began, how many passed, how many were held back.
        self._minutes: dict[str, tuple[int, int, int]] = {
            kind: (began_ns, passed, held)
            for kind, (began_ns, passed, held) in state.get("minutes", {}).items()
        }

    def state(self) -> dict[str, Any]:
        """What another outbox needs to carry on from here."""
        return {"next_seq": dict(self.next_seq), "minutes": dict(self._minutes)}

    def stamp(self, outputs: list[Output], clock_ns: int | None = None) -> list[Output]:
        """The outputs that pass, with `seq` set in place.

        Events are throttled in stream time, or by `clock_ns` where the stream may stand still.
        """
        passed = []
        for output in outputs:
            topic, fields = output
            if topic != "event" or self._admit(fields, clock_ns):
                self.number(topic, fields)
                passed.append(output)
        return passed

    def number(self, topic: str, fields: dict[str, Any]) -> None:
        fields["seq"] = seq = self.next_seq[topic]
        self.next_seq[topic] = seq + 1

    def _admit(self, event: dict[str, Any], clock_ns: int | None) -> bool:
        code = event["code"]
        if code in _NEVER_THROTTLED:
            return True
        # A flood of one fault must not hide the first report of another.
        kind = f"{code} {event['cause']}" if code == "message_rejected" else code
        now_ns = (event["t_ns"] or 0) if clock_ns is None else clock_ns
        began_ns, passed, held = self._minutes.get(kind, (now_ns, 0, 0))
        if abs(now_ns - began_ns) >= _MINUTE_NS:
            began_ns, passed = now_ns, 0
        if passed >= MAX_EVENTS_A_MINUTE:
            self._minutes[kind] = (began_ns, passed, held + 1)
            return False
        self._minutes[kind] = (began_ns, passed + 1, 0)
        if held:
            event["suppressed"] = held
        return True
