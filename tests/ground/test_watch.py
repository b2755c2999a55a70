import io

import pytest
from rich.console import Console

from flightgeo.cli.ctl_tables import status_lines
from flightgeo.ground.terminal import print_emitters
from flightgeo.ground.watch import Board
from flightgeo_interfaces.fixes import Fault, Fix
from flightgeo_interfaces.housekeeping import Event, Status
from support.made_fixes import AWKWARD_NAMES, NEW_YEAR_NS, made_elsewhere, made_fix, made_mode, result_of

HEALTH = {
    "nav_age_s": 1.0,
    "used": 10,
    "left_out": 0,
    "residual_mean_ns": 0.0,
    "residual_rms_sigmas": 0.7,
    "left_out_share": 0.0,
    "clock_bias_ns": 0.0,
    "suspect": False,
}


def calibration(sats, misplaced=None):
    unknown = {"frequency_offset_ppb": 0.0, "frequency_sigma_ppb": 0.0}
    receivers = {
        sat: {"time_offset_ns": -100.0 * k, "time_sigma_ns": 8.5, **unknown} for k, sat in enumerate(sats)
    }
    return {"learning": True, "references": 1, "emitters": 2, "misplaced": misplaced, "receivers": receivers}


def status(satellites=None, store_error=None, calibration=None):
    counts = ("banks", "size_bytes", "unsaved_banks", "lost_banks", "evicted_banks", "times_replaced")
    return Status.model_validate(
        {
            **dict.fromkeys(
                ("seq", "pulses", "fixes", "banks_in_memory", "waiting_detections", "memory_bytes"), 1
            ),
            **{"version": "1", "kernel": "python", "body": "earth", "method": "mixture", "uptime_s": 5.0},
            "t_ns": NEW_YEAR_NS + 30 * 10**9,
            "degraded": store_error is not None,
            "accepted": {"nav": 1_200, "toa": 30},
            "rejected": {"oversize": 2},
            "dropped": {"toa_alone": 3, "toa_repeated": 0},
            "satellites": satellites or {"S1": HEALTH},
            "latency": None,
            "store": {"error": store_error, **dict.fromkeys(counts, 0)},
            "recorder": None,
            "calibration": calibration,
        }
    )


def fix(*arguments):
    return Fix.model_validate({"seq": 0, **made_fix(*arguments)})


def event(code, **details):
    return Event(seq=0, code=code, severity="info", text="Something happened.", **details)


def screen(*messages, width=120, height=40, now_s=0.0):
    board = Board("ipc://out")
    for message in messages:
        board.take(message, 0.0)
    console = Console(file=io.StringIO(), width=width)
    console.print(board.render(width, height, now_s))
    return console.file.getvalue()


def test_view_shows_emitters_satellites_counters_and_events():
    ambiguous = fix("raft", made_mode(-5.0, -9.0, 0.989), made_mode(3.0, 1.0, 0.011))
    text = " ".join(screen(status(), ambiguous, event("started", banks=4)).split())
    assert "raft ambiguous 98 % 5.0000°S 9.0000°W 2 km \N{MULTIPLICATION SIGN} 500 m 1 30 s" in text
    assert "S1 ok 1.0 s 10 0" in text
    assert "1,200 nav, 30 toa" in text
    assert "Rejected 2 oversize Dropped 3 toa_alone Load" in text
    assert "started banks=4 Something happened." in text


def test_closing_table_names_the_doubted_and_counts_tentative_tracks_apart(capsys):
    modes = made_mode(5.0, 9.0, 0.98), made_elsewhere(5.0, 9.0, 0.02)
    with result_of(made_fix("buoy", *modes), made_fix("a-blip", *modes, tentative=True)) as result:
        print_emitters(result)
    text = " ".join(capsys.readouterr().out.split())
    assert text.index("buoy ambiguous 98 %") < text.index("a-blip tentative")
    assert "buoy: the chance that it is somewhere else is 2 %. 1 emitter, 0 resolved" in text
    assert "Also 1 tentative track," in text


