import math

import numpy as np
import pytest

from flightgeo.geometry.body import EARTH
from flightgeo_sim.nature import ionosphere as ionosphere_module
from flightgeo_sim.nature.atmosphere import Atmosphere, Rays
from flightgeo_sim.nature.ionosphere import ACTIVITIES, Ionosphere
from flightgeo_sim.nature.troposphere import Troposphere
from flightgeo_sim.stream import simulate
from flightgeo_sim.tables.file import AtmosphereTable
from support.scenarios import BEACON, PASSING_SATELLITES, make_scenario, of_topic

C = 299_792_458.0
DECEMBER_1_2019_NS = 1_259_193_600 * 10**9
MAY_8_2024_NS = 1_399_161_600 * 10**9
# Each stands for the same area of the globe.
PLACES = [
    (math.degrees(math.asin(z)), lon) for z in np.linspace(-0.95, 0.95, 20) for lon in range(0, 360, 20)
]


def at_height(height_m):
    return np.array([EARTH.position(*place, height_m) for place in PLACES])


def vertical_tecu(activity, start_ns, height_m, days=4):
    ground_m, above_m = at_height(0.0), at_height(height_m)
    skies = [Ionosphere(ACTIVITIES[activity], start_ns, False, np.random.default_rng(k)) for k in range(days)]
    return np.array([sky.content_tecu(ground_m, above_m, np.zeros(len(PLACES))) for sky in skies])


def ray(lat_deg, height_m, elevation_deg, length_m=2e6):
    """Eastwards from longitude 0."""
    lat, elevation = math.radians(lat_deg), math.radians(elevation_deg)
    sight = math.sin(elevation) * np.array([math.cos(lat), 0, math.sin(lat)]) + [0, math.cos(elevation), 0]
    ground_m = np.array([EARTH.position(lat_deg, 0.0, height_m)])
    return ground_m, ground_m + length_m * sight


# From PyIRI 0.1.7 at the same places, with F10.7 at 70 and 180: the mean and the 95th percentile.
@pytest.mark.parametrize(
    ("activity", "start_ns", "height_m", "iri_tecu"),
    [
        ("quiet", DECEMBER_1_2019_NS, 500e3, (6.4, 17.0)),
        ("quiet", DECEMBER_1_2019_NS, 2_000e3, (7.4, 20.0)),
        ("solar-maximum", MAY_8_2024_NS, 500e3, (20.9, 45.8)),
    ],
)
def test_the_content_below_a_receiver_is_near_the_international_reference(
    activity, start_ns, height_m, iri_tecu
):
    content = vertical_tecu(activity, start_ns, height_m)
    assert (content.mean(), np.percentile(content, 95)) == pytest.approx(iri_tecu, rel=0.3)


def test_the_whole_content_at_solar_maximum_is_that_of_the_igs_map():
    # The map of 8 May 2024 has a mean of 35.5 TECU, and peaks at 120.
    content = vertical_tecu("solar-maximum", MAY_8_2024_NS, 20_200e3)
    assert content.mean() == pytest.approx(35.5, rel=0.1)
    assert np.percentile(content, 99) == pytest.approx(120, rel=0.25)


def test_a_receiver_meets_only_the_electrons_below_it():
    low, inside, above, far, farther = (
        vertical_tecu("solar-maximum", MAY_8_2024_NS, height_m, days=1).mean()
        for height_m in (60e3, 350e3, 600e3, 20e6, 36e6)
    )
    assert (low, farther) == pytest.approx((0.0, far), abs=0.01)
    assert 0.1 < inside / far < 0.4 < 0.5 < above / far < 0.85


def test_the_afternoon_is_denser_than_the_night_unless_the_hour_is_drawn():
    def afternoon_over_night(any_hour, seed):
        sky = Ionosphere(ACTIVITIES["quiet"], MAY_8_2024_NS, any_hour, np.random.default_rng(seed))
        afternoon, night = (sky.content_tecu(*ray(0, 0, 90), np.array([h * 3600.0])) for h in (14, 2))
        return (afternoon / night).item()

    assert min(afternoon_over_night(False, seed) for seed in range(20)) > 1.5
    assert 4 <= sum(afternoon_over_night(True, seed) > 1 for seed in range(20)) <= 16


