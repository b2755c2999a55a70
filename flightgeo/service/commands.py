"""One small handler for each command, and their dispatcher."""

import time
from collections.abc import Callable
from typing import Any, Final

import msgpack

from flightgeo.limits import MAX_EMITTERS_IN_REPLY, MAX_MESSAGE_BYTES, MAX_REPLY_BYTES
from flightgeo.service import events
from flightgeo.service.pipeline import Pipeline
from flightgeo_interfaces.codec import decode_as
from flightgeo_interfaces.commands import Command, CommandName
from flightgeo_interfaces.errors import InputError
from flightgeo_interfaces.names import printable


def execute(pipeline: Pipeline, frames: list[bytes]) -> dict[str, Any]:
    """Carry out a request, and return the fields of its `Reply`."""
    return {
        **_outcome(pipeline, frames),
        "clock_ns": time.monotonic_ns(),
        "next_seq": pipeline.outbox.next_seq["fix"],
    }


def _outcome(pipeline: Pipeline, frames: list[bytes]) -> dict[str, Any]:
    try:
        command = decode_as(frames, {b"command": Command}, MAX_MESSAGE_BYTES)
        if command.probe:
            return {"result": None}
        if command.expires_ns is not None and (late_ns := time.monotonic_ns() - command.expires_ns) > 0:
            raise InputError(f"{command.name} had expired {late_ns / 1e9:.1f} s before, and was not run")
        try:
            result = _HANDLERS[command.name](pipeline, command)
        finally:
            pipeline.record(b"command", command.model_dump())
    except InputError as error:
        pipeline.health.rejected["command"] += 1
        pipeline.report(events.COMMAND_REJECTED, reason=str(error))
        return {"error": str(error)}
    pipeline.health.accepted["command"] += 1
    return {"result": result}


def _noop(pipeline: Pipeline, command: Command) -> None:
    """Shows that the loop runs, and counts as accepted."""


def _status(pipeline: Pipeline, command: Command) -> dict[str, Any]:
    return {**pipeline.status(), "seq": pipeline.outbox.next_seq["status"]}


def _emitters(pipeline: Pipeline, command: Command) -> list[dict[str, Any]]:
    pipeline.save()
    rows = pipeline.store.summaries(command.emitter or "", MAX_EMITTERS_IN_REPLY)
    return [{"emitter": name, "t_ns": t_ns, "pulses": pulses} for name, t_ns, pulses in rows]


def _fix(pipeline: Pipeline, command: Command) -> dict[str, Any]:
    emitter = command.emitter or ""
    fix = pipeline.tracker.latest_fix(emitter)
    if fix is None:
        raise InputError(f"no fix of an emitter named '{printable(emitter)}'")
    return {**fix, "seq": pipeline.outbox.next_seq["fix"]}


def _fixes(pipeline: Pipeline, command: Command) -> list[dict[str, Any]]:
    pipeline.save()
    page: list[dict[str, Any]] = []
    after_seq = -1 if command.after_seq is None else command.after_seq
    # An empty page means the end, so one of which nothing can be told gives way to the next.
    while not page and (stored := pipeline.store.fixes(after_seq, MAX_EMITTERS_IN_REPLY)):
        room_bytes = MAX_REPLY_BYTES
        for after_seq, emitter, message in stored:
            fix = msgpack.unpackb(message) if message else pipeline.tracker.latest_fix(emitter)
            if fix is not None:
                page.append({**fix, "seq": after_seq})
            if (room_bytes := room_bytes - len(message)) <= 0:
                break
    return page


def _calibration(pipeline: Pipeline, command: Command) -> dict[str, Any]:
    return pipeline.tracker.calibration()


def _reset_emitter(pipeline: Pipeline, command: Command) -> None:
    emitter = command.emitter or ""
    if not pipeline.tracker.reset_emitter(emitter):
        raise InputError(f"no emitter named '{printable(emitter)}'")
    pipeline.report(events.EMITTER_RESET, emitter=emitter)


def _reset_all(pipeline: Pipeline, command: Command) -> None:
    pipeline.tracker.reset_all()
    pipeline.report(events.ALL_RESET)


def _reset_counters(pipeline: Pipeline, command: Command) -> None:
    pipeline.tracker.reset_counters()
    pipeline.health.reset_counters()
    pipeline.store.reset_counters()
    pipeline.report(events.COUNTERS_RESET)


def _reset_calibration(pipeline: Pipeline, command: Command) -> None:
    pipeline.tracker.reset_calibration()
    pipeline.report(events.CALIBRATION_RESET)


_HANDLERS: Final[dict[CommandName, Callable[[Pipeline, Command], Any]]] = {
    "noop": _noop,
    "status": _status,
    "emitters": _emitters,
    "fix": _fix,
    "fixes": _fixes,
    "reset-emitter": _reset_emitter,
    "reset-all": _reset_all,
    "reset-counters": _reset_counters,
    "calibration": _calibration,
    "reset-calibration": _reset_calibration,
}
