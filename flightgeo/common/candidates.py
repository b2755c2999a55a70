"""A fix as people should see it: its candidate places, apart from the chance that it is at none of them."""

from typing import Final

from flightgeo_interfaces.fixes import Fix, Mode

# The events that take their `emitter` off a list of emitters.
WITHDRAWING_CODES: Final = ("emitter_merged", "emitter_expired", "emitter_reset")


def candidates(fix: Fix) -> list[Mode]:
    """Most probable first. The catch-all mode can outrank them all, so `modes[0]` may be none of them."""
    return [mode for mode in fix.modes if not mode.elsewhere] or fix.modes


def elsewhere_probability(fix: Fix) -> float:
    return sum((mode.probability for mode in fix.modes if mode.elsewhere), 0.0)


def standing(fix: Fix) -> str:
    """`resolved`, `ambiguous` or `tentative`."""
    return "tentative" if fix.tentative else fix.status
