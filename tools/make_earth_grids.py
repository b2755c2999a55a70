"""Builds the grids that ship in flightgeo/terrain, from ETOPO5 and EGM96. docs/terrain.md has the method.

apt-get download ferret-datasets proj-data
for package in *.deb; do dpkg -x "$package" sources; done
python tools/make_earth_grids.py sources
"""

import argparse
import csv
import hashlib
import sys
from pathlib import Path

import numpy as np

from flightgeo.geometry.body import EARTH
from flightgeo.ground.terrain.packing import packed
from flightgeo.ground.terrain.pooling import Array, Lattice, Patch, nodes_near, pooled
from flightgeo.terrain.surfaces import LAND_FILE, SEA_FILE

# This copy's values belong 7.5' east and 2.5' south of where its axes put them. On every continent that
# fits airfields' heights best, or nearly. The file's first row is then beyond the pole, and is left out.
ETOPO5 = Lattice(-90.0 + 2.5 / 60, 7.5 / 60, 5 / 60, 5 / 60, 2160, 4320)
ETOPO5_GARBLED_ROWS = slice(104, 106)  # near 81 S
ETOPO5_FILE = "usr/share/ferret-vis/data/etopo5.cdf"
ETOPO5_SHA256 = "1455d5e5feebd183d0bef5538a750ca8a44801e1503f964df900831c224459ce"
EGM96 = Lattice(-90.0, -180.0, 0.25, 0.25, 721, 1440)
EGM96_FILE = "usr/share/proj/egm96_15.gtx"
EGM96_SHA256 = "c02a6eb70a7a78efebe5adf3ade626eb75390e170bb8b3f36136a2c28f5326a0"

LAND_STEPS = 768
SEA_STEPS = 384
LAND_LENGTH_M = 10_000.0
SEA_LENGTH_M = 50_000.0
TIDES_SIGMA_M = 2.0
LOWLAND_SIGMA_M = 40.0

# Inland, ETOPO5 may give a lake's bed, and ground below sea level looks like sea. Within each box (south,
# north, west and east, in degrees) the surface is no lower than this.
INLAND_FLOORS_M = {
    "Caspian Sea": ((36.0, 49.0, 45.0, 55.5), -28.0),
    "Danakil Depression": ((13.2, 14.7, 40.0, 40.8), -125.0),
    "Dead Sea and Jordan valley": ((30.5, 33.0, 35.2, 35.8), -430.0),
    "Death Valley": ((35.8, 36.8, -117.3, -116.5), -86.0),
    "Great Bear Lake": ((64.7, 67.1, -125.2, -117.3), 156.0),
    "Great Slave Lake": ((60.8, 63.0, -117.0, -108.8), 156.0),
    "Lake Erie": ((41.3, 42.95, -83.6, -78.8), 174.0),
    "Lake Ontario": ((43.15, 44.3, -79.9, -76.0), 75.0),
    "Lake Superior": ((46.4, 49.1, -92.2, -84.4), 183.0),
    "Lakes Michigan and Huron": ((41.6, 46.4, -88.1, -79.9), 176.0),
    "Qattara Depression": ((28.8, 30.6, 25.0, 29.2), -133.0),
    "Salton Sea": ((32.6, 33.9, -116.4, -115.2), -72.0),
}
# Steep islands that ETOPO5 drowns or flattens. The list is not complete.
HIGH_ISLANDS = Path(__file__).with_name("high_islands.csv")


def read(path: Path, sha256: str, lattice: Lattice) -> Array:
    """Both files end with their values, as big-endian floats in rows from the south."""
    content = path.read_bytes()
    if hashlib.sha256(content).hexdigest() != sha256:
        sys.exit(f"{path} is not the file that Debian 12 ships")
    values = np.frombuffer(content[-4 * lattice.rows * lattice.columns :], ">f4")
    return values.reshape(lattice.rows, lattice.columns).astype(float)


def on_level(patch: Patch, steps: int) -> Patch:
    return pooled(patch, nodes_near(patch.lattice.box, steps, 90.0 / steps), 90.0 / steps)


def highest_within(values: Array, points: int) -> Array:
    padded = np.pad(values, ((points, points), (0, 0)), "edge")
    values = np.maximum.reduce([padded[shift : shift + len(values)] for shift in range(2 * points + 1)])
    return np.asarray(np.maximum.reduce([np.roll(values, shift, 1) for shift in range(-points, points + 1)]))


