"""`make test-c`: builds examples/c with Debian's libraries, and runs it against the service."""

import subprocess
from pathlib import Path

from pyproj import Geod

from support.service import PATIENCE_S, Bench

EXAMPLE = Path(__file__).parents[2] / "examples/c"
BEACON_DEG = (-9.6494, 5.5646)


def test_c_program_feeds_the_service_and_prints_the_fixes_that_it_publishes(tmp_path):
    program = tmp_path / "payload"
    flags = "CFLAGS=-O2 -Werror -pedantic -fsanitize=undefined -fno-sanitize-recover"
    subprocess.run(["make", "-C", EXAMPLE, f"OUTPUT={program}", flags], check=True)
    lines = (EXAMPLE / "pass.txt").read_text()

    with Bench() as bench:
        bench.input = f"ipc://{bench.folder}/payload"
        bench.launch()
        bench.wait_for("status")
        done = subprocess.run(
            [program, bench.input, bench.output],
            input=lines,
            capture_output=True,
            text=True,
            timeout=3 * PATIENCE_S,
        )
        assert (done.returncode, done.stderr) == (0, "")
        status, fixes = bench.status(), bench.fixes(10)

    assert (status.accepted["nav"], status.accepted["toa"]) == (lines.count("\nnav"), lines.count("\ntoa"))
    assert not any(status.rejected.values())
    assert done.stdout.splitlines() == [
        f"beacon {fix['t_ns']} {fix['status']} {mode['probability']:.4f} {place_text(mode)}"
        for fix in fixes
        for mode in fix["modes"]
    ]
    assert all(f" {fix['t_ns']} " in lines for fix in fixes)
    best = fixes[-1]["modes"][0]
    error_m = Geod(ellps="WGS84").inv(*BEACON_DEG, best["lon_deg"], best["lat_deg"])[2]
    assert fixes[-1]["status"] == "resolved"
    assert error_m < best["ellipse"]["semi_major_m"]


def place_text(mode):
    if mode.get("elsewhere"):
        return "elsewhere"
    return f"at {mode['lat_deg']:.6f} {mode['lon_deg']:.6f} within {mode['ellipse']['semi_major_m']:.0f} m"
