"""One small handler for each command, and their dispatcher."""

from collections.abc import Callable
from typing import Any, Final

from flightgeo.limits import MAX_EMITTERS_IN_REPLY, MAX_MESSAGE_BYTES
from flightgeo.service import events
from flightgeo.service.pipeline import Pipeline
from flightgeo_interfaces.codec import decode_as
from flightgeo_interfaces.commands import Command, CommandName
from flightgeo_interfaces.errors import InputError
from flightgeo_interfaces.names import printable


def execute(pipeline: Pipeline, frames: list[bytes]) -> dict[str, Any]:
    """Carry out a request, and return the fields of its `Reply`."""
    try:
        command = decode_as(frames, {b"command": Command}, MAX_MESSAGE_BYTES)
        try:
            result = _HANDLERS[command.name](pipeline, command.emitter or "")
        finally:
            pipeline.record(b"command", command.model_dump())
    except InputError as error:
        pipeline.health.rejected["command"] += 1
        pipeline.report(events.COMMAND_REJECTED, reason=str(error))
        return {"error": str(error)}
    pipeline.health.accepted["command"] += 1
    return {"result": result}


def _noop(pipeline: Pipeline, emitter: str) -> None:
    """Shows that the loop runs, and counts as accepted."""


def _status(pipeline: Pipeline, emitter: str) -> dict[str, Any]:
    return {**pipeline.status(), "seq": pipeline.outbox.next_seq["status"]}


def _emitters(pipeline: Pipeline, after: str) -> list[dict[str, Any]]:
    pipeline.save()
    rows = pipeline.store.summaries(after, MAX_EMITTERS_IN_REPLY)
    return [{"emitter": name, "t_ns": t_ns, "pulses": pulses} for name, t_ns, pulses in rows]


def _fix(pipeline: Pipeline, emitter: str) -> dict[str, Any]:
    fix = pipeline.tracker.latest_fix(emitter)
    if fix is None:
        raise InputError(f"no fix of an emitter named '{printable(emitter)}'")
    return {**fix, "seq": pipeline.outbox.next_seq["fix"]}


def _reset_emitter(pipeline: Pipeline, emitter: str) -> None:
    if not pipeline.tracker.reset_emitter(emitter):
        raise InputError(f"no emitter named '{printable(emitter)}'")
    pipeline.report(events.EMITTER_RESET, emitter=emitter)


def _reset_all(pipeline: Pipeline, emitter: str) -> None:
    pipeline.tracker.reset_all()
    pipeline.report(events.ALL_RESET)


def _reset_counters(pipeline: Pipeline, emitter: str) -> None:
    pipeline.tracker.reset_counters()
    pipeline.health.reset_counters()
    pipeline.store.reset_counters()
    pipeline.report(events.COUNTERS_RESET)


_HANDLERS: Final[dict[CommandName, Callable[[Pipeline, str], Any]]] = {
    "noop": _noop,
    "status": _status,
    "emitters": _emitters,
    "fix": _fix,
    "reset-emitter": _reset_emitter,
    "reset-all": _reset_all,
    "reset-counters": _reset_counters,
}
