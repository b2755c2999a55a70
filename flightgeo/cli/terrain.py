"""`flightgeo terrain`: a finer terrain grid for a region, from elevation files."""

import argparse
import json
import sys
from pathlib import Path

from flightgeo.cli.arguments import in_range
from flightgeo.geometry.body import BODIES, EARTH
from flightgeo.ground.files.outputs import check_output_path, replacing
from flightgeo.ground.terrain.heights import Conversion, Reference
from flightgeo.ground.terrain.making import account, doubts, geoid_of, grid_bytes
from flightgeo.ground.terrain.mosaic import mosaic
from flightgeo.ground.terrain.pooling import Box
from flightgeo.ground.terrain.rasters import UNITS_M, open_rasters
from flightgeo.terrain.surfaces import TerrainError
from flightgeo_interfaces.errors import InputError
from flightgeo_interfaces.names import printable


def _reference(text: str) -> Reference:
    word = {"sea": "sea", "geoid": "sea", "areoid": "sea", "ellipsoid": "ellipsoid"}.get(text.lower())
    try:
        return word or in_range(float, 0, 10_000_000)(text)
    except argparse.ArgumentTypeError:
        raise argparse.ArgumentTypeError(f"{text!r} is not sea, ellipsoid or a radius in metres") from None


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "files",
        metavar="FILE",
        type=Path,
        nargs="+",
        help="SRTM (.hgt), DTED or GeoTIFF, plain, zipped or gzipped",
    )
    add("-o", "--out", metavar="GRID", type=Path, required=True, help="the .grid file to write")
    add("--body", choices=list(BODIES), default=EARTH.name, help="(default: %(default)s)")
    add(
        "--region",
        metavar=("SOUTH", "NORTH", "WEST", "EAST"),
        type=in_range(float, -360, 360),
        nargs=4,
        help="in degrees north and east (default: all that the files cover)",
    )
    add(
        "--step-m",
        metavar="M",
        type=in_range(float, 1, 1_000_000),
        help="between nodes (default: the files' own, or coarser for a large region)",
    )
    add(
        "--sigma-m",
        metavar="M",
        type=in_range(float, 0, 10_000),
        default=10.0,
        help="the files' own error (default: %(default)s, as SRTM's)",
    )
    add = parser.add_argument_group("what the files do not say").add_argument
    add(
        "--heights-above",
        metavar="WHAT",
        type=_reference,
        help="sea (the geoid or areoid), ellipsoid, or the radius of a sphere in metres",
    )
    add("--unit", choices=["m", "ft", "cm", "km"], default="m", help="of the heights (default: %(default)s)")
    add(
        "--below-sea",
        choices=["dry", "water", "either"],
        default="either",
        help="what lies where the Earth's heights are below sea level (default: %(default)s)",
    )
    add("--latitudes", choices=["planetocentric", "planetographic"], help="of a map of Mars")
    add("--geoid", metavar="FILE", type=Path, help="a GeoTIFF of the areoid, or of a geoid to replace EGM96")
    add(
        "--geoid-above",
        metavar="WHAT",
        type=_reference,
        help="ellipsoid, or the radius of a sphere in metres",
    )


def _region(south: float, north: float, west: float, east: float) -> Box:
    if not -90 <= south < north <= 90 or west == east:
        raise InputError("--region is south, north, west and east, with south below north, from -90 to 90")
    return Box(south, north, west, west + ((east - west) % 360.0 or 360.0))


def run(arguments: argparse.Namespace) -> int:
    check_output_path(arguments.out, [".grid"])
    body = BODIES[arguments.body]
    region = arguments.region and _region(*arguments.region)
    if (arguments.geoid is None) != (arguments.geoid_above is None) or arguments.geoid_above == "sea":
        raise InputError("--geoid goes with --geoid-above, which is ellipsoid or the radius of a sphere")
    if arguments.latitudes and body is EARTH:
        raise InputError("--latitudes is for maps of Mars: give --body mars too")
    rasters = [raster for path in arguments.files for raster in open_rasters(path, body, arguments.latitudes)]
    geoid_rasters = list(open_rasters(arguments.geoid, body, arguments.latitudes)) if arguments.geoid else []
    try:
        geoid = geoid_of(body, geoid_rasters, arguments.geoid_above)
        conversion = Conversion(
            body,
            geoid,
            arguments.heights_above,
            UNITS_M[arguments.unit],
            arguments.sigma_m,
            arguments.below_sea,
        )
        made = mosaic(rasters, conversion, region, arguments.step_m)
        warnings = list(doubts(made, rasters, conversion))
    except TerrainError as error:
        raise InputError(str(error)) from error
    content = grid_bytes(made, rasters, body)
    with replacing(arguments.out) as draft:
        draft.write_bytes(content)

    print(*account(made, rasters, conversion), sep="\n")
    print(
        printable(
            f"Wrote {arguments.out} ({len(content) / 1e3:,.0f} kB). To use it, put this in the settings:"
        )
    )
    print(f"\n[terrain]\ngrids = [{json.dumps(str(arguments.out.absolute()), ensure_ascii=False)}]")
    for warning in warnings:
        print(f"flightgeo terrain: warning: {warning}", file=sys.stderr)
    return 0
