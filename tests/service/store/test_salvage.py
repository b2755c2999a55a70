"""Flipped bits, lost commits and disks with no room, at the level of the store."""

import os
import random
import resource
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from flightgeo.service.settings import StoreSettings
from flightgeo.service.store import watermark
from flightgeo.service.store.database import Database
from flightgeo.service.store.journal import JOURNAL_NAME
from flightgeo.service.store.rows import StoredFix
from flightgeo.service.store.store import STORE_NAME, Store
from flightgeo.tracking.tracks.archive import StoredTrack

BANKS = 30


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
        store.commit(fold=True)
        store.clear()
        store.commit()
        for pulses in (1, 2):
            for index in range(BANKS):
                publish(store, bank(index, pulses))
        shutil.copytree(stopped, killed, dirs_exist_ok=True)
        store.commit(fold=True)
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


def test_a_flipped_bit_in_the_journal_is_reported_and_costs_one_update_at_most(folders, tmp_path):
    rng, journal = random.Random(2), (folders["killed"] / JOURNAL_NAME).read_bytes()
    last_commit = journal.rindex(b"\xffjnl", 0, journal.rindex(b"\xffjnl"))
    anywhere = [rng.randrange(len(journal)) for _ in range(20)]
    for offset in [*range(0, 50, 3), *range(last_commit, last_commit + 60, 3), len(journal) - 1, *anywhere]:
        with opened(
            flipped(folders["killed"], tmp_path, JOURNAL_NAME, 8 * offset + rng.randrange(8))
        ) as store:
            assert (tmp_path / store.events["store_damaged"]["file"]).stat().st_size == len(journal), offset
            assert (store.progress.next_fix, store.events["store_damaged"]["salvaged_banks"]) == (60, BANKS)
            assert intact(store) >= BANKS - 1
            assert all(store.fetch(f"E{index}") in (bank(index, 1), bank(index)) for index in range(BANKS))
        with opened(tmp_path) as store:
            assert store.events == {}


def test_a_bank_that_grows_is_journalled_by_its_end_and_damage_never_mixes_two_of_them(tmp_path):
    """The whole banks are of one size, so only a checksum can tell which one an end follows."""
    state, killed, versions = tmp_path / "state", tmp_path / "killed", []
    with opened(state) as store:
        for pulses in range(8):
            track = bank(9, pulses)
            if pulses not in (0, 1, 5):
                track = track._replace(data=store.at_hand("E9") + b"end %d" % pulses)
            publish(store, track)
            versions.append(track)
        shutil.copytree(state, killed)
    journal = (killed / JOURNAL_NAME).read_bytes()
    assert len(journal) < 3.3 * len(bank(9).data)
    with opened(shutil.copytree(killed, tmp_path / "sound")) as store:
        assert (store.fetch("E9"), store.events) == (versions[-1], {})
    for hit, left in ((b"end 3", 7), (versions[5].data[:9], 4), (b"end 6", 5), (b"end 7", 6)):
        with opened(flipped(killed, state, JOURNAL_NAME, 8 * journal.index(hit))) as store:
            assert (store.fetch("E9"), list(store.events)) == (versions[left], ["store_damaged"])
            assert store.fixes(-1, 9)[0].seq == left
    (killed / JOURNAL_NAME).write_bytes(journal[: journal.index(b"end 3")])
    with opened(flipped(killed, state, JOURNAL_NAME, 8 * journal.index(versions[1].data[:9]))) as store:
        assert store.fetch("E9") == versions[0]


def test_a_damaged_store_under_a_sound_journal_has_lost_no_commit(folders, tmp_path):
    with opened(flipped(folders["killed"], tmp_path, STORE_NAME, 0)) as store:
        assert (intact(store), list(store.events)) == (BANKS, ["store_damaged"])


def test_a_commit_that_a_kill_cut_short_counts_for_nothing_and_is_no_fault(tmp_path):
    state, killed = tmp_path / "state", tmp_path / "killed"
    with opened(state) as store:
        publish(store, bank(0))
        shutil.copytree(state, killed)
        store.delete("E0")
        store.save(bank(1))
        publish(store, bank(2))
    journal = (state / JOURNAL_NAME).read_bytes()
    for size in [*range((killed / JOURNAL_NAME).stat().st_size, len(journal), 97), len(journal) - 1]:
        shutil.rmtree(state)
        shutil.copytree(killed, state)
        (state / JOURNAL_NAME).write_bytes(journal[:size])
        with opened(state) as store:
            assert ([name for name, *_ in store.summaries("", 9)], store.events) == (["E0"], {}), size


