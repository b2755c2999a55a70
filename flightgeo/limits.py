"""Every limit on memory and work, in one place. docs/limits.md says what happens at each."""

from typing import Final

# One emitter's bank
MAX_COMPONENTS: Final = 256
MAX_KEPT_PULSES: Final = 48
MAX_DOUBTED_PULSES: Final = 8
MAX_MODES: Final = 32
MAX_REMEMBERED_PULSES: Final = 32

# The tracker
MAX_SATELLITES: Final = 64
MAX_STATES_PER_SATELLITE: Final = 1_024
MAX_WAITING_DETECTIONS: Final = 65_536
MAX_EMITTERS_IN_MEMORY: Final = 10_000
MAX_BANK_BYTES_IN_MEMORY: Final = 80 * 2**20
MAX_TENTATIVE_TRACKS: Final = 1_024
