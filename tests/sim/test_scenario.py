import math
import tomllib
from operator import attrgetter
from types import SimpleNamespace

import numpy as np
import pytest

from flightgeo.tracking.settings import TrackerSettings
from flightgeo_interfaces.errors import InputError
from flightgeo_sim.scenario import load_scenario, shipped_scenarios
from flightgeo_sim.service_settings import as_toml, service_settings, settings_text
from flightgeo_sim.stream import simulate
from support.scenarios import BEACON, make_scenario, write_scenario

TOP = "duration_s = 100"
MISREPORT = "[[fault.misreport]]\nfields = "


@pytest.mark.parametrize(
    ("top", "tables", "complaint"),
    [
        ("", BEACON, "either duration_s or passes_s"),
        ("duration = 100", BEACON, "Did you mean 'duration_s'"),
        ("duration_s = nan", BEACON, "duration_s"),
        ("passes_s = [[50, 10]]", BEACON, "pass 1 must end after it begins"),
        ("passes_s = [[0, 50], [40, 90]]", BEACON, "pass 2 begins before"),
        (f"{TOP}\nstart_gps = 2026-01-01T00:00:00Z", BEACON, "GPS time, which has no zone"),
        (f"{TOP}\nstart_gps = '01/02/2026'", BEACON, "start_gps"),
        (f"{TOP}\nversion = 2", BEACON, "version"),
        (TOP, BEACON * 2, "two beacons are called 'b'"),
        (TOP, '[[beacon]]\nname = "b"\nlat_deg = 1', "both lat_deg and lon_deg"),
        (TOP, f"{BEACON}jitter_s = 10", "less than period_s"),
        (TOP, '[[satellite]]\nname = "D"\nsemi_major_axis_m = 7078.1', "in metres from the centre"),
        (TOP, '[[satellite]]\nname = "D"', "'D' has no semi_major_axis_m"),
        (TOP, '[[fault.dropout]]\nsat = "Z"', "no satellite 'Z'"),
        (TOP, "[[fault.dropout]]\nfrom_s = 9\nuntil_s = 3", "until_s must be later"),
        (TOP, "[atmosphere]\nmean_tecu = 20", "mean_tecu shapes an ionosphere, so name one"),
        (TOP, '[atmosphere]\nionosphere = "stormy"', "Did you mean 'storm'"),
        (f"{TOP}\nbody = 'mars'", "[atmosphere]\ntroposphere = true", "is the Earth's"),
        (TOP, f'{BEACON}carrier_hz = 406e3\n[atmosphere]\nionosphere = "quiet"', "bends or reflects"),
        (TOP, '[[satellite]]\nname = "D"\naltitude_m = 550', "altitude_m is in metres"),
        (TOP, '[[satellite]]\nname = "D"\naltitude_m = 5e5\nsemi_major_axis_m = 7e6', "and not both"),
        (TOP, f"{BEACON}carrier_jump_hz = 5", "both carrier_jump_hz and carrier_jump_s"),
        (TOP, f"{BEACON}carrier_jump_hz = 5e6\ncarrier_jump_s = 9", "under a hundredth of carrier_hz"),
        (TOP, f"{BEACON}jitter_s = 6\nopening = [{{ pulses = 6, period_s = 5 }}]", "period_s of the opening"),
        (f"{TOP}\nbody = 'mars'", f"{BEACON}altitude_above = 'sea'", "mars has none"),
        (f"{TOP}\nbody = 'mars'", f"{BEACON}altitude_above = 'terrain'", "must name a grid of mars"),
        (f"{TOP}\nterrain_grids = ['alps.grid']", BEACON, "alps.grid"),
        (TOP, f"{MISREPORT}['toa.t_ns']", "say what is wrong"),
        (TOP, f"{MISREPORT}['toa.time_ns']\noffset = 1", "toa.t_ns"),
        (TOP, f"{MISREPORT}['toa.t_ns']\nscale = 1.001", "A clock that runs has a drift_per_s"),
        (TOP, f"{MISREPORT}['toa.t_ns']\noffset = [1, 2, 3]", "is one number"),
        (TOP, f"{MISREPORT}['toa.t_ns']\ninertial = true", "inertial is for"),
        (TOP, f"{MISREPORT}['toa.t_ns']\nname = 'A'", "takes no name"),
        (TOP, f"{MISREPORT}['toa.sat']\noffset = 1", "is a name"),
        (TOP, f"{BEACON}reference = true\neast_mps = 1", "a reference is one named beacon at rest"),
        (TOP, "[[fault.dropuot]]", "Did you mean 'dropout'"),
    ],
)
def test_a_faulty_scenario_is_refused_with_its_file_and_the_cause(tmp_path, top, tables, complaint):
    with pytest.raises(InputError, match=rf"scenario\.toml.*{complaint}"):
        make_scenario(tmp_path, top, tables)


