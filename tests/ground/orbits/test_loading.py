import gzip
import math

import numpy as np
import pytest

from flightgeo.geometry.body import EARTH, MARS
from flightgeo.geometry.orbits import KeplerOrbit
from flightgeo.ground.time_scales import parse_time
from flightgeo_interfaces.errors import InputError
from support.orbit_texts import (
    START_NS,
    Circle,
    assert_follows,
    oem,
    oem_segment,
    oem_xml,
    sp3,
    stamp,
    times_ns,
    tle,
)

CIRCLE = Circle()
MINUTES = range(0, 1_201, 60)
BETWEEN_S = (0.0, 7.123456789, 333.3, 629.0, 1_199.5, 1_200.0)


def circle_oem(times_s=MINUTES, **metadata):
    return oem(oem_segment("L01", CIRCLE, times_s, **metadata))


FILES = {
    **{f"oem in {scale}": circle_oem(TIME_SYSTEM=scale) for scale in ("GPS", "UTC", "TAI", "TT")},
    **{
        f"oem in {frame}": circle_oem(REF_FRAME=frame) for frame in ("ECEF", "WGS-84", "IGb14", "Earth Fixed")
    },
    "oem by hermite": circle_oem(INTERPOLATION="HERMITE", INTERPOLATION_DEGREE=5),
    "oem by lagrange": circle_oem(INTERPOLATION="Lagrange", INTERPOLATION_DEGREE=7),
    "oem too coarse for its own method": circle_oem(INTERPOLATION="LINEAR"),
    "oem retyped": "A title\n\n"
    + circle_oem().lower().replace(" = ", "=").replace(" ", "\t ").replace("t05", " 05"),
    "oem in utf-16, gzipped": gzip.compress(circle_oem().encode("utf-16")),
    "oem out of order": circle_oem([*reversed(MINUTES), 60]),
    "oem in xml": oem_xml("L01", CIRCLE, MINUTES),
    "oem in xml, utf-16": oem_xml("L01", CIRCLE, MINUTES).replace("UTF-8", "UTF-16").encode("utf-16"),
    "sp3-c": sp3({"L01": CIRCLE}, MINUTES),
    "sp3-d without velocities": sp3({"L01": CIRCLE}, MINUTES, velocities=False, version="d"),
    "sp3-a": sp3({"  1": CIRCLE}, MINUTES, version="a", scale="ccc"),
    "sp3 in utc": sp3({"L01": CIRCLE}, MINUTES, scale="UTC"),
    "sp3 with missing records": sp3({"L01": CIRCLE}, MINUTES, velocities=False, missing=(600, 660)),
}


@pytest.mark.parametrize("name", FILES)
def test_file_gives_the_orbit_between_its_records(load, caplog, name):
    (orbit,) = load(FILES[name]).values()
    assert (orbit.start_ns, orbit.stop_ns) == (START_NS, START_NS + 1_200 * 10**9)
    assert_follows(orbit, CIRCLE, BETWEEN_S)
    assert not caplog.messages


def test_navigation_satellite_is_interpolated_over_quarter_hours_and_between_daily_files(load):
    high = Circle(radius_m=26_560e3)
    days = [sp3({"G01": high}, range(start, start + 9_000, 900), velocities=False) for start in (9_000, 0)]
    assert_follows(load(*days)["G01"], high, (4_000.0, 8_550.0, 12_345.0))


def test_hourly_records_of_a_low_orbit_are_bridged_by_its_dynamics(load):
    class Perturbed:
        """Brouwer's theory, which shares nothing with a numerical integration."""

        orbit = KeplerOrbit(EARTH, START_NS, 6_800e3, 0.001, 51.6, j2=True)

        def position_m(self, t_s):
            return self.orbit.states(times_ns(t_s))[0][0]

        def velocity_mps(self, t_s):
            return self.orbit.states(times_ns(t_s))[1][0]

    (orbit,) = load(oem(oem_segment("A", Perturbed(), range(0, 36_001, 3_600)))).values()
    assert_follows(orbit, Perturbed(), (900.0, 16_200.0, 30_000.0), within_m=100, within_mps=0.2)
    assert "3600 s apart" in orbit.arcs[0].doubts(orbit.start_ns, orbit.stop_ns)[0].reason


