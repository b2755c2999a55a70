"""The benchmark's brief run inside each flight image, under qemu. Run it by `make bench-arm`."""

import argparse
import subprocess
import tempfile
from pathlib import Path

import live
from emulation import Image
from rows import BRIEF

HERE = Path(__file__).resolve().parent
PARTS = ("filterpy", "effects", "young", "worst", "receivers", "unnamed")


def measure(path: Path, scratch: Path) -> None:
    image = Image(path, scratch / "root")
    subprocess.run([HERE / "add-filterpy.sh", image.platform, image.root], check=True)
    temporary = Path(tempfile.gettempdir())  # the live part's sockets and store lie there
    mounts = {"/run/benchmarks:ro": HERE, temporary: temporary}

    def python(*words: str) -> list[str]:
        return image.command(["python3", *words], mounts)

    subprocess.run(
        python("/run/benchmarks/run.py", "--brief", *[f"--only={part}" for part in PARTS]), check=True
    )
    service, relay = python("-m", "flightgeo", "run"), python("/run/benchmarks/relay.py")
    for row in live.against_the_relay(BRIEF, service, relay):
        print(row, flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("image", type=Path, nargs="+", help="an .image.tar.gz from `make images`")
    for each in parser.parse_args().image:
        with tempfile.TemporaryDirectory() as folder:
            measure(each, Path(folder))
