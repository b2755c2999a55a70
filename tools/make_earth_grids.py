"""Builds the grids that ship in flightgeo/terrain, from ETOPO5 and EGM96. docs/terrain.md has the method.

apt-get download ferret-datasets proj-data
for package in *.deb; do dpkg -x "$package" sources; done
python tools/make_earth_grids.py sources
"""

import argparse
import hashlib
import sys
from pathlib import Path

import numpy as np

from flightgeo.geometry.body import EARTH
from flightgeo.ground.terrain.packing import packed
from flightgeo.ground.terrain.pooling import Array, Lattice, Patch, nodes_near, pooled
from flightgeo.terrain.surfaces import LAND_FILE, SEA_FILE

ETOPO5 = Lattice(-90.0, 0.0, 1 / 12, 1 / 12, 2161, 4320)
ETOPO5_FILE = "usr/share/ferret-vis/data/etopo5.cdf"
ETOPO5_SHA256 = "1455d5e5feebd183d0bef5538a750ca8a44801e1503f964df900831c224459ce"
EGM96 = Lattice(-90.0, -180.0, 0.25, 0.25, 721, 1440)
EGM96_FILE = "usr/share/proj/egm96_15.gtx"
EGM96_SHA256 = "c02a6eb70a7a78efebe5adf3ade626eb75390e170bb8b3f36136a2c28f5326a0"

LAND_STEPS = 768
SEA_STEPS = 384
TIDES_SIGMA_M = 2.0


def read(path: Path, sha256: str, lattice: Lattice) -> Array:
    """Both files end with their values, as big-endian floats in rows from the south."""
    content = path.read_bytes()
    if hashlib.sha256(content).hexdigest() != sha256:
        sys.exit(f"{path} is not the file that Debian 12 ships")
    values = np.frombuffer(content[-4 * lattice.rows * lattice.columns :], ">f4")
    return values.reshape(lattice.rows, lattice.columns).astype(float)


def on_level(patch: Patch, steps: int) -> Patch:
    return pooled(patch, nodes_near(patch.lattice, steps, 90.0 / steps), 90.0 / steps)


def highest_within(values: Array, points: int) -> Array:
    padded = np.pad(values, ((points, points), (0, 0)), "edge")
    values = np.maximum.reduce([padded[shift : shift + len(values)] for shift in range(2 * points + 1)])
    return np.asarray(np.maximum.reduce([np.roll(values, shift, 1) for shift in range(-points, points + 1)]))


def land_above_sea(relief_m: Array) -> Patch:
    top_m = np.maximum(relief_m, 0.0)
    range_m = highest_within(top_m, 5) + highest_within(-top_m, 5)
    floor_m = np.where(highest_within(relief_m, 3) > -1000.0, 40.0, 0.0)
    heights_m = on_level(Patch.of(ETOPO5, top_m, 0.0), LAND_STEPS).heights_and_sigmas_m()[0]
    doubt = on_level(Patch.of(ETOPO5, np.hypot(floor_m, 0.4 * range_m), 0.0), LAND_STEPS)
    return Patch.of(doubt.lattice, heights_m, doubt.heights_and_sigmas_m()[0])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("root", type=Path, help="where the two packages are unpacked, or / if installed")
    parser.add_argument("--out", type=Path, default=Path(__file__).parents[1] / "flightgeo" / "terrain")
    options = parser.parse_args()
    geoid = Patch.of(EGM96, read(options.root / EGM96_FILE, EGM96_SHA256, EGM96), TIDES_SIGMA_M)
    above_sea = land_above_sea(read(options.root / ETOPO5_FILE, ETOPO5_SHA256, ETOPO5))
    heights_m, sigmas_m = above_sea.heights_and_sigmas_m()
    sea_m, sea_sigmas_m = on_level(geoid, LAND_STEPS).heights_and_sigmas_m()
    land = Patch.of(above_sea.lattice, heights_m + sea_m, np.hypot(sigmas_m, sea_sigmas_m))
    for name, content in (
        (LAND_FILE, packed(land, EARTH, 10_000.0, "ETOPO5 (NOAA) and EGM96 (NASA and NIMA)")),
        (SEA_FILE, packed(on_level(geoid, SEA_STEPS), EARTH, 50_000.0, "EGM96 (NASA and NIMA)")),
    ):
        (options.out / name).write_bytes(content)
        print(f"{name}: {len(content):,} bytes")


if __name__ == "__main__":
    main()
