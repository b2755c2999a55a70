"""The gateway in the image and in the board bundle, with the native tools as its ground."""

import configparser
import os
import signal
import socket

import pytest
from emulation import PROCESSORS, MixedBench, run, stop_contained

from support.ground_station import APIDS, GroundStation
from support.service import FLIGHTGEO, PATIENCE_S
from support.traffic import PULSES, one_pass


@pytest.mark.parametrize("transport", ["tcp", "udp"])
def test_gateway_sends_the_services_fix_and_passes_on_a_command(image, transport):
    settings = "[commands]\nallow_delete = true\ntimeout_s = 60"
    with MixedBench() as bench, GroundStation(bench, settings, transport) as ground:
        bench.start_in(None)
        bench.send(one_pass())
        fix = bench.fixes(PULSES)[-1]
        ground.start(command=image.flightgeo(bench.folder))
        ground.connect()
        down = ground.wait_for("fix", seq=fix["seq"], t_ns=fix["t_ns"], status="resolved")
        assert down["lon_deg"] == pytest.approx(fix["modes"][0]["lon_deg"], abs=1e-7)
        assert ground.command("reset_emitter", "beacon")["outcome"] == "done"
        assert bench.event("emitter_reset")["emitter"] == "beacon"
        assert {packet["apid"] for packet in ground.heard} >= {APIDS["fix"], APIDS["status"], APIDS["reply"]}
        assert stop_contained(ground.process, signal.SIGTERM) == 0


def test_image_prints_the_native_xtce(image, folder):
    assert run([*image.flightgeo(folder), "gateway", "--xtce"]).stdout == (
        run([*FLIGHTGEO, "gateway", "--xtce"]).stdout
    )


def test_gateways_unit_notifies_and_answers(image, spawn):
    with MixedBench() as bench, GroundStation(bench) as ground:
        release, settings = bench.folder / "opt/flightgeo/current", bench.folder / "etc/flightgeo"
        for made in (release, settings):
            made.mkdir(parents=True)
        run(["tar", "-xzf", image.beside("board.tar.gz"), "-C", release, "--strip-components=1"])
        (settings / "gateway.toml").write_text("[commands]\ntimeout_s = 60")
        unit = configparser.ConfigParser(strict=False, interpolation=None)
        unit.read(release / "flightgeo-gateway.service")
        *words, flags = unit["Service"]["ExecStart"].split()
        assert flags == "$FLAGS"
        start = [f"{bench.folder}{word}" if word.startswith("/") else word for word in words]
        links = ["--link", f"tcp://127.0.0.1:{ground.port}", "--output", bench.output, "--state", bench.state]
        environment = {
            **PROCESSORS[image.target.machine],
            "PATH": os.environ["PATH"],
            "FLIGHTGEO_EMULATOR": image.target.emulator,
            "NOTIFY_SOCKET": str(bench.folder / "notify"),
        }
        bench.start_in(None)
        with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as notify:
            notify.bind(environment["NOTIFY_SOCKET"])
            notify.settimeout(PATIENCE_S)
            ground.process = spawn([*start, *links], env=environment)
            assert (notify.recv(64), notify.recv(64)) == (b"READY=1", b"WATCHDOG=1")
        ground.connect()
        assert ground.command("noop")["outcome"] == "done"
        assert ground.stop() == 0
