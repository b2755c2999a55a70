"""Flipped bits, lost commits and disks with no room, at the level of the store."""

import os
import random
import resource
import shutil
from contextlib import closing
from pathlib import Path

import pytest

from flightgeo.service.settings import StoreSettings
from flightgeo.service.store import watermark
from flightgeo.service.store.rows import StoredFix
from flightgeo.service.store.store import STORE_NAME, Store
from flightgeo.tracking.tracks.archive import StoredTrack

BANKS = 30
LOG_NAME = f"{STORE_NAME}-wal"


def opened(folder, **settings):
    raised = {}
    store = Store(
        folder,
        "earth",
        StoreSettings(**settings),
        lambda kind, **details: raised.update({kind.code: details}),
        lambda: None,
    )
    store.events = raised
    return closing(store)


def bank(index, pulses=2):
    """Of every size from part of a page to several pages."""
    data = random.Random(index + 100 * pulses).randbytes(300 + 431 * index)
    return StoredTrack(f"E{index}", 2**60 + index, False, pulses, data)


def publish(store, track):
    seq = store.progress.next_fix
    store.save(track)
    store.save_fix(StoredFix(seq, track.emitter, b"fix %d" % seq))
    store.progress = store.progress._replace(next_fix=seq + 1)
    store.commit()


def intact(store):
    return sum(store.fetch(f"E{index}") == bank(index) for index in range(BANKS))


@pytest.fixture(scope="module")
def folders(tmp_path_factory):
    """The state after two fixes of each bank, as a kill leaves it and as a stop does."""
    stopped, killed = tmp_path_factory.mktemp("stopped"), tmp_path_factory.mktemp("killed")
    with opened(stopped) as store:
        for index in range(BANKS, BANKS + 9):
            store.save(bank(index))
        store.commit()
        store.keep_house()
        store.clear()
        for pulses in (1, 2):
            for index in range(BANKS):
                publish(store, bank(index, pulses))
        shutil.copytree(stopped, killed, dirs_exist_ok=True)
    return {"stopped": stopped, "killed": killed}


