"""`make test-yamcs`: the simulator, the service, the gateway and a real Yamcs, as deploy/ ships it."""

import os
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import pytest
from yamcs.client import YamcsClient, YamcsError

from flightgeo.gateway.packets.layouts import COMMANDS
from support.ground_station import GroundStation, free_port
from support.service import Bench, flightgeo, wait_until
from support.traffic import PULSES, one_pass, split

START = Path(__file__).parents[2] / "deploy/yamcs/start.sh"
START_PATIENCE_S = 300
LONG_NAME = "Bøje 東京 with a name too long for any packet"


@contextmanager
def running_yamcs(folder, ground):
    port, log = free_port(), folder / "yamcs.log"
    environment = {"PYTHON": sys.executable, "YAMCS_PORT": str(port), "GATEWAY_PORT": str(ground.port)}
    with log.open("wb") as output:
        server = subprocess.Popen(
            [START, folder, ground.config],
            env={**os.environ, **environment, "GATEWAY_HOST": "127.0.0.1"},
            stdout=output,
            stderr=output,
        )
    client = YamcsClient(f"127.0.0.1:{port}")
    client.ctx.session.trust_env = False  # A proxy has no part in this.
    try:
        deadline_s = time.monotonic() + START_PATIENCE_S
        while not is_running(client):
            assert server.poll() is None and time.monotonic() < deadline_s
            time.sleep(0.5)
        yield client
    finally:
        server.kill()
        server.wait()
        print(*(line for line in log.read_text().splitlines() if "HttpRequestHandler" not in line), sep="\n")


def is_running(client):
    try:
        return [instance.state for instance in client.list_instances()] == ["RUNNING"]
    except YamcsError:
        return False


class Console:
    """What an operator does in Yamcs."""

    def __init__(self, client):
        self.processor = client.get_processor("flightgeo", "realtime")
        self.archive = client.get_archive("flightgeo")
        self._commands_sent = 0

    def value(self, name):
        found = self.processor.get_parameter_value(f"/flightgeo/{name}")
        return None if found is None else found.eng_value

    def wait_for(self, name, wanted):
        wait_until(lambda: self.value(name) == wanted, f"{name} to be {wanted!r}")

    def command(self, name, **arguments):
        """Its outcome and reason. Yamcs counts its commands from 1."""
        self.processor.issue_command(f"/flightgeo/{name}", arguments)
        self._commands_sent += 1
        self.wait_for("ack_command_count", self._commands_sent)
        assert self.value("ack_command") == name
        return self.value("ack_outcome"), self.value("ack_reason")


def test_yamcs_reads_fixes_and_its_commands_are_carried_out(tmp_path):
    settings = "[commands]\nallow_delete = true\ntimeout_s = 60\n[downlink]\nrate_bps = 9600"
    moving = '[[emitter.override]]\nmatch = "Bøje*"\nspeed_sigma_mps = 1.0'
    with Bench(moving) as bench, GroundStation(bench, settings) as ground:
        bench.feed.unbind(bench.input)
        bench.input = f"tcp://127.0.0.1:{free_port()}"
        bench.launch()
        ground.start()
        with running_yamcs(tmp_path, ground) as client:
            console = Console(client)
            console.wait_for("roster_emitters", 0)

            simulated = flightgeo("sim", "paper", "--unpaced", "--input", bench.input)
            assert simulated.returncode == 0, simulated.stderr
            fix = bench.fixes(PULSES)[-1]
            console.wait_for("fix_seq", fix["seq"])
            mode = fix["modes"][0]
            for name in ("emitter", "t_ns", "pulses", "status"):
                assert console.value(f"fix_{name}") == fix[name]
            assert fix["status"] == "resolved"
            for name, step in (
                ("lat_deg", 1e-7),
                ("lon_deg", 1e-7),
                ("alt_m", 1e-3),
                ("probability", 2.1e-5),
            ):
                assert console.value(f"fix_{name}") == pytest.approx(mode[name], abs=step)
            for name in ("semi_major_m", "semi_minor_m"):
                assert 1 <= console.value(f"fix_{name}") / mode["ellipse"][name] < 1.01

            # One pulse leaves several candidates, and this emitter may move.
            bench.feed.bind(bench.input)
            bench.wait_for_subscriptions()
            bench.send(split(one_pass([LONG_NAME], later_ns=200 * 10**9), 1)[0])
            fix = bench.fixes(PULSES + 1)[-1]
            console.wait_for("fix_seq", fix["seq"])
            short = console.value("fix_emitter")
            assert short.startswith("Bøje 東京")
            assert console.value("fix_status") == "ambiguous"
            assert console.value("fix_vel_sigma_mps") == pytest.approx(1.0, rel=0.2)
            second = [mode for mode in fix["modes"] if not mode.get("elsewhere")][1]
            assert console.value("fix_candidate2_lon_deg") == pytest.approx(second["lon_deg"], abs=1e-7)

            done = ("done", "")
            assert console.command("noop") == console.command("status") == done
            assert console.value("status_fixes") == PULSES + 1
            assert console.value("satellite_sat") in bench.status().satellites
            assert console.value("figure_value") > 0
            assert console.command("emitters", after="") == done
            assert console.value("listed_emitter") == "beacon"
            assert console.command("fix", emitter="beacon") == done
            assert console.value("fix_emitter") == "beacon"
            assert console.command("fix", emitter="x" * 31) == (
                "refused",
                f"no fix of an emitter named '{'x' * 31}'",
            )

            assert console.command("reset_emitter", emitter=short) == done
            assert bench.event("emitter_reset")["emitter"] == LONG_NAME
            console.wait_for("event_code", "emitter_reset")
            assert console.value("event_emitter") == short
            assert console.command("fixes", after_seq=-1) == done
            console.wait_for("roster_emitters", 1)
            assert console.command("calibration") == console.command("reset_calibration") == done
            assert console.command("reset_all") == console.command("reset_counters") == done
            assert (bench.status().store.banks, bench.status().fixes) == (0, 0)
            assert {
                command.name.rpartition("/")[2] for command in console.archive.list_command_history()
            } == {command.name for command in COMMANDS}
            assert console.value("gateway_uplink_damaged") == 0

            # The archive's own export is a file that replay reads.
            (tmp_path / "pass.raw").write_bytes(b"".join(console.archive.export_packets()))
            replayed = flightgeo("replay", tmp_path / "pass.raw")
            assert replayed.returncode == 0, replayed.stderr
            assert '"emitter":"beacon"' in replayed.stdout
