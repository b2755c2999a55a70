"""Every packet's fields. The encoder, the decoder, the XTCE and docs/packets.md all come from here.

A released layout never changes, since archives on the ground hold it. New content gets a new `kind`.
"""

from dataclasses import dataclass, replace
from typing import Final, Literal

from flightgeo.gateway.packets.fields import Choice, Field, Integer, Real, Text

MAX_PACKET_BYTES: Final = 200
MAX_NAME_BYTES: Final = 31
# The most that fit a packet, for an emitter that stays and for one that may move.
MAX_CANDIDATES: Final = {False: 4, True: 3}
PROBABILITY_STEPS: Final = 50_000
ANGLE_STEP_DEG: Final = 1e-7
SPEED_STEP_MPS: Final = 1e-3

# Each has an APID and a sequence count of its own.
Channel = Literal["fix", "event", "status", "reply", "command"]


@dataclass(frozen=True)
class Layout:
    """What follows a packet's headers. Layouts of one `family` share their parameters in the XTCE."""

    name: str
    kind: int
    channel: Channel
    meaning: str
    fields: tuple[Field, ...] = ()
    shares: str = ""

    @property
    def family(self) -> str:
        return self.shares or self.name


PRIMARY_HEADER: Final = (
    Integer("version", 3, "0"),
    Integer("type", 1, "0 down, 1 up"),
    Integer("secondary_header", 1, "1"),
    Integer("apid", 11, "As the settings say"),
    Integer("sequence_flags", 2, "3: the packet stands alone"),
    Integer("sequence_count", 14, "Counts the packets of each APID"),
    Integer("data_length", 16, "The packet's bytes, less 7"),
)
KIND: Final = Integer("kind", 16, "Which layout follows, whatever the APID")
CHECKSUM: Final = Integer("checksum", 16, "CRC-16 of all before it: polynomial 0x1021, starting from 0xFFFF")
# Stock Yamcs adds a CRC only to a command that begins as those of the ISS do.
COMMAND_HEADER: Final = (
    Integer("sent_time", 40, "GPS time in steps of 1/256 s, or any value. It tells a command from a repeat"),
    Integer("flags", 8, "0x20: a checksum follows"),
)
COMMAND_FLAGS: Final = 0x20

_YES_NO: Final = ("no", "yes")
_STREAM_TIME: Final = Integer("t_ns", 64, "The stream's GPS time, or 0 if it has none", unit="ns")
_EMITTER: Final = Text("emitter", MAX_NAME_BYTES, "The emitter's name, shortened if it is long")
_PULSE_TIME: Final = Integer("t_ns", 64, "The newest pulse's first arrival, in GPS time", unit="ns")
_PULSES: Final = Integer("pulses", 24, "How many pulses the estimate rests on")


def _probability(name: str, meaning: str) -> Integer:
    return Integer(name, 16, meaning, step=1 / PROBABILITY_STEPS)


def _speed(name: str, meaning: str, signed: bool = True) -> Integer:
    return Integer(name, 24, meaning, signed, SPEED_STEP_MPS, "m/s")


FIX_START: Final[tuple[Field, ...]] = (
    _PULSE_TIME,
    Integer("seq", 32, "The low bits of the fix's own number"),
    _PULSES,
    Choice("status", 1, "Whether one candidate is left", ("ambiguous", "resolved")),
    Choice("tentative", 1, "Whether the track may yet prove to be chance", _YES_NO),
    Choice("pulse_used", 1, "Whether the newest pulse had a part in it", _YES_NO),
    Choice("body", 2, "Where the emitter is", ("earth", "mars")),
    Integer("candidates_sent", 3, "How many candidates this packet holds"),
    Integer("candidates", 8, "How many candidates the fix has"),
    _probability("leftover_probability", "The chance that it is at none of those sent, rounded up"),
    _EMITTER,
)
PLACE: Final[tuple[Field, ...]] = (
    _probability("probability", "The chance that this candidate is the emitter, rounded down"),
    Integer("lat_deg", 32, "Geodetic latitude", True, ANGLE_STEP_DEG, "deg"),
    Integer("lon_deg", 32, "Longitude, east", True, ANGLE_STEP_DEG, "deg"),
    Real("alt_m", 32, "Altitude above the ellipsoid", "m"),
    Integer("alt_sigma_m", 16, "The altitude's one-sigma error, rounded up", unit="m"),
    Real("semi_major_m", 32, "The 95 % ellipse's longer semi-axis, rounded up", "m"),
    Real("semi_minor_m", 32, "The 95 % ellipse's shorter semi-axis, rounded up", "m"),
    Real("azimuth_deg", 32, "The longer axis's direction, clockwise from north", "deg"),
)
MOTION: Final[tuple[Field, ...]] = (
    _speed("vel_east_mps", "Velocity to the east"),
    _speed("vel_north_mps", "Velocity to the north"),
    _speed(
        "vel_sigma_mps", "The velocity's one-sigma error in the worst direction, rounded up", signed=False
    ),
)


