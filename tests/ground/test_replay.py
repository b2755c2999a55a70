import json
import socket
from contextlib import ExitStack

import numpy as np
import pytest

from flightgeo.geometry.body import EARTH
from flightgeo.ground.files.inputs import open_input
from flightgeo.ground.orbits.loading import load_orbits
from flightgeo.ground.replay import FileReplay
from flightgeo.tracking.settings import EmitterSettings, TrackerSettings
from flightgeo_interfaces.errors import InputError
from flightgeo_interfaces.telemetry import Nav
from support import orbit_texts as made
from support.orbit_texts import BEACON_M, FORMATION, START_NS, Circle
from support.sky import VACUUM

UNIX_LESS_GPS_NS = (315_964_800 - 18) * 10**9
DETECTIONS = made.detections()
TABLE = made.table(DETECTIONS)
NAVIGATION = made.navigation(range(0, 121, 10))
OEM = made.formation_oem()
TLES = "".join(
    made.tle(name, number, node_deg=237.0 + orbit.node_deg, anomaly_deg=2 + orbit.phase_deg)
    for number, (name, orbit) in enumerate(FORMATION.items(), 1)
)


def json_lines(messages):
    return "".join(json.dumps(message) + "\n" for message in messages)


def by_time(messages):
    return sorted(messages, key=lambda message: message["t_ns"])


class Run:
    def __init__(self, folder, contents, settings):
        with ExitStack() as stack:
            files = []
            for number, content in enumerate(contents):
                path = folder / f"file{number}"
                path.write_bytes(content.encode() if isinstance(content, str) else content)
                files.append(stack.enter_context(open_input(path)))
            replay = FileReplay(files, TrackerSettings.model_validate(settings))
            steps = list(replay.steps())
        self.settings = replay.settings
        self.dropped = +replay.dropped
        self.states = [message for message, _ in steps if isinstance(message, Nav)]
        self.fixes = [fields for _, outputs in steps for topic, fields in outputs if topic == "fix"]

    @property
    def error_m(self):
        return np.linalg.norm(self.fixes[-1]["modes"][0]["pos_m"] - BEACON_M)


@pytest.fixture
def replay(tmp_path):
    made_world = VACUUM | {"emitter": {"altitude_above": "ellipsoid"}}
    return lambda *contents, **settings: Run(tmp_path, contents, made_world | settings)


@pytest.mark.parametrize(
    "contents",
    [
        [json_lines(by_time(NAVIGATION + DETECTIONS))],
        [json_lines(by_time(DETECTIONS)), json_lines(NAVIGATION).replace("\n", "\r\n").encode("utf-16")],
        [TABLE, OEM],
        [made.sp3(FORMATION, range(-300, 601, 60), velocities=False), TABLE.replace("L0", " l0")],
        [made.table(DETECTIONS[::2]), OEM, made.table(DETECTIONS[1::2])],
        [json_lines(by_time(DETECTIONS)), OEM],
        [TABLE.replace("L0", "l0"), json_lines(NAVIGATION)],
    ],
    ids=["jsonl", "two jsonl", "table+oem", "sp3+table", "two tables", "jsonl+oem", "table+jsonl"],
)
def test_any_mix_of_files_finds_the_beacon_from_every_detection(replay, caplog, contents):
    run = replay(*contents)
    assert [sum(each["used"] for each in fix["detections"]) for fix in run.fixes] == [3] * 8
    assert run.error_m < 5
    assert not run.dropped
    assert not caplog.messages


def test_unreadable_lines_are_reported_and_the_rest_is_used(replay, caplog):
    lines = json_lines(by_time(NAVIGATION + DETECTIONS)).splitlines()
    bad = [
        '{"topic": "toa", "sat',
        "[" * 100_000,
        '{"topic": "toa"}',
        '{"topic": []}',
        "7",
        "x" * 3 * 2**20,
        "\0\0",
    ]
    quiet = ["", '{"topic": "truth"}', '{"topic": "fix"}']
    run = replay("\n".join([bad[0], *lines[:9], *bad[1:], *quiet, *lines[9:]]))
    assert run.fixes == replay("\n".join(lines)).fixes
    assert run.dropped == {"unreadable_line": len(bad)}
    places = [message.split(": ")[0].rpartition("/")[2] for message in caplog.messages]
    assert places == [f"file0:{number}" for number in (1, 11, 12, 13, 14, 15, 16)]


def test_json_times_that_passed_through_floats_are_announced(replay, caplog):
    replay(json_lines(row | {"t_ns": int(float(row["t_ns"]))} for row in DETECTIONS))
    assert ["rounded" in message for message in caplog.messages] == [True]


