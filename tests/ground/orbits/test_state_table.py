import numpy as np
import pytest

from flightgeo.geometry.body import EARTH
from flightgeo.ground.files.inputs import open_input
from flightgeo.ground.files.options import ReadingOptions
from flightgeo.ground.orbits.loading import read_orbits
from flightgeo_interfaces.errors import InputError
from support.orbit_texts import Circle, assert_follows, oem, oem_segment, stamp, times_ns

CIRCLE, INERTIAL = Circle(), Circle(spin_radps=0.0)
MINUTES = range(0, 1_201, 60)
BETWEEN_S = (7.123456789, 333.3, 1_199.5)
SI = "x_m,y_m,z_m,vx_mps,vy_mps,vz_mps"


def table(titles=SI, units=(1,) * 6, orbit=CIRCLE, times_s=MINUTES, form=".7f", more=""):
    rows = []
    for t_s in times_s:
        state = (*orbit.position_m(t_s), *orbit.velocity_mps(t_s))
        cells = ",".join(f"{value / unit:{form}}" for value, unit in zip(state, units, strict=False))
        rows.append(f"L01,{stamp(t_s)},{cells}{more}\n")
    return f"sat,time_gps,{titles}\n" + "".join(rows)


TABLES = {
    "si": table(),
    "kilometres": table("X (km),Y (km),Z (km),VX (km/sec),VY (km/sec),VZ (km/sec)", [1e3] * 6),
    "no units": table("x,y,z,vx,vy,vz", [1e3] * 6),
    "no units, and mixed": table("x,y,z,xdot,ydot,zdot", [1, 1, 1, 1e3, 1e3, 1e3]),
    "positions alone": table("ecef_x_m,ecef_y_m,ecef_z_m", [1] * 3),
    "decimal commas": table(form=".3f").replace(",", ";").replace(".", ","),
    "typographic minus": table().replace(",-", ",\u2212"),
    "rows reversed": table(times_s=reversed(MINUTES)),
    "named in a comment": "# OBJECT_NAME = L01\n" + table().replace("sat,", "").replace("L01,", ""),
}


@pytest.mark.parametrize("name", TABLES)
def test_table_gives_the_orbit_between_its_rows(load, caplog, name):
    assert_follows(load(TABLES[name])["L01"], CIRCLE, BETWEEN_S, within_mps=0.01)
    assert not caplog.messages


def test_table_without_names_is_called_by_its_file(load):
    assert list(load(table().replace("sat,", "").replace("L01,", ""))) == ["orbit0"]


@pytest.mark.parametrize(
    ("content", "given"),
    [
        ("# REF_FRAME = TEME\n" + table(orbit=INERTIAL), ""),
        (table(f"{SI},frame", orbit=INERTIAL, more=",teme"), ""),
        (table(SI.replace("x_m,", "x_teme_m,"), orbit=INERTIAL), ""),
        (table(SI.replace("x_m,", "x_eci_m,"), orbit=INERTIAL), "TEME"),
        (table(orbit=INERTIAL), "teme"),
    ],
    ids=["comment", "column", "title", "vague title and flag", "flag"],
)
def test_inertial_table_gives_what_an_oem_in_that_frame_gives(tmp_path, load, content, given):
    (tmp_path / "states.csv").write_text(content)
    with open_input(tmp_path / "states.csv", ReadingOptions(frame=given)) as file:
        found = read_orbits([file], EARTH)["L01"].states(times_ns(*BETWEEN_S))
    expected = load(oem(oem_segment("L01", INERTIAL, MINUTES, REF_FRAME="TEME")))["L01"]
    np.testing.assert_allclose(found, expected.states(times_ns(*BETWEEN_S)), rtol=0, atol=1e-3)


def test_frame_that_nothing_shows_is_announced(load, caplog):
    load(table(times_s=[0, 60]))
    assert "ITRF is assumed" in caplog.text


@pytest.mark.parametrize(
    ("content", "sigma_m"),
    [
        (table(f"{SI},pos_sigma_km", more=",0.03"), 30.0),
        (table("x_km,y_km,z_km", [1e3] * 3, form=".1f"), 100 / 12**0.5),
    ],
    ids=["stated", "rounded"],
)
def test_stated_error_or_rounding_goes_with_the_states(load, content, sigma_m):
    states = load(content)["L01"].file_states(times_ns(600.0), times_ns(600.0))
    np.testing.assert_allclose(states.pos_cov_m2[0], sigma_m**2 * np.eye(3), atol=1e-6)


REFUSED = {
    "move as in an inertial frame, and nothing says which": table(orbit=INERTIAL),
    "so they cannot be in ITRF": "# frame: ECEF\n" + table(orbit=INERTIAL),
    "so they cannot be in EME2000": "# frame: J2000\n" + table(),
    "ECI could be any of several": table(SI.replace("x_m,", "x_eci_m,"), orbit=INERTIAL),
    "more than one frame": "# frame: TEME\n" + table(f"{SI},frame", more=",ITRF"),
    "rounded to 10,000 m": table(form=".2E"),
    "no orbit around Earth": table(units=[1e3] * 6),
    "no column z_m": table().replace("z_m,", "height,"),
}


@pytest.mark.parametrize("said", REFUSED)
def test_refusal_names_the_file_and_the_cause(load, said):
    with pytest.raises(InputError, match=rf"orbit0\.txt.*{said}"):
        load(REFUSED[said])