def candidate_prefix(rank: int) -> str:
    """The most probable candidate's fields have plain names."""
    return "" if rank == 1 else f"candidate{rank}_"


def _fix(count: int, moves: bool) -> Layout:
    fields = [
        replace(field, name=candidate_prefix(rank) + field.name)
        for rank in range(1, count + 1)
        for field in (PLACE + MOTION if moves else PLACE)
    ]
    name, kind = (f"moving_fix_{count}", 0xF620 + count) if moves else (f"fix_{count}", 0xF610 + count)
    meaning = f"A fix with {count} candidate{'s' * (count > 1)}{', of an emitter that may move' * moves}"
    return Layout(name, kind, "fix", meaning, (*FIX_START, *fields), shares="fix")


FIXES: Final = {
    (count, moves): _fix(count, moves)
    for moves, most in MAX_CANDIDATES.items()
    for count in range(1, most + 1)
}
ROSTER: Final = Layout(
    "roster",
    0xF601,
    "fix",
    "Ends a round of all fixes, so that the ground can tell whether its list is whole",
    (
        _STREAM_TIME,
        Integer("emitters", 32, "How many emitters there are"),
        Integer("digest", 32, "The sum of the CRC-32 of each name as it is sent, in 32 bits"),
    ),
)
EVENT_DETAILS: Final = Text("details", 106, "Its further fields as a JSON object, cut to fit with a '~'")
EVENT: Final = Layout(
    "event",
    0xF602,
    "event",
    "One of the service's events",
    (
        _STREAM_TIME,
        Integer("seq", 32, "The low bits of the event's own number"),
        Choice("severity", 8, "How much it matters", ("info", "warning", "error")),
        Integer("suppressed", 16, "How many of its kind the service held back before it"),
        Text("code", MAX_NAME_BYTES, "Its code. It is text, so a new code needs no new XTCE"),
        replace(_EMITTER, meaning="The emitter that it is about, if any"),
        EVENT_DETAILS,
    ),
)
# An archive keeps the order only within an APID, and a withdrawal must stay in order with the fixes.
WITHDRAWAL: Final = Layout(
    "withdrawal",
    0xF609,
    "fix",
    "An event that withdraws emitters, with an event's fields",
    EVENT.fields,
    "event",
)
STATUS: Final = Layout(
    "status",
    0xF603,
    "status",
    "The service's status in brief",
    (
        _STREAM_TIME,
        Integer("uptime_s", 32, "Time since the service started", unit="s"),
        Choice("degraded", 8, "Whether the store or the recording cannot be written", _YES_NO),
        Integer("navs", 32, "Navigation states accepted"),
        Integer("toas", 32, "Detections accepted"),
        Integer("rejected", 32, "Malformed input, of all causes"),
        Integer("dropped", 32, "Well-formed input that was not used, of all causes"),
        Integer("pulses", 32, "Pulses processed"),
        Integer("fixes", 32, "Fixes published"),
        Integer("banks", 32, "Emitters in the store"),
        Integer("waiting_detections", 24, "Detections whose pulse is still open"),
        Integer("satellites", 8, "Satellites known"),
        Integer("suspects", 8, "Satellites that are suspect"),
        Integer("latency_max_s", 16, "The longest latency in the status's own second", step=1e-3, unit="s"),
        Integer("memory_mib", 16, "The service's resident memory", unit="MiB"),
    ),
)
GATEWAY_COUNTS: Final = (
    Integer("commands_done", 16, "Commands carried out"),
    Integer("commands_failed", 16, "Commands refused, or left without an answer"),
    Integer("uplink_damaged", 16, "Stretches of the uplink that held no packet with a sound checksum"),
    Integer("uplink_repeated", 16, "Commands that came a second time"),
    Integer("uplink_unknown", 16, "Sound packets that are no command of this gateway"),
    Integer("packets_dropped", 32, "Events and replies given up because too many were waiting"),
)
GATEWAY: Final = Layout(
    "gateway",
    0xF604,
    "status",
    "The gateway's own status, which also comes while the service is down",
    (
        _STREAM_TIME,
        Integer("uptime_s", 32, "Time since the gateway started", unit="s"),
        Integer("service_silent_s", 16, "Time since the service's last status", unit="s"),
        Choice("caught_up", 8, "Whether the gateway knows every emitter's latest fix", _YES_NO),
        Integer("emitters", 32, "Emitters that it knows"),
        Integer("waiting", 32, "Packets that wait for the link"),
        *GATEWAY_COUNTS,
    ),
)
ACK_REASON: Final = Text("reason", 120, "Why it was not done, or empty")
ACK: Final = Layout(
    "ack",
    0xF605,
    "reply",
    "What became of a command. It follows the command's results",
    (
        _STREAM_TIME,
        Integer("command_count", 16, "The command's sequence count"),
        Text("command", MAX_NAME_BYTES, "The command's name, or empty if it is unknown"),
        Choice(
            "outcome",
            8,
            "What became of the command. After no_answer, it may or may not have run",
            ("done", "refused", "no_answer", "repeated", "unknown"),
        ),
        ACK_REASON,
    ),
)
LISTED: Final = Layout(
    "listed", 0xF606, "reply", "One emitter, in answer to emitters", (_PULSE_TIME, _PULSES, _EMITTER)
)
SATELLITE: Final = Layout(
    "satellite",
    0xF607,
    "reply",
    "One satellite's health, in answer to status",
    (
        _STREAM_TIME,
        Choice("suspect", 8, "Whether it keeps disagreeing with the others", _YES_NO),
        Real("nav_age_s", 32, "The age of its newest state, or NaN", "s"),
        Integer("used", 32, "Detections used"),
        Integer("left_out", 32, "Detections left out"),
        Real("left_out_share", 32, "The share of recent ones left out"),
        Real("residual_mean_ns", 32, "Its recent residuals' mean", "ns"),
        Real("residual_rms_sigmas", 32, "The recent residuals' root mean square"),
        Real("clock_bias_ns", 32, "Its clock's estimated bias", "ns"),
        Text("sat", MAX_NAME_BYTES, "Its name, shortened if it is long"),
    ),
)
FIGURE_NAME: Final = Text("name", 120, "Its place in the status, such as dropped.toa_alone")
FIGURE: Final = Layout(
    "figure",
    0xF608,
    "reply",
    "Any other number of the status that is not zero, in answer to status or calibration",
    (_STREAM_TIME, Real("value", 64, "The number"), FIGURE_NAME),
)
TELEMETRY: Final = (
    *FIXES.values(),
    ROSTER,
    WITHDRAWAL,
    EVENT,
    STATUS,
    GATEWAY,
    ACK,
    LISTED,
    SATELLITE,
    FIGURE,
)