def test_a_low_ray_through_a_storm_is_integrated_finely_enough(monkeypatch):
    sky = Ionosphere(ACTIVITIES["storm"], MAY_8_2024_NS, False, np.random.default_rng(1))
    t_s = np.array([50e3])
    usual = sky.content_tecu(*ray(20, 0, 5, 3e6), t_s)
    monkeypatch.setattr(ionosphere_module, "_LEVELS_M", np.arange(0, 2e6, 5e3))
    assert usual == pytest.approx(sky.content_tecu(*ray(20, 0, 5, 3e6), t_s), rel=1e-3)


def test_a_storm_is_rougher_than_a_calm_day_of_the_same_content():
    def roughness(**keys):
        ground_m, sat_m = (np.repeat(end, 100, axis=0) for end in ray(45, 0, 90, 700e3))
        sat_m[:, 1] += np.linspace(-1e6, 1e6, 100)
        rays = Rays(np.zeros(100), np.full(100, 4e8), ground_m, 0 * ground_m, sat_m, 0 * sat_m)
        air = Atmosphere(AtmosphereTable(mean_tecu=30, **keys), MAY_8_2024_NS, np.random.default_rng(1))
        return np.diff(air.delays_and_shifts(rays)[0], 3).std()

    calm = roughness(ionosphere="solar-maximum")
    assert roughness(ionosphere="storm") > 2 * calm > 6 * roughness(ionosphere="storm", wave_scale=0)


def test_one_tecu_delays_406_megahertz_by_the_textbook_amount():
    ground_m, sat_m = ray(10, 0, 30)
    air = Atmosphere(AtmosphereTable(ionosphere="quiet"), MAY_8_2024_NS, np.random.default_rng(1))
    content_tecu = air._ionosphere.content_tecu(ground_m, sat_m, np.zeros(1))
    rays = Rays(np.zeros(1), np.array([406e6]), ground_m, 0 * ground_m, sat_m, 0 * sat_m)
    assert air.delays_and_shifts(rays)[0] * 1e-9 * C == pytest.approx(
        40.308e16 * content_tecu / 406e6**2, 1e-4
    )


def test_the_air_delays_as_saastamoinen_and_niell_say():
    days = [Troposphere(np.random.default_rng(k)) for k in range(30)]

    def delay_m(*where):
        return np.mean([day.delay_m(*ray(*where)) for day in days])

    zenith_m = delay_m(45, 0, 90)
    assert zenith_m == pytest.approx(0.0022768 * 1013.25 + 0.1, abs=0.03)
    assert delay_m(45, 5_000, 90) == pytest.approx(0.0022768 * 540.2 + 0.01, abs=0.02)
    assert [delay_m(45, 0, e) / zenith_m for e in (30, 10, 5)] == pytest.approx(
        [1.993, 5.56, 10.15], rel=0.015
    )
    assert delay_m(0, 0, 90) - delay_m(80, 0, 90) == pytest.approx(0.23, abs=0.05)


@pytest.mark.parametrize(("keys", "sign"), [("troposphere = true", -1), ('ionosphere = "storm"', 1)])
def test_a_growing_delay_lowers_the_frequency_in_air_and_raises_it_in_a_plasma(tmp_path, keys, sign):
    def heard(atmosphere):
        tables = f"{BEACON}period_s = 2\ncarrier_hz = 1e8\n[receiver]\nfreq_sigma_hz = 1\n{atmosphere}"
        run = simulate(make_scenario(tmp_path, "duration_s = 450", tables, PASSING_SATELLITES))
        toas = of_topic(run.messages, "toa", "A")
        return np.array([toa.t_ns for toa in toas]), np.array([toa.freq_hz for toa in toas])

    (vacuum_ns, vacuum_hz), (times_ns, freqs_hz) = heard(""), heard(f"[atmosphere]\n{keys}")
    delays_ns, shifts_hz = times_ns - vacuum_ns, freqs_hz - vacuum_hz
    cycles = np.cumsum(shifts_hz[1:] + shifts_hz[:-1])  # the trapezium rule, in steps of 2 s
    assert delays_ns.min() > 0
    assert np.ptp(delays_ns) > 20
    # Each value rests on four stamps in whole nanoseconds.
    np.testing.assert_allclose(sign * cycles * 10, delays_ns[1:] - delays_ns[0], atol=2)
