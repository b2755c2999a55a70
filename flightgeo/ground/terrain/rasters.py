"""Reads SRTM, DTED and GeoTIFF files through GDAL, as blocks on a lattice of latitude and longitude."""

import json
import math
import os
import re
import warnings
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Final

import numpy as np
import rasterio
from rasterio._err import CPLE_BaseError
from rasterio.crs import CRS
from rasterio.errors import CRSError, NotGeoreferencedWarning, RasterioError
from rasterio.io import DatasetReader
from rasterio.vrt import WarpedVRT
from rasterio.warp import Resampling, transform_bounds
from rasterio.windows import Window

from flightgeo.geometry.body import BODIES, EARTH, Body
from flightgeo.ground.terrain.pooling import Array, Box, Lattice
from flightgeo_interfaces.errors import InputError

# GDAL's other formats include some that name further files, or addresses on a network.
_DRIVERS: Final = ["GTiff", "DTED", "SRTMHGT"]
_GDAL_OPTIONS: Final = {"DTED_VERIFY_CHECKSUM": "YES", "GTIFF_REPORT_COMPD_CS": "YES", "GDAL_CACHEMAX": 128}
_MEMBER: Final = re.compile(r"(.*/)?[^./][^/]*\.(hgt|dt[0-2]|tiff?)", re.IGNORECASE)
_BLOCK_POINTS: Final = 1_024
# Files often use these for a void without saying so.
_VOIDS: Final = (-32_768, -32_767, -9_999, 32_767, 65_535)
UNITS_M: Final = {
    **dict.fromkeys(("m", "metre", "metres", "meter", "meters"), 1.0),
    **dict.fromkeys(("ft", "foot", "feet"), 0.3048),
    **dict.fromkeys(("us survey foot", "us-ft", "ftus"), 1_200 / 3_937),
    "cm": 0.01,
    "km": 1_000.0,
}
_SIGMAS_IN_90_PERCENT: Final = 1.645


@dataclass(frozen=True)
class Raster:
    """What a file says of itself. It is open only while it is read, since there may be thousands."""

    name: str
    address: str
    lattice: Lattice
    warp_to: str | None  # the lattice's coordinate system, unless that is the file's own
    heights_above: str | None
    unit_m: float | None
    sigma_m: float

    def blocks(self, wanted: Callable[[Lattice], bool]) -> Iterator[tuple[Lattice, Array]]:
        """Values in the file's unit, in rows from the south. A void is not a number."""
        whole = self.lattice
        with _opened(self.name, self.address) as file, self._on_lattice(file) as view:
            for south in range(0, whole.rows, _BLOCK_POINTS):
                for west in range(0, whole.columns, _BLOCK_POINTS):
                    block = replace(
                        whole,
                        south_deg=whole.south_deg + south * whole.lat_step_deg,
                        west_deg=whole.west_deg + west * whole.lon_step_deg,
                        rows=min(_BLOCK_POINTS, whole.rows - south),
                        columns=min(_BLOCK_POINTS, whole.columns - west),
                    )
                    if wanted(block):
                        window = Window(west, whole.rows - south - block.rows, block.columns, block.rows)
                        values = view.read(1, window=window, masked=True).astype(float).filled(np.nan)[::-1]
                        values[np.isin(values, _VOIDS) | (np.abs(values) > 1e30)] = np.nan
                        yield block, values * file.scales[0] + file.offsets[0]

    def _on_lattice(self, file: DatasetReader) -> Any:
        if self.warp_to is None:
            return file
        whole = self.lattice
        north_deg = whole.south_deg + (whole.rows - 0.5) * whole.lat_step_deg
        return WarpedVRT(
            file,
            src_crs=_horizontal(file.crs),  # or GDAL would shift the heights as well
            crs=self.warp_to,
            transform=rasterio.Affine(
                whole.lon_step_deg, 0, whole.box.west_deg, 0, -whole.lat_step_deg, north_deg
            ),
            width=whole.columns,
            height=whole.rows,
            resampling=Resampling.nearest,  # which never mixes a height with an undeclared void
            tolerance=0.01,  # of a cell
            dtype="float64",
            nodata=math.nan,
        )