_NAMED: Final = Text("emitter", MAX_NAME_BYTES, "The emitter's name, as it comes down", padded=True)
COMMANDS: Final = (
    Layout("noop", 0xF680, "command", "Checks that the service answers"),
    Layout("status", 0xF681, "command", "Sends the whole status"),
    Layout(
        "emitters",
        0xF682,
        "command",
        "Lists a page of the emitters, by name",
        (replace(_NAMED, name="after", meaning="The last name of the page before, or empty"),),
    ),
    Layout("fix", 0xF683, "command", "Sends one emitter's latest fix", (_NAMED,)),
    Layout(
        "fixes",
        0xF684,
        "command",
        "Sends each emitter's latest fix again, and then a roster",
        (Integer("after_seq", 64, "Only those whose number is above this. -1: all", signed=True),),
    ),
    Layout("reset_emitter", 0xF685, "command", "Deletes one emitter's bank", (_NAMED,)),
    Layout(
        "reset_all",
        0xF686,
        "command",
        "Deletes every bank, the calibration, all navigation and the stream's time",
    ),
    Layout("reset_counters", 0xF687, "command", "Sets the service's and the gateway's counters to zero"),
    Layout("calibration", 0xF688, "command", "Sends the calibration's figures"),
    Layout("reset_calibration", 0xF689, "command", "Deletes what the calibration has learnt"),
)
DELETING_COMMANDS: Final = ("reset_emitter", "reset_all", "reset_calibration")