def test_tentative_tracks_do_not_crowd_out_an_older_emitter():
    blips = [fix(f"blip-{number}").model_copy(update={"tentative": True}) for number in range(50)]
    text = screen(status(), fix("mast"), *blips, height=24)
    assert ("mast" in text, "blip-49" in text, "blip-0" in text) == (True, True, False)


def test_trouble_is_obvious():
    assert "waiting for the service" in screen()
    assert "running" in screen(status(), now_s=1.0)
    assert "NO STATUS FOR 20 s" in screen(status(), now_s=20.0)
    degraded = screen(status(store_error="disk is full"))
    assert "DEGRADED" in degraded
    assert "disk is full" in degraded


@pytest.mark.parametrize("code", ["emitter_merged", "emitter_expired", "emitter_reset", "all_reset"])
def test_withdrawn_emitter_leaves_the_view(code):
    assert "resolved" in screen(fix("twin"), event("bank_damaged", emitter="twin"))
    assert "resolved" not in screen(fix("twin"), event(code, emitter="twin"))


def test_busy_service_fits_a_small_terminal_with_the_newest_and_the_suspect():
    satellites = {f"S{k:02}": {**HEALTH, "suspect": k == 63} for k in range(64)}
    wide = fix("B", made_mode(-55.5, -155.5, 0.5, 1.5e6, 123e3), made_mode(0.0, 0.0, 0.5))
    fixes = [wide.model_copy(update={"emitter": f"B{k}-{'x' * 200}"}) for k in range(500)]
    events = [event(f"code{k}") for k in range(500)]
    text = screen(status(satellites), *fixes, *events, width=80, height=24)
    assert len(text.splitlines()) == 24
    assert all(
        part in text for part in ("B499-", "155.5000°W", "1,500 km", "123 km", "S63", "SUSPECT", "code499")
    )


@pytest.mark.parametrize("view", ["watch", "ctl"])
def test_offsets_a_misplaced_reference_and_a_suspects_cause_are_shown(view):
    suspect = {"S2": HEALTH | {"suspect": True, "cause": "its clock runs"}}
    told = status(suspect, calibration=calibration(["S1", "S2"], "REF\a"))
    text = " ".join((screen(told, width=80) if view == "watch" else " ".join(status_lines(told))).split())
    assert "learnt from 1 reference and 2 emitters" in text and "S1 +0.0 8.5 - - S2 -100.0 8.5 - -" in text
    assert "the reference REF\\x07 is heard far" in text and "S2 is suspect: its clock runs." in text


@pytest.mark.parametrize("width", [80, 120])
def test_a_fix_shows_its_likeliest_fault(width):
    faults = [Fault(kind="clock_offset", sat="S2", probability=0.7), Fault(kind="noise", probability=0.2)]
    text = screen(status(), fix("raft").model_copy(update={"faults": faults}), width=width)
    assert "70 % S2 clock offset" in text and "noise" not in text and ("Age" in text) == (width == 120)


def test_a_large_formation_in_trouble_fits_a_small_terminal_with_its_largest_offsets():
    satellites = {f"S{k:02}": HEALTH | {"suspect": True, "cause": "its clock runs"} for k in range(64)}
    text = screen(
        status(satellites, calibration=calibration(satellites, "REF")), fix("B"), width=80, height=24
    )
    assert len(text.splitlines()) == 24 and "-6,300.0" in text


@pytest.mark.parametrize("name", AWKWARD_NAMES)
def test_names_stay_text_on_the_terminal(name, capsys):
    shown = name if name.isprintable() else "bell\\x07\\x1b[2J\\nline"
    live = screen(status({name: HEALTH}), fix(name), event("bank_damaged", emitter=name))
    with result_of(made_fix(name)) as result:
        print_emitters(result)
    assert live.count(shown) >= 2
    assert "\x1b" not in live
    assert shown in capsys.readouterr().out
