import dataclasses
import json
import math
import re

import pytest

from flightgeo.geometry.body import EARTH
from flightgeo_sim.stream import simulate
from flightgeo_sim.visibility import Lookout, never_heard, search_end_ns
from support.scenarios import BEACON, PASSING_SATELLITES, make_scenario, write_scenario
from support.service import flightgeo

# Over the equator, and 10 degrees apart. The one in front is 90 degrees west of longitude 0 at the start.
EQUATORIAL = "".join(
    f'[[satellite]]\nname = "{name}"\nsemi_major_axis_m = 7e6\nmean_anomaly_deg = {lon_deg}\n'
    for name, lon_deg in (("A", -90), ("B", -100))
)
ORIGIN = '[[beacon]]\nname = "b"\nlat_deg = 0\nlon_deg = 0\n'
EASTWARDS_DEGPS = math.degrees(math.sqrt(3.986004418e14 / 7e6**3) - 7.292115e-5)
REACH_DEG = math.degrees(math.acos(6_378_137 / 7e6 * math.cos(math.radians(5)))) - 5


def expected_s(lap, needed):
    rise_deg, set_deg = (
        (100 - REACH_DEG, 90 + REACH_DEG) if needed == 2 else (90 - REACH_DEG, 100 + REACH_DEG)
    )
    return pytest.approx([(360 * lap + deg) / EASTWARDS_DEGPS + 0.5 for deg in (rise_deg, set_deg)], abs=0.51)


@pytest.mark.parametrize("needed", [1, 2])
def test_windows_are_those_of_plane_geometry(tmp_path, needed):
    scenario = make_scenario(tmp_path, satellites=EQUATORIAL)
    start_ns = scenario.start_ns
    windows = list(
        Lookout(scenario, EARTH.position(0, 0), needed).windows(start_ns, start_ns + 44_000 * 10**9)
    )
    spans_s = [[(t_ns - start_ns) / 1e9 for t_ns in window[:2]] for window in windows]
    assert spans_s == [expected_s(lap, needed) for lap in range(7)]
    # Two stand highest when each is 5 degrees from overhead.
    across, above = math.sin(math.radians(5)), math.cos(math.radians(5)) - 6_378_137 / 7e6
    highest_deg = 90 if needed == 1 else math.degrees(math.atan2(above, across))
    assert (windows[0].highest_deg, windows[0].satellites) == (pytest.approx(highest_deg, abs=0.4), 2)


def test_a_place_that_is_always_in_view_has_one_window_as_long_as_the_orbits_last(tmp_path):
    scenario = make_scenario(tmp_path)
    scenario = dataclasses.replace(scenario, orbits_end_ns=scenario.start_ns + 50_001 * 10**9)
    span_ns = scenario.start_ns, search_end_ns(scenario, scenario.start_ns, 30)
    (window,) = Lookout(scenario, EARTH.position(10, 5), 3).windows(*span_ns)
    assert window[:2] == (scenario.start_ns, scenario.orbits_end_ns)


def test_a_beacon_that_is_never_heard_is_told_a_pass_that_hears_it(tmp_path):
    far = '[[beacon]]\nname = "far"\nlat_deg = -40\nlon_deg = 120\n'
    (reason,) = never_heard(make_scenario(tmp_path, tables=BEACON + far, satellites=PASSING_SATELLITES))
    advice = re.fullmatch(r"beacon 'far' .* (passes_s = \[\[.*\]\]).*", reason)[1]
    advised = make_scenario(tmp_path, advice, far, PASSING_SATELLITES)
    ((begin_ns, end_ns),) = advised.passes_ns
    assert never_heard(advised) == []
    assert sum(len(truth.arrivals) >= 2 for truth in simulate(advised).truths) == pytest.approx(
        (end_ns - begin_ns) / 1e10, abs=1
    )


@pytest.mark.parametrize(
    ("tables", "satellites", "said"),
    [
        (ORIGIN.replace("lat_deg = 0", "lat_deg = 60"), EQUATORIAL, "nor at any time in 7 days"),
        (f"{ORIGIN}first_s = 500", EQUATORIAL, "sends no pulse while the satellites listen"),
        (ORIGIN, '[[satellite]]\nname = "A"\naltitude_m = 8e5', "steady_carrier = true"),
    ],
)
def test_other_causes_of_silence_are_named(tmp_path, tables, satellites, said):
    (reason,) = never_heard(make_scenario(tmp_path, tables=tables, satellites=satellites))
    assert said in reason


def test_the_commands_list_the_passes_and_warn_of_silence(tmp_path):
    path = write_scenario(tmp_path, tables=ORIGIN, satellites=EQUATORIAL)
    figures = json.loads(flightgeo("passes", path, "--days", 0.2, "--json").stdout)
    assert [each["span_s"] for each in figures["passes"]] == [expected_s(lap, 2) for lap in range(3)]
    assert figures["longest_gap_s"] == pytest.approx((370 - 2 * REACH_DEG) / EASTWARDS_DEGPS, abs=1)
    assert (
        f"3 passes in 0.2 days, in view {100 * figures['share_in_view']:.1f} %"
        in flightgeo("passes", path, "--days", 0.2).stdout
    )
    silent = flightgeo("sim", path, "--jsonl", "-")
    assert silent.returncode == 0
    assert f"passes_s = [{figures['passes'][0]['span_s']}]" in silent.stderr
