"""What the ground commands show on a terminal. Cells are `Text`, so a name is never read as markup."""

import sys
from collections.abc import Iterable
from typing import Final

from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn
from rich.table import Table
from rich.text import Text

from flightgeo.common import labels
from flightgeo.common.candidates import candidates, standing
from flightgeo.ground.results.replay_result import ReplayResult
from flightgeo.ground.results.tracks import movement_text
from flightgeo.ground.results.verdict import Verdict, verdict_on
from flightgeo.ground.time_scales import utc_seconds_text
from flightgeo_interfaces.fixes import Fix
from flightgeo_interfaces.housekeeping import ReceiverOffsets
from flightgeo_interfaces.names import printable

MAX_PRINTED_EMITTERS: Final = 40
_STATUS_STYLES: Final = {"resolved": "green", "ambiguous": "yellow", "tentative": "dim"}
_VERDICT_STYLES: Final = {"sound": "green", "notes": "yellow", "suspect": "bold red"}
_LEAST_NAME_WIDTH: Final = 8
_FAULT_TITLE: Final = "Likeliest fault"
_LEAST_FAULT_WIDTH: Final = 12
_WHOLE_NAME_WIDTH: Final = 24  # a second-generation beacon's identity has 23 digits


def plain_console() -> Console:
    """Standard output. Off a terminal, lines are not cut to a width."""
    return Console(markup=False, emoji=False, highlight=False, width=None if sys.stdout.isatty() else 160)


def progress_bar() -> Progress:
    """On standard error, and silent unless that is a terminal."""
    return Progress(
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TaskProgressColumn(),
        TimeRemainingColumn(),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
        disable=not sys.stderr.isatty(),
    )


def new_table(left: Iterable[str], right: Iterable[str] = ()) -> Table:
    """With columns of words, then columns of figures."""
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0))
    for title in left:
        table.add_column(Text(title), no_wrap=True)
    for title in right:
        table.add_column(Text(title), no_wrap=True, justify="right")
    return table


def name_cell(name: str, width: int) -> Text:
    cell = Text(printable(name))
    cell.truncate(max(width, _LEAST_NAME_WIDTH), overflow="ellipsis")
    return cell


def emitter_table(fixes: list[Fix], width: int, now_ns: int | None = None) -> Table:
    """Each fix's best candidate and likeliest fault, and its age if `now_ns` is given.

    Times go where names need their room, and the pulses too where faults do.
    """
    titles = [
        "Status",
        "Most probable place",
        "95 % semi-axes",
        "Pulses",
        "Last pulse" if now_ns is None else "Age",
    ]
    rows = [_emitter_cells(fix, now_ns) for fix in fixes]
    widths = [max(map(len, column)) + 2 for column in zip(titles, *rows, strict=True)]
    faults = [_fault_text(fix) for fix in fixes]
    fault_width = max(map(cell_len, [_FAULT_TITLE, *faults])) + 2 if any(faults) else 0
    longest = max(cell_len(printable(fix.emitter)) for fix in fixes)
    name_width = max(_LEAST_NAME_WIDTH, min(longest, _WHOLE_NAME_WIDTH))
    for _ in range(2 if fault_width else 1):
        if sum(widths) + fault_width + name_width > width:
            del titles[-1], widths[-1]
    fault_width = min(fault_width, max(width - sum(widths) - name_width, _LEAST_FAULT_WIDTH))
    table = new_table(["Emitter", titles[0]], titles[1:])
    if fault_width:
        table.add_column(Text(_FAULT_TITLE), no_wrap=True, max_width=fault_width - 2)
    for fix, (status, *figures), fault in zip(fixes, rows, faults, strict=True):
        name = name_cell(fix.emitter, width - sum(widths) - fault_width)
        cells = [Text(status, _STATUS_STYLES[standing(fix)]), *map(Text, figures[: len(titles) - 1])]
        table.add_row(name, *cells, *([Text(fault, "yellow")] if fault_width else []))
    return table


def offset_table(receivers: dict[str, ReceiverOffsets], width: int) -> Table:
    table = new_table(["Receiver"], labels.OFFSET_FIGURES)
    for sat, offsets in receivers.items():
        table.add_row(name_cell(sat, width - 56), *map(Text, labels.offset_figures(offsets)))
    return table


def _fault_text(fix: Fix) -> str:
    """What matters most comes first, as a narrow terminal cuts the end."""
    if not fix.faults:
        return ""
    fault = fix.faults[0]
    words = f"{min(int(100 * fault.probability), 99)} %", fault.sat, fault.kind.replace("_", " ")
    return printable(" ".join(filter(None, words)))


def _emitter_cells(fix: Fix, now_ns: int | None) -> list[str]:
    mode, status = candidates(fix)[0], standing(fix)
    return [
        f"{status} {int(100 * mode.probability)} %" if status == "ambiguous" else status,
        labels.place_text(mode),
        labels.ellipse_text(mode.ellipse),
        f"{fix.pulses:,}",
        utc_seconds_text(fix.t_ns) if now_ns is None else labels.duration_text((now_ns - fix.t_ns) / 1e9),
    ]


def print_emitters(result: ReplayResult) -> None:
    """What ends a replay: the verdict on the data, and then the table."""
    console = plain_console()
    _print_verdict(console, verdict_on(result))
    emitters, resolved, tentative = result.counts()
    if fixes := result.most_heard(MAX_PRINTED_EMITTERS):
        console.print(emitter_table(fixes, console.width))
    doubted: dict[str, list[str]] = {}
    for fix in fixes:
        if not fix.tentative and (doubt := labels.elsewhere_text(fix)):
            doubted.setdefault(doubt, []).append(printable(fix.emitter))
    for doubt, names in doubted.items():
        console.print(f"{', '.join(names)}: {doubt}.")
    for fix in fixes:
        if movement := movement_text(result.track(fix.emitter)):
            console.print(f"{printable(fix.emitter)} {movement}.")
    if emitters > MAX_PRINTED_EMITTERS:
        console.print(f"These are the {MAX_PRINTED_EMITTERS} with the most pulses. --export writes them all.")
    if result.calibration is not None and result.calibration.receivers:
        console.print(f"\nCalibration: {labels.calibration_text(result.calibration)}.")
        console.print(offset_table(result.calibration.receivers, console.width))
    console.print(
        f"\n{labels.count_text(emitters - tentative, 'emitter')}, {resolved:,} resolved, "
        f"from {labels.count_text(result.toa.count, 'detection')}."
    )
    if tentative:
        console.print(f"Also {labels.count_text(tentative, 'tentative track')}, which may be chance.")


def _print_verdict(console: Console, verdict: Verdict) -> None:
    console.print(Text(printable(verdict.headline), _VERDICT_STYLES[verdict.level]))
    lines = Table.grid(padding=(0, 1))
    for finding in verdict.findings:
        lines.add_row(Text(" !", "bold red") if finding.is_grave else " -", Text(printable(finding.text)))
    for check in verdict.checks:
        lines.add_row(" >", Text(printable(check)))
    console.print(*([lines] if lines.rows else []), "", sep="\n")