def test_wild_timestamp_in_one_of_several_files_costs_one_message(replay):
    files = [by_time(m for m in NAVIGATION + DETECTIONS if m["sat"] == name) for name in FORMATION]
    clean = replay(*map(json_lines, files))
    files[1].insert(3, DETECTIONS[1] | {"t_ns": START_NS + 604_800 * 10**9})
    wild = replay(*map(json_lines, files))
    assert wild.fixes == clean.fixes
    assert wild.dropped.total() == 1


def test_orbit_file_gives_a_state_at_each_detection_with_the_set_errors(replay):
    run = replay(TABLE, OEM, navigation={"pos_sigma_m": 12.0, "vel_sigma_mps": 0.3})
    assert sorted((nav.t_ns, nav.sat) for nav in run.states) == sorted(
        (d["t_ns"], d["sat"]) for d in DETECTIONS
    )
    assert {(nav.pos_sigma_m, nav.vel_sigma_mps) for nav in run.states} == {(12.0, 0.3)}


def test_pulses_in_quick_succession_share_states_and_lose_nothing(replay):
    rows = [
        {"sat": name, "t_ns": orbit.arrival_ns(BEACON_M, 0.31 * pulse), "sigma_ns": 20, "emitter": "B"}
        for pulse in range(12)
        for name, orbit in FORMATION.items()
    ]
    run = replay(made.table(rows), OEM)
    assert len(run.states) == 3 * 3
    assert len(run.fixes) == 12
    assert max(abs(each["residual_ns"]) for each in run.fixes[-1]["detections"]) < 1


def test_frequencies_fit_the_velocities_between_records(replay):
    lines = ["sat,t_ns,sigma_ns,emitter,freq_hz,freq_sigma_hz"]
    for sent_s in (3.0, 3.4, 53.0, 103.0):
        for name, orbit in FORMATION.items():
            # The Doppler shift is how much the flight stretches a short interval.
            stretch = (
                orbit.flight_s(BEACON_M, sent_s + 0.05) - orbit.flight_s(BEACON_M, sent_s - 0.05)
            ) / 0.1
            lines.append(
                f"{name},{orbit.arrival_ns(BEACON_M, sent_s)},1000,B,{406e6 / (1 + stretch):.4f},0.2"
            )
    run = replay("\n".join(lines), made.sp3(FORMATION, range(-600, 721, 120), velocities=False))
    assert run.error_m < 5
    assert (
        max(abs(each["freq_residual_sigmas"]) for fix in run.fixes[1:] for each in fix["detections"]) < 0.05
    )


def test_orbit_file_replaces_nav_messages(replay, caplog):
    displaced = [nav | {"pos_m": [nav["pos_m"][0] + 900, *nav["pos_m"][1:]]} for nav in NAVIGATION]
    assert replay(json_lines(by_time(displaced + DETECTIONS)), OEM).error_m < 5
    assert "takes the place of the nav messages of L01" in caplog.text


def test_lesser_gaps_in_the_orbits_are_warnings(replay, caplog):
    short = made.formation_oem(range(-120, 61, 30), {name: FORMATION[name] for name in ("L01", "L02")})
    run = replay(TABLE, short)
    assert len(run.fixes) == 4
    assert "satellite 'L03' has no orbit in" in caplog.text
    assert "file1: 4 of the detections" in caplog.text
    assert "outside the span of the orbit of L01" in caplog.text


@pytest.mark.parametrize(
    ("contents", "said"),
    [
        ([TABLE], "file0: no orbit for L01, L02, L03"),
        ([OEM], "file0: orbits, but no detections"),
        ([TABLE.replace("L0", "L-0"), OEM], r"file0: satellite 'L-01' has no orbit in .*file1.*mean 'L01'"),
        (
            [TABLE, OEM.replace("2021-", "2020-")],
            r"file1 covers no detection in .*file0: 2021.* outside the span",
        ),
        (
            [made.table(row | {"t_ns": row["t_ns"] + UNIX_LESS_GPS_NS} for row in DETECTIONS), OEM],
            "is Unix time",
        ),
        ([json.dumps(DETECTIONS, indent=1)], "not JSON Lines"),
    ],
    ids=["no orbits", "no detections", "other names", "other year", "unix time", "json array"],
)
def test_files_that_can_give_no_fix_are_refused(replay, contents, said):
    with pytest.raises(InputError, match=said):
        replay(*contents)


def test_mars_is_replayed_with_its_own_constants(replay):
    formation = {
        name: Circle(
            orbit.phase_deg, orbit.node_deg, radius_m=3_800e3, spin_radps=7.088218e-5, gm_m3ps2=4.282837e13
        )
        for name, orbit in FORMATION.items()
    }
    rover_m = BEACON_M * 3_396_190 / 6_378_137
    orbits = made.formation_oem(formation=formation, CENTER_NAME="MARS", REF_FRAME="IAU_MARS")
    run = replay(made.table(made.detections(formation, rover_m)), orbits, body="mars")
    assert np.linalg.norm(run.fixes[-1]["modes"][0]["pos_m"] - rover_m) < 5


