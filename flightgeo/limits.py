"""Every limit on memory and work, in one place. docs/limits.md says what happens at each."""

from typing import Final

# One emitter's bank
MAX_COMPONENTS: Final = 256
MAX_KEPT_PULSES: Final = 48
MAX_DOUBTED_PULSES: Final = 8
MAX_CONTESTED_PULSES: Final = 32
MAX_WATCHED_SATELLITES: Final = 8
MAX_MODES: Final = 32
MAX_REMEMBERED_PULSES: Final = 512
MAX_LATER_PULSES: Final = 8
# The work of one pulse, in the unit of estimation.filter.budget, and what each further satellite adds to it.
MAX_PULSE_WORK: Final = 9_000_000
SATELLITES_WITHIN_PULSE_WORK: Final = 8
MAX_PULSE_WORK_PER_SATELLITE: Final = 2_800_000

# The tracker
MAX_SATELLITES: Final = 64
MAX_STATES_PER_SATELLITE: Final = 1_024
MAX_WAITING_DETECTIONS: Final = 65_536
MAX_WAITING_PULSES: Final = 8_192
MAX_PULSES_AT_ONCE: Final = 8
MAX_BANKS_ASIDE: Final = 3
MAX_EMITTERS_IN_MEMORY: Final = 10_000
MAX_BANK_BYTES_IN_MEMORY: Final = 80 * 2**20
MAX_CHECKED_EMITTERS: Final = 32
MAX_POOLED_EMITTERS: Final = 64
MAX_REFERENCES: Final = 64
MAX_TENTATIVE_TRACKS: Final = 1_024

# The service's sockets
MAX_MESSAGE_BYTES: Final = 128 * 2**10
MAX_FRAME_BYTES: Final = 2**20
MAX_INPUTS: Final = 64
MAX_INPUT_QUEUE: Final = 4_096
MAX_INPUT_QUEUE_BYTES: Final = 8 * 2**20
MAX_OUTPUT_QUEUE: Final = 20_480
MAX_CONTROL_QUEUE: Final = 16
MAX_HELD_EVENTS: Final = 64
MAX_EMITTERS_IN_REPLY: Final = 100
MAX_REPLY_BYTES: Final = 256 * 2**10

# The service's loop, store and recorder
MAX_BATCH_MESSAGES: Final = 4_096
MAX_BATCH_S: Final = 0.1
MAX_EVENTS_A_MINUTE: Final = 10
MAX_JOURNAL_BYTES: Final = 16 * 2**20
MAX_UNFOLDED_BYTES: Final = 3 * 2**20
MAX_UNSAVED_BYTES: Final = 32 * 2**20
MAX_RECORDING_FILE_BYTES: Final = 64 * 2**20

# The gateway
MAX_DOWNLINK_EMITTERS: Final = 100_000
MAX_WAITING_NOTICES: Final = 1_024
MAX_WAITING_COMMANDS: Final = 16
MAX_REMEMBERED_COMMANDS: Final = 1_024
MAX_GATEWAY_QUEUE: Final = 4_096
MAX_LINK_PEERS: Final = 8
MAX_LINK_BACKLOG_BYTES: Final = 4 * 2**20
