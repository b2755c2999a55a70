"""The board bundle, started by its unit's command. The test stands in for systemd's notify socket."""

import configparser
import json
import os
import re
import signal
import socket
from pathlib import Path

from emulation import PROCESSORS, run

from flightgeo_interfaces import Controller
from flightgeo_interfaces.endpoints import DEFAULT_STATE
from support.service import FLIGHTGEO, PATIENCE_S, wait_until
from support.traffic import PULSES


def test_unit_notifies_and_keeps_its_banks_through_an_upgrade_and_a_rollback(image, folder, spawn):
    releases, state = folder / "opt/flightgeo", folder / "state"
    for name in ("old", "new"):
        (releases / name).mkdir(parents=True)
        run(["tar", "-xzf", image.beside("board.tar.gz"), "-C", releases / name, "--strip-components=1"])
    run(["sha256sum", "--check", "--quiet", "SHA256SUMS"], cwd=releases / "new")
    for made in (state, folder / "etc/flightgeo"):
        made.mkdir(parents=True)
    (folder / "etc/flightgeo/settings.toml").touch()

    unit = configparser.ConfigParser(strict=False, interpolation=None)
    unit.read(releases / "new/flightgeo.service")
    *words, flags = unit["Service"]["ExecStart"].split()
    assert flags == "$FLAGS"
    start = [f"{folder}{word}" if word.startswith("/") else word for word in words]
    links = ["--input", f"ipc://{folder}/in", "--output", f"ipc://{folder}/out"]
    environment = {
        **PROCESSORS[image.target.machine],
        "PATH": os.environ["PATH"],
        "FLIGHTGEO_EMULATOR": image.target.emulator,
        "NOTIFY_SOCKET": str(folder / "notify"),
        "WATCHDOG_USEC": str(int(unit["Service"]["WatchdogSec"]) * 10**6),
    }
    options = {"cwd": state, "env": environment}

    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as notify:
        notify.bind(environment["NOTIFY_SOCKET"])
        notify.settimeout(PATIENCE_S)
        fixes = []
        for release in ("old", "new", "old"):
            run(["ln", "-sfn", release, releases / "current"])
            service = spawn([*start, *links], **options)
            assert notify.recv(64) == b"READY=1"
            assert notify.recv(64) == b"WATCHDOG=1"
            libraries = re.findall(r"/\S+\.so\S*", Path(f"/proc/{service.pid}/maps").read_text())
            assert {Path(name).is_relative_to(releases / release) for name in libraries} == {True}
            if not fixes:
                run([*FLIGHTGEO, "sim", "paper", "--unpaced", "--timeout", PATIENCE_S, *links[:2]])
                with Controller(state / DEFAULT_STATE, timeout_s=PATIENCE_S) as controller:
                    wait_until(lambda: controller.status().fixes == PULSES, "the whole pass")
            printed = run([start[0], "ctl", "fix", "beacon", "--timeout", PATIENCE_S], **options).stdout
            fixes.append({**json.loads(printed), "seq": 0})
            service.send_signal(signal.SIGTERM)
            while (notice := notify.recv(64)) != b"STOPPING=1":
                assert notice == b"WATCHDOG=1"
            assert service.wait(PATIENCE_S) == 0
    assert fixes[0] == fixes[1] == fixes[2]
