"""A plain verdict on a replay's data: what is suspect, what was left out, and what to check."""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import Final, Literal, NamedTuple

from flightgeo.common.labels import count_text, fault_name, percent_text
from flightgeo.estimation.faults import catalogue
from flightgeo.ground.results.likely_cause import CAUSE_MEANINGS, why_nothing_was_used
from flightgeo.ground.results.summary import Alarm, ReplaySummary
from flightgeo.service.events import EVENTS as SERVICE_EVENTS
from flightgeo.tracking import events
from flightgeo_interfaces.fixes import Fault

MAX_FINDINGS: Final = 12

# Reflections and interference cost a sound satellite a few detections in a hundred.
_SUSPECT_SHARE: Final = 0.2
_LEAST_LEFT_OUT: Final = 3
# Ten residuals of honest sigmas exceed this RMS less than once in ten thousand times.
_SUSPECT_RMS_SIGMAS: Final = 2.0
_LEAST_RESIDUALS: Final = 10
_MAX_NAMES: Final = 4
# A silent input or a full disk says nothing against the data that did come.
_SERVICE_CODES: Final = frozenset(kind.code for kind in SERVICE_EVENTS)

_CHECK_TIME_SCALE: Final = (
    "that the detections and the orbits are in the time scales that they claim: GPS time read as UTC moves "
    "every fix by over 100 km"
)
_CHECK_SATELLITES: Final = "the clock, the orbit and the name of {}"
_CHECK_SIGMAS: Final = "the stated sigmas of {}"
_CHECK_CLOCKS: Final = "the clock and the cable delays of {}"
_CHECKS_BY_FAULT: Final = {
    catalogue.CLOCK_OFFSET: _CHECK_CLOCKS,
    catalogue.CLOCK_RATE: _CHECK_CLOCKS,
    catalogue.OSCILLATOR_OFFSET: "the frequency reference of {}",
    catalogue.ORBIT_ERROR: "the orbit of {}, and [navigation] bias_sigma_m",
    catalogue.STATES_MISTIMED: "the time stamps on the states of {}",
    **dict.fromkeys(catalogue.OF_THE_CARRIER, "[emitter] carrier_jitter_hz and carrier_drift_hzps"),
    catalogue.NOISE: _CHECK_SIGMAS,
}
_CHECKS_BY_CODE: Final = {
    events.EMITTER_RESTARTED.code: (
        "whether these emitters move: [emitter] speed_sigma_mps lets the estimator follow them"
    ),
    events.EMITTER_INCONSISTENT.code: (
        "that each satellite has one name in all the data, and that no two emitters share a name"
    ),
    events.INPUT_ROUNDED.code: "that no float or coarser unit rounds the numbers of {} on their way",
    events.SATELLITE_SUSPECT.code: "",  # its text says what to check
    events.REFERENCE_MISPLACED.code: "the time scales and the frame of the data, and the reference's place",
}
_CHECKS_BY_CAUSE: Final = {
    "toa_without_nav": "that the orbits cover every detection, under the same satellite names",
    "toa_alone": "that all satellites' detections are there, with the same emitter names and a common clock",
    "nav_impossible": "the states' units, and the setting of body",
    "unreadable_line": "the lines that the warnings name",
}


class Finding(NamedTuple):
    text: str
    is_grave: bool  # it casts doubt on the fixes
    checks: tuple[str, ...] = ()  # each continues "Check ...", with {} for the satellites
    sats: tuple[str, ...] = ()


class Verdict(NamedTuple):
    level: Literal["sound", "notes", "suspect"]
    headline: str
    findings: list[Finding]  # the grave ones first
    checks: list[str]


def verdict_on(summary: ReplaySummary) -> Verdict:
    is_misplaced = events.REFERENCE_MISPLACED.code in summary.events
    # Fixes that are misplaced bend to whichever fault fits best, so theirs would mislead.
    faults = [] if is_misplaced else list(_faults(summary))
    findings = [
        *_alarms(summary),
        *faults,
        *_satellites(summary, is_explained=is_misplaced or bool(faults)),
        *_dropped(summary),
    ]
    findings.sort(key=lambda finding: not finding.is_grave)
    if len(findings) > MAX_FINDINGS:
        rest = Finding(
            f"And {len(findings) - MAX_FINDINGS:,} more findings.", findings[MAX_FINDINGS].is_grave
        )
        findings[MAX_FINDINGS:] = [rest]
    checks = _checks(findings)
    if not summary.fix_count:
        cause = why_nothing_was_used(summary)
        headline = f"None of the input could be used: {cause}" if cause else "The data gives no fix."
        return Verdict("suspect", headline, findings, [] if cause else checks)
    if is_misplaced:
        headline = "A reference was heard far from its place. Even the resolved fixes may be far off."
        return Verdict("suspect", headline, findings, checks)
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


