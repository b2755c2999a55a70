"""A plain verdict on a replay's data: what is suspect, what was left out, and what to check."""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import Final, Literal, NamedTuple

from flightgeo.common.labels import count_text, fault_name, percent_text
from flightgeo.ground.results.likely_cause import CAUSE_MEANINGS, why_nothing_was_used
from flightgeo.ground.results.summary import Alarm, ReplaySummary
from flightgeo.tracking.events import EMITTER_RESTARTED

MAX_FINDINGS: Final = 12

# Reflections and interference cost a sound satellite a few detections in a hundred.
_SUSPECT_SHARE: Final = 0.2
_LEAST_LEFT_OUT: Final = 3
# Ten residuals of honest sigmas exceed this RMS less than once in ten thousand times.
_SUSPECT_RMS_SIGMAS: Final = 2.0
_LEAST_RESIDUALS: Final = 10
_MAX_NAMES: Final = 4

_CHECK_TIME_SCALE: Final = (
    "that the detections and the orbits are in the time scales that they claim: GPS time read as UTC moves "
    "every fix by over 100 km"
)
_CHECKS_BY_CAUSE: Final = {
    "toa_without_nav": "that the orbits cover every detection, under the same satellite names",
    "toa_alone": "that all satellites' detections are there, with the same emitter names and a common clock",
    "nav_impossible": "the states' units, and the setting of body",
    "unreadable_line": "the lines that the warnings name",
}


class Finding(NamedTuple):
    text: str
    is_grave: bool  # it casts doubt on the fixes
    checks: tuple[str, ...] = ()  # each continues "Check ..."


class Verdict(NamedTuple):
    level: Literal["sound", "notes", "suspect"]
    headline: str
    findings: list[Finding]  # the grave ones first
    checks: list[str]


def verdict_on(summary: ReplaySummary) -> Verdict:
    findings = [
        *_satellites(summary),
        *_faults(summary),
        *map(_alarm, summary.alarms.values()),
        *_dropped(summary),
    ]
    findings.sort(key=lambda finding: not finding.is_grave)
    if len(findings) > MAX_FINDINGS:
        rest = Finding(
            f"And {len(findings) - MAX_FINDINGS:,} more findings.", findings[MAX_FINDINGS].is_grave
        )
        findings[MAX_FINDINGS:] = [rest]
    checks = list(dict.fromkeys(f"Check {check}." for finding in findings for check in finding.checks))
    if not summary.fix_count:
        cause = why_nothing_was_used(summary)
        headline = f"None of the input could be used: {cause}" if cause else "The data gives no fix."
        return Verdict("suspect", headline, findings, [] if cause else checks)
    if findings and findings[0].is_grave:
        return Verdict(
            "suspect", "The data is suspect. Check it before you act on these fixes.", findings, checks
        )
    fits = f"The data shows no fault: the fixes fit {count_text(summary.used(), 'detection')}."
    if summary.is_downlinked():
        fits = "No fault was reported. Packets hold no detections, so the fixes cannot be checked here."
    if summary.warning_count:
        fits += f" But read the {count_text(summary.warning_count, 'warning')} about the files."
    return Verdict("notes" if findings or summary.warning_count else "sound", fits, findings, checks)


def _check_satellite(sat: str) -> str:
    return f"the clock, the orbit and the name of {sat}"


def _satellites(summary: ReplaySummary) -> Iterator[Finding]:
    stray = 0
    for sat, used, left_out, _, mean_square in summary.residual_summary():
        checks = (_check_satellite(sat), _CHECK_TIME_SCALE)
        if left_out >= _LEAST_LEFT_OUT and left_out > _SUSPECT_SHARE * (used + left_out):
            text = (
                f"{sat}: {left_out:,} of its {used + left_out:,} detections did not fit, and were left out."
            )
            yield Finding(text, True, checks)
        else:
            stray += left_out
        if used >= _LEAST_RESIDUALS and (rms := math.sqrt(mean_square or 0.0)) > _SUSPECT_RMS_SIGMAS:
            text = f"{sat}: its times scatter {rms:.1f} times as widely as their sigma_ns says."
            yield Finding(text, True, (f"the sigma_ns of {sat}", *checks))
    if stray:
        yield Finding(
            f"{count_text(stray, 'stray detection')} did not fit, and had no part in the fixes.", False
        )


def _faults(summary: ReplaySummary) -> Iterator[Finding]:
    suspecting: dict[tuple[str, str | None], dict[str, float]] = defaultdict(dict)
    for emitter, faults in summary.likely_faults.items():
        for fault in faults:
            suspecting[fault_name(fault), fault.sat][emitter] = fault.probability
    for (name, sat), chances in sorted(suspecting.items(), key=lambda item: -len(item[1])):
        emitters = sorted(chances, key=lambda emitter: -chances[emitter])
        yield Finding(
            f"A fault is likely: {name}, at up to {percent_text(chances[emitters[0]], 0)}. "
            f"It shows in the fixes of {_names(emitters[:_MAX_NAMES], len(emitters) > _MAX_NAMES)}.",
            True,
            (_check_satellite(sat),) if sat else ("the stated sigmas and the settings",),
        )


def _alarm(alarm: Alarm) -> Finding:
    """In the event's own words, so that a new code needs nothing here."""
    about = ", with ".join(filter(None, [alarm.sat, _names(alarm.emitters, alarm.has_more_emitters)]))
    cause = (
        f" {'First cause' if alarm.count > 1 else 'Cause'}: {alarm.cause.rstrip('.')}." if alarm.cause else ""
    )
    times = f", {alarm.count:,} times" if alarm.count > 1 else ""
    checks = (f"what {alarm.sat} sends, as the events about it say",) if alarm.sat else ()
    if alarm.code == EMITTER_RESTARTED.code:
        checks = ("whether these emitters move: [emitter] speed_sigma_mps lets the estimator follow them",)
    return Finding(f"{about}{': ' if about else ''}{alarm.text}{cause} ({alarm.code}{times})", True, checks)


def _dropped(summary: ReplaySummary) -> Iterator[Finding]:
    """Some loss is normal. A receiver's false alarms are all alone, so even many of those cast no doubt."""
    for cause, count in summary.dropped.most_common():
        meaning = CAUSE_MEANINGS.get(cause, "See the warnings.")
        is_much = count > summary.used() and not cause.endswith("_repeated")
        checks = (_CHECKS_BY_CAUSE[cause],) if is_much and cause in _CHECKS_BY_CAUSE else ()
        yield Finding(f"{count:,} dropped as {cause}. {meaning}", is_much and cause != "toa_alone", checks)


def _names(names: list[str], has_more: bool) -> str:
    return ", ".join(names) + (" and others" if has_more else "")
