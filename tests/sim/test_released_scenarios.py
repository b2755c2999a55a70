"""A scenario file of version 0.1.0 still gives the messages that it gave then."""

from pathlib import Path

import pytest

from flightgeo_sim.scenario import load_scenario
from flightgeo_sim.stream import simulate
from support.scenarios import of_topic

FIRST_RAFT = Path(__file__).parent / "released" / "raft.toml"


# What that version gave for seed 7. The last detection depends on every random number before it.
@pytest.mark.parametrize(
    ("name", "detections", "last_ns", "last_hz"),
    [
        ("footprint", 30, 1451260890004272066, None),
        ("hardware-in-the-loop", 677, 1451260998483306337, None),
        ("mars-rover", 90, 1451346780003332991, 401596681.41988564),
        ("paper-pair", 20, 1451260890005521784, None),
        ("paper", 30, 1451260890005521765, None),
        (FIRST_RAFT, 30, 1451261231970493927, 406032964.1130904),
        ("unnamed", 2683, 1451261039774291095, 406041626.8860089),
    ],
)
def test_a_seed_gives_the_same_detections_as_in_the_first_release(name, detections, last_ns, last_hz):
    toas = of_topic(simulate(load_scenario(name), 7).messages, "toa")
    assert (len(toas), toas[-1].t_ns) == (detections, last_ns)
    assert toas[-1].freq_hz == pytest.approx(last_hz, abs=1e-4)
