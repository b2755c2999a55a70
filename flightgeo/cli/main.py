"""The `flightgeo` command: picks a subcommand, and imports that one alone."""

import argparse
import importlib
import io
import os
import signal
import sys
from importlib.metadata import version
from importlib.util import find_spec

# Each is a module of this package, with `add_arguments(parser)` and `run(arguments) -> int`.
COMMANDS = {
    "demo": "run the service and the simulator, and watch a fix resolve",
    "run": "run the service",
    "gateway": "link a running service to the ground, in CCSDS Space Packets",
    "sim": "publish a scenario's telemetry, or check a service against it",
    "replay": "run the tracker over files",
    "study": "measure accuracy over many runs of a scenario",
    "coverage": "map the best possible accuracy over a formation's footprint",
    "passes": "list when a place is in view of a scenario's satellites",
    "terrain": "make a finer terrain grid from SRTM, DTED or GeoTIFF files",
    "watch": "show a running service live",
    "ctl": "command a running service",
    "keys": "make a CURVE key pair",
}
GROUND_MODULES = {
    "astropy_iers_data",
    "defusedxml",
    "erfa",
    "matplotlib",
    "mpl_toolkits",
    "rasterio",
    "rich",
    "sgp4",
}
EXIT_REFUSED = 2


def main() -> int:
    # Threads only fight over matrices this small. numpy reads this when it is first imported.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # not every terminal can show every name
    name = sys.argv[1] if len(sys.argv) > 1 else ""
    if name == "run":
        _leave_out_openssl()
    from flightgeo_interfaces.errors import InputError  # Only now, as these bring pydantic.
    from flightgeo_interfaces.names import printable

    try:
        return _dispatch(name)
    except InputError as error:
        # A refusal may quote a file or a name, which must not steer the terminal.
        readable = "\n".join(printable(line) for line in str(error).split("\n"))
        print(f"flightgeo {name}: {readable}", file=sys.stderr)
        return EXIT_REFUSED
    except ModuleNotFoundError as error:
        if (error.name or "").partition(".")[0] not in GROUND_MODULES:
            raise
        print(
            f"flightgeo {name}: this needs the ground extra ({error.name} is missing). "
            "In the project's folder, run: pip install '.[ground]'",
            file=sys.stderr,
        )
        return EXIT_REFUSED
    except BrokenPipeError:
        # The reader has left, as `head` does. Keep Python's last flush quiet.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 128 + signal.SIGPIPE
    except KeyboardInterrupt:
        return 128 + signal.SIGINT


def _leave_out_openssl() -> None:
    """pydantic imports `hmac`, which would load 3.5 MB that the service never uses."""
    if find_spec("_sha2") or find_spec("_sha512"):  # Python's own hashes, which a few builds lack
        sys.modules.setdefault("_hashlib", None)  # type: ignore[arg-type]


def _dispatch(chosen: str) -> int:
    parser = argparse.ArgumentParser(
        prog="flightgeo", description="Locate radio emitters from a small satellite formation."
    )
    parser.add_argument("--version", action="version", version=f"flightgeo {version('flightgeo')}")
    subparsers = parser.add_subparsers(metavar="COMMAND", required=True)
    for name, summary in COMMANDS.items():
        subparser = subparsers.add_parser(
            name, help=summary, description=f"{summary[0].upper()}{summary[1:]}."
        )
        if name == chosen:
            module = importlib.import_module(f"flightgeo.cli.{name}")
            module.add_arguments(subparser)
            subparser.set_defaults(run=module.run)
    arguments = parser.parse_args()
    return int(arguments.run(arguments))