def test_segments_are_not_interpolated_across_a_manoeuvre(load):
    after = Circle(inclination_deg=60.5)
    orbit = load(
        oem(oem_segment("A", CIRCLE, range(-600, 1, 60)), oem_segment("A", after, range(0, 601, 60)))
    )["A"]
    assert_follows(orbit, CIRCLE, (-20.0,))
    assert_follows(orbit, after, (0.0, 20.0))


def test_sp3_manoeuvre_flag_splits_the_orbit(load):
    lines = sp3({"L01": CIRCLE}, MINUTES, velocities=False).splitlines()
    flagged = lines.index("*  2021  3  4  5 10  0.00000000") + 1
    lines[flagged] = lines[flagged].ljust(78) + "M"
    with pytest.raises(InputError, match="outside the span"):
        load("\n".join(lines))["L01"].states(times_ns(570.0))


@pytest.mark.parametrize(
    ("content", "t_s", "said"),
    [
        (
            circle_oem(),
            1_200.001,
            "outside the span of the orbit of L01, 2021-03-04T04:59:42Z to 2021-03-04T05:19:42Z",
        ),
        (circle_oem(USEABLE_START_TIME=stamp(120)), 119.0, "outside the span"),
        (sp3({"L01": CIRCLE}, range(0, 9_001, 60), False, missing=range(3_000, 6_000)), 4_500.0, "in a gap"),
        (sp3({"L01": CIRCLE}, range(0, 90_001, 5_760), False), 30_000.0, "in a gap"),
        (tle("L01"), 31 * 86_400.0, "outside the span"),
    ],
    ids=["after", "not useable", "missing records", "a revolution apart", "stale tle"],
)
def test_time_that_the_file_does_not_cover_is_refused(load, content, t_s, said):
    with pytest.raises(InputError, match=rf"orbit0\.txt.*{said}"):
        load(content)["L01"].states(times_ns(t_s))


def test_velocities_in_the_wrong_frame_are_announced_and_not_used(load, caplog):
    class Mixed(Circle):
        def velocity_mps(self, t_s):
            return super().velocity_mps(t_s) + np.cross([0, 0, self.spin_radps], self.position_m(t_s))

    assert_follows(load(oem(oem_segment("A", Mixed(), MINUTES)))["A"], CIRCLE, BETWEEN_S)
    assert "only the positions are used" in caplog.text


@pytest.mark.parametrize(
    "content", [circle_oem()[:-8], sp3({"L01": CIRCLE}, MINUTES, False)[:-24]], ids=["oem", "sp3"]
)
def test_cut_last_line_is_left_out(load, caplog, content):
    assert load(content)["L01"].stop_ns == START_NS + 1_140 * 10**9
    assert "cut short" in caplog.text


# Vallado and others, "Revisiting Spacetrack Report #3", and Fundamentals of Astrodynamics: one state, in km.
VALLADO_UTC = "2004-04-06T07:51:28.386009"
VALLADO_ITRF = np.array([-1033.4793830, 7901.2952754, 6380.3565958, -3.225636520, -2.872451450, 5.531924446])
VALLADO_TEME = np.array([5094.18016210, 6127.64465950, 6380.34453270, -4.746131487, 0.785818041, 5.531931288])
VALLADO_GCRF = np.array([5102.508958, 6123.011401, 6378.136928, -4.74322016, 0.79053650, 5.53375528])
VALLADO_PEF = np.array([-1033.4750313, 7901.3055856, 6380.3445327, -3.225632747, -2.872442511, 5.531931288])
VALLADO_TOD = np.array([5094.5147804, 6127.3664612, 6380.3445328, -4.746088567, 0.786077222, 5.531931288])
VALLADO_MOD = np.array([5094.0283745, 6127.8708164, 6380.2485164, -4.746263052, 0.786014045, 5.531790562])
# IERS Conventions (2010), Eq. 5.21: the offsets of the J2000 equinox and pole.
D_ALPHA, XI, ETA = np.radians(np.array([-14.6, -16.617, -6.8192]) / 3.6e6)
FRAME_BIAS = np.array([[1, D_ALPHA, -XI], [-D_ALPHA, 1, -ETA], [XI, ETA, 1]])


