"""The live view of a service: what it has published so far, laid out for a terminal."""

import json
from collections import OrderedDict, deque
from collections.abc import Iterator
from typing import Final

from rich.console import Group, RenderableType
from rich.rule import Rule
from rich.table import Table
from rich.text import Text

from flightgeo.common import labels
from flightgeo.common.candidates import WITHDRAWING_CODES
from flightgeo.common.labels import counts_text
from flightgeo.ground.terminal import emitter_table, name_cell, new_table, offset_table
from flightgeo.ground.time_scales import utc_seconds_text
from flightgeo.service.events import ALL_RESET
from flightgeo_interfaces.fixes import Fix
from flightgeo_interfaces.housekeeping import Calibration, Event, SatelliteHealth, Status
from flightgeo_interfaces.names import printable

MAX_EMITTERS: Final = 200  # more than a screen holds
MAX_EVENTS: Final = 100
MAX_CAUSES: Final = 3
SILENT_AFTER_S: Final = 3.0  # status comes once a second
_SEVERITY_STYLES: Final = {"info": "", "warning": "yellow", "error": "bold red"}
_HEADING_LINES: Final = 7  # three rules, and two lines above each of two tables


class Board:
    """Times in seconds are those of any steady clock."""

    def __init__(self, endpoint: str) -> None:
        self.status: Status | None = None
        self._endpoint = endpoint
        self._status_at_s = 0.0
        self._fixes: OrderedDict[str, Fix] = OrderedDict()
        self._events: deque[Event] = deque(maxlen=MAX_EVENTS)

    def take(self, message: Fix | Event | Status, now_s: float) -> None:
        if isinstance(message, Status):
            self.status, self._status_at_s = message, now_s
        elif isinstance(message, Fix):
            self._fixes[message.emitter] = message
            self._fixes.move_to_end(message.emitter)
            if len(self._fixes) > MAX_EMITTERS:
                self._fixes.popitem(last=False)
        else:
            self._events.append(message)
            if message.code == ALL_RESET.code:
                self._fixes.clear()
            elif message.code in WITHDRAWING_CODES:
                self._fixes.pop(message.emitter or "", None)

    def render(self, width: int, height: int, now_s: float, missed: int = 0) -> RenderableType:
        head = list(self._head(now_s, missed))
        satellites = self.status.satellites if self.status else {}
        calibration = self.status.calibration if self.status else None
        receivers = calibration.receivers if calibration else {}
        causes = [
            _line(f"{sat} is suspect: {own.cause}.", "red") for sat, own in satellites.items() if own.cause
        ][:MAX_CAUSES]
        calibration_lines = 3 if receivers else 1 if calibration else 0  # its rule, and its table's head
        room = height - len(head) - _HEADING_LINES - len(causes) - calibration_lines
        wanted = [max(1, len(rows)) for rows in (self._fixes, satellites, self._events)]
        fix_rows, satellite_rows, event_rows, offset_rows = _share(room, [*wanted, len(receivers)])

        # The newest are chosen, but shown by name so that rows keep still. Tentative tracks come last.
        newest = sorted(self._fixes.values(), key=lambda fix: not fix.tentative)[::-1][:fix_rows]
        fixes = sorted(newest, key=lambda fix: (fix.tentative, fix.emitter))
        now_ns = max([fix.t_ns for fix in fixes] + [self.status.t_ns or 0 if self.status else 0])
        suspects_first = sorted(satellites.items(), key=lambda item: (not item[1].suspect, item[0]))
        events = [_event_line(event) for event in list(self._events)[-event_rows:]]
        return Group(
            *head,
            _rule("Emitters", "the newest", len(fixes), len(self._fixes)),
            emitter_table(fixes, width, now_ns) if fixes else _line("No fix since watching began.", "dim"),
            _rule("Satellites", "suspects first,", satellite_rows, len(satellites)),
            _satellite_table(suspects_first[:satellite_rows], width) if satellites else _line("None.", "dim"),
            *causes,
            *(_calibration(calibration, offset_rows, width) if calibration else ()),
            _rule("Events", "the newest", event_rows, len(self._events)),
            *(events or [_line("None since watching began.", "dim")]),
        )

    def _head(self, now_s: float, missed: int) -> Iterator[Text]:
        status = self.status
        title = _line(f"flightgeo {self._endpoint}  ", "bold")
        if status is None:
            yield title.append("waiting for the service", "yellow")
            return
        silent_s = now_s - self._status_at_s
        if silent_s > SILENT_AFTER_S:
            title.append(f" NO STATUS FOR {labels.duration_text(silent_s)} ", "reverse red")
        elif status.degraded:
            title.append(" DEGRADED ", "reverse red")
        elif status.is_deaf:
            title.append(" NO INPUT ", "reverse yellow")
        else:
            title.append("running", "green")
        yield title.append(f"  up {labels.duration_text(status.uptime_s)}", "not bold")
        if status.calibration is not None and status.calibration.misplaced is not None:
            yield _line(labels.misplaced_text(status.calibration.misplaced), "bold reverse red")
        time = "not yet known" if status.t_ns is None else utc_seconds_text(status.t_ns)
        yield _line(f"Stream    {time}; {status.body}, {status.method} method, {status.kernel} kernel")
        yield _line(
            f"Accepted  {counts_text(status.accepted)}; {status.pulses:,} pulses, {status.fixes:,} fixes"
        )
        yield _line(
            f"Rejected  {counts_text(status.rejected)}", "yellow" if any(status.rejected.values()) else ""
        )
        yield _line(f"Dropped   {counts_text(status.dropped)}")
        latency = "" if status.latency is None else f", latency {status.latency.mean_s * 1e3:.1f} ms"
        yield _line(
            f"Load      {labels.count_text(status.banks_in_memory, 'bank')} ({status.store.banks:,} stored), "
            f"{status.waiting_detections:,} detections waiting, {status.memory_bytes / 1e6:.0f} MB{latency}"
        )
        for part, health in (("Store", status.store), ("Recorder", status.recorder)):
            if health is not None and health.error is not None:
                yield _line(f"{part:<10}{health.error}", "bold red")
        for endpoint, link in status.inputs.items():
            if link.silent:
                quiet = (
                    "has never spoken"
                    if link.age_s is None
                    else f"silent for {labels.duration_text(link.age_s)}"
                )
                yield _line(
                    f"Input     {quiet}, link {'up' if link.connected else 'down'}: {endpoint}", "yellow"
                )
        if missed:
            yield _line(f"This view has missed {labels.count_text(missed, 'message')}.", "yellow")


