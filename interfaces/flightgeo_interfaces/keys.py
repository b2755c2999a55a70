"""CURVE keys, kept in ZeroMQ's certificate files."""

import os
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self

import zmq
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
