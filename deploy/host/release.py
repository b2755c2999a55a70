"""Turns a built image into the files that are shipped: the image, a board bundle and a list of contents.

Usage: release.py IMAGE_TAR STEM. It needs only the standard library.
"""

import gzip
import hashlib
import json
import shutil
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Iterator
from email.parser import HeaderParser
from importlib.metadata import distributions
from pathlib import Path
from typing import IO, Any

BOARD_FILES = Path(__file__).parents[1] / "board"
_GZIP_LEVEL = 6  # as Docker compresses layers


class ImageArchive:
    """What `docker save` writes, compressed or not."""

    def __init__(self, path: Path) -> None:
        self._path = path
        with tarfile.open(path) as archive:
            (self._manifest,) = json.load(_member(archive, "manifest.json"))
            self.description: dict[str, Any] = json.load(_member(archive, self._manifest["Config"]))

    def layers(self) -> Iterator[IO[bytes]]:
        with tarfile.open(self._path) as archive:
            for name in self._manifest["Layers"]:
                yield _member(archive, name)

    def unpack(self, root: Path) -> None:
        root.mkdir(parents=True)
        for layer in self.layers():
            # tar recognises compression only in a file.
            with tempfile.NamedTemporaryFile() as file:
                shutil.copyfileobj(layer, file)
                file.flush()
                subprocess.run(["tar", "-xpf", file.name, "--no-same-owner", "-C", root], check=True)


def debian_packages(root: Path) -> dict[str, str]:
    controls = (HeaderParser().parsestr(file.read_text()) for file in root.glob("var/lib/dpkg/status.d/*"))
    return {control["Package"]: control["Version"] for control in controls}


def python_packages(root: Path) -> dict[str, str]:
    folders = [str(folder) for folder in root.glob("usr/**/dist-packages")]
    return {found.name.lower().replace("_", "-"): found.version for found in distributions(path=folders)}


def release(image_tar: Path, stem: Path) -> None:
    compressed = image_tar.with_suffix(".tar.gz")
    with image_tar.open("rb") as source, gzip.open(compressed, "wb", _GZIP_LEVEL) as target:
        shutil.copyfileobj(source, target)
    size_bytes = compressed.stat().st_size

    image = ImageArchive(image_tar)
    with tempfile.TemporaryDirectory() as scratch:
        bundle = Path(scratch, stem.name)
        image.unpack(bundle / "root")
        Path(f"{stem}.contents.txt").write_text(_contents(stem.name, image, bundle / "root"))
        _write_bundle(bundle, Path(f"{stem}.board.tar.gz"))
    # Last, since make takes this file to mean that all three are done.
    shutil.move(compressed, f"{stem}.image.tar.gz")
    print(f"{stem}.image.tar.gz: {size_bytes / 1e6:.1f} MB")


def _contents(name: str, image: ImageArchive, root: Path) -> str:
    revision = image.description["config"]["Labels"]["org.opencontainers.image.revision"]
    lines = [f"{name}, revision {revision}"]
    for title, packages in (("Python", python_packages(root)), ("Debian", debian_packages(root))):
        lines += ["", f"{title} packages", *(f"  {key} {packages[key]}" for key in sorted(packages))]
    lines += ["", "Files, with their sizes in bytes"]
    lines += [f"  {file.stat().st_size:>9} /{file.relative_to(root)}" for file in _files(root)]
    return "\n".join(lines) + "\n"


def _write_bundle(bundle: Path, path: Path) -> None:
    for name in ("flightgeo", "flightgeo.service", "flightgeo-gateway.service"):
        shutil.copyfile(BOARD_FILES / name, bundle / name)
        (bundle / name).chmod(0o644 if name.endswith(".service") else 0o755)
    sums = [
        f"{hashlib.sha256(file.read_bytes()).hexdigest()}  {file.relative_to(bundle)}\n"
        for file in _files(bundle)
    ]
    (bundle / "SHA256SUMS").write_text("".join(sums))
    with tarfile.open(path, "w:gz", compresslevel=_GZIP_LEVEL, format=tarfile.GNU_FORMAT) as archive:
        archive.add(bundle, bundle.name, filter=_for_all_to_read)


def _for_all_to_read(entry: tarfile.TarInfo) -> tarfile.TarInfo:
    """Root's, and writable by nobody else, whoever built it and with whichever umask."""
    entry.uid = entry.gid = 0
    entry.uname = entry.gname = "root"
    entry.mode = 0o755 if entry.mode & 0o100 else 0o644
    return entry


def _files(folder: Path) -> list[Path]:
    return sorted(path for path in folder.rglob("*") if path.is_file() and not path.is_symlink())


def _member(archive: tarfile.TarFile, name: str) -> IO[bytes]:
    file = archive.extractfile(name)
    if file is None:
        sys.exit(f"{archive.name!r} is not an image: {name} is not a file")
    return file


if __name__ == "__main__":
    release(Path(sys.argv[1]), Path(sys.argv[2]))
