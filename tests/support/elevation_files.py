"""Elevation files written without GDAL, which reads them, and grids made straight from heights."""

import numpy as np
import tifffile

from flightgeo.geometry.body import EARTH, up_at
from flightgeo.ground.terrain.packing import packed
from flightgeo.ground.terrain.pooling import Box, Patch, nodes_near

# GeoTIFF's keys, by their numbers in the standard.
MODEL, RASTER, GEOGRAPHIC, DATUM, ANGLE_UNIT, ELLIPSOID_CODE = 1024, 1025, 2048, 2050, 2054, 2056
SEMI_MAJOR, SEMI_MINOR, PROJECTED, VERTICAL, VERTICAL_UNIT, OWN = 2057, 2058, 3072, 4096, 4099, 32767
WGS84 = {MODEL: 2, GEOGRAPHIC: 4326}


def on_mars(polar_radius_m=3_396_190.0):
    axes = {SEMI_MAJOR: 3_396_190.0, SEMI_MINOR: polar_radius_m}
    return {MODEL: 2, GEOGRAPHIC: OWN, DATUM: OWN, ANGLE_UNIT: 9102, ELLIPSOID_CODE: OWN, **axes}


def write_geotiff(path, rows_from_north, west, north, step, keys=WGS84, nodata=None, **options):
    """`west` and `north` are the first cell's corner, or its point if the keys say so."""
    entries, doubles = [], []
    for key, value in sorted(({RASTER: 1} | keys).items()):
        if isinstance(value, float):
            entries += [key, 34736, 1, len(doubles)]
            doubles.append(value)
        else:
            entries += [key, 0, 1, value]
    directory = [1, 1, 1, len(entries) // 4, *entries]
    tags = [
        (33550, "d", 3, (step, step, 0.0)),
        (33922, "d", 6, (0.0, 0.0, 0.0, west, north, 0.0)),
        (34735, "H", len(directory), directory),
    ]
    if doubles:
        tags.append((34736, "d", len(doubles), doubles))
    if nodata is not None:
        tags.append((42113, "s", 0, str(nodata)))
    tifffile.imwrite(path, rows_from_north, extratags=tags, **options)
    return path


def write_dted(path, rows_from_north, south, west, datum="E96", accuracy="NA  "):
    """One degree square, as MIL-PRF-89020B lays it out."""
    count = len(rows_from_north)
    step, lines = f"{36_000 // (count - 1):04}", f"{count:04}"
    lat, lon = f"{abs(south):02}0000", f"{abs(west):03}0000"
    ns, ew = "NS"[south < 0], "EW"[west < 0]
    label = f"UHL1{lon}{ew}0{lat}{ns}{step}{step}{accuracy}U{'':14}{lines}{lines}0".ljust(80)
    corners = "".join(
        f"{abs(y):02}0000{'NS'[y < 0]}{abs(x):03}0000{'EW'[x < 0]}"
        for y, x in ((south, west), (south + 1, west), (south + 1, west + 1), (south, west + 1))
    )
    place = f"{lat}.0{ns}{lon}.0{ew}{corners}0000000.0"
    identity = f"{'DSIU':59}{'DTED0':28}{'01A' + '0' * 12:54}{datum}{'WGS84':15}{'0000':26}{place}"
    content = (label + f"{identity}{step}{step}{lines}{lines}00".ljust(648) + "ACC".ljust(2_700)).encode()
    for index, column in enumerate(np.rint(rows_from_north[::-1].T).astype(int)):
        sign_and_size = np.where(column < 0, 0x8000 - column, column).astype(">u2").tobytes()
        record = b"\xaa" + index.to_bytes(3) + index.to_bytes(2) + bytes(2) + sign_and_size
        content += record + sum(record).to_bytes(4)
    path.write_bytes(content)
    return path


def write_grid(path, box, steps, height_m, sigma_m=5.0, body=EARTH):
    """A grid whose nodes hold `height_m(lat_deg, lon_deg)`."""
    nodes = nodes_near(Box(*box), steps, 90 / steps)
    heights_m = np.zeros((nodes.rows, nodes.columns)) + height_m(nodes.lats_deg[:, None], nodes.lons_deg)
    path.write_bytes(packed(Patch.of(nodes, heights_m, sigma_m), body, 200.0, "made for a test"))
    return str(path)


def answer(surface, lat_deg, lon_deg, reach_m=0.0):
    ground = surface.at(up_at(float(lat_deg), float(lon_deg)), float(reach_m))
    return ground.height_m, ground.sigma_m
