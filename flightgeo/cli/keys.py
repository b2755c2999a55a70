"""`flightgeo keys`, and the flags with which the other commands take keys."""

import argparse
from pathlib import Path

from flightgeo_interfaces.errors import InputError
from flightgeo_interfaces.keys import Keys, write_key_pair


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
