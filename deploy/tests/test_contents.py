"""What the images hold, and what they do not."""

import json
import tarfile
from importlib.metadata import distributions

from emulation import PROJECT, run
from packaging.requirements import Requirement
from release import debian_packages, python_packages

# 32-bit ARM has no wheels of these. py comes with Debian's pyzmq.
DEBIANS_ON_ARMV7 = {
    "lz4": "4.0.2+dfsg",
    "msgpack": "1.0.3",
    "numpy": "1.24.2",
    "pyzmq": "24.0.1",
    "zstandard": "0.20.0",
    "py": "1.11.0",
}


def entries(image):
    for layer in image.archive.layers():
        with tarfile.open(fileobj=layer, mode="r|*") as archive:
            for entry in archive:
                yield entry, archive.extractfile(entry).read(20) if entry.isfile() else b""


def test_interpreter_is_the_targets_own(image, folder, report):
    script = (
        "import json, numpy, os, platform, sys, zmq;"
        "print(json.dumps([platform.machine(), sys.maxsize.bit_length() + 1, os.getuid(),"
        " platform.python_version(), numpy.__version__, zmq.__version__]))"
    )
    printed = run(image.command(["python3", "-c", script], {image.volume: folder})).stdout
    machine, bits, user, python, numpy, pyzmq = json.loads(printed)
    report(f"machine: {machine}, {bits} bits, Python {python}, numpy {numpy}, pyzmq {pyzmq}")
    assert (machine, bits) == (image.target.machine, image.target.bits)
    assert image.archive.description["architecture"] == image.target.architecture
    assert user != 0


def test_the_grids_of_land_and_sea_are_there_and_open(image, folder):
    script = (
        "from flightgeo.geometry.body import EARTH; from flightgeo.terrain.surfaces import land, sea;"
        "print(*[surface.at((0.0, 0.0, -1.0), 0.0).height_m for surface in (land(EARTH, []), sea())])"
    )
    printed = run(image.command(["python3", "-c", script], {image.volume: folder})).stdout
    ice_m, sea_m = map(float, printed.split())
    # At the south pole the ice stands 2,835 m above a geoid that is 29.5 m below the ellipsoid.
    assert abs(ice_m - 2_805) < 150
    assert abs(sea_m + 29.5) < 2


def test_python_packages_are_the_flight_set_at_pinned_versions(image):
    pinned = dict(line.split("==") for line in (PROJECT / "requirements/flight.txt").read_text().split())
    found = python_packages(image.root)
    del found["flightgeo"]
    assert found == pinned | (DEBIANS_ON_ARMV7 if image.name == "armv7" else {})


def test_versions_meet_what_flightgeo_requires(image):
    found = python_packages(image.root)
    (own,) = distributions(name="flightgeo", path=[*map(str, image.root.glob("usr/**/dist-packages"))])
    needed = [wanted for wanted in map(Requirement, own.requires) if wanted.marker is None]
    assert needed
    assert [wanted for wanted in needed if found[wanted.name] not in wanted.specifier] == []


def test_all_machine_code_is_the_targets_and_none_is_a_compiler(image):
    code = {entry.name: head for entry, head in entries(image) if head.startswith(b"\x7fELF")}
    assert {int.from_bytes(head[18:], "little") for head in code.values()} == {image.target.elf_machine}
    assert [name for name in code if "bin/" in name] == ["usr/bin/python3.11"]


def test_user_can_read_everything_and_owns_only_the_mount_points(image):
    files = [entry for entry, _ in entries(image) if not entry.issym()]
    user = int(image.config["User"].partition(":")[0])
    assert {entry.name: entry.uid for entry in files if entry.uid != 0} == {
        "etc/flightgeo/keys": user,
        "var/lib/flightgeo": user,
    }
    assert [entry.name for entry in files if not entry.mode & 0o004] == []
    assert [entry.name for entry in files if entry.mode & 0o6002] == ["tmp"]


def test_checksums_and_the_list_of_contents_are_those_of_the_image(image):
    checked = run(["sha256sum", "--check", "SHA256SUMS"], cwd=image.path.parent).stdout
    for suffix in ("image.tar.gz", "board.tar.gz", "contents.txt"):
        assert image.beside(suffix).name in checked
    listed = {tuple(line.split(maxsplit=1)) for line in image.beside("contents.txt").read_text().splitlines()}
    assert {(str(entry.size), f"/{entry.name}") for entry, _ in entries(image) if entry.isfile()} <= listed
    assert {*python_packages(image.root).items(), *debian_packages(image.root).items()} <= listed


def test_image_is_at_most_80_mb_compressed(image, report):
    size_mb = image.path.stat().st_size / 1e6
    report(f"image: {size_mb:.1f} MB compressed")
    assert size_mb <= 80