@pytest.fixture
def tle_detections(tmp_path, monkeypatch):
    """Pulses heard 600 m from where the TLEs put each satellite."""
    monkeypatch.delattr(socket, "socket")  # everything works offline

    class Displaced(Circle):
        def position_m(self, t_s):
            name, offset_m = truth[self.phase_deg]
            return orbits[name].states(made.times_ns(t_s))[0][0] + offset_m

    (tmp_path / "tles").write_text(TLES)
    orbits = load_orbits([tmp_path / "tles"], EARTH)
    truth = dict(enumerate(zip(orbits, 600 * np.eye(3), strict=True)))
    return made.detections({name: Displaced(number) for number, (name, _) in truth.items()})


@pytest.mark.parametrize("write", [made.table, json_lines])
def test_ellipse_shows_a_tles_lasting_error(replay, caplog, tle_detections, write):
    run = replay(write(by_time(tle_detections)), TLES)
    assert "good to a kilometre or so" in caplog.text
    assert run.settings.navigation.bias_sigma_m == 1_000
    mode = run.fixes[-1]["modes"][0]
    miss_m = mode["pos_m"] - BEACON_M
    assert run.error_m > 300
    assert miss_m @ np.linalg.solve(mode["cov_m2"], miss_m) < 7.81  # chi-square, three degrees, 95 %


def test_users_own_bias_is_kept_even_at_zero(replay, caplog, tle_detections):
    run = replay(made.table(tle_detections), TLES, navigation={"bias_sigma_m": 0.0})
    assert run.settings.navigation.bias_sigma_m == 0
    assert "may be too small" in caplog.text


def test_stale_tle_widens_the_allowance(replay, caplog):
    later = [row | {"t_ns": row["t_ns"] + 10 * 86_400 * 10**9} for row in DETECTIONS[:3]]
    assert replay(json_lines(later), TLES).settings.navigation.bias_sigma_m >= 10_000
    assert "10 days from its epoch" in caplog.text


def test_unused_tles_change_nothing(replay, caplog):
    assert replay(TABLE, OEM, TLES, made.tle("OTHER")).fixes == replay(TABLE, OEM).fixes
    assert not caplog.messages


def test_satellites_are_found_by_number_and_shown_by_name(replay, tle_detections):
    table = made.table(tle_detections)
    numbered = table.replace("L01", "00001").replace("L02", "2")
    assert (
        replay(numbered, TLES + made.tle("JUNK", 7).replace("60.0000", "61.0000")).fixes
        == replay(table, TLES).fixes
    )


def test_damaged_record_of_a_used_satellite_is_told(replay, caplog, tle_detections):
    lines = TLES.splitlines()
    run = replay(
        made.table(tle_detections), "\n".join([*lines[:-1], lines[-1].replace("60.0000", "61.0000")])
    )
    assert {each["sat"] for each in run.fixes[-1]["detections"]} == {"L01", "L02"}
    assert "'L03' has no orbit that can be used" in caplog.text
    assert "checksum" in caplog.text


def test_pairs_give_the_fix_of_the_detections_that_they_were_made_from(replay):
    lines = ["time_gps_ns,ref,sat,tdoa_ns,tdoa_sigma_ns,emitter,ref_sigma_ns"]
    for first, *others in zip(*[iter(DETECTIONS)] * 3, strict=True):
        lines += [
            f"{first['t_ns']},L01,{row['sat']},{row['t_ns'] - first['t_ns']},{800**0.5},B,20"
            for row in others
        ]
    clean, exact, cautious = (
        replay(table, OEM).fixes[-1]["modes"][0]
        for table in (TABLE, "\n".join(lines), "\n".join(line.rpartition(",")[0] for line in lines))
    )
    np.testing.assert_allclose(exact["pos_m"], clean["pos_m"], rtol=0, atol=1e-3)
    np.testing.assert_allclose(exact["cov_m2"], clean["cov_m2"], rtol=1e-6, atol=1e-3)
    assert 1 < cautious["ellipse"]["semi_major_m"] / clean["ellipse"]["semi_major_m"] < 2**0.5


def test_pairs_are_not_read_as_the_doppler_curve_of_a_steady_carrier(replay):
    header = "t_ns,ref,sat,tdoa_ns,tdoa_sigma_ns,emitter,fdoa_hz,fdoa_sigma_hz,freq_mhz"
    table = f"{header}\n{START_NS + 1},L01,L02,5000,28,B,12.5,0.3,406\n"
    with pytest.raises(InputError, match="only differences of frequency"):
        replay(table, OEM, emitter=EmitterSettings().model_copy(update={"carrier_jitter_hz": 0.1}))
