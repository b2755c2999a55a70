"""Each fault is seen against the same run without it."""

import pytest

from flightgeo_sim.stream import simulate, stream
from support.scenarios import BEACON, make_scenario, of_topic

SPAN = 'sat = "B"\nfrom_s = 20\nuntil_s = 50\n'


@pytest.fixture
def deliveries(tmp_path):
    def deliver(fault=""):
        scenario = make_scenario(tmp_path, tables=BEACON + fault)
        return [(due_ns - scenario.start_ns, m) for due_ns, m in stream(scenario) if m.topic != "truth"]

    return deliver


def struck(due_ns, message, topic=None):
    return message.sat == "B" and 20e9 <= due_ns < 50e9 and topic in (None, message.topic)


def unordered(deliveries):
    return sorted(deliveries, key=lambda entry: (entry[0], entry[1].sat, entry[1].t_ns))


@pytest.mark.parametrize(
    ("kind", "topic", "lost"), [("dropout", "toa", 3), ("nav_outage", "nav", 6), ("link_outage", None, 9)]
)
def test_an_outage_loses_its_topics_of_one_satellite_for_its_span(deliveries, kind, topic, lost):
    clean, faulty = deliveries(), deliveries(f"[[fault.{kind}]]\n{SPAN}")
    assert faulty == [entry for entry in clean if not struck(*entry, topic)]
    assert len(clean) - len(faulty) == lost


def test_a_share_of_dropouts_strikes_every_satellite_and_shows_in_the_truth(tmp_path):
    run = simulate(make_scenario(tmp_path, "duration_s = 5000", f"{BEACON}[[fault.dropout]]\nshare = 0.2"))
    assert [len(of_topic(run.messages, "toa", sat)) for sat in "ABC"] == pytest.approx([400] * 3, abs=30)
    detected = sum(arrival.detected for truth in run.truths for arrival in truth.arrivals)
    assert detected == len(of_topic(run.messages, "toa"))


def test_link_delay_moves_delivery_and_leaves_stamps_alone(deliveries):
    expected = [(due_ns + 1_500_000_000 * struck(due_ns, m), m) for due_ns, m in deliveries()]
    assert unordered(deliveries(f"[[fault.link_delay]]\n{SPAN}delay_s = 1.5")) == unordered(expected)


def test_link_jitter_reorders_messages(deliveries):
    navs = [
        (due, m)
        for due, m in deliveries("[[fault.link_delay]]\ndelay_s = 1\njitter_s = 20")
        if m.topic == "nav"
    ]
    stamps_ns = [nav.t_ns for _, nav in navs if nav.sat == "A"]
    assert stamps_ns != sorted(stamps_ns)


def test_repeats_come_again_later(deliveries):
    clean = deliveries()
    again = [(due_ns + 3 * 10**9, message) for due_ns, message in clean if struck(due_ns, message)]
    assert unordered(deliveries(f"[[fault.repeat]]\n{SPAN}delay_s = 3")) == unordered(clean + again)


@pytest.mark.parametrize("step_ns", [700, -(10**9), 1024 * 604_800 * 10**9])
def test_a_clock_step_moves_stamps_and_leaves_delivery_alone(deliveries, step_ns):
    expected = [(due_ns, m.t_ns + step_ns * struck(due_ns, m, "toa")) for due_ns, m in deliveries()]
    faulty = deliveries(f"[[fault.clock_step]]\n{SPAN}step_ns = {step_ns}")
    assert [(due_ns, message.t_ns) for due_ns, message in faulty] == expected


def test_multipath_makes_detections_late(deliveries):
    faulty = deliveries(f"[[fault.multipath]]\n{SPAN}min_delay_ns = 2000\nmax_delay_ns = 3000")
    late_ns = [bad.t_ns - good.t_ns for (_, good), (_, bad) in zip(deliveries(), faulty, strict=True)]
    assert [2_000 <= delay_ns <= 3_000 for delay_ns in late_ns if delay_ns] == [True] * 3


def test_an_echo_comes_as_well_as_the_direct_detection(deliveries):
    clean, faulty = deliveries(), deliveries(f"[[fault.multipath]]\n{SPAN}echo = true")
    assert [entry for entry in faulty if entry in clean] == clean
    assert len(faulty) == len(clean) + 3
