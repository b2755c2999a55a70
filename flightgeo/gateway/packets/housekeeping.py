"""Events and status as packets. An event code or a status field that is new needs no change here."""

import json
import math
from collections.abc import Iterator
from typing import Any, Final

from flightgeo.common.candidates import WITHDRAWING_CODES
from flightgeo.gateway.packets import layouts
from flightgeo.gateway.packets.codec import Content
from flightgeo.gateway.packets.fields import PacketError, Values, cut
from flightgeo.gateway.packets.names import short_name
from flightgeo_interfaces.housekeeping import Calibration, Event, Status

ALL_RESET: Final = "all_reset"
_NAME_FIELDS: Final = ("into", "sat")


def withdraws(event: Event) -> bool:
    return event.code == ALL_RESET or event.code in WITHDRAWING_CODES


def event_content(event: Event) -> Content:
    further = {"into": event.into, **(event.model_extra or {})}
    details = {
        key: short_name(value) if key in _NAME_FIELDS and isinstance(value, str) else value
        for key, value in further.items()
        if value is not None
    }
    values = {
        "t_ns": event.t_ns or 0,
        "seq": event.seq % 2**32,
        "severity": event.severity,
        "suppressed": event.suppressed,
        "code": short_name(event.code),
        "emitter": short_name(event.emitter or ""),
        "details": _fitted(details, layouts.EVENT_DETAILS.max_bytes),
    }
    return Content.of(layouts.WITHDRAWAL if withdraws(event) else layouts.EVENT, values)


def event_from(values: Values, text: str) -> Event:
    """No packet holds an event's `text`, which its code implies."""
    details = json.loads(values["details"] or "{}")
    if not isinstance(details, dict):
        raise PacketError("details is not a JSON object")
    own = {name: values[name] for name in ("seq", "code", "severity", "suppressed")}
    optional = {name: values[name] or None for name in ("t_ns", "emitter")}
    return Event.model_validate({**details, **own, **optional, "text": text})


def status_content(status: Status) -> Content:
    values = {
        "t_ns": status.t_ns or 0,
        "uptime_s": status.uptime_s,
        "degraded": "yes" if status.degraded else "no",
        "banks": status.store.banks,
        "waiting_detections": status.waiting_detections,
        "satellites": len(status.satellites),
        "suspects": sum(satellite.suspect for satellite in status.satellites.values()),
        "latency_max_s": status.latency.max_s if status.latency else 0.0,
        "memory_mib": status.memory_bytes / 2**20,
    }
    counts = {
        "navs": status.accepted.get("nav", 0),
        "toas": status.accepted.get("toa", 0),
        "rejected": sum(status.rejected.values()),
        "dropped": sum(status.dropped.values()),
        "pulses": status.pulses,
        "fixes": status.fixes,
    }
    # A count that wraps round still shows a rate, and one that saturates does not.
    return Content.of(layouts.STATUS, values | {name: count % 2**32 for name, count in counts.items()})


def whole_status(status: Status) -> list[Content]:
    """The status in brief, each satellite, and every other number that is not zero."""
    t_ns, rest = status.t_ns or 0, status.model_dump(exclude={"calibration"})
    contents = [status_content(status)]
    for name, health in rest.pop("satellites").items():
        sat = short_name(name)
        own = {field.name: health.pop(field.name, None) for field in layouts.SATELLITE.fields}
        own |= {"t_ns": t_ns, "sat": sat, "suspect": "yes" if own["suspect"] else "no"}
        values = {key: math.nan if value is None else value for key, value in own.items()}
        contents.append(Content.of(layouts.SATELLITE, values))
        rest[f"satellites.{sat}"] = health
    brief = {field.name for field in layouts.STATUS.fields}
    contents += _figures(
        {name: value for name, value in rest.items() if name not in brief or isinstance(value, dict)}, t_ns
    )
    return contents + ([] if status.calibration is None else calibration_figures(status.calibration, t_ns))


def calibration_figures(calibration: Calibration, t_ns: int) -> list[Content]:
    """`calibration.misplaced` is 1 while a reference is. Its event names it."""
    fields = calibration.model_dump() | {"misplaced": calibration.misplaced is not None}
    return _figures({"calibration": fields}, t_ns)


def _figures(fields: dict[str, Any], t_ns: int) -> list[Content]:
    return [
        Content.of(
            layouts.FIGURE, {"t_ns": t_ns, "name": cut(name, layouts.FIGURE_NAME.max_bytes), "value": value}
        )
        for name, value in _numbers(fields)
        if value
    ]


def _numbers(fields: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, float]]:
    for key, value in fields.items():
        if isinstance(value, dict):
            yield from _numbers({short_name(name): part for name, part in value.items()}, f"{prefix}{key}.")
        elif isinstance(value, int | float):
            yield prefix + key, value


def _fitted(details: dict[str, Any], max_bytes: int) -> str:
    """JSON that fits. The longest value is cut first, but never to less than a name takes."""
    details = dict(details)
    while details and (excess := _size(details) - max_bytes) > 0:
        key = max(details, key=lambda key: _size(details[key]))
        text = details[key] if isinstance(details[key], str) else _json(details[key])
        size = len(text.encode())
        if size > layouts.MAX_NAME_BYTES:
            details[key] = cut(text, max(size - excess, layouts.MAX_NAME_BYTES) - 1) + "~"
        else:
            details.popitem()
    return _json(details) if details else ""


def _json(value: object) -> str:
    return json.dumps(value, ensure_ascii=False, separators=(",", ":"), default=repr)


def _size(value: object) -> int:
    return len(_json(value).encode())