def range_within(values: Array, points: int) -> Array:
    return highest_within(values, points) + highest_within(-values, points)


def surface_of(relief_m: Array) -> Array:
    floors_m = np.zeros_like(relief_m)
    lats_deg, lons_deg = ETOPO5.lats_deg, (ETOPO5.lons_deg + 180.0) % 360.0 - 180.0
    for (south, north, west, east), floor_m in INLAND_FLOORS_M.values():
        box = np.ix_((south <= lats_deg) & (lats_deg <= north), (west <= lons_deg) & (lons_deg <= east))
        floors_m[box] = floor_m
    return np.asarray(np.maximum(relief_m, floors_m))


def with_island_summits(surface_m: Array) -> Array:
    tops_m = surface_m.copy()
    for island in csv.DictReader(HIGH_ISLANDS.read_text().splitlines()):
        row = round((float(island["lat_deg"]) - ETOPO5.south_deg) / ETOPO5.lat_step_deg)
        column = round((float(island["lon_deg"]) - ETOPO5.west_deg) / ETOPO5.lon_step_deg)
        tops_m[row, column] = max(tops_m[row, column], float(island["summit_m"]))
    return tops_m


def sigmas_of(surface_m: Array, relief_m: Array) -> Array:
    """ETOPO5 hides what is smaller than its cells, so the relief that it does show stands for that."""
    shallowest_m = highest_within(relief_m, 3)
    # A bank, a shelf or a seamount may carry an island, and the steeper its flanks the higher that is.
    lowland_m = np.interp(shallowest_m, [-2_000.0, -1_500.0, -200.0], [0.0, 15.0, LOWLAND_SIGMA_M])
    island_m = np.interp(shallowest_m, [-1_000.0, -100.0], [0.0, 0.06]) * range_within(
        np.minimum(relief_m, 0), 3
    )
    tops_m = with_island_summits(surface_m)
    hills_m = 0.3 * range_within(tops_m, 3) + 0.1 * range_within(tops_m, 6)
    # The source's contours are far apart on plateaus, and in Antarctica they were little surveyed.
    most_m = np.where(ETOPO5.lats_deg < -60.0, 250.0, 100.0)[:, None]
    plateau_m = most_m * np.minimum(np.abs(surface_m) / 600.0, 1.0)
    return np.asarray(np.sqrt(lowland_m**2 + island_m**2 + hills_m**2 + plateau_m**2))


def land_of(relief_m: Array, geoid: Patch) -> Patch:
    rows = ETOPO5_GARBLED_ROWS
    relief_m[rows] = (relief_m[rows.start - 1] + relief_m[rows.stop]) / 2
    surface_m = surface_of(relief_m)
    heights_m, _ = on_level(Patch.of(ETOPO5, surface_m, 0.0), LAND_STEPS).heights_and_sigmas_m()
    sigmas = on_level(Patch.of(ETOPO5, sigmas_of(surface_m, relief_m), 0.0), LAND_STEPS)
    sigmas_m, _ = sigmas.heights_and_sigmas_m()
    sea_m, sea_sigmas_m = on_level(geoid, LAND_STEPS).heights_and_sigmas_m()
    return Patch.of(sigmas.lattice, heights_m + sea_m, np.hypot(sigmas_m, sea_sigmas_m))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("root", type=Path, help="where the two packages are unpacked, or / if installed")
    parser.add_argument("--out", type=Path, default=Path(__file__).parents[1] / "flightgeo" / "terrain")
    options = parser.parse_args()
    geoid = Patch.of(EGM96, read(options.root / EGM96_FILE, EGM96_SHA256, EGM96), TIDES_SIGMA_M)
    land = land_of(read(options.root / ETOPO5_FILE, ETOPO5_SHA256, ETOPO5), geoid)
    for name, content in (
        (LAND_FILE, packed(land, EARTH, LAND_LENGTH_M, "ETOPO5 (NOAA) and EGM96 (NASA and NIMA)")),
        (SEA_FILE, packed(on_level(geoid, SEA_STEPS), EARTH, SEA_LENGTH_M, "EGM96 (NASA and NIMA)")),
    ):
        (options.out / name).write_bytes(content)
        print(f"{name}: {len(content):,} bytes")


if __name__ == "__main__":
    main()