def flipped(source, target, name, bit):
    shutil.rmtree(target, ignore_errors=True)
    shutil.copytree(source, target)
    data = bytearray((target / name).read_bytes())
    data[bit // 8] ^= 1 << bit % 8
    (target / name).write_bytes(data)
    return target


@pytest.fixture(autouse=True)
def no_syncs(monkeypatch):
    monkeypatch.setattr(os, "fsync", lambda _: None)
    monkeypatch.setattr(os, "fdatasync", lambda _: None)


def test_a_flipped_bit_in_the_header_the_schema_or_the_root_page_costs_no_bank(folders, tmp_path):
    rng, replaced = random.Random(1), 0
    root = 2 * 4_096  # the banks' table was made second, after the schema's page and one more
    offsets = [*range(0, 112, 3), 16, 32, 35, *range(root, root + 14), root + 4_093, *range(3_300, 4_096, 50)]
    for offset in offsets:
        with opened(
            flipped(folders["stopped"], tmp_path, STORE_NAME, 8 * offset + rng.randrange(8))
        ) as store:
            assert (intact(store), store.progress.next_fix, store.error) == (BANKS, 2 * BANKS, None), offset
            assert [fix.seq for fix in store.fixes(-1, 99)] == list(range(BANKS, 2 * BANKS)), offset
            replaced += "store_damaged" in store.events
    assert replaced > len(offsets) // 3


def test_a_flipped_bit_in_the_log_is_reported_and_costs_a_page_at_most(folders, tmp_path):
    rng, size = random.Random(2), (folders["killed"] / LOG_NAME).stat().st_size
    kept = []
    for offset in [0, 17, 22, 30, 35, 41, 50, 100, *(rng.randrange(size) for _ in range(20))]:
        with opened(flipped(folders["killed"], tmp_path, LOG_NAME, 8 * offset + rng.randrange(8))) as store:
            assert "log is broken" in store.events["store_damaged"]["reason"], offset
            assert store.progress.next_fix == 2 * BANKS
            assert store.fetch(f"E{BANKS + 1}") is None, offset  # It was deleted, and its pages are free.
            kept.append(intact(store))
    assert min(kept) >= BANKS - 2 and kept.count(BANKS) > len(kept) * 0.8


def test_a_kill_alone_is_no_fault(folders, tmp_path):
    shutil.copytree(folders["killed"], tmp_path, dirs_exist_ok=True)
    with opened(tmp_path) as store:
        assert (intact(store), store.progress.next_fix, store.events) == (BANKS, 2 * BANKS, {})


@pytest.mark.parametrize("lost", [[LOG_NAME], [LOG_NAME, STORE_NAME]], ids=["log", "store"])
def test_lost_commits_are_reported_once_and_their_numbers_are_not_used_again(folders, tmp_path, lost):
    shutil.copytree(folders["killed"], tmp_path, dirs_exist_ok=True)
    for name in lost:
        (tmp_path / name).unlink()
    for expected in (["store_rolled_back"], []):
        with opened(tmp_path) as store:
            assert (list(store.events), store.progress.next_fix) == (expected, 2 * BANKS)


def test_a_flipped_bit_in_the_watermark_changes_nothing(folders, tmp_path):
    for bit in (7, 100, 400):
        (flipped(folders["killed"], tmp_path, "watermark", bit) / LOG_NAME).unlink()
        with opened(tmp_path) as store:
            assert (store.events["store_rolled_back"]["commits"], store.progress.next_fix) == (60, 60)


def test_housekeeping_leaves_nothing_in_the_log(tmp_path):
    with opened(tmp_path) as store:
        publish(store, bank(0))
        store.keep_house()
        assert (tmp_path / LOG_NAME).stat().st_size == 0


@pytest.mark.parametrize(("survive", "stops"), [("kill", False), ("kill", True), ("power-cut", False)])
def test_no_number_is_used_again_after_a_power_cut(tmp_path, monkeypatch, survive, stops):
    state, disk = tmp_path / "state", tmp_path / "disk"
    disk.mkdir()
    # Only what was synced outlasts the power, and of the store not even that.
    monkeypatch.setattr(os, "fdatasync", lambda _: shutil.copy(state / "watermark", disk))
    with opened(state, survive=survive) as store:
        for index in range(5):
            publish(store, bank(index))
        if not stops:
            monkeypatch.setattr(os, "fdatasync", lambda _: None)
    (tmp_path / "boot").write_text("0" * 31 + "1")
    monkeypatch.setattr(os, "fdatasync", lambda _: None)
    monkeypatch.setattr(watermark, "_BOOT_ID", tmp_path / "boot")
    with opened(disk) as store:
        assert store.progress.next_fix == (5 if stops or survive == "power-cut" else 10_001)


def written_bytes():
    return int(Path("/proc/self/io").read_text().split("wchar:")[1].split()[0])


def test_a_damaged_store_with_no_room_for_another_is_not_rebuilt_over_and_over(folders, tmp_path):
    flipped(folders["stopped"], tmp_path, STORE_NAME, 0)
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, before[1]))
    try:
        manager = opened(tmp_path)
        at_first = written_bytes()
        for _ in range(20):
            manager.thing.keep_house()
        wear_bytes = written_bytes() - at_first
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)
    with manager as store:
        assert store.error is not None and wear_bytes < 10_000
        store.keep_house()
        assert (store.error, intact(store)) == (None, BANKS)


def test_the_cap_spares_an_emitter_whose_established_bank_is_aside(tmp_path):
    with opened(tmp_path, max_mb=0.1) as store:
        publish(store, bank(0, 1)._replace(pulses_aside=9))
        for index in range(1, BANKS):
            publish(store, bank(index))
        assert store.fetch("E0") is not None and store.fetch("E1") is None
