"""`flightgeo demo`: the service and the simulator as two processes, told as they run."""

import argparse
import os
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from flightgeo.cli.sim import EXIT_FAILED, add_scenario_arguments, open_scenario, warn_of_beacons_never_heard
from flightgeo_interfaces.client import Subscriber
from flightgeo_sim.listener import Listener
from flightgeo_sim.narration import Narrator
from flightgeo_sim.scenario import Scenario
from flightgeo_sim.service_settings import settings_text

_SHOW_S = 4.0  # every scenario is paced to take this long
_PATIENCE_S = 60.0
_POLL_S = 0.1
_LOG_LINES_SHOWN = 10
_LONGEST_TEMPORARY_PATH_BYTES = 60  # a socket's whole path holds about 100
_ENDING_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


class _Child:
    """A `flightgeo` command, with its output kept in a file."""

    def __init__(self, folder: Path, command: str, *arguments: str) -> None:
        self._command = command
        self._log = folder / f"{command}.log"
        with self._log.open("wb") as log:
            # -P: a folder called flightgeo in the working directory must not be imported.
            self.process = subprocess.Popen(
                [sys.executable, "-P", "-m", "flightgeo", command, *arguments],
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
            )

    def failure(self) -> ChildProcessError:
        lines = self._log.read_text(errors="replace").splitlines()[-_LOG_LINES_SHOWN:]
        heading = f"`flightgeo {self._command}` ended with status {self.process.returncode}"
        return ChildProcessError("\n  ".join([heading, *lines]))

    def stop(self) -> None:
        self.process.terminate()
        try:
            self.process.wait(timeout=3.0)
        except subprocess.TimeoutExpired:
            self.process.kill()
            self.process.wait()


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_scenario_arguments(parser, default="paper")


def run(arguments: argparse.Namespace) -> int:
    scenario = open_scenario(arguments.scenario)
    warn_of_beacons_never_heard("demo", scenario)
    narrator = Narrator(scenario, arguments.seed)
    try:
        with _cleanup() as stack:
            _perform(scenario, arguments.seed, narrator, stack)
    except (ChildProcessError, TimeoutError) as error:
        print(f"flightgeo demo: {error}", file=sys.stderr)
        return EXIT_FAILED
    narrator.end()
    return 0 if narrator.fixes else EXIT_FAILED


def _perform(scenario: Scenario, seed: int | None, narrator: Narrator, stack: ExitStack) -> None:
    parent = None if len(os.fsencode(tempfile.gettempdir())) <= _LONGEST_TEMPORARY_PATH_BYTES else "/tmp"
    folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="flightgeo-demo-", dir=parent)))
    settings = folder / "settings.toml"
    settings.write_text(settings_text(scenario), encoding="utf-8")
    feed, output = f"--input=ipc://{folder}/in", f"ipc://{folder}/out"

    service = _Child(
        folder, "run", feed, f"--output={output}", f"--state={folder}/state", f"--config={settings}"
    )
    stack.callback(service.stop)
    subscriber = stack.enter_context(Subscriber(output))
    # Fixes published before the subscription arrives would be lost, so the simulator waits for that.
    _await_status(subscriber, service)

    listening_s = sum(end_ns - begin_ns for begin_ns, end_ns in scenario.passes_ns) * 1e-9
    flags = [feed, f"--speed={max(1.0, listening_s / _SHOW_S)}", "--skip-gaps", f"--timeout={_PATIENCE_S}"]
    flags += [] if seed is None else [f"--seed={seed}"]
    simulator = _Child(folder, "sim", *flags, str(scenario.path.absolute()))
    stack.callback(simulator.stop)

    print(f"The service is process {service.process.pid}, and the simulator process {simulator.process.pid}.")
    narrator.begin()
    listener = Listener(subscriber, narrator.take_fix, narrator.take_event)
    while simulator.process.poll() is None and service.process.poll() is None:
        listener.listen(_POLL_S)
    if service.process.returncode is not None:
        raise service.failure()
    if simulator.process.returncode != 0:
        raise simulator.failure()
    listener.finish(scenario.last_nav_ns, _PATIENCE_S)
    for fault, count in listener.faults.items():
        print(f"flightgeo demo: the service sent {fault} x{count}", file=sys.stderr)


def _await_status(subscriber: Subscriber, service: _Child) -> None:
    deadline = time.monotonic() + _PATIENCE_S
    while subscriber.receive(_POLL_S) is None:
        if service.process.poll() is not None:
            raise service.failure()
        if time.monotonic() > deadline:
            raise TimeoutError(f"the service published nothing within {_PATIENCE_S:g} s")


@contextmanager
def _cleanup() -> Iterator[ExitStack]:
    """A stack that unwinds on any ending signal, and that a second one cannot interrupt."""

    def ignore_signals() -> None:
        for number in _ENDING_SIGNALS:
            signal.signal(number, signal.SIG_IGN)

    def leave(number: int, _frame: object) -> None:
        ignore_signals()
        raise SystemExit(128 + number)

    with ExitStack() as stack:
        for number in _ENDING_SIGNALS:
            stack.callback(signal.signal, number, signal.signal(number, leave))
        try:
            yield stack
        finally:
            ignore_signals()
