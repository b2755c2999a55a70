import tracemalloc

import pytest

from flightgeo_interfaces.telemetry import Nav
from support.made_fixes import NEW_YEAR_NS, made_detection, made_fix, made_mode, result_of


def event(code, **details):
    return "event", {"code": code, **details}


def test_latest_fix_of_each_emitter_is_kept():
    ambiguous = made_fix("b", made_mode(1.0, 2.0, 0.6), made_mode(3.0, 4.0, 0.4))
    with result_of(ambiguous, made_fix("a"), made_fix("a", pulses=2)) as result:
        assert [(fix.emitter, fix.pulses) for fix in result.fixes()] == [("a", 2), ("b", 1)]
        assert result.counts() == (2, 1, 0)
        assert result.first_fix("a").pulses == 1
        assert [fix.emitter for fix in result.most_heard(1)] == ["a"]


@pytest.mark.parametrize(
    ("code", "left"),
    [("emitter_merged", ["b"]), ("emitter_expired", ["b"]), ("emitter_reset", ["b"]), ("all_reset", [])],
)
def test_withdrawn_track_leaves_with_its_history(code, left):
    with result_of(made_fix("a"), made_fix("b")) as result:
        result.add_outputs([event(code, emitter="a", into="b")])
        assert [fix.emitter for fix in result.fixes()] == left
        result.add_outputs([("fix", made_fix("a", t_ns=NEW_YEAR_NS + 5))])
        assert result.steps("a", 10)["t_ns"].tolist() == [NEW_YEAR_NS + 5]


def test_restarted_emitter_has_a_new_first_fix():
    with result_of(made_fix("a")) as result:
        moved = [("fix", made_fix("a", made_mode(-40.0, 0.0), pulses=pulses)) for pulses in (3, 4)]
        result.add_outputs([event("emitter_restarted", emitter="a"), *moved])
        assert result.first_fix("a").pulses == 3


def test_long_history_is_thinned_but_keeps_its_ends():
    fix = made_fix("a")
    with result_of(*({**fix, "t_ns": t_ns} for t_ns in range(1_000))) as result:
        times_ns = result.steps("a", 50)["t_ns"]
    assert (times_ns[0], times_ns[-1]) == (0, 999)
    assert 40 <= len(times_ns) <= 51


def test_residual_statistics_are_of_used_detections_only():
    detections = [
        made_detection("S1", 100.0),
        made_detection("S1", -300.0),
        made_detection("S1", 9e6, used=False),
    ]
    with result_of(*(made_fix("a", detections=[detection]) for detection in detections)) as result:
        assert result.residual_summary() == [("S1", 2, 1, -100.0, 5.0)]


def test_navigation_is_thinned_to_five_seconds():
    with result_of() as result:
        for second in range(12):
            result.add_input(
                Nav(sat="S", t_ns=second * 10**9, pos_m=[7e6, 0, second], vel_mps=[0, 0, 1], pos_sigma_m=5)
            )
        assert result.states("S", 0, 2**64)["pos_m"][:, 2].tolist() == [0, 5, 10]


def test_memory_does_not_grow_with_emitters_or_warnings():
    fix = made_fix("a")
    with result_of() as result:
        tracemalloc.start()
        for index in range(5_000):
            result.add_outputs([("fix", {**fix, "emitter": f"B{index}"})])
            result.add_warning(f"line {index} is unreadable")
        held_bytes, _ = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        assert result.counts() == (5_000, 5_000, 0)
    assert held_bytes < 100_000
