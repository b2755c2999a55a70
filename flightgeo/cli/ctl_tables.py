"""What `flightgeo ctl` shows on a terminal. It is plain text, as a flight computer has no ground extra."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime, timedelta
from typing import Final
from unicodedata import combining, east_asian_width

from flightgeo.common import labels
from flightgeo.common.candidates import candidates, standing
from flightgeo_interfaces.commands import EmitterSummary
from flightgeo_interfaces.fixes import Fix
from flightgeo_interfaces.housekeeping import Calibration, InputHealth, SatelliteHealth, Status
from flightgeo_interfaces.names import printable

_GPS_EPOCH: Final = datetime(1980, 1, 6)
_MAX_CELL_WIDTH: Final = 48  # One long name must not widen every row.

Row = Sequence[str]


def status_lines(status: Status) -> Iterator[str]:
    store, recorder = status.store, status.recorder
    state = "DEGRADED" if status.degraded else "NO INPUT" if status.is_deaf else "running"
    if status.calibration is not None and status.calibration.misplaced is not None:
        state += ", REFERENCE MISPLACED"
    stored = f"{labels.count_text(store.banks, 'bank')}, {store.size_bytes / 1e6:.1f} MB"
    losses = {"unsaved": store.unsaved_banks, "lost": store.lost_banks, "evicted": store.evicted_banks}
    if any(losses.values()):
        stored += f"; {labels.counts_text(losses)}"
    latency = "" if status.latency is None else f", latency {status.latency.mean_s * 1e3:.1f} ms"
    facts = {
        "Service": f"{state}, up {labels.duration_text(status.uptime_s)}",
        "Version": f"{status.version}; {status.body}, {status.method} method, {status.kernel} kernel",
        "Stream": "no time yet" if status.t_ns is None else f"{_time_text(status.t_ns)} GPS",
        "Accepted": labels.counts_text(status.accepted),
        "Rejected": labels.counts_text(status.rejected),
        "Dropped": labels.counts_text(status.dropped),
        "Output": f"{status.pulses:,} pulses, {status.fixes:,} fixes{latency}",
        "Load": f"{status.memory_bytes / 1e6:.0f} MB, {labels.count_text(status.banks_in_memory, 'bank')} "
        f"in memory, {labels.count_text(status.waiting_detections, 'detection')} waiting",
        "Store": stored if store.error is None else f"ERROR: {store.error}; {stored}",
    }
    if recorder is not None:
        facts["Recorder"] = f"ERROR: {recorder.error}" if recorder.error else recorder.file or labels.NO_VALUE
    yield from (f"{name:<10}{printable(text)}" for name, text in facts.items())
    if status.inputs:
        yield ""
        yield from _table(["Input", "Link", "State"], ["Last spoke"], map(_input_row, status.inputs.items()))
    if status.satellites:
        figures = labels.SATELLITE_FIGURES
        yield ""
        yield from _table(["Satellite", "State"], figures, map(_satellite_row, status.satellites.items()))
        yield from (
            printable(f"{sat} is suspect: {own.cause}.")
            for sat, own in status.satellites.items()
            if own.cause
        )
    if status.calibration is not None:
        yield ""
        yield from calibration_lines(status.calibration)


def calibration_lines(calibration: Calibration) -> Iterator[str]:
    if calibration.misplaced is not None:
        yield printable(labels.misplaced_text(calibration.misplaced))
    yield f"Calibration: {labels.calibration_text(calibration)}."
    if rows := [(sat, *labels.offset_figures(own)) for sat, own in calibration.receivers.items()]:
        yield ""
        yield from _table(["Receiver"], labels.OFFSET_FIGURES, rows)


def emitter_lines(emitters: Iterable[EmitterSummary]) -> Iterator[str]:
    rows = [(each.emitter, _time_text(each.t_ns), f"{each.pulses:,}") for each in emitters]
    yield from (
        _table(["Emitter", "Last pulse, GPS"], ["Pulses"], rows) if rows else ["No emitter has a bank."]
    )


def fixes_lines(fixes: Iterable[Fix]) -> Iterator[str]:
    rows = [_fix_row(fix) for fix in fixes]
    words = ["Emitter", "Status", "Last pulse, GPS"]
    figures = ["Most probable place", "95 % semi-axes", "Pulses", "Seq"]
    yield from _table(words, figures, rows) if rows else ["No fixes."]


def fix_lines(fix: Fix) -> Iterator[str]:
    yield f"{printable(fix.emitter)}: {labels.status_text(fix)}"
    yield f"{labels.count_text(fix.pulses, 'pulse')}, the last at {_time_text(fix.t_ns)} GPS"
    if fix.faults:
        yield printable(f"Suspected faults: {labels.faults_text(fix)}")
    yield ""
    modes = (
        (
            labels.percent_text(mode.probability),
            labels.place_text(mode),
            f"{mode.alt_m:z,.0f} m",
            labels.ellipse_text(mode.ellipse),
            f"{mode.ellipse.azimuth_deg:.0f}°",
        )
        for mode in candidates(fix)
    )
    yield from _table([], ["Probability", "Place", "Altitude", "95 % semi-axes", "Azimuth"], modes)
    yield ""
    detections = (
        (
            each.sat,
            "used" if each.used else "left out",
            f"{each.residual_ns:z.0f}",
            f"{each.residual_sigmas:z.1f}",
        )
        for each in fix.detections
    )
    yield from _table(["Satellite", "Last pulse"], ["Residual ns", "Sigmas"], detections)


def _fix_row(fix: Fix) -> Row:
    best = candidates(fix)[0]
    place = labels.place_text(best), labels.ellipse_text(best.ellipse)
    return fix.emitter, standing(fix), _time_text(fix.t_ns), *place, f"{fix.pulses:,}", str(fix.seq)


def _input_row(item: tuple[str, InputHealth]) -> Row:
    endpoint, health = item
    spoke = "never" if health.age_s is None else f"{labels.duration_text(health.age_s)} ago"
    return endpoint, "up" if health.connected else "DOWN", "SILENT" if health.silent else "ok", spoke


def _satellite_row(item: tuple[str, SatelliteHealth]) -> Row:
    name, health = item
    return name, "SUSPECT" if health.suspect else "ok", *labels.satellite_figures(health)


def _table(words: Row, figures: Row, rows: Iterable[Row]) -> Iterator[str]:
    """Columns of words, and then columns of figures, which are set to the right."""
    cells = [[*words, *figures], *([printable(cell) for cell in row] for row in rows)]
    widths = [min(max(map(_width, column)), _MAX_CELL_WIDTH) for column in zip(*cells, strict=True)]
    cells.insert(1, ["-" * width for width in widths])
    for row in cells:
        gaps = [" " * (width - _width(cell)) for cell, width in zip(row, widths, strict=True)]
        yield "  ".join(
            cell + gaps[i] if i < len(words) else gaps[i] + cell for i, cell in enumerate(row)
        ).rstrip()


def _width(text: str) -> int:
    return sum(0 if combining(each) else 2 if east_asian_width(each) in "WF" else 1 for each in text)


def _time_text(t_ns: int) -> str:
    """In GPS time, since only the ground extra knows the leap seconds."""
    return f"{_GPS_EPOCH + timedelta(seconds=t_ns // 10**9):%Y-%m-%d %H:%M:%S}"