def _alarms(summary: ReplaySummary) -> Iterator[Finding]:
    """Errors come first. Satellites with the very same trouble share one finding."""
    alike: dict[tuple[str, str], list[Alarm]] = defaultdict(list)
    for alarm in sorted(summary.alarms.values(), key=lambda alarm: not alarm.is_error):
        alike[alarm.code, alarm.cause].append(alarm)
    return map(_alarm, alike.values())


def _alarm(alarms: list[Alarm]) -> Finding:
    """In the event's own words, so that a new code needs nothing here."""
    first, count = alarms[0], sum(alarm.count for alarm in alarms)
    sats = [alarm.sat for alarm in alarms if alarm.sat]
    emitters = list(dict.fromkeys(name for alarm in alarms for name in alarm.emitters))
    has_more = any(alarm.has_more_emitters for alarm in alarms)
    about = ", with ".join(filter(None, [_names(sats), _names(emitters, has_more)]))
    is_repeated = count > len(alarms)
    cause = f" {'First cause' if is_repeated else 'Cause'}: {first.cause.rstrip('.')}." if first.cause else ""
    times = f", {count:,} times" if is_repeated else ""
    check = _CHECKS_BY_CODE.get(first.code, "what comes from {}" if sats else "")
    text = f"{about}{': ' if about else ''}{first.text}{cause} ({first.code}{times})"
    return Finding(text, first.code not in _SERVICE_CODES, (check,) if check else (), tuple(sats))


def _faults(summary: ReplaySummary) -> Iterator[Finding]:
    suspecting: dict[tuple[str, str | None], dict[str, Fault]] = defaultdict(dict)
    for emitter, fault in summary.likely_faults.items():
        suspecting[fault.kind, fault.sat][emitter] = fault
    for (kind, sat), faults in sorted(suspecting.items(), key=lambda item: -len(item[1])):
        surest = sorted(faults.items(), key=lambda item: -item[1].probability)
        emitters = _names([f"{emitter} ({percent_text(fault.probability, 0)})" for emitter, fault in surest])
        yield Finding(
            f"The likeliest fault in the fixes of {emitters}: {fault_name(surest[0][1])}.",
            True,
            (_CHECKS_BY_FAULT.get(kind, _CHECK_SATELLITES),),
            (sat,) if sat else (),
        )


def _satellites(summary: ReplaySummary, is_explained: bool) -> Iterator[Finding]:
    """One satellite's fault spreads over the residuals of all, so they blame none if the cause is known."""
    stray, scatter = 0, {}
    checks = () if is_explained else (_CHECK_SATELLITES, _CHECK_TIME_SCALE)
    for sat, used, left_out, _, mean_square in summary.residual_summary():
        if left_out >= _LEAST_LEFT_OUT and left_out > _SUSPECT_SHARE * (used + left_out):
            text = (
                f"{sat}: {left_out:,} of its {used + left_out:,} detections did not fit, and were left out."
            )
            yield Finding(text, True, checks, (sat,))
        else:
            stray += left_out
        if used >= _LEAST_RESIDUALS and (rms := math.sqrt(mean_square or 0.0)) > _SUSPECT_RMS_SIGMAS:
            scatter[sat] = rms
    if scatter:
        whose = "its times scatter" if len(scatter) == 1 else "their times scatter up to"
        widest = max(scatter.values())
        text = f"{_names([*scatter])}: {whose} {widest:.1f} times as widely as their sigma_ns says."
        yield Finding(text, not is_explained, checks and (_CHECK_SIGMAS, *checks), tuple(scatter))
    if stray:
        yield Finding(
            f"{count_text(stray, 'stray detection')} did not fit, and had no part in the fixes.", False
        )


def _dropped(summary: ReplaySummary) -> Iterator[Finding]:
    """Some loss is normal. A receiver's false alarms are all alone, so even many of those cast no doubt."""
    for cause, count in summary.dropped.most_common():
        meaning = CAUSE_MEANINGS.get(cause, "See the warnings.")
        is_much = count > summary.used() and not cause.endswith("_repeated")
        checks = (_CHECKS_BY_CAUSE[cause],) if is_much and cause in _CHECKS_BY_CAUSE else ()
        yield Finding(f"{count:,} dropped as {cause}. {meaning}", is_much and cause != "toa_alone", checks)


def _checks(findings: list[Finding]) -> list[str]:
    """Each once, for all the satellites that it concerns."""
    concerned: dict[str, list[str]] = defaultdict(list)
    for finding in findings:
        for check in finding.checks:
            concerned[check] += finding.sats
    return [
        f"Check {check.format(_names(sorted(set(sats))) or 'every satellite')}."
        for check, sats in concerned.items()
    ]


def _names(names: list[str], has_more: bool = False) -> str:
    return ", ".join(names[:_MAX_NAMES]) + (" and others" if has_more or len(names) > _MAX_NAMES else "")