@contextmanager
def _opened(name: str, address: str) -> Iterator[DatasetReader]:
    with rasterio.Env(**_GDAL_OPTIONS), warnings.catch_warnings():
        warnings.simplefilter("ignore", NotGeoreferencedWarning)
        try:
            file = DatasetReader(address, driver=_DRIVERS)
        except (RasterioError, CRSError, UnicodeError):
            hint = (
                "An SRTM tile is named for its south-west corner, as N45E006.hgt is, "
                "and holds 1201 or 3601 rows of as many 16-bit heights"
                if ".hgt" in name.lower()
                else "It may be cut short. `gdal_translate` makes a GeoTIFF of most other formats"
            )
            raise InputError(f"{name} is not a whole SRTM, DTED or GeoTIFF file. {hint}") from None
        try:
            with file:
                yield file
        except (RasterioError, CRSError, CPLE_BaseError) as error:
            raise InputError(f"{name} cannot be read: {error.__cause__ or error}") from error


def _members(path: Path) -> list[tuple[str, str]]:
    """The name and GDAL's address of each elevation file at a path."""
    if not os.path.isfile(path):  # noqa: PTH113 (Path.is_file raises for an overlong name)
        raise InputError(f"{path}: there is no such file")
    try:
        with path.open("rb") as file:
            start = file.read(4)
        if start != b"PK\x03\x04":
            return [(str(path), ("/vsigzip/" if start[:3] == b"\x1f\x8b\x08" else "") + str(path.absolute()))]
        with zipfile.ZipFile(path) as archive:
            names = sorted(filter(_MEMBER.fullmatch, archive.namelist()))
            if damaged := archive.testzip():
                raise InputError(f"{path}: {damaged} in it is damaged")
    except OSError as error:
        raise InputError(f"{path}: cannot read it: {error.strerror}") from error
    except (zipfile.BadZipFile, RuntimeError, EOFError, zlib.error) as error:
        raise InputError(f"{path}: cannot unpack it: {error}") from error
    if not names:
        raise InputError(f"{path} holds no .hgt, .dt0, .dt1, .dt2 or .tif file")
    return [(f"{path}/{name}", f"/vsizip/{{{path.absolute()}}}/{name}") for name in names]


def _parts(crs: CRS) -> list[dict[str, Any]]:
    """The horizontal system, then any vertical one, as PROJJSON."""
    whole = crs.to_dict(projjson=True)
    return list(whole.get("components", [whole]))


def _horizontal(crs: CRS) -> CRS:
    return CRS.from_user_input(json.dumps(_parts(crs)[0]))


def _axes_m(crs: CRS) -> tuple[float, float]:
    """The equatorial and polar radii that the coordinates refer to."""
    found = re.search(r'(?:SPHEROID|ELLIPSOID)\["[^"]*",([^,]+),([^,\]]+)', crs.to_wkt())
    radius_m, inverse_flattening = map(float, found.groups()) if found else (0.0, 0.0)
    return radius_m, radius_m * (1.0 - 1.0 / inverse_flattening) if inverse_flattening else radius_m


def _vertical(file: DatasetReader, name: str) -> tuple[str | None, float | None]:
    """What the file says that its heights are measured from, and their unit."""
    if file.driver == "SRTMHGT":
        return "sea", 1.0
    if file.driver == "DTED":
        return ("sea" if file.tags().get("DTED_VerticalDatum", "").strip() in ("MSL", "E96") else None), 1.0
    above, unit = None, file.units[0]
    for part in _parts(file.crs):
        system = part.get("source_crs", part)
        for axis in system.get("coordinate_system", {}).get("axis", []):
            if axis["direction"] == "down":
                raise InputError(f"{name} holds depths, not heights")
            if axis["direction"] == "up":
                unit = unit or (axis["unit"] if isinstance(axis["unit"], str) else axis["unit"]["name"])
                datum = system.get("datum", {}).get("name", "").lower()
                if system["type"] != "VerticalCRS" or "ellipsoid" in f"{system['name'].lower()} {datum}":
                    above = "ellipsoid"
                elif datum != "unknown":  # which is what GDAL calls it when only a unit is given
                    above = "sea"
    if unit and unit.lower() not in UNITS_M:
        raise InputError(f"{name} gives its values in {unit!r}, which is not a known unit of height")
    return above, UNITS_M[unit.lower()] if unit else None


