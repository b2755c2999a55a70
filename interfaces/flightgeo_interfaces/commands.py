"""The control socket's request and its reply."""

from typing import Any, ClassVar, Literal, Self

from pydantic import model_validator

from flightgeo_interfaces.telemetry import Name, Strict, TimeNs

CommandName = Literal["noop", "status", "emitters", "fix", "reset-emitter", "reset-all", "reset-counters"]


class Command(Strict):
    """`fix` and `reset-emitter` act on `emitter`. `emitters` lists a page of the names after it."""

    topic: ClassVar[str] = "command"

    name: CommandName
    emitter: Name | None = None

    @model_validator(mode="after")
    def _names_its_emitter(self) -> Self:
        if self.name in ("fix", "reset-emitter") and self.emitter is None:
            raise ValueError(f"{self.name} needs an emitter")
        return self


class Reply(Strict):
    """A command's `result`, if it has one, or the `error` for which it was refused."""

    topic: ClassVar[str] = "reply"

    error: str | None = None
    result: Any = None


class EmitterSummary(Strict):
    """One emitter of the list that `emitters` gives. `t_ns` is the time of its newest pulse."""

    emitter: Name
    t_ns: TimeNs
    pulses: int
