"""`terrain` on files that GDAL did not write, checked through the surface that the tracker uses."""

import argparse
import gzip
import math
import tomllib
import zipfile

import numpy as np
import pyproj
import pytest
import tifffile
from matplotlib.cbook import get_sample_data

from flightgeo.cli import terrain
from flightgeo.geometry.body import EARTH, MARS
from flightgeo.terrain.surfaces import land
from flightgeo_interfaces.errors import InputError
from support import elevation_files as tiff
from support.elevation_files import WGS84, answer, on_mars, write_dted, write_geotiff
from support.service import flightgeo

EGM96_M = {(46.25, 8.25): 51.1, (46.75, 8.75): 49.1, (-16.5, 179.75): 53.6, (-16.5, -179.75): 51.6}
ALPINE_PLACES = [(46.25, 8.25), (46.75, 8.75)]
FLAT = np.full((20, 20), 1_500, "i2")


def slope_m(lat_deg, lon_deg):
    """Steep enough to show a shift of half a cell."""
    return 500 + 1_600 * (lat_deg % 1) + 900 * ((lon_deg + 1) % 3)


def sloping(south, west, count):
    steps = np.linspace(0, 1, count)
    return slope_m(south, west) + 1_600 * steps[::-1, None] + 900 * steps


@pytest.fixture
def make(tmp_path):
    def run(*words, body=EARTH):
        parser = argparse.ArgumentParser()
        terrain.add_arguments(parser)
        out = str(tmp_path / "made.grid")
        assert terrain.run(parser.parse_args([*map(str, words), "--out", out, "--body", body.name])) == 0
        return land(body, [out])

    return run


def assert_on_the_slope(surface, places=ALPINE_PLACES, above_sea=True):
    for place in places:
        height_m, sigma_m = answer(surface, *place)
        assert height_m == pytest.approx(slope_m(*place) + above_sea * EGM96_M[place], abs=3.5)
        assert 9 < sigma_m < 15