def test_a_misspelt_name_gets_the_nearest_shipped_one():
    with pytest.raises(InputError, match="Did you mean 'mars-rover'"):
        load_scenario("mars_rover")


def test_a_beacon_cannot_be_drawn_where_no_ground_stays_in_view(tmp_path):
    path = tmp_path / "long.toml"
    text = shipped_scenarios()["footprint"].read_text().replace("duration_s = 100", "duration_s = 3000")
    path.write_text(text.replace("period_s = 10", "in_view_s = 3000"))
    with pytest.raises(InputError, match="no ground keeps two satellites in view for 3000 s"):
        simulate(load_scenario(path))


@pytest.mark.parametrize("start", ["2019-04-07", "2019-04-07T00:00:00", "'2019-04-07 00:00'"])
def test_the_start_is_in_gps_time(tmp_path, start):
    # The second rollover of the GPS week number.
    assert make_scenario(tmp_path, f"{TOP}\nstart_gps = {start}").start_ns == 2048 * 604_800 * 10**9


@pytest.mark.parametrize(
    ("top", "radius_m", "lon_deg"),
    [
        # Meeus, Astronomical Algorithms, example 12.b: sidereal time is 128.7379 degrees. GPS was 4 s ahead.
        ("start_gps = 1987-04-10T19:21:04", 6_378_137, 150 - 128.7379),
        # The IAU's W is 176.630 degrees at J2000.
        ("start_gps = 2000-01-01T11:59:08.816\nbody = 'mars'", 3_396_190, 150 - 176.630),
    ],
)
def test_an_orbit_can_be_given_by_altitude_and_right_ascension(tmp_path, top, radius_m, lon_deg):
    satellite = (
        '[[satellite]]\nname = "A"\naltitude_m = 550e3\nright_ascension_deg = 150\ninclination_deg = 53'
    )
    scenario = make_scenario(tmp_path, f"{TOP}\n{top}", satellites=satellite)
    ((x, y, z),), _ = scenario.orbits["A"].states(np.array([scenario.start_ns]))
    assert (math.hypot(x, y), z) == pytest.approx((radius_m + 550e3, 0), abs=1e-3)
    assert math.degrees(math.atan2(y, x)) == pytest.approx(lon_deg, abs=0.08)


def test_a_scenario_saved_by_windows_gives_the_same_run(tmp_path):
    path = tmp_path / "paper.toml"
    path.write_text(shipped_scenarios()["paper"].read_text(), encoding="utf-16", newline="\r\n")
    assert simulate(load_scenario(path)) == simulate(load_scenario("paper"))


def test_orbit_files_are_found_beside_the_scenario_and_bound_its_times(tmp_path):
    hour = SimpleNamespace(start_ns=10**18, epoch_ns=10**18, stop_ns=10**18 + 3600 * 10**9)
    asked = []

    def load(top, satellites=""):
        path = write_scenario(tmp_path, f"{top}\norbit_files = ['o.sp3']", satellites=satellites)
        return load_scenario(path, lambda paths, _body: asked.extend(paths) or dict.fromkeys("XYZ", hour))

    assert (list(load(TOP).orbits), asked) == (["X", "Y", "Z"], [tmp_path / "o.sp3"])
    assert list(load(TOP, '[[satellite]]\nname = "Z"\n[[satellite]]\nname = "X"').orbits) == ["Z", "X"]
    with pytest.raises(InputError, match="hold only 'X', 'Y', 'Z'"):
        load(TOP, '[[satellite]]\nname = "W"')
    with pytest.raises(InputError, match="that of 'X' spans 2011-09-14T01:46:40 to 2011-09-14T02:46:40"):
        load("duration_s = 3600")


@pytest.mark.parametrize("name", shipped_scenarios())
def test_each_shipped_scenario_is_heard_on_every_pass_and_has_valid_settings(name):
    scenario = load_scenario(name)
    heard_ns = [
        truth.t_ns for truth in simulate(scenario).truths if truth.tells_of_its_place(scenario.lone_beacons)
    ]
    assert all(sum(begin <= t_ns < end for t_ns in heard_ns) >= 9 for begin, end in scenario.passes_ns)
    settings = TrackerSettings.model_validate(tomllib.loads(settings_text(scenario)))
    assert settings.body == ("mars" if name == "mars-rover" else "earth")


