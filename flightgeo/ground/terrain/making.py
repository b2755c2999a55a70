"""From a user's files to a grid, and an account of what was taken from them."""

from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Final

import numpy as np

from flightgeo.geometry.body import EARTH, Body
from flightgeo.ground.terrain.heights import AREOID_SIGMA_M, Conversion, Reference, sampled
from flightgeo.ground.terrain.mosaic import Mosaic, mosaic
from flightgeo.ground.terrain.packing import packed
from flightgeo.ground.terrain.rasters import Raster
from flightgeo.terrain.grid import Grid
from flightgeo.terrain.grid_file import GridFile
from flightgeo.terrain.surfaces import ELLIPSOID, Mapped, Surface, land, sea

_GEOID_SIGMA_M: Final = 2.0
_COMPARED_ACROSS: Final = 48


def grid_bytes(made: Mosaic, rasters: list[Raster], body: Body) -> bytes:
    sources = ", ".join(sorted(Path(raster.name).name for raster in rasters))
    return packed(made.patch, body, round(2 * made.step_m, 1), sources)


def geoid_of(body: Body, rasters: list[Raster], above: Reference | None) -> Surface | None:
    """The user's model of the geoid, or else the shipped one. Mars has none."""
    if not rasters:
        return sea() if body is EARTH else None
    made = mosaic(rasters, Conversion(body, ELLIPSOID, above, 1.0, _GEOID_SIGMA_M, "dry"), None, None)
    return Mapped("geoid", [Grid(GridFile(grid_bytes(made, rasters, body)), body)])


def _longitude(lon_deg: float) -> str:
    lon_deg = (round(lon_deg, 3) + 180.0) % 360.0 - 180.0
    return f"{abs(lon_deg):.3f} {'W' if lon_deg < 0 else 'E'}"


def _latitude(lat_deg: float) -> str:
    return f"{abs(lat_deg):.3f} {'S' if lat_deg < 0 else 'N'}"


def account(made: Mosaic, rasters: list[Raster], conversion: Conversion) -> Iterator[str]:
    kinds = Counter((conversion.reference(raster), raster.unit_m or conversion.unit_m) for raster in rasters)
    for (above, unit_m), count in kinds.items():
        unit = "metres" if unit_m == 1.0 else f"units of {unit_m:.4g} m"
        reference = f"the {above}" if isinstance(above, str) else f"a sphere of {above:,.0f} m"
        yield f"Read:     {count} file{'s' * (count > 1)}, in {unit} above {reference}"
    box = made.box
    yield (
        f"Region:   {_latitude(box.south_deg)} to {_latitude(box.north_deg)}, "
        f"{_longitude(box.west_deg)} eastwards to {_longitude(box.east_deg)}, on {conversion.body.name}"
    )
    coarsened = ", coarser than the files to keep the grid small (see --step-m)" * made.coarsened
    yield f"Step:     {made.step_m:,.0f} m{coarsened}"
    covers = made.patch.moments[0]
    heights_m, sigmas_m = (values[covers >= covers.max() / 2] for values in made.patch.heights_and_sigmas_m())
    yield f"Heights:  {heights_m.min():,.0f} to {heights_m.max():,.0f} m above the ellipsoid"
    yield f"Sigma:    {np.median(sigmas_m):,.0f} m at the median"
    inner = covers[2:-2, 2:-2] if min(covers.shape) > 4 else covers
    yield f"Voids:    {100 * max(1.0 - inner.mean(), 0.0):.1f} % of the region"


def _share_at_odds(made: Mosaic) -> float:
    """How much of the grid is over three sigmas from the shipped one."""
    lattice = made.patch.lattice
    rows, columns = (
        slice(None, None, count // _COMPARED_ACROSS + 1) for count in (lattice.rows, lattice.columns)
    )
    shipped_m, sigmas_m = sampled(land(EARTH, []), lattice.lats_deg[rows], lattice.lons_deg[columns], 0.0)
    covers, sums_m, _ = made.patch.moments[:, rows, columns]
    at_odds = np.abs(sums_m - covers * shipped_m) > covers * 3 * sigmas_m
    return float((covers * at_odds).sum() / max(covers.sum(), 1e-9))


def doubts(made: Mosaic, rasters: list[Raster], conversion: Conversion) -> Iterator[str]:
    if conversion.geoid is None and "sea" in map(conversion.reference, rasters):
        yield (
            f"no areoid ships with flightgeo, so every sigma includes {AREOID_SIGMA_M:,.0f} m for its "
            "unknown height. Give --geoid, or use a file of radii, to remove that"
        )
    if conversion.below_sea == "either" and made.sunken_share > 0.001:
        yield (
            f"{100 * made.sunken_share:.1f} % of the heights are below sea level, and may be dry land or the "
            "sea's bed. The sigmas there allow for both. Give --below-sea dry or water to narrow them"
        )
    if conversion.body is EARTH and (share := _share_at_odds(made)) > 0.2:
        yield (
            f"{100 * share:.0f} % of the grid is over three sigmas from the shipped one. "
            "Check the files' unit and place before you rely on it"
        )
