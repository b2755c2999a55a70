"""Compiles the tracker with mypyc. The source is the same either way, so no compiler only means slower.

FLIGHTGEO_COMPILE=never skips the step, and FLIGHTGEO_COMPILE=always makes its failure an error.
"""

import os
import runpy
import sys
from pathlib import Path

from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

POLICY = os.environ.get("FLIGHTGEO_COMPILE", "auto")
PACKAGES = ("geometry", "terrain", "estimation", "tracking")
# These are numpy, pydantic or msgspec code, or mere declarations: compiling gains them nothing.
INTERPRETED = {
    "__init__",
    "archive",
    "bound",
    "bounds",
    "closed_form",
    "events",
    "orbits",
    "settings",
    "telemetry",
}
# What the service does for each message, besides tracking.
OF_THE_SERVICE = ("bus", "inputs", "outbox", "pipeline", "store/changes")
FLAGS = [
    "-ffp-contract=off",  # fused multiply-adds would make results depend on the processor and on this step
    "-fno-math-errno",  # mypyc checks the arguments itself
    "-fno-trapping-math",  # nothing reads the processor's flags, and no result changes
    "-fno-plt",
    "-ftree-vectorize",  # sums keep their order, so no result changes
    "-fvect-cost-model=dynamic",
    # mypyc's error paths make small functions look too large to inline.
    "--param=max-inline-insns-auto=80",
    "--param=inline-unit-growth=100",
    "-flto=auto",  # the kernel is one large C file, and this compiles it on all cores
    "-Wno-error",
]


def extensions() -> list[Extension]:
    if POLICY not in ("auto", "always", "never"):
        sys.exit(f"FLIGHTGEO_COMPILE is {POLICY!r}; it must be auto, always or never")
    # An editable install must run the files as they are edited.
    if POLICY == "never" or "editable_wheel" in sys.argv:
        return []
    from mypyc.build import mypycify

    runpy.run_path("mypyc_hooks.py")
    sources = [
        str(path)
        for package in PACKAGES
        for path in sorted(Path("flightgeo", package).rglob("*.py"))
        if path.stem not in INTERPRETED
    ] + [f"flightgeo/service/{module}.py" for module in OF_THE_SERVICE]
    os.environ["MYPYPATH"] = "interfaces"
    checks = ["--config-file=", "--no-site-packages", "--ignore-missing-imports", "--follow-imports=silent"]
    modules = mypycify([*checks, *sources], opt_level="2", debug_level="0", group_name="flightgeo.kernel")
    for module in modules:
        module.extra_compile_args = [*module.extra_compile_args, *FLAGS]
        module.extra_link_args = [*module.extra_link_args, *FLAGS]
    return modules


class AllOrNothing(build_ext):
    """Compiled modules call one another directly, so half of them are worse than none."""

    def run(self) -> None:
        try:
            super().run()
        except Exception as error:
            if POLICY == "always":
                raise
            for path in self.get_outputs():
                Path(path).unlink(missing_ok=True)
            self.extensions = []
            print(f"warning: flightgeo will run uncompiled, and slower: {error}", file=sys.stderr)


setup(ext_modules=extensions(), cmdclass={"build_ext": AllOrNothing})
