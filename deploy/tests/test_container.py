"""The image as it is started: by its own command and health check, and by the compose file."""

import json
import re
import signal
import socket
from contextlib import ExitStack

import yaml
from emulation import PROJECT, run, stop_contained

from flightgeo_interfaces import Subscriber
from support.ground_station import packets_until, telecommand
from support.service import FLIGHTGEO, PATIENCE_S

NO_ANSWER = 1


def loopback_ports(count):
    with ExitStack() as stack:
        probes = [stack.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(count)]
        return [probe.getsockname()[1] for probe in probes]


def test_service_passes_the_native_simulators_check_before_and_after_a_kill(image, folder, spawn, report):
    feed, output = (f"tcp://127.0.0.1:{port}" for port in loopback_ports(2))
    links = ["--input", feed, "--output", output]
    mounts = {image.volume: folder}
    start = image.command([*image.config["Entrypoint"], *image.config["Cmd"], *links], mounts)
    check = [*FLIGHTGEO, "sim", "hardware-in-the-loop", "--check", "--timeout", PATIENCE_S, *links]
    health_check = image.command(image.health_check, mounts)

    service = spawn(start)
    run(check)
    before = json.loads(run(health_check).stdout)
    report(f"kernel: {before['kernel']}, by the service's status")
    assert before["kernel"] == "compiled"

    stop_contained(service, signal.SIGKILL)
    run(health_check, NO_ANSWER)

    service = spawn(start)
    with Subscriber(output) as subscriber:
        assert subscriber.wait_for_status(PATIENCE_S).store.banks == before["store"]["banks"] == 8
    run([*check, "--seed", "2"])
    run(health_check)
    assert stop_contained(service, signal.SIGTERM) == 0


def test_compose_files_commands_pass_the_check_with_keys(image, folder, spawn):
    services = yaml.safe_load((PROJECT / "deploy/compose.yaml").read_text())["services"]
    ports = dict(zip(("5560", "5561", "5562"), loopback_ports(3), strict=True))
    (folder / "hosts").write_text(f"127.0.0.1 {' '.join(services)}\n")

    def on_loopback(word):
        return re.sub(r"(?<=:)\d+$", lambda port: str(ports[port[0]]), word.replace("*", "127.0.0.1"))

    def command(name, program=None):
        mounts = {"/etc/hosts:ro": folder / "hosts"}
        for volume in services[name]["volumes"]:
            source, _, inside = volume.partition(":")
            mounts[inside] = PROJECT / "deploy" / source if source.startswith(".") else folder / source
            if not source.startswith("."):
                mounts[inside].mkdir(exist_ok=True)
        own = [*image.config["Entrypoint"], *map(on_loopback, services[name]["command"])]
        return image.command(program or own, mounts)

    run(command("keys"))
    service = spawn(command("service"))
    gateway = spawn(command("gateway"))
    assert "passed" in run(command("sim")).stdout
    with socket.create_connection(("127.0.0.1", ports["5562"]), PATIENCE_S) as ground:
        ground.sendall(telecommand("noop"))
        seen = packets_until(ground, lambda heard: {"ack", "roster"} <= {packet["is"] for packet in heard})
    assert len({packet["emitter"] for packet in seen if packet["is"] == "fix"}) == 8
    assert [packet["outcome"] for packet in seen if packet["is"] == "ack"] == ["done"]
    assert stop_contained(gateway, signal.SIGTERM) == 0
    assert json.loads(run(command("service", image.health_check)).stdout)["fixes"] > 0
    with Subscriber(f"tcp://127.0.0.1:{ports['5561']}") as keyless:
        assert keyless.receive(3.0) is None
    assert stop_contained(service, signal.SIGTERM) == 0
