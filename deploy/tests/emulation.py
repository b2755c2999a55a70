"""Runs an image's own programs under qemu, as a container engine would start them.

The program is process 1 and the image's user. It sees only the image, read-only, and its mounts.
"""

import os
import shutil
import signal
import subprocess
from pathlib import Path
from typing import NamedTuple

from release import ImageArchive

from support.service import PATIENCE_S, Bench

PROJECT = Path(__file__).parents[2]
# One whole command, on a loaded machine and under emulation.
COMMAND_TIMEOUT_S = 600


class Target(NamedTuple):
    architecture: str
    machine: str
    bits: int
    elf_machine: int
    emulator: str


TARGETS = {
    "amd64": Target("amd64", "x86_64", 64, 62, "qemu-x86_64-static"),
    "arm64": Target("arm64", "aarch64", 64, 183, "qemu-aarch64-static"),
    "armv7": Target("arm", "armv7l", 32, 40, "qemu-arm-static"),
}
# The weakest processors that the images are meant for: a Zynq-7000's, and a Zynq UltraScale+'s.
PROCESSORS = {"armv7l": {"QEMU_CPU": "cortex-a9"}, "aarch64": {"QEMU_CPU": "cortex-a53"}, "x86_64": {}}


def target_name(path):
    return path.name.removesuffix(".image.tar.gz").rpartition("-")[2]


class Image:
    def __init__(self, path, root):
        self.path, self.root, self.name = path, root, target_name(path)
        self.target = TARGETS[self.name]
        self.archive = ImageArchive(path)
        self.archive.unpack(root)
        self.platform = "linux/" + self.name.replace("armv7", "arm/v7")
        self.config = self.archive.description["config"]
        (self.volume,) = self.config["Volumes"]
        self.health_check = self.config["Healthcheck"]["Test"][1:]

    def beside(self, suffix):
        return self.path.with_name(self.path.name.replace("image.tar.gz", suffix))

    def command(self, program, mounts):
        """`mounts` maps a path inside, with `:ro` after it or not, to one outside."""
        environment = dict(entry.split("=", 1) for entry in self.config["Env"])
        user, group = self.config["User"].split(":")
        words = ["bwrap", "--unshare-user", "--uid", user, "--gid", group, "--unshare-pid", "--as-pid-1"]
        words += ["--die-with-parent", "--ro-bind", self.root, "/", "--proc", "/proc", "--dev", "/dev"]
        for place, outside in {"/run/qemu:ro": Path(shutil.which(self.target.emulator)), **mounts}.items():
            inside, _, mode = str(place).partition(":")
            mount_point = self.root / inside.lstrip("/")
            if not mount_point.exists():
                mount_point.mkdir(parents=True) if outside.is_dir() else mount_point.touch()
            words += ["--ro-bind" if mode == "ro" else "--bind", outside, inside]
        words += ["--chdir", self.config["WorkingDir"], "--clearenv"]
        for name, value in (environment | PROCESSORS[self.target.machine]).items():
            words += ["--setenv", name, value]
        return [*map(str, [*words, "/run/qemu", *self._resolve(program[0], environment), *program[1:]])]

    def flightgeo(self, folder):
        """The entry point, with `folder` as its volume, and at its own path too."""
        return self.command(self.config["Entrypoint"], {self.volume: folder, folder: folder})

    def _resolve(self, name, environment):
        """Follow PATH and a `#!` line, which qemu leaves to the kernel."""
        places = (Path(folder, name) for folder in environment["PATH"].split(":"))
        inside = next(place for place in places if (self.root / place.relative_to("/")).is_file())
        with (self.root / inside.relative_to("/")).open("rb") as file:
            first_line = file.readline()
        return [*first_line[2:].decode().split(), inside] if first_line.startswith(b"#!") else [inside]


class MixedBench(Bench):
    """A bench whose service may run natively one time, and in an image the next."""

    def start_in(self, image):
        """Start natively if `image` is None."""
        self.start() if image is None else self.start(command=image.flightgeo(self.folder))

    def stop(self, number=signal.SIGTERM):
        if self.process.args[0] != "bwrap":
            return super().stop(number)
        stop_contained(self.process, number)
        self.listen(0.05)
        return self.process.returncode


def stop_contained(process, number):
    """Signal the program itself, since bwrap passes nothing on. Returns its exit status."""
    program = Path(f"/proc/{process.pid}/task/{process.pid}/children").read_text()
    os.kill(int(program), number)
    return process.wait(PATIENCE_S)


def run(command, status=0, **options):
    """What the command printed, once it has ended with that status."""
    done = subprocess.run(
        [*map(str, command)], capture_output=True, text=True, timeout=COMMAND_TIMEOUT_S, **options
    )
    assert done.returncode == status, done.stdout[-2000:] + done.stderr[-4000:]
    return done
