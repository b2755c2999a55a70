"""`watch` against a real service."""

import os
import pty
import select
import subprocess
import termios

from support.service import FLIGHTGEO, PATIENCE_S, Bench, flightgeo, wait_until
from support.traffic import PULSES, one_pass


def test_piped_view_starts_with_the_emitters_that_the_service_knows():
    with Bench() as bench:
        bench.start()
        bench.send(one_pass(["known"]))
        bench.fixes(PULSES)
        done = flightgeo("watch", "--output", bench.output, "--state", bench.state)
    text = " ".join(done.stdout.split())
    assert done.returncode == 0
    assert all(part in text for part in ("running", "known resolved 5.5", "S3 ok", "30 toa"))


def test_live_view_waits_for_the_service_follows_it_and_restores_the_terminal():
    user, terminal = pty.openpty()
    before = termios.tcgetattr(terminal)
    shown = bytearray()

    def shows(text):
        while select.select([user], [], [], 0)[0]:
            shown.extend(os.read(user, 65_536))
        return text in shown

    with Bench() as bench:
        command = [*FLIGHTGEO, "watch", "--output", bench.output]
        watch = subprocess.Popen(
            command, stdin=terminal, stdout=terminal, env={**os.environ, "TERM": "xterm"}
        )
        try:
            wait_until(lambda: shows(b"waiting for the service"), "the empty view")
            bench.start()
            wait_until(lambda: shows(b"running"), "a status")
            bench.send(one_pass(["newcomer"]))
            wait_until(lambda: shows(b"newcomer"), "the fix")
            os.write(user, b"q")
            wait_until(lambda: shows(b"\x1b[?1049l"), "the normal screen")
            assert watch.wait(PATIENCE_S) == 0
            assert termios.tcgetattr(terminal) == before
        finally:
            watch.kill()
            watch.wait()
            os.close(user)
            os.close(terminal)