@pytest.mark.parametrize(
    ("frame", "state"),
    [
        ("ITRF-97", VALLADO_ITRF),
        ("TEME", VALLADO_TEME),
        ("PEF", VALLADO_PEF),
        ("TOD", VALLADO_TOD),
        ("MOD", VALLADO_MOD),
        ("GCRF", VALLADO_GCRF),
        ("ICRF", VALLADO_GCRF),
        ("EME2000", (VALLADO_GCRF.reshape(2, 3) @ FRAME_BIAS.T).ravel()),
    ],
)
def test_frames_agree_with_a_published_state(load, frame, state):
    header = oem(oem_segment("A", CIRCLE, [], REF_FRAME=frame, TIME_SYSTEM="UTC"))
    orbit = load(f"{header}{VALLADO_UTC} {' '.join(map(str, state))}\n")["A"]
    pos_m, vel_mps = orbit.states(np.array([parse_time(VALLADO_UTC).t_ns]))
    # The example holds that day's Earth orientation at its midnight value, which is worth 0.3 m.
    # Its mean equator is that of the IAU's theory of 1976, which lies a further metre from today's.
    np.testing.assert_allclose(
        pos_m[0], VALLADO_ITRF[:3] * 1e3, rtol=0, atol=1.35 if frame == "MOD" else 0.35
    )
    np.testing.assert_allclose(vel_mps[0], VALLADO_ITRF[3:] * 1e3, rtol=0, atol=1e-3)


def test_date_past_the_earth_orientation_data_is_a_lasting_doubt(load):
    def doubts(frame):
        (orbit,) = load(circle_oem(REF_FRAME=frame).replace("2021-", "2090-")).values()
        return orbit.arcs[0].doubts(orbit.start_ns, orbit.stop_ns)

    (doubt,) = doubts("GCRF")
    assert "past the Earth-orientation data" in doubt.reason
    assert 100 < doubt.sigma_m < 420  # UT1 stays within 0.9 s of UTC
    assert doubts("ITRF") == []


@pytest.mark.parametrize("syntax", ["kvn", "xml"])
def test_covariance_turns_with_the_orbit(load, syntax):
    variances_km2 = (1e-6, 9e-4, 4e-6, 1e-8, 1e-8, 1e-8)
    axes = ("X", "Y", "Z", "X_DOT", "Y_DOT", "Z_DOT")
    cells = {f"C{axes[i]}_{axes[j]}": variances_km2[i] * (i == j) for i in range(6) for j in range(i + 1)}
    if syntax == "kvn":
        block = f"EPOCH = {stamp(0)}\nCOV_REF_FRAME = RTN\n" + "\n".join(map(str, cells.values()))
        content = f"{circle_oem()}COVARIANCE_START\n{block}\nCOVARIANCE_STOP\n"
    else:
        tags = "".join(
            f"<{k}>{v}</{k}>" for k, v in {"EPOCH": stamp(0), "COV_REF_FRAME": "RTN", **cells}.items()
        )
        content = oem_xml("L01", CIRCLE, MINUTES, f"<covarianceMatrix>{tags}</covarianceMatrix>")
    states = load(content)["L01"].file_states(times_ns(900.0), times_ns(900.0))
    up = CIRCLE.position_m(900.0) / CIRCLE.radius_m
    assert up @ states.pos_cov_m2[0] @ up == pytest.approx(1.0)
    assert np.linalg.eigvalsh(states.pos_cov_m2[0]) == pytest.approx([1.0, 4.0, 900.0])
    assert states.vel_sigma_mps[0] == pytest.approx(0.1)


