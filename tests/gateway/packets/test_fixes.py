"""A fix, as space-packet-parser reads its packet."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pyproj import Geod

from flightgeo.gateway.packets.codec import encode
from flightgeo.gateway.packets.fixes import fix_content, fix_from
from flightgeo.gateway.packets.names import short_name
from flightgeo_interfaces import Fix
from support.ground_station import APIDS, parsed
from support.made_fixes import AWKWARD_NAMES, made_elsewhere, made_fix, made_mode, position_m

SEEDED = settings(max_examples=150, derandomize=True, deadline=None, database=None)
# At latitude 0 and longitude 0, east is y and north is z.
MOVING = {"vel_mps": [0.0, 3.0004, -250.0], "vel_cov_m2ps2": np.diag([9.0, 0.25, 0.0401**2]).tolist()}


def content(*modes, emitter="beacon", **options):
    return fix_content(Fix.model_validate({"seq": 2**32 + 7, **made_fix(emitter, *modes, **options)}))


def packet(*modes, **options):
    return encode(content(*modes, **options), APIDS["fix"], 0)


def chances(down):
    return [value for name, value in down.items() if name.endswith("probability") and "leftover" not in name]


def test_resolved_fix_takes_under_100_bytes_with_any_name_and_a_velocity():
    modes = {**made_mode(0.0, 0.0, 0.995), **MOVING}, {**made_mode(9.0, 9.0, 0.005), **MOVING}
    sent = packet(*modes, emitter="東" * 256, t_ns=2**63 - 1, pulses=70_000)
    down = parsed(sent)
    assert len(sent) < 100
    assert (down["t_ns"], down["seq"], down["pulses"], down["status"]) == (2**63 - 1, 7, 70_000, "resolved")
    assert (down["candidates_sent"], down["candidates"]) == (1, 2)
    assert down["leftover_probability"] == pytest.approx(0.005, abs=2.1e-5)
    assert [down[f"vel_{part}_mps"] for part in ("east", "north", "sigma")] == pytest.approx([3, -250, 0.5])


@pytest.mark.parametrize(("motion", "most"), [({}, 4), (MOVING, 3)])
@pytest.mark.parametrize("count", [1, 2, 3, 4, 6])
def test_ambiguous_fix_keeps_its_leading_candidates_and_what_is_left_over(count, motion, most):
    shares = [0.21 - 0.03 * rank for rank in range(count)]
    modes = [{**made_mode(-10.0 * rank, 179.0, share), **motion} for rank, share in enumerate(shares)]
    down = parsed(packet(made_elsewhere(0.0, 0.0, 1 - sum(shares)), *modes, emitter="x" * 31))

    sent = min(count, most)
    assert (down["status"], down["candidates_sent"], down["candidates"]) == ("ambiguous", sent, count)
    assert chances(down) == pytest.approx(shares[:sent], abs=2.1e-5)
    assert 1 - sum(shares[:sent]) - 1e-12 <= down["leftover_probability"] < 1 - sum(shares[:sent]) + 1e-4
    assert sum(chances(down)) + down["leftover_probability"] == pytest.approx(1, abs=1e-12)
    places = [value for name, value in down.items() if name.endswith("lat_deg")]
    assert places == pytest.approx([-10.0 * rank for rank in range(sent)])


def test_near_certainty_is_not_rounded_to_certainty():
    down = parsed(packet(made_mode(1.0, 2.0, 1 - 1e-9), made_mode(3.0, 4.0, 1e-9)))
    assert down["probability"] < 1 and down["leftover_probability"] > 0


def test_fix_with_no_candidate_claims_no_place():
    lone = {**made_fix("beacon", made_elsewhere(1.0, 2.0, 1.0)), "status": "ambiguous", "seq": 0}
    down = parsed(encode(fix_content(Fix.model_validate(lone)), APIDS["fix"], 0))
    assert (down["probability"], down["leftover_probability"]) == (0, pytest.approx(1))


@SEEDED
@given(
    st.floats(-89.9, 89.9),
    st.floats(-180, 180),
    st.floats(-2, 6).map(lambda power: 10**power),
    st.floats(-6, 0).map(lambda power: 10**power),
    st.floats(0, 180, exclude_max=True),
)
def test_sent_ellipse_holds_all_of_the_true_one(lat_deg, lon_deg, major_m, thinness, azimuth_deg):
    minor_m = major_m * thinness
    down = parsed(packet(made_mode(lat_deg, lon_deg, 1.0, major_m, minor_m, azimuth_deg)))

    bearing_deg, _, shift_m = Geod(ellps="WGS84").inv(down["lon_deg"], down["lat_deg"], lon_deg, lat_deg)
    # Complex numbers, with north along the real axis.
    angles = np.linspace(0, 2 * np.pi, 721)
    outline_m = (major_m * np.cos(angles) + 1j * minor_m * np.sin(angles)) * np.exp(
        1j * np.radians(azimuth_deg)
    )
    outline_m += shift_m * np.exp(1j * np.radians(bearing_deg))
    outline_m *= np.exp(-1j * np.radians(down["azimuth_deg"]))
    assert np.hypot(outline_m.real / down["semi_major_m"], outline_m.imag / down["semi_minor_m"]).max() <= 1
    if minor_m > 20:
        assert down["semi_major_m"] < 1.01 * major_m and down["semi_minor_m"] < 1.02 * minor_m


@pytest.mark.parametrize("body", ["earth", "mars"])
def test_ground_rebuilds_a_valid_fix_on_the_right_body(body):
    modes = made_mode(0.0, 0.0, 0.6, azimuth_deg=90.0, body=body), made_mode(-5.0, 7.0, 0.3, body=body)
    fix = fix_from(
        content(*modes, {**modes[0], "probability": 0.1, "elsewhere": True}, tentative=True).values()
    )

    assert (fix.status, fix.tentative) == ("ambiguous", True)
    assert [mode.elsewhere for mode in fix.modes] == [False, False, True]
    assert [mode.probability for mode in fix.modes] == pytest.approx([0.6, 0.3, 0.1], abs=5e-5)
    assert fix.modes[1].pos_m == pytest.approx(position_m(-5.0, 7.0, body=body), abs=0.01)
    # Up, east and north. The longer axis points east.
    assert np.diag(fix.modes[0].cov_m2) == pytest.approx(np.array([2000, 2000, 500]) ** 2 / 5.991, rel=3e-3)
    assert np.trace(fix.mean.cov_m2) > 0.2 * np.sum(np.subtract(modes[0]["pos_m"], modes[1]["pos_m"]) ** 2)


@SEEDED
@given(st.text(min_size=1, max_size=200) | st.sampled_from(AWKWARD_NAMES))
def test_no_two_names_become_one(name):
    similar = {name, name + "a", name + "b", "x" * 40 + name, "x" * 41 + name, short_name("x" * 40 + name)}
    assert len({parsed(packet(emitter=each))["emitter"] for each in similar}) == len(similar)


def test_usual_names_go_down_whole_and_the_rule_for_others_stays():
    for name in ("9934039823D000000000000", "unnamed-527e9a1c3b2d0", "Bøje 東京", "x" * 31):
        assert short_name(name) == name
    # printf %s NAME | openssl dgst -sha256 -binary | base32
    assert short_name("urn:example:beacon:0000000000000000000001") == "urn:example:be~2f3pywtw2lo4vtqz"
