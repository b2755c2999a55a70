"""The control socket's request and its reply."""

from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import Field, model_validator

from flightgeo_interfaces.telemetry import Name, Strict, TimeNs

CommandName = Literal[
    "noop",
    "status",
    "emitters",
    "fix",
    "fixes",
    "reset-emitter",
    "reset-all",
    "reset-counters",
    "calibration",
    "reset-calibration",
]


class Command(Strict):
    """`fix` and `reset-emitter` act on `emitter`. `emitters` lists a page of the names after it.

    `fixes` gives a page of each emitter's latest fix, where its `seq` is above `after_seq`.
    A command is refused once the service's clock, which each reply gives, has passed `expires_ns`.
    A `probe` is answered, but neither run nor counted.
    """

    topic: ClassVar[str] = "command"

    name: CommandName
    emitter: Name | None = None
    after_seq: Annotated[int, Field(ge=-1, lt=2**63)] | None = None
    expires_ns: int | None = None
    probe: bool | None = None

    @model_validator(mode="after")
    def _names_its_emitter(self) -> Self:
        if self.name in ("fix", "reset-emitter") and self.emitter is None:
            raise ValueError(f"{self.name} needs an emitter")
        return self


class Reply(Strict):
    """A command's `result`, if it has one, or the `error` for which it was refused.

    `clock_ns` is the service's own steady clock, and `next_seq` the number that its next fix will have.
    """

    topic: ClassVar[str] = "reply"

    error: str | None = None
    result: Any = None
    clock_ns: int | None = None
    next_seq: int | None = None


class EmitterSummary(Strict):
    """One emitter of the list that `emitters` gives. `t_ns` is the time of its newest pulse."""

    emitter: Name
    t_ns: TimeNs
    pulses: int
