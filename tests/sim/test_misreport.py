"""Each false input is seen against the same run without it."""

import numpy as np
import pytest

from flightgeo_interfaces.codec import MessageError, decode, encode
from flightgeo_sim.stream import simulate
from support.scenarios import BEACON, make_scenario, of_topic

RECEIVER = "[receiver]\nfreq_sigma_hz = 0.2\n"
GEOSTATIONARY_MPS = 3_074.66


@pytest.fixture
def compare(tmp_path):
    """Satellite B's messages, without the fault and with it. No other message may change."""

    def run(keys, topic, top="duration_s = 100"):
        clean, faulty = (
            simulate(make_scenario(tmp_path, top, BEACON + RECEIVER + fault))
            for fault in ("", f'[[fault.misreport]]\nsat = "B"\n{keys}')
        )
        assert clean.truths == faulty.truths
        pairs = list(zip(clean.messages, faulty.messages, strict=True))
        assert all(good == bad for good, bad in pairs if (good.sat, good.topic) != ("B", topic))
        return zip(
            *((good, bad) for good, bad in pairs if (good.sat, good.topic) == ("B", topic)), strict=True
        )

    return run


def values(messages, key):
    return np.array([getattr(message, key) for message in messages])


@pytest.mark.parametrize(
    ("field", "change", "difference"),
    [
        ("toa.t_ns", "offset = 301", 301),
        ("toa.t_ns", "offset = 315_964_800_000_000_000", 315_964_800 * 10**9),  # Unix time
        ("nav.t_ns", "offset = 1e8", 10**8),
        ("toa.freq_hz", "offset = 3", pytest.approx(3)),
        ("toa.freq_hz", "scale = 1.000_000_01", pytest.approx(4.0604, rel=1e-4)),
        ("toa.sigma_ns", "scale = 0.25", -75),
        ("nav.pos_m", "offset = [500, 0, -20]", pytest.approx([500, 0, -20])),
    ],
)
def test_a_lasting_error_moves_one_field_of_one_satellite(compare, field, change, difference):
    topic, key = field.split(".")
    clean, faulty = compare(f'fields = ["{field}"]\n{change}', topic)
    assert (values(faulty, key) - values(clean, key)).tolist() == [difference] * len(clean)
    assert [m.model_dump(exclude={key}) for m in faulty] == [m.model_dump(exclude={key}) for m in clean]


def test_a_clock_runs_from_when_its_fault_begins(compare):
    clean, faulty = compare('fields = ["toa.t_ns"]\ndrift_per_s = 5\nfrom_s = 60', "toa")
    late_ns = values(faulty, "t_ns") - values(clean, "t_ns")
    assert late_ns.tolist() == [0] * 6 + [1, 51, 101, 151]  # each pulse flies for 0.12 s


def test_noise_is_added_and_the_stated_sigma_stays(compare):
    clean, faulty = compare('fields = ["toa.t_ns"]\nnoise_sigma = 400', "toa", "duration_s = 3000")
    assert (values(faulty, "t_ns") - values(clean, "t_ns")).std() == pytest.approx(400, rel=0.12)
    assert {toa.sigma_ns for toa in faulty} == {100}


@pytest.mark.parametrize(("key", "step"), [("t_ns", 1_000_000), ("freq_hz", 25)])
def test_rounding_goes_to_the_nearest_step(compare, key, step):
    clean, faulty = compare(f'fields = ["toa.{key}"]\nround_to = {step}', "toa")
    assert not (values(faulty, key) % step).any()
    assert 0 < np.abs(values(faulty, key) - values(clean, key)).max() <= step / 2


def test_frozen_states_repeat_the_first_one_under_new_times(compare):
    keys = 'fields = ["nav.pos_m", "nav.vel_mps"]\nfrozen = true\nfrom_s = 20\nuntil_s = 50'
    clean, faulty = compare(keys, "nav")
    expected = [*clean[:5], *[clean[5]] * 6, *clean[11:]]
    assert [(nav.pos_m, nav.vel_mps) for nav in faulty] == [(nav.pos_m, nav.vel_mps) for nav in expected]
    assert values(faulty, "t_ns").tolist() == values(clean, "t_ns").tolist()


def test_an_inertial_velocity_keeps_the_earths_axes(compare):
    _, faulty = compare('fields = ["nav.vel_mps"]\ninertial = true', "nav")
    assert faulty[1].vel_mps == pytest.approx([0, GEOSTATIONARY_MPS, 0], abs=0.1)


def test_an_inertial_state_turns_with_sidereal_time(compare):
    _, faulty = compare('fields = ["nav.pos_m", "nav.vel_mps"]\ninertial = true', "nav")
    # At 0 h UT on 1 January 2026 Greenwich sidereal time is 6 h 42 min 39 s. GPS midnight is 18 s earlier.
    (x, y, _), angle_deg = faulty[1].pos_m, (6 + 42 / 60 + 21 / 3600) * 15
    assert np.degrees(np.arctan2(y, x)) == pytest.approx(angle_deg, abs=0.01)
    moved_m = np.subtract(faulty[-1].pos_m, faulty[0].pos_m)
    np.testing.assert_allclose(moved_m / 110, values(faulty, "vel_mps").mean(axis=0), atol=0.3)


def test_a_misreported_field_is_sent_even_if_it_is_no_valid_message(compare):
    _, faulty = compare('fields = ["toa.freq_hz"]\noffset = 2e15', "toa")
    assert faulty[0].freq_hz == pytest.approx(2e15 + 406.04e6, abs=1)
    with pytest.raises(MessageError, match="freq_hz"):
        decode(encode(faulty[0]))


def test_two_satellites_can_exchange_names_and_keep_their_own_other_faults(tmp_path):
    exchange = "".join(
        f'[[fault.misreport]]\nsat = "{true}"\nfields = ["toa.sat"]\nname = "{false}"\n'
        for true, false in ("AB", "BA")
    )
    outage = '[[fault.link_outage]]\nsat = "A"\nfrom_s = 50\n'
    clean, faulty = (
        of_topic(simulate(make_scenario(tmp_path, tables=BEACON + outage + fault)).messages, "toa")
        for fault in ("", exchange)
    )
    assert [(toa.sat, toa.t_ns) for toa in faulty] == [
        ({"A": "B", "B": "A", "C": "C"}[toa.sat], toa.t_ns) for toa in clean
    ]
