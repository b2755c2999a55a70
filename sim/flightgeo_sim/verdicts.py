"""A check's results: each limit held or not, as text and as JUnit XML."""

from typing import NamedTuple
from xml.etree import ElementTree

from flightgeo_interfaces.names import printable
from flightgeo_sim.judge import Judge
from flightgeo_sim.tables.file import CheckTable

_NAMES_LISTED = 5


class Verdict(NamedTuple):
    name: str
    passed: bool
    detail: str

    def __str__(self) -> str:
        return f"{'pass' if self.passed else 'FAIL'}  {self.name:<22}{printable(self.detail)}"


def verdicts(judge: Judge, limits: CheckTable) -> list[Verdict]:
    outcomes = judge.outcomes()
    resolved = {name: found for name, found in outcomes.items() if found and found.fix.status == "resolved"}
    false_tracks = judge.false_tracks()
    # A scenario in which nothing is heard proves nothing, so its shares are zero.
    fix_share = judge.answered / max(1, judge.pulses)
    resolved_share = len(resolved) / max(1, len(outcomes))
    results = [
        Verdict(
            "pulses answered",
            fix_share >= limits.min_fix_share,
            f"{judge.answered} of {judge.pulses} (at least {_percent(limits.min_fix_share)})",
        ),
        Verdict("pulses counted twice", judge.counted_twice == 0, f"{judge.counted_twice} (none allowed)"),
        Verdict(
            "beacons resolved",
            resolved_share >= limits.min_resolved_share,
            f"{len(resolved)} of {len(outcomes)} (at least {_percent(limits.min_resolved_share)})"
            + listed("not", [name for name in outcomes if name not in resolved]),
        ),
        Verdict(
            "resolved but wrong",
            judge.wrong_fixes / max(1, judge.resolved_fixes) <= limits.max_wrong_share,
            f"{judge.wrong_fixes} of {judge.resolved_fixes} (at most {_percent(limits.max_wrong_share)})",
        ),
        Verdict(
            "false tracks",
            len(false_tracks) <= limits.max_false_tracks,
            f"{len(false_tracks)} (at most {limits.max_false_tracks})" + listed("namely", false_tracks),
        ),
    ]
    if limits.max_error_m is not None:
        errors_m = {name: found.miss.error_m for name, found in resolved.items()}
        results.append(_worst("final error", errors_m, limits.max_error_m))
    if limits.max_semi_major_m is not None:
        axes_m = {name: found.fix.modes[0].ellipse.semi_major_m for name, found in resolved.items()}
        results.append(_worst("final ellipse", axes_m, limits.max_semi_major_m))
    return results


def listed(label: str, names: list[str]) -> str:
    more = f" and {len(names) - _NAMES_LISTED} more" if len(names) > _NAMES_LISTED else ""
    return f"; {label} {', '.join(names[:_NAMES_LISTED])}{more}" if names else ""


def _percent(share: float) -> str:
    return f"{100 * share:g} %"


def _worst(name: str, lengths_m: dict[str, float], limit_m: float) -> Verdict:
    if not lengths_m:
        return Verdict(name, False, "no beacon was resolved")
    beacon = max(lengths_m, key=lengths_m.__getitem__)
    detail = f"{lengths_m[beacon]:.0f} m for {beacon} (at most {limit_m:g} m)"
    return Verdict(name, lengths_m[beacon] <= limit_m, detail)


def as_junit(scenario_name: str, results: list[Verdict], elapsed_s: float) -> bytes:
    # XML cannot hold control characters at all, not even escaped.
    suite_name = f"flightgeo.{printable(scenario_name)}"
    totals = {
        "tests": str(len(results)),
        "failures": str(sum(not result.passed for result in results)),
        "errors": "0",
        "time": f"{elapsed_s:.3f}",
    }
    root = ElementTree.Element("testsuites", totals)
    suite = ElementTree.SubElement(root, "testsuite", totals, name=suite_name, skipped="0")
    for result in results:
        case = ElementTree.SubElement(suite, "testcase", classname=suite_name, name=result.name, time="0")
        if not result.passed:
            ElementTree.SubElement(case, "failure", message=printable(result.detail))
        ElementTree.SubElement(case, "system-out").text = printable(result.detail)
    ElementTree.indent(root)
    return bytes(ElementTree.tostring(root, encoding="utf-8", xml_declaration=True)) + b"\n"