def _warped_lattice(file: DatasetReader, name: str, target: str, radius_m: float) -> Lattice:
    xs, ys = zip(
        *(file.xy(row, column, offset="ul") for row in (0, file.height) for column in (0, file.width)),
        strict=True,
    )
    crs = _horizontal(file.crs)
    west, south, east, north = transform_bounds(crs, target, min(xs), min(ys), max(xs), max(ys), 101)
    if not (np.isfinite([west, south, east, north]).all() and south < north):
        raise InputError(f"{name}: its corners do not lie on the body, in its projection")
    if east <= west + 1e-7:
        east += 360.0
    # The unit is radians or metres.
    cell_deg = math.degrees(min(file.res) * crs.units_factor[1] / (1.0 if crs.is_geographic else radius_m))
    # Neighbouring tiles get the same lattice, so that they meet without a gap.
    lat_step_deg = 90.0 / math.ceil(90.0 / cell_deg - 1e-6)
    lon_step_deg = lat_step_deg * 2.0 ** math.floor(-math.log2(Box(south, north, west, east).widest))
    row, column = math.floor(south / lat_step_deg + 1e-6), math.floor(west / lon_step_deg + 1e-6)
    rows, columns = (
        math.ceil(north / lat_step_deg - 1e-6) - row,
        math.ceil(east / lon_step_deg - 1e-6) - column,
    )
    return Lattice(
        (row + 0.5) * lat_step_deg, (column + 0.5) * lon_step_deg, lat_step_deg, lon_step_deg, rows, columns
    )


def _placed(file: DatasetReader, name: str, body: Body, latitudes: str | None) -> tuple[Lattice, str | None]:
    """The lattice on which to read a file, and the system to warp it to, if it needs that."""
    if not file.crs or file.transform.is_identity or not (file.crs.is_geographic or file.crs.is_projected):
        raise InputError(f"{name} does not say where it lies: it has no georeferencing")
    radius_m, polar_radius_m = _axes_m(file.crs)
    own = next((each for each in BODIES.values() if abs(radius_m / each.radius_m - 1.0) < 0.01), None)
    if own is None:
        raise InputError(
            f"{name} maps a body of radius {radius_m / 1e3:,.0f} km, not one of {', '.join(BODIES)}"
        )
    if own is not body:
        raise InputError(f"{name} is a map of {own.name}, but --body is {body.name}")
    target = "EPSG:4326" if body is EARTH else f"+proj=longlat +a={radius_m} +b={polar_radius_m}"
    crs = _horizontal(file.crs)
    lon_step, lon_skew, west, lat_skew, lat_step, north = file.transform[:6]
    if (
        crs.is_geographic
        and math.isclose(crs.units_factor[1], math.radians(1.0))
        and (body is not EARTH or crs.to_epsg() in (4326, 4979))
        and lon_skew == lat_skew == 0.0
        and lat_step < 0.0 < lon_step
    ):
        south = north + lat_step * (file.height - 0.5)
        if max(-south, north + lat_step / 2) > 90.0 + 1e-6:
            raise InputError(f"{name} says that it is in degrees, but its latitudes run past a pole")
        lattice, warp_to = Lattice(south, west + lon_step / 2, -lat_step, lon_step, *file.shape), None
    else:
        lattice, warp_to = _warped_lattice(file, name, target, radius_m), target
    if body is not EARTH:
        if latitudes is None and polar_radius_m != radius_m:
            raise InputError(
                f"{name} is on an ellipsoid, where maps of {body.name} use two kinds of latitude, up to "
                "20 km apart. Give --latitudes planetocentric (as most maps have) or planetographic"
            )
        if latitudes != "planetographic":
            lattice = replace(lattice, axis_ratio2=body.axis_ratio2)
    return lattice, warp_to


def open_rasters(path: Path, body: Body, latitudes: str | None) -> Iterator[Raster]:
    for name, address in _members(path):
        with _opened(name, address) as file:
            if file.count != 1 or not re.fullmatch(r"(u?int|float)(16|32|64)", file.dtypes[0]):
                raise InputError(
                    f"{name} is a picture, not heights: it has {file.count} band(s) of {file.dtypes[0]}"
                )
            lattice, warp_to = _placed(file, name, body, latitudes)
            stated_m = file.tags().get("DTED_VerticalAccuracy_UHL", "").strip()
            sigma_m = int(stated_m) / _SIGMAS_IN_90_PERCENT if stated_m.isdecimal() else 0.0
            raster = Raster(name, address, lattice, warp_to, *_vertical(file, name), sigma_m)
        yield raster