def test_a_journal_that_outlived_its_fold_does_not_undo_it(folders, tmp_path):
    shutil.copytree(folders["killed"], tmp_path, dirs_exist_ok=True)
    with opened(tmp_path) as store:
        store.clear()
        store.commit()
    shutil.copy(folders["killed"] / JOURNAL_NAME, tmp_path)
    with opened(tmp_path) as store:
        assert (store.summaries("", 9), store.events) == ([], {})


def test_a_flipped_bit_in_the_log_of_an_unfinished_fold_costs_nothing(folders, tmp_path, monkeypatch):
    def fail(_):
        raise sqlite3.OperationalError("disk I/O error")

    state, killed = tmp_path / "state", tmp_path / "killed"
    shutil.copytree(folders["killed"], state)
    with monkeypatch.context() as patch:
        patch.setattr(Database, "empty_log", fail)
        with opened(state):
            shutil.copytree(state, killed)
    for offset in (0, 50, 20_000):
        with opened(flipped(killed, state, f"{STORE_NAME}-wal", 8 * offset)) as store:
            assert (intact(store), store.progress.next_fix, store.events) == (BANKS, 2 * BANKS, {})


def test_a_start_on_a_full_disk_carries_on_from_the_journal(folders, tmp_path):
    shutil.copytree(folders["killed"], tmp_path, dirs_exist_ok=True)
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (0, before[1]))
    try:
        manager = opened(tmp_path)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)
    with manager as store:
        assert (intact(store), store.health()["banks"], store.health()["unsaved_banks"]) == (BANKS, BANKS, 0)
        store.keep_house()
        assert (intact(store), list(store.events)) == (BANKS, ["store_degraded", "store_recovered"])


def test_a_kill_alone_is_no_fault(folders, tmp_path):
    shutil.copytree(folders["killed"], tmp_path, dirs_exist_ok=True)
    with opened(tmp_path) as store:
        assert (intact(store), store.progress.next_fix, store.events) == (BANKS, 2 * BANKS, {})


@pytest.mark.parametrize("lost", [[JOURNAL_NAME], [STORE_NAME], [JOURNAL_NAME, STORE_NAME]])
def test_lost_commits_are_reported_once_and_their_numbers_are_not_used_again(folders, tmp_path, lost):
    shutil.copytree(folders["killed"], tmp_path, dirs_exist_ok=True)
    for name in lost:
        (tmp_path / name).unlink()
    for expected in (["store_rolled_back"], []):
        with opened(tmp_path) as store:
            assert (list(store.events), store.progress.next_fix) == (expected, 2 * BANKS)


def test_a_flipped_bit_in_the_watermark_changes_nothing(folders, tmp_path):
    for bit in (7, 100, 400):
        (flipped(folders["killed"], tmp_path, "watermark", bit) / JOURNAL_NAME).unlink()
        with opened(tmp_path) as store:
            assert (store.events["store_rolled_back"]["commits"], store.progress.next_fix) == (60, 60)


def test_the_journal_keeps_its_limit_and_leaves_nothing_in_the_log(tmp_path, monkeypatch):
    monkeypatch.setattr("flightgeo.service.store.journal.MAX_JOURNAL_BYTES", 10_000)
    with opened(tmp_path) as store:
        for pulses in range(100):
            publish(store, bank(1, pulses))
            assert sum(path.stat().st_size for path in tmp_path.glob("banks.*[!e]")) < 11_000
    with opened(tmp_path) as store:
        assert store.fetch("E1") == bank(1, 99)


@pytest.mark.parametrize("survive", ["kill", "power-cut"])
def test_a_power_cut_spares_what_was_committed_before_the_last_housekeeping(tmp_path, monkeypatch, survive):
    state, disk = tmp_path / "state", tmp_path / "disk"
    with opened(state, survive=survive) as store:
        shutil.copytree(state, disk)
        monkeypatch.setattr(
            os, "fdatasync", lambda file: shutil.copy(Path(f"/proc/self/fd/{file}").resolve(), disk)
        )
        publish(store, bank(0))
        store.keep_house()
        publish(store, bank(1))
    monkeypatch.setattr(os, "fdatasync", lambda _: None)
    with opened(disk) as store:
        assert (store.fetch("E0"), store.fetch("E1")) == (
            bank(0),
            bank(1) if survive == "power-cut" else None,
        )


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
