"""What the service says about itself: `status` and `event`."""

from typing import ClassVar, Literal

from pydantic import ConfigDict, Field

from flightgeo_interfaces.telemetry import Name, Strict, TimeNs


class SatelliteHealth(Strict):
    """One satellite. Means and shares are running averages over recent pulses."""

    nav_age_s: float | None
    used: int
    left_out: int
    residual_mean_ns: float
    residual_rms_sigmas: float
    left_out_share: float
    clock_bias_ns: float
    suspect: bool
    cause: str | None = None


class InputHealth(Strict):
    """One input. `age_s` is the wall time since it last spoke, and `silent` says that this is too long."""

    connected: bool
    silent: bool
    age_s: float | None


class ReceiverOffsets(Strict):
    """How late one receiver's times are, and how high its frequencies. They are taken out of every pulse."""

    time_offset_ns: float
    time_sigma_ns: float
    frequency_offset_ppb: float
    frequency_sigma_ppb: float


class Calibration(Strict):
    """It rests on so many `references` and `emitters`. `misplaced` names a reference that does not fit."""

    learning: bool
    references: int
    emitters: int
    misplaced: Name | None
    receivers: dict[str, ReceiverOffsets]


class Latency(Strict):
    """From reading a message to publishing the fixes that it led to, since the previous status."""

    mean_s: float
    max_s: float


class StoreHealth(Strict):
    """The banks on disk. While `error` is set, changes wait in memory."""

    error: str | None
    banks: int
    size_bytes: int
    unsaved_banks: int
    lost_banks: int
    evicted_banks: int
    times_replaced: int


class RecorderHealth(Strict):
    """The recording. While `error` is set, nothing is recorded."""

    error: str | None
    file: str | None


class Status(Strict):
    """Housekeeping, once a second. Counts run from the start or from the last `reset-counters`."""

    topic: ClassVar[str] = "status"

    seq: int
    version: str
    kernel: str
    body: str
    method: str
    uptime_s: float
    t_ns: TimeNs | None
    degraded: bool
    accepted: dict[str, int]
    rejected: dict[str, int]
    dropped: dict[str, int]
    pulses: int
    fixes: int
    banks_in_memory: int
    waiting_detections: int
    satellites: dict[str, SatelliteHealth]
    latency: Latency | None
    memory_bytes: int
    store: StoreHealth
    recorder: RecorderHealth | None
    calibration: Calibration | None = None
    inputs: dict[str, InputHealth] = Field(default_factory=dict)

    @property
    def is_deaf(self) -> bool:
        """Whether every input is silent."""
        return bool(self.inputs) and all(link.silent for link in self.inputs.values())


class Event(Strict):
    """Something that an operator should know. Further fields depend on the code, and are kept.

    `suppressed` counts the events of this kind that were throttled since the previous one.
    """

    model_config = ConfigDict(extra="allow")
    topic: ClassVar[str] = "event"

    seq: int
    code: str
    severity: Literal["info", "warning", "error"]
    text: str
    t_ns: TimeNs | None = None
    emitter: Name | None = None
    into: Name | None = None
    suppressed: int = 0
