"""The layouts as the tables of docs/packets.md."""

from collections.abc import Iterable, Iterator
from typing import Final

from flightgeo.gateway.packets import layouts
from flightgeo.gateway.packets.codec import size_range
from flightgeo.gateway.packets.fields import Choice, Field, Integer, Real, Text

_INTRODUCTION: Final = """# Packets

`flightgeo gateway --layouts` writes this page from the definition that also gives the encoder, the decoder
and the XTCE. [The gateway's page](gateway.md) says when each packet is sent.

A packet down is the primary header, `kind`, its own fields and `checksum`. A command also has `sent_time` and
`flags` before `kind`. Everything is big-endian. A number too large for its field is sent as the largest that
fits, but counters wrap round. Text is UTF-8 and ends in a zero byte. Going down, a byte before it gives its
size with that zero. Going up, zeros pad it to a fixed size.

A released layout and its `kind` never change. In the XTCE a parameter is named for its packet and its field,
as in `fix_lat_deg`.
"""


def manual() -> str:
    return "\n".join(_lines())


def _lines() -> Iterator[str]:
    yield _INTRODUCTION
    for title, group in (("Down", layouts.TELEMETRY), ("Up", layouts.COMMANDS)):
        yield f"## {title}\n\n| Packet | `kind` | APID | Bytes | Meaning |\n|---|---|---|---|---|"
        for layout in group:
            sizes = " to ".join(map(str, dict.fromkeys(size_range(layout))))
            yield f"| `{layout.name}` | 0x{layout.kind:04X} | {layout.channel} | {sizes} | {layout.meaning} |"
        yield ""
    shared = (*layouts.PRIMARY_HEADER, *layouts.COMMAND_HEADER, layouts.KIND, layouts.CHECKSUM)
    yield from _table("Headers and checksum", shared)
    yield from _table("A fix", layouts.FIX_START)
    note = (
        "These follow for each candidate, most probable first. Only a `moving_fix` has the velocity. From\n"
        f"the second on, their names begin as in `{layouts.candidate_prefix(2)}lat_deg`.\n"
    )
    yield from _table("A fix's candidates", layouts.PLACE + layouts.MOTION, note)
    for layout in (*layouts.TELEMETRY, *layouts.COMMANDS):
        if layout.fields and not layout.shares:
            noun = "command" if layout.channel == "command" else "packet"
            yield from _table(f"The `{layout.name}` {noun}", layout.fields)


def _table(title: str, fields: Iterable[Field], *notes: str) -> Iterator[str]:
    yield from (f"## {title}\n", *notes, "| Field | Form | Meaning |\n|---|---|---|")
    yield from (f"| `{field.name}` | {_form(field)} | {field.meaning} |" for field in fields)
    yield ""


def _form(field: Field) -> str:
    match field:
        case Integer():
            steps = "" if field.step is None else f", in steps of {field.step:.7f}".rstrip("0")
            return f"{'' if field.signed else 'u'}int{field.bits}{steps}"
        case Real():
            return f"float{field.bits}"
        case Choice():
            return f"uint{field.bits}: " + ", ".join(f"{n} `{label}`" for n, label in enumerate(field.labels))
        case Text():
            return f"text of up to {field.max_bytes} bytes"
