"""CURVE keys, kept in ZeroMQ's certificate files."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self

from zmq.utils import z85

from flightgeo_interfaces.errors import InputError
from flightgeo_interfaces.text import read_text

PUBLIC_SUFFIX = ".key"
SECRET_SUFFIX = ".key_secret"


@dataclass(frozen=True)
class Keys:
    """What a client needs: its own secret key and the service's public key, each in Z85."""

    secret: bytes = field(repr=False)
    service: bytes

    @classmethod
    def load(cls, secret_file: str | Path, service_file: str | Path) -> Self:
        """Read the client's `.key_secret` file and the service's `.key` file."""
        return cls(read_secret_key(Path(secret_file)), read_public_key(Path(service_file)))


def read_public_key(path: Path) -> bytes:
    return _read_key(path, "public", PUBLIC_SUFFIX)


def read_secret_key(path: Path) -> bytes:
    return _read_key(path, "secret", SECRET_SUFFIX)


def _read_key(path: Path, kind: str, suffix: str) -> bytes:
    found = re.search(rf"""^\s*{kind}-key\s*=\s*["']([!-~]{{40}})["']""", read_text(path), re.MULTILINE)
    if found is None:
        raise InputError(f"{path}: holds no {kind} key; give the {suffix} file that `flightgeo keys` made")
    key = found[1].encode()
    if not _is_z85(key):
        raise InputError(f"{path}: the {kind} key is damaged")
    return key


def _is_z85(key: bytes) -> bool:
    # Five characters can spell more than 32 bits, so the alphabet alone does not decide.
    try:
        z85.decode(key)
    except Exception:  # KeyError or struct.error, by pyzmq's version
        return False
    return True
