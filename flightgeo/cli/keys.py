"""`flightgeo keys`, and the flags with which the other commands take keys."""

import argparse
import os
from pathlib import Path

import zmq

from flightgeo_interfaces.errors import InputError
from flightgeo_interfaces.keys import PUBLIC_SUFFIX, SECRET_SUFFIX, Keys


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "names", metavar="NAME", nargs="+", type=Path, help="write NAME.key and NAME.key_secret"
    )


def run(arguments: argparse.Namespace) -> int:
    for name in arguments.names:
        public_file, secret_file = write_key_pair(name)
        print(f"{public_file}: public, give it to the other end")
        print(f"{secret_file}: secret, keep it where it is used")
    return 0


def add_key_arguments(parser: argparse.ArgumentParser) -> None:
    """The flags of a command that talks to the service."""
    group = parser.add_argument_group("security")
    group.add_argument("--key", metavar="FILE", type=Path, help="this command's own .key_secret file")
    group.add_argument("--service-key", metavar="FILE", type=Path, help="the service's public .key file")
    group.add_argument("--unprotected", action="store_true", help="allow TCP beyond loopback without keys")


def client_keys(arguments: argparse.Namespace) -> Keys | None:
    if (arguments.key is None) != (arguments.service_key is None):
        raise InputError("--key and --service-key go together: give both, or neither")
    return None if arguments.key is None else Keys.load(arguments.key, arguments.service_key)


def write_key_pair(stem: Path) -> tuple[Path, Path]:
    """Make a new pair, and return its public and secret files. Never overwrites a key."""
    public_file, secret_file = Path(f"{stem}{PUBLIC_SUFFIX}"), Path(f"{stem}{SECRET_SUFFIX}")
    for path in (public_file, secret_file):
        if os.path.lexists(path):
            raise InputError(f"{path} exists, and a key is never overwritten")
    public, secret = (key.decode() for key in zmq.curve_keypair())
    public_part = f'metadata\ncurve\n    public-key = "{public}"\n'
    try:
        stem.parent.mkdir(parents=True, exist_ok=True)
        _create(secret_file, 0o600, f'# Secret CURVE key\n{public_part}    secret-key = "{secret}"\n')
        _create(public_file, 0o644, f"# Public CURVE key\n{public_part}")
    except OSError as error:
        raise InputError(f"{error.filename or stem}: {error.strerror}") from None
    return public_file, secret_file


def _create(path: Path, mode: int, text: str) -> None:
    with os.fdopen(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, mode), "w") as file:
        file.write(text)
