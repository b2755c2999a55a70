"""The images' fixes, state folders and recordings, against the native installation's."""

import json
import math
from functools import cache

import pytest
from emulation import MixedBench, run

from flightgeo.service.recording.verification import Verification
from support.service import FLIGHTGEO

TOLERANCE_M = 0.01
# A little over the silence after which the service stops waiting for stragglers.
SILENCE_S = 2.5


def json_lines(text, topic):
    """One topic's maps, as they would be on the bus."""
    return [message for message in map(json.loads, text.splitlines()) if message.pop("topic") == topic]


@cache
def telemetry():
    printed = run([*FLIGHTGEO, "sim", "hardware-in-the-loop", "--jsonl", "-"]).stdout
    return [
        message for message in map(json.loads, printed.splitlines()) if message["topic"] in ("nav", "toa")
    ]


def feed(bench, messages):
    """The fixes of these messages, which are all that the running service gets."""
    bench.send(messages)
    status = bench.status_after(len(messages))
    # Under emulation the backlog can outlast one silence, so wait for a silence in which nothing happens.
    while (later := status_after_silence(bench, status)).waiting_detections != status.waiting_detections:
        status = later
    return bench.fixes(later.fixes)


def status_after_silence(bench, since):
    return bench.status(lambda status: status.uptime_s > since.uptime_s + SILENCE_S)


@cache
def fixes_around_a_kill(first_image, second_image):
    """Half of the pass, SIGKILL, and the other half on the same state folder. None means native."""
    half = len(telemetry()) // 2
    with MixedBench() as bench:
        bench.start_in(first_image)
        before = feed(bench, telemetry()[:half])
        bench.kill()
        bench.start_in(second_image)
        return before, feed(bench, telemetry()[half:])


def agreement(native, emulated):
    """Requires the same fixes, and says how nearly the same they are."""
    assert len(emulated) == len(native) > 0
    for key in ("emitter", "t_ns", "pulses", "status"):
        assert [fix[key] for fix in emulated] == [fix[key] for fix in native]
    every_field = Verification()
    every_field.compare_step([("fix", fix) for fix in native], [("fix", fix) for fix in emulated])
    assert every_field.passed, every_field.examples
    worst_m = max(
        math.dist(ours["pos_m"], theirs["pos_m"])
        for one, other in zip(native, emulated, strict=True)
        for ours, theirs in zip(one["modes"], other["modes"], strict=True)
    )
    assert worst_m <= TOLERANCE_M
    return f"{len(native)} fixes, {every_field.identical} identical, at most {worst_m:.1g} m from native"


@pytest.mark.parametrize("route", ["image to image", "native to image", "image to native"])
def test_service_carries_on_after_a_kill_with_the_native_fixes(image, report, route):
    before, after = fixes_around_a_kill(*(image if end == "image" else None for end in route.split(" to ")))
    native_before, native_after = fixes_around_a_kill(None, None)
    report(f"state, {route}: {agreement(native_before + native_after, before + after)}")

    pulses_before = {fix["emitter"]: fix["pulses"] for fix in before}
    assert min(pulses_before.values()) > 1
    assert all(fix["pulses"] >= pulses_before[fix["emitter"]] for fix in after)


@pytest.mark.parametrize("route", ["native to image", "image to native"])
def test_recording_verifies_on_the_other_processor(image, report, route):
    recorder = image if route.startswith("image") else None
    with MixedBench(record=True) as bench:
        bench.start_in(recorder)
        recorded = feed(bench, telemetry())
        assert bench.stop() == 0
        player = FLIGHTGEO if recorder else image.flightgeo(bench.folder)
        replayed = json_lines(run([*player, "replay", "--verify", bench.recordings]).stdout, "fix")
    report(f"recording, {route}: {agreement(recorded, replayed)}")


@pytest.mark.parametrize("scenario", ["paper", "paper-pair", "footprint", "raft", "mars-rover", "unnamed"])
def test_replay_gives_the_native_fixes(image, folder, report, scenario):
    run([*FLIGHTGEO, "sim", scenario, "--jsonl", folder / "pass.jsonl"])
    (folder / "settings.toml").write_text(run([*FLIGHTGEO, "sim", scenario, "--settings"]).stdout)
    replay = ["replay", folder / "pass.jsonl", "--config", folder / "settings.toml"]
    native, emulated = (
        json_lines(run([*flightgeo, *replay]).stdout, "fix")
        for flightgeo in (FLIGHTGEO, image.flightgeo(folder))
    )
    report(f"replay, {scenario}: {agreement(native, emulated)}")


def test_times_keep_every_nanosecond_up_to_the_last_of_64_bits(image):
    # Near 2**63 a float64 resolves 1,024 ns, and a 32-bit integer nothing at all.
    later_ns = 2**63 - 10**12 - telemetry()[-1]["t_ns"]
    start = telemetry()[: len(telemetry()) // 4]
    messages = [{**message, "t_ns": message["t_ns"] + later_ns} for message in start]
    with MixedBench() as bench:
        bench.start_in(image)
        fixes = feed(bench, messages)
        bench.kill()
        bench.start_in(image)
        with bench.controller() as controller:
            stored = controller.fix(fixes[-1]["emitter"])
    arrivals_ns = {message["t_ns"] for message in messages if message["topic"] == "toa"}
    assert {fix["t_ns"] for fix in fixes} <= arrivals_ns
    assert stored.t_ns == fixes[-1]["t_ns"]

    with MixedBench() as bench:
        bench.start_in(None)
        native = feed(bench, start)
    agreement([{**fix, "t_ns": fix["t_ns"] + later_ns} for fix in native], fixes)


def test_simulators_arrays_keep_every_nanosecond(image, folder):
    native, emulated = (
        [toa["t_ns"] for toa in json_lines(run([*flightgeo, "sim", "paper", "--jsonl", "-"]).stdout, "toa")]
        for flightgeo in (FLIGHTGEO, image.flightgeo(folder))
    )
    assert min(native) > 2**53
    assert emulated == native