def test_covariance_in_the_files_inertial_frame_is_rotated_like_its_state(load):
    radial = VALLADO_GCRF[:3] / np.linalg.norm(VALLADO_GCRF[:3])
    matrix = np.zeros((6, 6))
    matrix[:3, :3] = 1e-4 * np.outer(radial, radial)
    content = oem(oem_segment("A", CIRCLE, [], REF_FRAME="GCRF", TIME_SYSTEM="UTC")) + (
        f"{VALLADO_UTC} {' '.join(map(str, VALLADO_GCRF))}\nCOVARIANCE_START\nEPOCH = {VALLADO_UTC}\n"
        f"{' '.join(map(str, matrix[np.tril_indices(6)]))}\nCOVARIANCE_STOP\n"
    )
    t_ns = np.array([parse_time(VALLADO_UTC).t_ns])
    up = VALLADO_ITRF[:3] / np.linalg.norm(VALLADO_ITRF[:3])
    cov_m2 = load(content)["A"].file_states(t_ns, t_ns).pos_cov_m2[0]
    np.testing.assert_allclose(cov_m2, 100 * np.outer(up, up), atol=1e-4)


def test_sp3_accuracy_is_a_power_of_two_millimetres_and_zero_is_unknown(load):
    def covariance(accuracy):
        orbit = load(sp3({"L01": CIRCLE}, MINUTES, accuracy=accuracy))["L01"]
        return orbit.file_states(times_ns(90.0), times_ns(90.0)).pos_cov_m2[0]

    np.testing.assert_allclose(covariance(10), 1.024**2 * np.eye(3), atol=1e-9)
    assert np.isnan(covariance(0)).all()


@pytest.mark.parametrize(("line", "name"), [("KITE 1  ", "KITE 1"), ("0 KITE", "KITE"), ("", "90001")])
def test_tle_starts_at_its_node(load, line, name):
    orbit = load(tle(line, node_deg=40.0))[name]
    assert orbit.epoch_ns == pytest.approx(START_NS, abs=1_000)
    (x, y, z), _ = (vector[0] for vector in orbit.states(times_ns(0.0)))
    days_since_j2000 = 7_732.5 + 0.208125
    sidereal_deg = 280.46061837 + 360.98564736629 * days_since_j2000
    # Mean elements differ from the position by J2's and J3's periodic terms, some kilometres.
    assert math.degrees(math.atan2(y, x)) % 360 == pytest.approx((40.0 - sidereal_deg) % 360, abs=0.1)
    assert abs(z) < 20e3


def test_nearest_tle_serves_a_whole_pass(load):
    early, late = tle(), tle(epoch="21064.20812500", anomaly_deg=90.0)
    both, t_ns = load(late + early)["KITE"], times_ns(43_100.0, 43_300.0)
    from_early, from_late = (load(text)["KITE"].states(t_ns)[0] for text in (early, late))
    np.testing.assert_array_equal(both.states(t_ns)[0], [from_early[0], from_late[1]])
    np.testing.assert_array_equal(both.file_states(t_ns, t_ns[[0, 0]]).pos_m, from_early)


def test_two_objects_of_one_name_are_refused_only_when_used(load):
    orbits = load(tle("DEB", 1) + tle("DEB", 2) + tle("KITE", 3))
    assert np.isfinite(orbits["KITE"].states(times_ns(0.0))[0]).all()
    with pytest.raises(InputError, match="both called 'DEB'"):
        orbits["DEB"].states(times_ns(0.0))


def test_mars_takes_its_own_fixed_frame(load):
    assert_follows(
        load(circle_oem(CENTER_NAME="Mars", REF_FRAME="IAU_MARS"), body=MARS)["L01"], CIRCLE, BETWEEN_S
    )


@pytest.mark.parametrize(
    ("frame", "fixed"),
    [
        ("EME2000", [-1166.2259883, -35.0669449, 3601.2063609, -1.1180816, -2.9146491, -0.437671]),
        ("MCI", [-2415.7705838, -1911.858066, 2199.7388986, 1.5970562, -2.5058684, -0.5013065]),
    ],
)
def test_inertial_state_at_mars_agrees_with_spice(load, frame, fixed):
    """The expected states are from SPICE's sxform, from J2000 and MARSIAU, with the IAU's model of 2015."""
    header = oem(oem_segment("A", CIRCLE, [], CENTER_NAME="MARS", REF_FRAME=frame, TIME_SYSTEM="TDB"))
    orbit = load(f"{header}2026-06-01T09:30:00 2500 -1800 2200 2.1 2.4 -0.5\n", body=MARS)["A"]
    pos_m, vel_mps = orbit.states(np.array([orbit.start_ns]))
    np.testing.assert_allclose(pos_m[0] / 1e3, fixed[:3], rtol=0, atol=4e-4)
    np.testing.assert_allclose(vel_mps[0] / 1e3, fixed[3:], rtol=0, atol=1e-6)
    assert len(orbit.arcs[0].doubts(orbit.start_ns, orbit.stop_ns)) == (frame == "MCI")


