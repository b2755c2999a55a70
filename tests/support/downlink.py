"""Fixes for a downlink, and the packets that come out of it."""

from flightgeo_interfaces import Fix
from support.made_fixes import NEW_YEAR_NS, made_fix


def numbered_fix(seq, emitter, *modes, **options):
    """A second later for each number."""
    return Fix.model_validate(
        {"seq": seq, **made_fix(emitter, *modes, t_ns=NEW_YEAR_NS + seq * 10**9, **options)}
    )


def drained(downlink, now_s=0.0):
    return [downlink.next_packet(now_s) for _ in range(downlink.waiting_count)]