def _share(rows: int, wanted: list[int]) -> list[int]:
    """Deal out the rows in turn. Each part that wants any gets at least one."""
    given = [min(1, rows_wanted) for rows_wanted in wanted]
    while sum(given) < rows and given != wanted:
        given[min((i for i in range(len(given)) if given[i] < wanted[i]), key=given.__getitem__)] += 1
    return given


def _rule(title: str, chosen: str, shown: int, total: int) -> Rule:
    return Rule(
        Text(f"{title} ({chosen} {shown})" if shown < total else title, "bold"), align="left", style="dim"
    )


def _line(text: str, style: str = "") -> Text:
    return Text(printable(text), style, no_wrap=True, overflow="ellipsis")


def _satellite_table(satellites: list[tuple[str, SatelliteHealth]], width: int) -> Table:
    table = new_table(["Satellite", "State"], labels.SATELLITE_FIGURES)
    for name, health in satellites:
        figures = labels.satellite_figures(health)
        state = Text("SUSPECT" if health.suspect else "ok")
        style = "bold red" if health.suspect else ""
        table.add_row(name_cell(name, width - 68), state, *map(Text, figures), style=style)
    return table


def _calibration(calibration: Calibration, rows: int, width: int) -> Iterator[RenderableType]:
    receivers = calibration.receivers
    yield _rule(f"Calibration: {labels.calibration_text(calibration)}", "the largest", rows, len(receivers))
    largest = sorted(receivers, key=lambda sat: -abs(receivers[sat].time_offset_ns))[:rows]
    if largest:
        yield offset_table({sat: receivers[sat] for sat in sorted(largest)}, width)


def _event_line(event: Event) -> Text:
    time = " " * 8 if event.t_ns is None else utc_seconds_text(event.t_ns)[11:19]
    details = event.model_dump(exclude={"seq", "code", "severity", "text", "t_ns"}, exclude_defaults=True)
    details = {key: round(value, 1) if isinstance(value, float) else value for key, value in details.items()}
    told = " ".join(
        f"{key}={json.dumps(value, ensure_ascii=False, default=str)}" for key, value in details.items()
    )
    parts = (time, event.code, told, event.text)
    return _line("  ".join(part for part in parts if part), _SEVERITY_STYLES[event.severity])