@pytest.mark.parametrize(
    ("t_s", "plain", "written"),
    [
        (3_600, "2021  3  4  6  0  0", "2021  3  4  5 60  0"),
        (3_600, "2021  3  4  6  0  0", "2021  3  4  5 59 60"),
        (68_400, "2021  3  5  0  0  0", "2021  3  4 24  0  0"),
        (68_400, "2021  3  5  0  0  0", "2021  3  5 24  0  0"),
        (2_332_800, "2021  3 31  5  0  0", "2021  4  0  5  0  0"),
    ],
)
def test_sp3_epoch_that_overflows_is_the_one_that_was_meant(load, t_s, plain, written):
    text = sp3({"L01": CIRCLE}, range(t_s - 300, t_s + 1, 30))
    assert plain in text
    assert load(text.replace(plain, written))["L01"].stop_ns == START_NS + t_s * 10**9


REFUSED = {
    "B1950 is not supported": (circle_oem(REF_FRAME="B1950"), EARTH),
    "ECI could be any of several": (circle_oem(REF_FRAME="ECI"), EARTH),
    "TOD is supported as of each": (circle_oem(REF_FRAME="TOD", REF_FRAME_EPOCH=stamp(0)), EARTH),
    "UT1 is not supported": (circle_oem(TIME_SYSTEM="UT1"), EARTH),
    "MOON is not supported": (circle_oem(CENTER_NAME="MOON"), EARTH),
    "MARS BARYCENTER is not supported": (circle_oem(CENTER_NAME="MARS BARYCENTER"), MARS),
    'is EARTH, but the setting is body = "mars"': (circle_oem(), MARS),
    'is MARS, but the setting is body = "earth"': (circle_oem(CENTER_NAME="MARS"), EARTH),
    "TEME is not supported for Mars": (circle_oem(CENTER_NAME="MARS", REF_FRAME="TEME"), MARS),
    "ITRF2014 is not supported for Mars": (circle_oem(CENTER_NAME="MARS"), MARS),
    "TLE file, which holds orbits around the Earth": (tle(), MARS),
    "SP3 file, which holds orbits around the Earth": (FILES["sp3-c"], MARS),
    "REF_FRAME_EPOCH": (circle_oem(REF_FRAME="TEME", REF_FRAME_EPOCH=stamp(0)), EARTH),
    "no TIME_SYSTEM": (circle_oem().replace("TIME_SYSTEM = GPS\n", ""), EARTH),
    "Check the unit of its positions": (oem(oem_segment("A", Circle(radius_m=7e9), MINUTES)), EARTH),
    "two different positions": (circle_oem().replace("05:01:00", "05:02:00"), EARTH),
    ":9: '7x00": (circle_oem().replace("7000.", "7x00."), EARTH),
    "is in m,": (FILES["oem in xml"].replace("<X>", '<X units="m">'), EARTH),
    "not XML": (FILES["oem in xml"][:-30], EARTH),
    "a CCSDS OPM": ("CCSDS_OPM_VERS = 2.0\n", EARTH),
    "'GLO' is not supported": (sp3({"L01": CIRCLE}, MINUTES, scale="GLO"), EARTH),
    "frame J2000 is not supported": (sp3({"L01": CIRCLE}, MINUTES, frame="J2000"), EARTH),
    "checksum": (tle().replace("60.0000", "61.0000"), EARTH),
    "out of their columns": (tle().replace("   ", " "), EARTH),
    "no line 2": (tle().rpartition("\n2 ")[0], EARTH),
}


@pytest.mark.parametrize("said", REFUSED)
def test_refusal_names_the_file_and_the_cause(load, said):
    content, body = REFUSED[said]
    with pytest.raises(InputError, match=rf"orbit0\.txt.*{said}"):
        load(content, body=body)
