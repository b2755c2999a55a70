"""`replay` on files of downlinked packets."""

import csv
import gzip
import json
import subprocess

import pytest
from spacepackets.ccsds.spacepacket import PacketType

from flightgeo.gateway.downlink import Downlink
from flightgeo.gateway.settings import GatewaySettings
from flightgeo_interfaces import Event, from_map
from support.downlink import drained, numbered_fix
from support.ground_station import sealed
from support.made_fixes import made_mode
from support.service import FLIGHTGEO, PATIENCE_S, flightgeo


def contact(*fixes, events=()):
    """The packets of a gateway that has just started, on APIDs that the reader is not told."""
    downlink = Downlink(GatewaySettings.model_validate({"apid": {"fix": 9, "event": 10}}))
    for event in events:
        downlink.add_event(event)
    for fix in fixes:
        downlink.add_fix(fix)
    downlink.end_catch_up({fix.emitter for fix in fixes})
    downlink.begin_contact()
    return drained(downlink)


def messages(printed):
    return [from_map(json.loads(line)) for line in printed.splitlines()]


def test_every_export_is_made_from_contacts_given_in_any_order(tmp_path):
    modes = [made_mode(40.0 + rank, 10.0, chance) for rank, chance in enumerate((0.4, 0.3, 0.1, 0.1, 0.1))]
    kept = numbered_fix(2, "unsure", *modes)
    first = contact(numbered_fix(0, "raft", made_mode(39.0, 7.0)), numbered_fix(1, "gone"), kept)
    later = contact(numbered_fix(9_000, "raft", made_mode(39.5, 7.0)), kept)
    (tmp_path / "1.bin").write_bytes(b"".join(first))
    (tmp_path / "2.bin.gz").write_bytes(gzip.compress(b"".join(later)))
    names = ("map.csv", "map.geojson", "map.kml", "map.cot", "map.html", "map.track.csv")
    exports = [word for name in names for word in ("--export", tmp_path / name)]
    done = flightgeo("replay", tmp_path / "2.bin.gz", tmp_path / "1.bin", *exports)

    assert done.returncode == 0, done.stderr
    assert "warning" not in done.stderr
    assert "Packets hold no detections" in (tmp_path / "map.html").read_text()
    assert [(each.topic, each.emitter) for each in messages(done.stdout)] == [
        *(("fix", name) for name in ("raft", "gone", "unsure", "raft")),
        ("event", "gone"),
    ]
    rows = list(csv.DictReader((tmp_path / "map.csv").read_text().splitlines()))
    assert [(row["emitter"], float(row["lat_deg"])) for row in rows] == [
        ("raft", 39.5),
        *(("unsure", 40.0 + rank) for rank in range(4)),
    ]
    assert (rows[1]["status"], float(rows[1]["elsewhere_probability"])) == (
        "ambiguous",
        pytest.approx(0.1, abs=1e-4),
    )
    assert (tmp_path / "map.track.csv").read_text().count("raft") == 2
    assert all("unsure" in (tmp_path / name).read_text() for name in names[:5])


def test_damage_and_other_systems_packets_cost_only_themselves(tmp_path):
    event = Event(seq=0, code="from_the_future", severity="error", text="", sat="S1")
    told, a, b, c, roster = contact(*(numbered_fix(n, name) for n, name in enumerate("abc")), events=[event])
    foreign = sealed(bytes(20_000), apid=1, kind=PacketType.TM) + sealed(b"small", apid=2, kind=PacketType.TM)
    (tmp_path / "pass").write_bytes(foreign + told + told + a + b[:20] + b"?" + b[21:] + c + roster + a[:30])
    done = flightgeo("replay", tmp_path / "pass")

    event, *fixes = messages(done.stdout)
    assert (event.code, event.sat, [fix.emitter for fix in fixes]) == ("from_the_future", "S1", ["a", "c"])
    for warning in (
        "another system's: 3.",
        "unknown kinds: 1.",
        "sequence counts: 1.",
        "roster does not match",
    ):
        assert warning in done.stderr


def test_packets_from_a_pipe_name_their_own_body(tmp_path):
    packets = contact(numbered_fix(0, "rover", made_mode(-4.6, 137.4, body="mars")))
    command = [*FLIGHTGEO, "replay", "/dev/stdin", "--export", tmp_path / "map.geojson"]
    subprocess.run(command, input=b"".join(packets), check=True, capture_output=True, timeout=PATIENCE_S)
    assert json.loads((tmp_path / "map.geojson").read_text())["body"] == "mars"


def test_packets_are_not_merged_with_telemetry(tmp_path):
    (tmp_path / "pass.bin").write_bytes(b"".join(contact(numbered_fix(0, "a"))))
    (tmp_path / "more.jsonl").write_text('{"topic": "toa", "sat": "S1", "t_ns": 1, "sigma_ns": 1}\n')
    done = flightgeo("replay", tmp_path / "pass.bin", tmp_path / "more.jsonl")
    assert (done.returncode, done.stdout) == (2, "")
    assert "cannot be merged" in done.stderr
