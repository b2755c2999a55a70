"""The gateway as a process, between a real service and real sockets."""

import json
import signal
import socket
import subprocess
import sys
import time

import pytest

from flightgeo.cli.keys import write_key_pair
from support.ground_station import GroundStation, packets_until, sealed, telecommand
from support.service import PATIENCE_S, Bench, flightgeo
from support.traffic import PULSES, one_pass, split

LONG_NAMES = ("urn:example:beacon:0000000000000000000001", "urn:example:beacon:0000000000000000000002")
QUICK_STATUS = "[downlink]\nstatus_period_s = 0.2\n"


@pytest.fixture
def bench():
    with Bench() as made:
        yield made


def latest_seqs(fixes):
    return {fix["emitter"]: fix["seq"] for fix in fixes}


@pytest.mark.parametrize("transport", ["tcp", "udp"])
def test_a_pass_comes_down_and_every_command_goes_up(bench, transport, tmp_path):
    with GroundStation(bench, "[commands]\nallow_delete = true", transport) as ground:
        ground.start()  # before the service, and before its state folder exists
        ground.connect()
        assert "no such state folder" in ground.command("noop")["reason"]
        bench.start()
        ground.wait_for("roster", emitters=0)
        bench.send(one_pass(("beacon", *LONG_NAMES)))
        published = bench.fixes(3 * PULSES)
        ground.wait_for("fix", seq=published[-1]["seq"])

        assert [fix["seq"] for fix in ground.all("fix")] == [fix["seq"] for fix in published]
        last, down = (
            [fix for fix in published if fix["emitter"] == "beacon"][-1],
            ground.all("fix", emitter="beacon")[-1],
        )
        assert (down["t_ns"], down["status"], down["pulses"]) == (last["t_ns"], "resolved", PULSES)
        assert down["lat_deg"] == pytest.approx(last["modes"][0]["lat_deg"], abs=1e-7)
        first_short, second_short = sorted(set(ground.latest_seqs()) - {"beacon"})

        assert ground.command("noop")["outcome"] == "done"
        assert ground.command("status")["outcome"] == "done"
        assert ground.all("status")[-1]["fixes"] == 3 * PULSES
        assert len(ground.all("satellite")) == 3
        assert ground.all("figure", name="accepted.toa")[0]["value"] == 9 * PULSES
        ground.command("emitters", "beacon")
        assert sorted(each["emitter"] for each in ground.all("listed")) == [first_short, second_short]
        ground.command("fix", "beacon")
        assert len(ground.all("fix", seq=last["seq"])) == 2
        refused = ground.command("fix", "nobody")
        assert (refused["outcome"], refused["reason"]) == ("refused", "no fix of an emitter named 'nobody'")

        assert ground.command("reset_emitter", first_short)["outcome"] == "done"
        assert bench.event("emitter_reset")["emitter"] in LONG_NAMES
        ground.wait_for("event", code="emitter_reset", emitter=first_short)
        ground.command("fixes", -1)
        ground.wait_for("roster", emitters=2)
        (tmp_path / "pass.bin").write_bytes(ground.raw)
        done = flightgeo("replay", tmp_path / "pass.bin", "--export", tmp_path / "map.geojson")
        features = json.loads((tmp_path / "map.geojson").read_text())["features"]
        assert {feature["properties"]["emitter"] for feature in features} == {"beacon", second_short}
        assert "warning" not in done.stderr

        learning = len(ground.all("figure", name="calibration.learning"))
        ground.command("calibration")
        assert (learning, len(ground.all("figure", name="calibration.learning"))) == (1, 2)
        assert ground.command("reset_calibration")["outcome"] == "done"
        ground.wait_for("event", code="calibration_reset")
        assert ground.command("reset_counters")["outcome"] == ground.command("reset_all")["outcome"] == "done"
        ground.wait_for("event", code="all_reset")
        status = bench.status()
        assert (status.fixes, status.store.banks) == (0, 0)
        for apid in {each["apid"] for each in ground.heard}:
            counts = [each["count"] for each in ground.heard if each["apid"] == apid]
            assert counts[1:] == list(range(counts[-1] - len(counts) + 2, counts[-1] + 1))
        assert ground.stop() == 0


def test_ground_ends_with_every_latest_fix_after_a_gap_and_a_restart_of_either_process(bench):
    names = [f"b{number}" for number in range(120)]  # more than one page
    early, rest = split(one_pass(names[:3]), 3)
    middle, late = split(rest, 3)
    with GroundStation(bench, QUICK_STATUS) as ground:
        bench.start()
        bench.send(sorted(early + split(one_pass(names[3:]), 1)[0], key=lambda message: message["t_ns"]))
        expected = latest_seqs(bench.fixes(9 + 117))

        def agrees():
            ground.wait_until(lambda: ground.latest_seqs() == expected, "the latest fixes")

        ground.start()
        ground.connect()
        agrees()
        ground.wait_for("roster", emitters=120)

        ground.hang_up()
        bench.send(middle)
        expected = latest_seqs(bench.fixes(9 + 117 + 9))
        ground.connect()
        agrees()

        # The gateway hears nothing of the service's next run but what it asks for.
        ground.process.send_signal(signal.SIGSTOP)
        bench.kill()
        bench.start()
        bench.send(late)
        expected |= latest_seqs(bench.fixes(12))
        with bench.controller() as controller:
            controller.reset_emitter("b100")
        ground.process.send_signal(signal.SIGCONT)
        agrees()
        ground.wait_for("roster", emitters=119)

        ground.stop(signal.SIGKILL)
        ground.start()
        ground.connect()
        del expected["b100"]
        agrees()


