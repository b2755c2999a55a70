import resource
import shutil
import sqlite3
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

import pytest

from flightgeo.service.settings import StoreSettings
from flightgeo.service.store import store as store_module
from flightgeo.service.store.database import is_damage
from flightgeo.service.store.rows import Progress, StoredFix
from flightgeo.service.store.store import STORE_NAME, Store, scratch_archive
from flightgeo.tracking.calibration import ARCHIVED_AS
from flightgeo.tracking.tracks.archive import StoredTrack
from flightgeo_interfaces import InputError


@contextmanager
def opened(folder, body="earth", **settings):
    """A store, with the events that it raised as `events`."""
    raised = []
    store = Store(
        folder, body, StoreSettings(**settings), lambda kind, **_: raised.append(kind.code), lambda: None
    )
    store.events = raised
    with closing(store):
        yield store


@contextmanager
def full_disk():
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (0, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


def track(name, newest_ns=1, pulses=9, unnamed=False):
    return StoredTrack(name, newest_ns, unnamed, pulses, f"<{name}>".encode().ljust(1_000, b"."))


def fill(folder, count):
    with opened(folder) as store:
        for index in range(count):
            store.save(track(f"E{index}"))
        store.commit(fold=True)
    return folder / STORE_NAME


def intact(store, count):
    return sum(store.load(f"E{index}") == track(f"E{index}").data for index in range(count))


def run_sql(path, statement):
    with closing(sqlite3.connect(path, isolation_level=None)) as connection:
        connection.execute(statement)


def test_names_stay_text_and_times_stay_whole(tmp_path):
    tracks = [track(name, 2**63 - 1) for name in ("'; DROP TABLE banks; --", "a\0b", "a\0c", "1", "01", "船")]
    with opened(tmp_path / "odd ?#% folder") as store:
        for each in tracks:
            store.save(each)
        store.progress = Progress(2**63 - 1, 5, 6)
        store.commit()
    with opened(tmp_path / "odd ?#% folder") as store:
        assert [store.fetch(each.emitter) for each in tracks] == tracks
        assert (store.progress[:3], store.events) == ((2**63 - 1, 5, 6), [])


@pytest.mark.parametrize("folded", [False, True])
def test_reads_see_changes_alike_before_and_after_their_commit(tmp_path, folded):
    with opened(tmp_path) as store:
        for each in (
            track("old", 1, unnamed=True),
            track("new", 9, unnamed=True),
            track("gone"),
            track("redone"),
        ):
            store.save(each)
        store.commit(fold=folded)
        store.clear()
        store.save(track("old", 1, unnamed=True))
        store.save(track("redone", 8))
        store.delete("redone")
        store.save(track("later", 7, unnamed=True))
        for _ in range(2):
            assert [store.load(name) for name in ("new", "gone", "redone")] == [None] * 3
            assert store.unnamed() == ["later", "old"]
            assert store.summaries("", 9) == [("later", 7, 9), ("old", 1, 9)]
            assert store.summaries("later", 9) == [("old", 1, 9)]
            store.commit()


def test_a_flipped_bit_costs_that_bank_alone(tmp_path):
    path = fill(tmp_path, 20)
    path.write_bytes(path.read_bytes().replace(b"<E7>.", b"<E7>/"))
    with opened(tmp_path) as store:
        assert (store.load("E7"), intact(store, 20), store.events) == (b"", 19, [])


DAMAGE = {
    "emptied": (lambda data: b"", 0),
    "overwritten": (lambda data: b"rubbish " * 999, 0),
    "header only": (lambda data: data[:16] + b"\xff" * 5_000, 0),
    "marked unwritable": (lambda data: data[:18] + b"\x42" + data[19:-4_096], 290),
    "cut short": (lambda data: data[: len(data) // 2], 130),
    "one page lost": (lambda data: data[:81_920] + b"\xff" * 4_096 + data[86_016:], 296),
}


@pytest.mark.parametrize("checked_at_start", [True, False])
@pytest.mark.parametrize("kind", DAMAGE)
def test_a_damaged_store_is_moved_aside_and_its_sound_banks_are_kept(
    tmp_path, monkeypatch, kind, checked_at_start
):
    if not checked_at_start:
        monkeypatch.setattr(store_module, "_CHECKED_AT_START_BYTES", 0)
    damage, least_kept = DAMAGE[kind]
    path = fill(tmp_path, 300)
    path.write_bytes(damaged := damage(path.read_bytes()))
    (tmp_path / "damaged-1.sqlite").write_text("from an earlier time")
    with opened(tmp_path) as store:
        assert least_kept <= intact(store, 300) < 300
        assert (store.events, store.error) == (["store_damaged"], None)
        store.save(track("new"))
        store.commit()
    assert (tmp_path / "damaged-1.sqlite").read_text() == "from an earlier time"
    assert (tmp_path / "damaged-2.sqlite").read_bytes()[8_192:] == damaged[8_192:]  # a start commits
    with opened(tmp_path) as store:
        assert (store.fetch("new"), store.events) == (track("new"), [])


@pytest.mark.parametrize(
    "statement",
    [
        "DROP TABLE banks",
        "DELETE FROM service",
        "UPDATE service SET body = 'e@rth'",
        "PRAGMA application_id = 1",
    ],
)
def test_a_store_with_a_wrecked_schema_counts_as_damaged(tmp_path, statement):
    run_sql(fill(tmp_path, 1), statement)
    with opened(tmp_path) as store:
        assert (store.health()["error"], store.events) == (None, ["store_damaged"])


def test_another_body_and_a_newer_format_are_refused_untouched(tmp_path):
    path = fill(tmp_path, 1)
    with pytest.raises(InputError, match=r'"earth".*"mars"'), opened(tmp_path, "mars"):
        pass
    run_sql(path, "PRAGMA user_version = 7")
    before = path.read_bytes()
    with pytest.raises(InputError, match="format 7, newer"), opened(tmp_path):
        pass
    assert (path.read_bytes(), sorted(tmp_path.iterdir())) == (before, [path, tmp_path / "watermark"])


@pytest.mark.parametrize(("offset", "flip"), [(63, 0x01), (63, 0x02), (63, 0x80), (61, 0x5A), (60, 0x80)])
def test_a_damaged_format_number_costs_no_bank(tmp_path, offset, flip):
    path = fill(tmp_path, 5)
    data = bytearray(path.read_bytes())
    data[offset] ^= flip  # SQLite's header holds the user version in bytes 60 to 63
    path.write_bytes(data)
    with opened(tmp_path) as store:
        assert (intact(store, 5), store.events) == (5, ["store_damaged"])


def test_a_newer_format_one_bit_from_ours_is_still_refused(tmp_path):
    path = fill(tmp_path, 1)
    run_sql(path, "PRAGMA user_version = 3")
    path.write_bytes(path.read_bytes().replace(b"format 2", b"format 3"))
    with pytest.raises(InputError, match="format 3, newer"), opened(tmp_path):
        pass


def test_a_damaged_name_in_the_index_is_noticed_and_costs_no_bank(tmp_path):
    path = fill(tmp_path, 20)
    data = path.read_bytes()
    at = data.index(b"E17\x12")  # the name, then its row's number
    path.write_bytes(data[:at] + b"X" + data[at + 1 :])
    with opened(tmp_path) as store:
        assert (intact(store, 20), store.events) == (20, ["store_damaged"])


def test_a_length_that_no_bank_could_have_counts_as_damage():
    with closing(sqlite3.connect(":memory:")) as connection, pytest.raises(sqlite3.DataError) as caught:
        connection.execute("SELECT zeroblob(3000000000)")
    assert is_damage(caught.value)


def test_a_flood_of_new_emitters_keeps_the_cap_and_spares_the_established(tmp_path):
    path = fill(tmp_path, 100)
    with opened(tmp_path, max_mb=0.5) as store:
        for index in range(3_000):
            store.save(track(f"flood{index}", newest_ns=index + 2, pulses=1))
            store.commit()
        assert intact(store, 100) == 100
        assert store.load("flood2999") is not None
        assert store.health()["evicted_banks"] + store.health()["banks"] == 3_100
        assert set(store.events) == {"store_full"}
    assert path.stat().st_size < 0.53 * 2**20


def test_the_calibration_is_no_bank_and_outlasts_the_cap_and_a_full_disk(tmp_path, monkeypatch):
    calibration = track(ARCHIVED_AS, newest_ns=0, pulses=0)
    monkeypatch.setattr(store_module, "MAX_UNSAVED_BYTES", 4_000)
    with opened(tmp_path, max_mb=0.5) as store:
        with full_disk():
            store.save(calibration)
            store.commit()
            assert store.health()["error"] and store.health()["unsaved_banks"] == 0
            for index in range(10):
                store.save(track(f"E{index}"))
                store.commit()
        store.retry()
        assert store.health()["banks"] == 10 - store.health()["lost_banks"] < 10
        for index in range(1_000):
            store.save(track(f"flood{index}"))
        store.commit()
        assert store.health()["evicted_banks"] and store.fetch(ARCHIVED_AS) == calibration
        assert len(store.summaries("", 2_000)) == store.health()["banks"]


def test_changes_wait_out_a_full_disk(tmp_path):
    fill(tmp_path, 5)
    with opened(tmp_path) as store:
        with full_disk():
            store.save(track("new"))
            store.delete("E0")
            store.commit()
            store.retry()
            during = store.health(), intact(store, 5), store.fetch("new")
        assert (bool(during[0]["error"]), *during[1:]) == (True, 4, track("new"))
        store.retry()
        assert store.events == ["store_degraded", "store_recovered"]
    with opened(tmp_path) as store:
        assert (intact(store, 5), store.fetch("new")) == (4, track("new"))


@pytest.mark.parametrize("stored", [0, 5])
def test_a_start_on_a_full_disk_reads_what_is_there_and_recovers(tmp_path, stored):
    if stored:
        fill(tmp_path, stored)
    raised = []
    with full_disk():
        store = Store(
            tmp_path, "earth", StoreSettings(), lambda kind, **_: raised.append(kind.code), lambda: None
        )
        store.save(track("new"))
        store.commit()
        found = intact(store, stored)
    with closing(store):
        store.retry()
    assert (found, raised) == (stored, ["store_degraded", "store_recovered"])
    with opened(tmp_path) as store:
        assert store.health()["banks"] == stored + 1


def test_what_waits_for_the_disk_is_bounded_and_spares_the_established(tmp_path, monkeypatch):
    monkeypatch.setattr(store_module, "MAX_UNSAVED_BYTES", 100_000)
    with opened(tmp_path) as store, full_disk():
        store.save(track("known"))
        for index in range(1_000):
            store.save(track(f"flood{index}", pulses=1))
            store.delete(f"never stored {index}")
            store.commit()
        health, known = store.health(), store.fetch("known")
    assert health["unsaved_banks"] < 100 and health["lost_banks"] > 900
    assert known == track("known")


def test_a_scratch_archive_gives_back_what_was_saved():
    with scratch_archive() as archive:
        archive.save(track("a", 1, unnamed=True))
        archive.save(track("b", 9))
        archive.delete("b")
        assert (archive.load("a"), archive.load("b"), archive.unnamed()) == (track("a").data, None, ["a"])


@pytest.mark.parametrize("folded", [False, True])
def test_each_emitters_latest_fix_is_kept_for_as_long_as_its_bank(tmp_path, folded):
    with opened(tmp_path) as store:
        for seq, name in enumerate(["a", "b", "c", "gone", "begun again"]):
            store.save(track(name))
            store.save_fix(StoredFix(seq, name, b"first"))
        store.commit(fold=folded)
        store.save(track("a"))
        store.save_fix(StoredFix(5, "a", b"second"))
        store.save_fix(StoredFix(6, "never had a bank", b"first"))
        store.save(track("b", 2))
        store.delete("gone")
        store.delete("begun again")
        store.save(track("begun again"))
        expected = [(1, "b", b"first"), (2, "c", b"first"), (5, "a", b"second")]
        for _ in range(2):
            assert (store.fixes(-1, 9), store.fixes(1, 1), store.fixes(5, 9)) == (expected, expected[1:2], [])
            store.commit()
        assert store.health()["banks"] == 4
    with opened(tmp_path) as store:
        assert (store.fixes(-1, 9), store.health()["banks"]) == (expected, 4)


def released_store(folder):
    """A copy of a store in format 1, and what plain SQL finds in it."""
    path = shutil.copy(Path(__file__).parents[2] / "formats/v1" / STORE_NAME, folder)
    with closing(sqlite3.connect(path)) as connection:
        banks = connection.execute("SELECT emitter, data FROM banks ORDER BY newest_ns").fetchall()
        return banks, connection.execute("SELECT time_ns, next_fix, next_recording FROM service").fetchone()


def test_a_store_of_format_1_is_migrated_whole(tmp_path):
    banks, progress = released_store(tmp_path)
    for _ in range(2):
        with opened(tmp_path) as store:
            assert [(name, store.load(name)) for name, _ in banks] == banks
            assert (store.progress[:3], store.events) == (progress, [])
            assert [fix.seq for fix in store.fixes(-1, 9)] == list(range(progress[1] - 5, progress[1]))
    with closing(sqlite3.connect(tmp_path / STORE_NAME)) as connection:
        assert connection.execute("PRAGMA user_version").fetchone() == (2,)


def test_a_store_of_format_1_on_a_full_disk_is_read_as_it_is_and_migrated_later(tmp_path):
    banks, progress = released_store(tmp_path)
    with ExitStack() as stack:
        with full_disk():
            store = stack.enter_context(opened(tmp_path))
            during = [(name, store.load(name)) for name, _ in banks], store.progress[:3], store.fixes(-1, 9)
        store.retry()
        assert during == (banks, progress, [])
        assert (len(store.fixes(-1, 9)), store.events) == (5, ["store_degraded", "store_recovered"])