def test_each_kind_of_beacon_gets_its_own_prior(tmp_path):
    tables = """
        [[beacon]]
        name = "raft"
        count = 12
        speed_sigma_mps = 1.5
        [[beacon]]
        name = 'raft-1 "mast" [é]'
        altitude_m = 300
        [[beacon]]
        name = "unknown"
        named = false
        altitude_sigma_m = 40
    """
    table = tomllib.loads(as_toml(service_settings(make_scenario(tmp_path, tables=tables))))
    models = map(
        TrackerSettings.model_validate(table).emitter.for_name, ["raft-12", 'raft-1 "mast" [é]', "unnamed-1"]
    )
    priors = [(model.altitude_m, model.altitude_sigma_m, model.speed_sigma_mps) for model in models]
    assert priors == [(0, 0, 1.5), (300, 0, 0), (0, 40, 0)]


def settings_of(scenario):
    return TrackerSettings.model_validate(tomllib.loads(settings_text(scenario)))


def test_a_scenario_that_names_no_effect_is_a_vacuum_and_its_settings_say_so():
    settings, text = settings_of(load_scenario("paper")), settings_text(load_scenario("paper"))
    assert text.startswith("# This scenario is a vacuum")
    assert (settings.atmosphere.ionosphere, settings.atmosphere.troposphere) == (False, False)
    assert (settings.clock.frequency_sigma_ppb, settings.emitter.altitude_above) == (0, "ellipsoid")


def test_the_settings_describe_a_world_with_every_effect(tmp_path):
    tables = f"""{BEACON}altitude_above = "sea"
        carrier_hz = 162e6
        [[beacon]]
        name = "hut"
        altitude_above = "terrain"
        [clock]
        frequency_sigma_ppb = 2
        [atmosphere]
        ionosphere = "storm"
        mean_tecu = 90
        troposphere = true
    """
    scenario = make_scenario(tmp_path, tables=tables)
    air, clock, emitter = attrgetter("atmosphere", "clock", "emitter")(settings_of(scenario))
    assert "vacuum" not in settings_text(scenario)
    assert (air.ionosphere, air.troposphere, air.vertical_tecu, clock.frequency_sigma_ppb) == (
        True,
        True,
        90,
        2,
    )
    kinds = [(keys.altitude_above, keys.carrier_hz) for keys in map(emitter.for_name, ["b", "hut"])]
    assert kinds == [("sea", 162e6), ("terrain", 406.04e6)]


def test_only_a_carrier_that_is_declared_steady_is_told_to_the_service(tmp_path):
    tables = f"""{BEACON}steady_carrier = true
        carrier_jitter_hz = 1.2
        carrier_drift_hzps = 0.01
        [[beacon]]
        name = "agile"
        carrier_jitter_hz = 5
    """
    emitter = settings_of(make_scenario(tmp_path, tables=tables)).emitter
    kinds = [
        (keys.carrier_jitter_hz, keys.carrier_drift_hzps) for keys in map(emitter.for_name, ["b", "agile"])
    ]
    assert kinds == [(1.2, 0.01), (None, None)]


def test_a_reference_stays_where_the_settings_say_even_when_beacons_are_drawn():
    scenario = load_scenario("calibration")
    (told,) = settings_of(scenario).reference
    truth = next(
        truth for truth in simulate(scenario, footprint=True).truths if truth.emitter == told.emitter
    )
    assert (truth.lat_deg, truth.lon_deg, truth.alt_m) == pytest.approx(
        (told.lat_deg, told.lon_deg, told.alt_m)
    )


def test_after_the_link_fails_only_one_satellite_is_heard_from():
    scenario = load_scenario("link-failure")
    late = [message for message in simulate(scenario).messages if message.t_ns > scenario.start_ns + 75e9]
    assert {(message.sat, message.topic) for message in late} == {("S1", "nav"), ("S1", "toa")}


def test_unnamed_beacons_on_several_surfaces_share_a_prior_that_covers_them(tmp_path):
    tables = "".join(
        f'[[beacon]]\nname = "{above}"\nnamed = false\ncount = 40\naltitude_above = "{above}"\n'
        for above in ("sea", "terrain")
    )
    scenario = make_scenario(tmp_path, "duration_s = 10", tables)
    prior = settings_of(scenario).emitter
    assert prior.altitude_above == "ellipsoid"
    assert 500 < max(truth.alt_m for truth in simulate(scenario).truths) < 3 * prior.altitude_sigma_m


def test_the_distress_beacons_keep_the_schedules_of_cospas_sarsat():
    def gaps_s(name, seed=1):
        return np.diff([truth.t_ns for truth in simulate(load_scenario(name), seed).truths]) / 1e9

    first_generation_s = np.concatenate([gaps_s("raft", seed) for seed in range(10)])
    assert 47.5 <= first_generation_s.min() < 48.5 < 51.5 < first_generation_s.max() <= 52.5
    assert gaps_s("hiker") == pytest.approx([5] * 5 + [30] * 11, abs=1)