def test_zipped_srtm_with_a_void_as_a_user_runs_it(tmp_path):
    heights_m = np.rint(sloping(46, 8, 1_201)).astype(">i2")
    heights_m[540:660, 540:660] = -32_768
    with zipfile.ZipFile(tmp_path / "N46E008.SRTMGL3.hgt.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("L32/N46E008.hgt", heights_m.tobytes())
        archive.writestr("__MACOSX/L32/._N46E008.hgt", b"a resource fork")
    done = flightgeo("terrain", "N46E008.SRTMGL3.hgt.zip", "-o", "alps.grid", "--step-m", 400, cwd=tmp_path)
    assert (done.returncode, done.stderr) == (0, "")
    assert "1 file, in metres above the sea" in done.stdout
    assert "Voids:    1.0 %" in done.stdout
    surface = land(EARTH, tomllib.loads(done.stdout.partition("\n\n")[2])["terrain"]["grids"])
    assert_on_the_slope(surface)
    assert answer(surface, 46.5, 8.5) == answer(land(EARTH, []), 46.5, 8.5)


def test_tiles_of_two_formats_join_across_the_antimeridian(make, tmp_path, capsys):
    west = tmp_path / "s17e179.hgt.gz"
    west.write_bytes(gzip.compress(np.rint(sloping(-17, 179, 1_201)).astype(">i2").tobytes(), 1))
    east = write_dted(tmp_path / "s17.dt0", sloping(-17, -180, 121), -17, -180)
    surface = make(west, east, "--step-m", 800)
    assert_on_the_slope(surface, [(-16.5, 179.75), (-16.5, -179.75)])
    assert answer(surface, -16.5, 180) == pytest.approx((slope_m(-16.5, 180) + 52.6, 12), abs=4)
    printed = capsys.readouterr()
    assert "179.000 E eastwards to 178.996 W" in printed.out
    assert "over three sigmas from the shipped one" in printed.err  # Fiji is not that high

    clipped = make(west, east, "--region", -16.6, -16.4, 179.7, -179.9, "--step-m", 800)
    assert_on_the_slope(clipped, [(-16.5, 179.75)])
    assert answer(clipped, -16.5, -179.75) == answer(land(EARTH, []), -16.5, -179.75)


def test_dted_gives_its_own_accuracy_and_negative_heights(make, tmp_path):
    path = write_dted(tmp_path / "n31.dt0", np.full((121, 121), -400), 31, 35, "MSL", "0066")
    assert answer(make(path, "--below-sea", "dry"), 31.5, 35.5) == pytest.approx((-400 + 19, 40), abs=9)


@pytest.mark.parametrize(
    ("keys", "unit_m", "flags", "above_sea", "options"),
    [
        ({}, 1, ["--heights-above", "geoid"], True, {"compression": "zlib", "tile": (32, 32)}),
        ({}, 0.3048, ["--heights-above", "ellipsoid", "--unit", "ft"], False, {"byteorder": ">"}),
        ({tiff.VERTICAL: 3855, tiff.RASTER: 2}, 1, [], True, {"bigtiff": True}),  # as Copernicus has it
        ({tiff.VERTICAL: 6360}, 1_200 / 3_937, [], True, {}),  # NAVD88 in feet
        ({tiff.VERTICAL: 4979}, 1, [], False, {}),
        ({tiff.VERTICAL: 5030}, 1, [], False, {}),  # the first standard's code for the ellipsoid
    ],
)
def test_geotiff_datums_units_and_layouts(make, tmp_path, keys, unit_m, flags, above_sea, options):
    corner = 0 if tiff.RASTER in keys else 0.005
    values = (sloping(46, 8, 101) / unit_m).astype("f4")
    path = write_geotiff(tmp_path / "a.tif", values, 8 - corner, 47 + corner, 0.01, WGS84 | keys, **options)
    assert_on_the_slope(make(path, *flags), above_sea=above_sea)


@pytest.mark.parametrize(
    ("code", "place"), [(32632, (46.25, 8.25)), (2056, (46.75, 8.75)), (32760, (-16.5, -179.75))]
)
def test_projected_geotiff(make, tmp_path, code, place):
    projection = pyproj.Transformer.from_crs(4326, code)
    x_m, y_m = projection.transform(*place)
    offsets_m = 200 * (np.arange(200) - 99.5)
    east_m, north_m = np.meshgrid(x_m - 15e3 + offsets_m, y_m - offsets_m)
    values = slope_m(*projection.transform(east_m, north_m, direction="INVERSE")).astype("f4")
    keys = {tiff.MODEL: 1, tiff.PROJECTED: code, tiff.VERTICAL: 5773}
    assert_on_the_slope(
        make(write_geotiff(tmp_path / "a.tif", values, x_m - 35e3, y_m + 20e3, 200, keys)), [place]
    )


def test_projected_tiles_meet_without_a_seam(make, tmp_path):
    keys = {tiff.MODEL: 1, tiff.PROJECTED: 32632}
    paths = [write_geotiff(tmp_path / f"{x}.tif", FLAT, x, 5_150_000, 200, keys) for x in (400_000, 404_000)]
    surface, to_degrees = (
        make(*paths, "--heights-above", "ellipsoid"),
        pyproj.Transformer.from_crs(32632, 4326),
    )
    for y_m in range(5_147_000, 5_149_000, 50):
        assert answer(surface, *to_degrees.transform(404_000, y_m)) == pytest.approx((1_500, 10), abs=1)


def test_a_projection_round_the_pole(make, tmp_path):
    offsets_m = 2_000 * (np.arange(100) - 49.5)
    values = np.tile(2_800 + offsets_m / 200, (100, 1))  # rises towards 90 E
    path = write_geotiff(
        tmp_path / "a.tif", values, -100e3, 100e3, 2_000, {tiff.MODEL: 1, tiff.PROJECTED: 3031}
    )
    surface = make(path, "--heights-above", "ellipsoid")
    for lat_deg, lon_deg, height_m in (
        (-90, 0, 2_800),
        (-89.5, 90, 3_072),
        (-89.5, -90, 2_528),
        (-89.5, 180, 2_800),
    ):
        assert answer(surface, lat_deg, lon_deg) == pytest.approx((height_m, 12), abs=7)


@pytest.mark.parametrize(("void", "declared"), [(0, 0), (-9_999, None), (math.nan, None), (-3.4e38, None)])
@pytest.mark.parametrize("keys", [WGS84, WGS84 | {tiff.GEOGRAPHIC: 4258}])  # the second is warped
def test_voids_declared_or_not(make, tmp_path, void, declared, keys):
    values = FLAT.astype("f4")
    values[:, 10:] = void
    surface = make(
        write_geotiff(tmp_path / "a.tif", values, 8, 47, 0.05, keys, declared), "--heights-above", "ellipsoid"
    )
    assert answer(surface, 46.5, 8.25) == pytest.approx((1_500, 10), abs=1)
    assert answer(surface, 46.5, 8.75) == answer(land(EARTH, []), 46.5, 8.75)


def test_the_seas_bed_is_not_taken_for_ground(make, tmp_path, capsys):
    path = write_geotiff(tmp_path / "a.tif", -3 * FLAT, -0.5, 0.5, 0.05)
    height_m, sigma_m = answer(make(path, "--heights-above", "sea"), 0, 0)
    assert abs(height_m - 17) < 1.2 * sigma_m < 300
    assert "100.0 % of the heights are below sea level" in capsys.readouterr().err
    assert answer(make(path, "--heights-above", "sea", "--below-sea", "water"), 0, 0) == pytest.approx(
        (17, 10), abs=2
    )


def test_files_that_disagree_widen_the_sigma(make, tmp_path):
    paths = [write_geotiff(tmp_path / f"{rise}.tif", FLAT + rise, 8, 47, 0.05) for rise in (0, 200)]
    assert answer(make(*paths, "--heights-above", "ellipsoid"), 46.5, 8.5) == pytest.approx(
        (1_600, 100), abs=12
    )


@pytest.mark.parametrize(("every", "reach_m"), [(1, 0), (4, 0), (12, 0), (1, 1_000), (4, 4_000)])
@pytest.mark.parametrize("keys", [WGS84, WGS84 | {tiff.GEOGRAPHIC: 4269}])  # the second is warped
def test_sigmas_hold_on_real_hills(make, tmp_path, keys, every, reach_m):
    """The USGS's heights of the Cumberland Mountains, at 3 arcseconds. The grid sees only some of them."""
    true_m, step = get_sample_data("jacksboro_fault_dem.npz")["elevation"], 1 / 1_200
    half = every * step / 2
    path = write_geotiff(
        tmp_path / "a.tif", true_m[::every, ::every], -84.41 - half, 36.73 + half, every * step, keys
    )
    surface, rng = make(path, "--heights-above", "ellipsoid"), np.random.default_rng(2)
    off = []
    for row, column in rng.integers(100, (244, 303), (1_000, 2)):
        away_deg = reach_m / 111e3 * math.sqrt(rng.uniform()) * np.exp(2j * np.pi * rng.uniform())
        place = 36.73 - row * step + away_deg.real, -84.41 + column * step + away_deg.imag / 0.8
        height_m, sigma_m = answer(surface, *place, reach_m)
        off.append(abs(true_m[row, column] - height_m) / sigma_m)
    assert np.mean(np.array(off) < 2) > 0.95
    assert np.percentile(off, 95) > 0.4  # and not by being needlessly wide


def test_mars_radii_by_planetocentric_latitude(make, tmp_path):
    lats = np.radians(45.995 - 0.01 * np.arange(200))[:, None]
    a, b = 3_396_190, 3_376_200
    above_m = 2_000 * (np.degrees(lats) - 45) + np.zeros(50)
    radii_m = a * b / np.hypot(b * np.cos(lats), a * np.sin(lats)) + above_m
    path = write_geotiff(tmp_path / "a.tif", radii_m - 3_396_000, 226, 46, 0.01, on_mars())
    surface = make(path, "--heights-above", 3_396_000, body=MARS)
    geodetic_deg = math.degrees(math.atan((a / b) ** 2))  # of 45 degrees
    assert answer(surface, geodetic_deg, -133.75) == pytest.approx((0, 13), abs=4)


def test_mars_above_the_areoid(make, tmp_path, capsys):
    path = write_geotiff(tmp_path / "a.tif", -3 * FLAT, 137, -4, 0.05, on_mars(3_376_200.0))
    flags = [path, "--heights-above", "areoid", "--latitudes", "planetographic"]
    assert answer(make(*flags, body=MARS), -4.5, 137.5) == pytest.approx((-4_500, 1_200), rel=0.1)
    assert "no areoid ships" in capsys.readouterr().err
    areoid = write_geotiff(tmp_path / "areoid.tif", np.full((90, 180), 300.0), 0, 90, 2, on_mars())
    surface = make(*flags, "--geoid", areoid, "--geoid-above", "ellipsoid", body=MARS)
    assert answer(surface, -4.5, 137.5) == pytest.approx((-4_200, 10), abs=2)
    with pytest.raises(InputError, match="Give --latitudes"):
        make(*flags[:3], body=MARS)


@pytest.mark.parametrize("centre_deg", [0.0, 180.0])
def test_all_of_mars_in_an_equirectangular_projection(make, tmp_path, centre_deg):
    degree_m = math.radians(3_396_190)
    values = np.tile(1_000 * np.sin(np.radians(centre_deg - 179 + 2 * np.arange(180))), (90, 1))
    projection = {
        tiff.MODEL: 1,
        tiff.PROJECTED: tiff.OWN,
        3074: tiff.OWN,
        3075: 17,
        3076: 9001,
        3088: centre_deg,
    }
    path = write_geotiff(
        tmp_path / "a.tif", values, -180 * degree_m, 90 * degree_m, 2 * degree_m, on_mars() | projection
    )
    surface = make(path, "--heights-above", "ellipsoid", body=MARS)
    for lon_deg in (0, 90, 180, -30):
        assert answer(surface, 20, lon_deg) == pytest.approx(
            (1_000 * math.sin(math.radians(lon_deg)), 20), abs=12
        )


def changed(path, change):
    path.write_bytes(change(path.read_bytes() if path.exists() else b""))
    return path


def geotiff(values=FLAT, keys=WGS84, north=47):
    return lambda folder: write_geotiff(folder / "a.tif", values, 8, north, 0.05, keys)


def dted(folder, datum="E96"):
    return write_dted(folder / "a.dt0", sloping(46, 8, 121), 46, 8, datum)


SEA = ["--heights-above", "sea"]
VRT = b'<VRTDataset rasterXSize="1" rasterYSize="1"><VRTRasterBand dataType="Int16" band="1"/></VRTDataset>'


@pytest.mark.parametrize(
    ("write", "flags", "refusal"),
    [
        (geotiff(), [], "does not say what its heights are measured from"),
        (geotiff(keys=WGS84 | {tiff.VERTICAL_UNIT: 9001}), [], "does not say what its heights"),
        (lambda folder: dted(folder, "   "), [], "does not say what its heights"),
        (dted, ["--heights-above", "ellipsoid"], "above the sea, but the command line says ellipsoid"),
        (geotiff(keys=WGS84 | {tiff.VERTICAL: 5715}), [], "depths"),
        (geotiff(keys=on_mars()), SEA, "is a map of mars, but --body is earth"),
        (geotiff(keys=on_mars(1_737_400.0) | {tiff.SEMI_MAJOR: 1_737_400.0}), SEA, "radius 1,737 km"),
        (geotiff(keys={tiff.MODEL: 1, tiff.PROJECTED: tiff.OWN}), SEA, "no georeferencing"),
        (geotiff(north=5_200_000), SEA, "past a pole"),
        (geotiff(FLAT.astype("u1")), SEA, "is a picture"),
        (geotiff(10 * FLAT), SEA, "a height of 15,0.. m at latitude 46.0250, longitude 8.0250"),
        (geotiff(FLAT * math.nan), SEA, "only voids"),
        (dted, ["--region", 8, 9, 46, 47], "none of the files reaches into --region"),
        (dted, ["--region", 47, 46, 8, 9], "south below north"),
        (dted, ["--geoid", "a.tif"], "--geoid goes with --geoid-above"),
        (
            lambda folder: tifffile.imwrite(folder / "a.tif", FLAT) or folder / "a.tif",
            SEA,
            "no georeferencing",
        ),
        (lambda folder: changed(geotiff()(folder), lambda old: old[:-200]), SEA, "a.tif cannot be read"),
        (
            lambda folder: changed(dted(folder), lambda old: old[:9_000] + b"\x07" + old[9_001:]),
            [],
            "checksum",
        ),
        (lambda folder: changed(dted(folder), lambda old: old[:-300]), [], "a.dt0 cannot be read"),
        (lambda folder: changed(folder / "N46E008.hgt", lambda _: bytes(99_999)), [], "1201 or 3601 rows"),
        (lambda folder: changed(folder / "alps.hgt", lambda _: bytes(2 * 1_201**2)), [], "is named for"),
        (lambda folder: changed(folder / "a.zip", lambda _: b"PK\3\4 and no more"), [], "cannot unpack"),
        (lambda folder: changed(folder / "a.tif", lambda _: VRT), SEA, "not a whole SRTM, DTED or GeoTIFF"),
        (lambda folder: folder / "absent.tif", [], "no such file"),
    ],
)
def test_refusals_name_the_cause_and_keep_the_old_grid(make, tmp_path, write, flags, refusal):
    (tmp_path / "made.grid").write_text("old")
    with pytest.raises(InputError, match=refusal):
        make(write(tmp_path), *flags)
    assert (tmp_path / "made.grid").read_text() == "old"


def test_a_step_too_fine_for_the_region_is_refused_with_one_that_fits(make, tmp_path):
    paths = [write_geotiff(tmp_path / f"{west}.tif", FLAT, west, west, 0.0003) for west in (0, 20)]
    with pytest.raises(InputError, match=r"at most 32,000,000\. Give --step-m 408"):
        make(*paths, *SEA, "--step-m", 30)