def test_budget_holds_and_the_newest_fixes_still_arrive(bench):
    rate_bps = 4_000
    with GroundStation(bench, f"[downlink]\nrate_bps = {rate_bps}") as ground:
        bench.start()
        ground.start()
        ground.logged("caught_up")
        began_s = time.monotonic()
        ground.connect()
        bench.send(one_pass([f"b{number}" for number in range(8)]))
        expected = latest_seqs(bench.fixes(8 * PULSES))
        ground.wait_until(lambda: ground.latest_seqs() == expected, "the latest fixes")
        # A slow machine only raises this bound.
        assert len(ground.raw) <= (time.monotonic() - began_s + 0.05) * rate_bps / 8 + 200


def test_bad_uplink_is_counted_and_does_nothing_and_a_dead_service_is_reported(bench):
    with GroundStation(bench, f"{QUICK_STATUS}[commands]\ntimeout_s = 2") as ground:
        bench.start()
        bench.send(one_pass())
        bench.fixes(PULSES)
        ground.start()
        ground.connect()
        damaged = bytearray(telecommand("reset_counters", count=100))
        damaged[-1] ^= 1
        noop = telecommand("noop", count=101)
        ground.send(damaged + noop + noop + telecommand("reset_counters", count=102, apid=7))
        ground.send(sealed(bytes(5) + b"\x20\xf6\xff", 103))
        # Its header promises more bytes than will ever come.
        ground.send(telecommand("fix", "beacon", count=104)[:20] + telecommand("reset_all", count=105))

        assert "allow_delete" in ground.wait_for("ack", command_count=105, outcome="refused")["reason"]
        assert "allow_delete" in ground.command("reset_emitter", "beacon")["reason"]
        assert "allow_delete" in ground.command("reset_calibration")["reason"]
        ground.wait_for("gateway", uplink_damaged=2, uplink_repeated=1, uplink_unknown=2, commands_done=1)
        outcomes = {(ack["command_count"], ack["outcome"]) for ack in ground.all("ack")}
        assert outcomes == {
            (101, "done"),
            (101, "repeated"),
            (103, "unknown"),
            (105, "refused"),
            (0, "refused"),
            (1, "refused"),
        }
        with bench.controller() as controller:
            assert (controller.status().fixes, controller.fix("beacon").pulses) == (PULSES, PULSES)

        bench.process.send_signal(signal.SIGSTOP)
        assert ground.command("reset_counters")["outcome"] == "no_answer"
        ground.wait_until(lambda: ground.all("gateway")[-1]["service_silent_s"] >= 2, "the silence to show")
        bench.process.send_signal(signal.SIGCONT)
        assert bench.status().fixes == PULSES


def test_keys_own_apids_and_a_second_listener(bench):
    service_key, service_secret = write_key_pair(bench.folder / "service")
    gateway_key, gateway_secret = write_key_pair(bench.folder / "gateway")
    bench.config.write_text(f'[security]\nkey = "{service_secret}"\nallowed = ["{gateway_key}"]')
    with GroundStation(bench, "[apid]\nfix = 5\nstatus = 5\nreply = 2046\ncommand = 0") as ground:
        ground.xtce = flightgeo("gateway", "--xtce", "--config", ground.config).stdout
        bench.launch()
        ground.start("--key", gateway_secret, "--service-key", service_key)
        ground.connect()
        assert ground.wait_for("roster")["apid"] == ground.wait_for("status")["apid"] == 5
        with socket.create_connection(("127.0.0.1", ground.port), PATIENCE_S) as second:
            second.sendall(telecommand("noop", apid=0))
            assert ground.wait_for("ack", outcome="done")["apid"] == 2046
            packets_until(second, lambda heard: "ack" in [each["is"] for each in heard], ground.xtce)


def test_udp_listener_that_comes_late_gets_every_fix(bench):
    with GroundStation(bench, transport="udp") as ground:
        bench.start()
        ground.start()
        bench.send(one_pass(("one", "two")))
        expected = latest_seqs(bench.fixes(2 * PULSES))
        ground.logged("caught_up")
        ground.connect()
        ground.wait_until(lambda: ground.latest_seqs() == expected, "the latest fixes")


def test_gateway_imports_only_the_flight_set():
    script = "import sys, flightgeo.cli.gateway; print(*{name.partition('.')[0] for name in sys.modules})"
    loaded = subprocess.check_output([sys.executable, "-P", "-c", script], text=True).split()
    assert "zmq" in loaded
    assert not {"erfa", "flightgeo_sim", "lxml", "matplotlib", "rich", "sgp4", "spacepackets"} & set(loaded)
