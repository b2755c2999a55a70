import lxml.html
import pytest

from flightgeo.ground.results.exports import export
from flightgeo.ground.results.likely_cause import why_nothing_was_used
from flightgeo.ground.results.summary import ReplaySummary
from flightgeo.ground.results.verdict import verdict_on
from flightgeo.service.events import INPUT_SILENT
from flightgeo.tracking import events
from flightgeo.tracking.events import event
from flightgeo.tracking.settings import TrackerSettings
from flightgeo.tracking.tracker import Tracker
from flightgeo_interfaces.codec import from_map
from support import orbit_texts as made
from support.made_fixes import made_detection, made_fix, result_of

DETECTIONS, NAVIGATION = made.detections(), made.navigation(range(0, 121, 10))
UNIX_LESS_GPS_NS = (315_964_800 - 18) * 10**9
CLOCK_FAULT = {"kind": "clock_offset", "sat": "S2", "probability": 0.97}


def summary_of(*outputs):
    summary = ReplaySummary(TrackerSettings())
    summary.add_outputs(("event" if "code" in output else "fix", output) for output in outputs)
    return summary


def fixes(count, left_out=0, residual_ns=50.0):
    return [
        made_fix(
            "B", detections=[made_detection("S1"), made_detection("S2", residual_ns, used=k >= left_out)]
        )
        for k in range(count)
    ]


def texts(verdict):
    return [finding.text for finding in verdict.findings]


def test_sound_data_gets_a_short_verdict():
    assert verdict_on(summary_of(*fixes(20))) == (
        "sound",
        "The data shows no fault: the fixes fit 40 detections.",
        [],
        [],
    )


def test_a_few_strays_and_normal_drops_are_only_notes():
    summary = summary_of(*fixes(49, left_out=3))
    summary.add_dropped({"toa_without_nav": 6, "toa_repeated": 500})
    verdict = verdict_on(summary)
    assert (verdict.level, len(verdict.findings), verdict.checks) == ("notes", 3, [])


def test_satellite_that_is_often_left_out_leads_with_what_to_check():
    summary = summary_of(*fixes(49, left_out=29))
    summary.add_dropped({"toa_alone": 1})
    verdict = verdict_on(summary)
    assert verdict.level == "suspect"
    assert texts(verdict)[0] == "S2: 29 of its 49 detections did not fit, and were left out."
    assert "S2" in verdict.checks[0]
    assert "time scale" in verdict.checks[1]


def test_residuals_wider_than_their_sigma_are_suspect():
    assert texts(verdict_on(summary_of(*fixes(12, residual_ns=300.0)))) == [
        "S2: its times scatter 3.0 times as widely as their sigma_ns says."
    ]


@pytest.mark.parametrize(("cause", "level"), [("toa_without_nav", "suspect"), ("toa_alone", "notes")])
def test_dropping_more_than_is_used_says_what_to_check(cause, level):
    summary = summary_of(*fixes(2))
    summary.add_dropped({cause: 90})
    verdict = verdict_on(summary)
    assert (verdict.level, len(verdict.checks)) == (level, 1)


def test_any_warning_event_is_told_in_its_own_words():
    event = {
        "code": "not_yet_invented",
        "severity": "warning",
        "text": "It is odd.",
        "sat": "S1",
        "cause": "km/s",
    }
    quiet = {"code": "started", "severity": "info", "text": "Ready."}
    verdict = verdict_on(summary_of(*fixes(2), quiet, event | {"emitter": "B"}, event | {"suppressed": 5}))
    assert verdict.level == "suspect"
    assert texts(verdict) == ["S1, with B: It is odd. First cause: km/s. (not_yet_invented, 7 times)"]


def test_likely_fault_counts_while_the_latest_fix_suspects_it():
    faulty = made_fix("B") | {"faults": [CLOCK_FAULT, {"kind": "noise", "probability": 0.1}]}
    assert texts(verdict_on(summary_of(faulty))) == [
        "The likeliest fault in the fixes of B (97 %): clock offset of S2."
    ]
    assert verdict_on(summary_of(faulty, made_fix("B"))).level == "sound"


def test_a_silent_input_is_a_note_and_not_a_fault_of_the_data():
    verdict = verdict_on(summary_of(*fixes(2), event(INPUT_SILENT, None, input="ipc://in")[1]))
    assert verdict.level == "notes" and "input_silent" in texts(verdict)[0]


def test_a_fault_whose_blame_is_shared_still_counts():
    shared = [CLOCK_FAULT | {"sat": sat, "probability": 0.3} for sat in ("S2", "S1", "S3")]
    assert verdict_on(summary_of(made_fix("B") | {"faults": shared})).level == "suspect"
    assert verdict_on(summary_of(made_fix("B") | {"faults": shared[:1]})).level == "sound"


def test_residuals_blame_no_satellite_once_a_fault_explains_them():
    faulty = made_fix("B") | {"faults": [CLOCK_FAULT | {"sat": "S1"}]}
    verdict = verdict_on(summary_of(*fixes(12, residual_ns=300.0), faulty))
    assert [finding.is_grave for finding in verdict.findings] == [True, False]
    assert verdict.checks == ["Check the clock and the cable delays of S1."]


def test_a_misplaced_reference_leads_and_satellites_with_one_trouble_share_a_line():
    rounded = [event(events.INPUT_ROUNDED, 0, sat=sat, field="t_ns")[1] for sat in ("S1", "{S2}")]
    misplaced = event(events.REFERENCE_MISPLACED, 0, emitter="REF", cause="18 s early")[1]
    verdict = verdict_on(summary_of(made_fix("B") | {"faults": [CLOCK_FAULT]}, *rounded, misplaced))
    assert "Even the resolved fixes" in verdict.headline
    assert [text.partition(":")[0] for text in texts(verdict)] == ["REF", "S1, {S2}"]
    assert "18 s early" in texts(verdict)[0] and "S1, {S2}" in verdict.checks[1]


def test_report_leads_with_the_verdict_and_exports_carry_the_faults(tmp_path):
    lone = made_fix("B", detections=[made_detection("S2")]) | {"faults": [CLOCK_FAULT]}
    with result_of(lone) as result:
        result.add_warning("a.csv states no time scale")
        for suffix in ("html", "csv", "kml", "geojson", "cot"):
            export(result, tmp_path / f"out.{suffix}")
            assert "clock offset of S2 (97 %)" in (tmp_path / f"out.{suffix}").read_text()
    first = lxml.html.fromstring((tmp_path / "out.html").read_bytes()).xpath("//section")[0]
    assert first[0].text.startswith("The data is suspect")
    assert "a.csv states no time scale" in first.text_content()


def changed(messages, key, change):
    return [message | {key: change(message[key])} for message in messages]


def scaled(messages, key, factor):
    return changed(messages, key, lambda vector: [factor * each for each in vector])


USELESS = {
    'Set body = "mars"': DETECTIONS + scaled(scaled(NAVIGATION, "pos_m", 0.54), "vel_mps", 0.45),
    "likely in kilometres": DETECTIONS + scaled(NAVIGATION, "pos_m", 1e-3),
    "detections' t_ns is Unix time": changed(DETECTIONS, "t_ns", lambda t: t + UNIX_LESS_GPS_NS) + NAVIGATION,
    "states' t_ns is Unix time": DETECTIONS + changed(NAVIGATION, "t_ns", lambda t: t + UNIX_LESS_GPS_NS),
    "lie 2 h after all of the states": changed(DETECTIONS, "t_ns", lambda t: t + 7_500 * 10**9) + NAVIGATION,
    "detections name l01, l02, l03, but": changed(DETECTIONS, "sat", str.lower) + NAVIGATION,
    "all detections are from one satellite": DETECTIONS[::3] + NAVIGATION,
    "no state of any satellite": DETECTIONS,
    "no detection": NAVIGATION,
}


def replayed(messages):
    summary, tracker = ReplaySummary(TrackerSettings()), Tracker(TrackerSettings())
    for message in map(from_map, sorted(messages, key=lambda each: each["t_ns"])):
        summary.add_input(message)
        summary.add_outputs(tracker.handle(message))
    summary.add_outputs(tracker.finish())
    summary.add_dropped(tracker.dropped)
    return summary


@pytest.mark.parametrize("said", USELESS)
def test_input_of_no_use_gets_its_likely_cause(said):
    assert said in why_nothing_was_used(replayed(USELESS[said]))


def test_one_used_pulse_is_no_refusal():
    assert why_nothing_was_used(replayed(DETECTIONS[:3] + DETECTIONS[3::3] + NAVIGATION)) is None
