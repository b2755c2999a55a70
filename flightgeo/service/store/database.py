"""The SQLite file of banks: plain reads and writes. Any of them may raise."""

import re
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Final, Self

from flightgeo.geometry.body import BODIES
from flightgeo.service.store import rows
from flightgeo.service.store.changes import Changes
from flightgeo.service.store.rows import FORMAT_VERSION, Progress, StoredFix
from flightgeo.tracking.calibration import ARCHIVED_AS
from flightgeo.tracking.stream.backlog import ESTABLISHED_PULSES
from flightgeo.tracking.tracks.archive import StoredTrack
from flightgeo_interfaces.errors import InputError

FAILURES: Final = (sqlite3.Error, OSError, UnicodeDecodeError)
_SQLITE_MAGIC: Final = b"SQLite format 3\0"
_DAMAGE_CODES: Final = (
    sqlite3.SQLITE_CORRUPT,
    sqlite3.SQLITE_NOTADB,
    sqlite3.SQLITE_CONSTRAINT,
    sqlite3.SQLITE_ERROR,  # such as "no such column": the schema is not ours any more
    sqlite3.SQLITE_TOOBIG,  # a wrecked length, as no bank comes near SQLite's gigabyte
)

_SAVE: Final = """
    INSERT INTO banks VALUES (?1, ?2, ?3, ?4, ?5, ?6, ?7) ON CONFLICT (emitter) DO UPDATE
    SET newest_ns = ?2, unnamed = ?3, pulses = ?4, data = ?5, checksum = ?6, pulses_aside = ?7
"""
_SAVE_FIX: Final = "INSERT OR REPLACE INTO fixes SELECT ?1, ?1, ?2, ?3, ?4"
_SAVE_FIX_OF_BANK: Final = f"{_SAVE_FIX} FROM banks WHERE emitter = ?2"


class DamagedStoreError(sqlite3.DatabaseError):
    """Damage that SQLite itself does not mind."""


def is_damage(error: Exception) -> bool:
    """Whether the file's content is at fault, rather than the disk."""
    code = getattr(error, "sqlite_errorcode", 0) & 0xFF
    return isinstance(error, DamagedStoreError | UnicodeDecodeError) or code in _DAMAGE_CODES


class Database:
    """Reads and writes go straight to SQLite, so it serves as an archive where errors may end the run."""

    def __init__(self, location: str, body: str) -> None:
        self._connection = sqlite3.connect(location, uri=True, isolation_level=None, timeout=0)
        self._connection.text_factory = lambda text: text.decode(errors="replace")
        self._execute = self._connection.execute
        self._body = body
        self._version = 0

    @classmethod
    def create(cls, path: Path | None, body: str) -> Self:
        """A new store that nothing relies on until `seal`. Without a path, it ends with the process."""
        database = cls("" if path is None else _uri(path, "mode=rwc"), body)
        with database._closed_on_error():
            database._execute(f"PRAGMA page_size = {rows.PAGE_BYTES}")
            database._connection.executescript("PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF; BEGIN")
            database._migrate(Progress())
        return database

    def seal(self, progress: Progress) -> None:
        self._execute("DELETE FROM fixes WHERE emitter NOT IN (SELECT emitter FROM banks)")
        self._set_progress(progress)
        self._execute("COMMIT")
        self._execute("PRAGMA synchronous = FULL")
        self._execute("PRAGMA journal_mode = WAL")

    @classmethod
    def open(cls, path: Path, body: str) -> Self:
        """Raises `InputError` for a store that is sound, but not for this service."""
        _check_header(path)
        database = cls(_uri(path, "mode=rw"), body)
        with database._closed_on_error():
            # The folder's lock already keeps others out, and this spares each commit its file locks.
            database._execute("PRAGMA locking_mode = EXCLUSIVE")
            database._check_identity(path)
            database._execute("PRAGMA journal_mode = WAL")
            database._execute("PRAGMA synchronous = NORMAL")  # `empty_log` syncs.
            database._execute("PRAGMA journal_size_limit = 8000000")
            database._execute("PRAGMA cache_size = -256")  # KiB. The kernel keeps the pages anyway.
            database._execute("PRAGMA temp_store = MEMORY")
            # Some builds zero each page that is freed, and a large delete then swells the log.
            database._execute("PRAGMA secure_delete = FAST")
            if database._version < FORMAT_VERSION:
                with database._transaction():
                    database._migrate(database.progress())
        return database

    @classmethod
    def open_for_reading(cls, path: Path, body: str) -> Self:
        """Needs no writable disk."""
        _check_header(path)
        database = cls._reader(path, body)
        with database._closed_on_error():
            database._check_identity(path)
        return database

    def close(self) -> None:
        with suppress(sqlite3.Error):
            self._connection.close()

    def check(self) -> None:
        """Read the whole file. A quick check would miss a damaged name in the index, which hides its bank."""
        (verdict,) = self._execute("PRAGMA integrity_check(1)").fetchone()
        if verdict != "ok":
            raise DamagedStoreError(verdict.splitlines()[-1])

    def progress(self) -> Progress:
        progress = rows.progress_of(self._execute("SELECT * FROM service").fetchone() or ())
        if progress is None:
            raise DamagedStoreError("its service table is unreadable")
        return progress

    def fetch(self, emitter: str) -> StoredTrack | None:
        """A bank that fails its checksum comes with no data, which the tracker reports as damage."""
        row = self._execute("SELECT * FROM banks WHERE emitter = ?", (emitter,)).fetchone()
        if row is None:
            return None
        return rows.bank_of(self._body, row) or StoredTrack(emitter, 0, False, 0, b"")

    def holds(self, emitter: str) -> bool:
        return self._execute("SELECT 1 FROM banks WHERE emitter = ?", (emitter,)).fetchone() is not None

    def fixes(self, after_seq: int, count: int) -> list[StoredFix]:
        """The first `count` after a number. One that fails its checksum comes with no message."""
        if self._version < 2:  # A disk that cannot be written has kept it from being migrated.
            return []
        query = "SELECT * FROM fixes WHERE id > ? AND typeof(emitter) = 'text' ORDER BY id LIMIT ?"
        found = self._execute(query, (after_seq, count))
        return [rows.fix_of(row[1:]) or StoredFix(row[0], row[2], b"") for row in found]

    def save_fix(self, fix: StoredFix, *, needs_bank: bool = True) -> None:
        """With `needs_bank`, this does nothing unless its emitter has one."""
        self._execute(_SAVE_FIX_OF_BANK if needs_bank else _SAVE_FIX, rows.fix_row(fix))

    def load(self, emitter: str) -> bytes | None:
        track = self.fetch(emitter)
        return None if track is None else track.data

    def at_hand(self, emitter: str) -> bytes | None:
        return None

    def save(self, track: StoredTrack) -> None:
        self._execute(_SAVE, rows.bank_row(self._body, track))

    def delete(self, emitter: str) -> None:
        self._execute("DELETE FROM banks WHERE emitter = ?", (emitter,))

    def clear(self) -> None:
        self._execute("DELETE FROM banks")

    def unnamed(self) -> list[str]:
        query = "SELECT emitter FROM banks WHERE unnamed ORDER BY emitter"
        return [name for (name,) in self._execute(query) if type(name) is str]

    def summaries(self, after: str, count: int) -> list[tuple[str, int, int]]:
        """Name, newest time and pulses of the first `count` banks after a name."""
        query = """
            SELECT emitter, newest_ns, pulses FROM banks
            WHERE emitter > ? AND newest_ns >= 0 AND typeof(emitter) = 'text'
                AND typeof(newest_ns) = 'integer' AND typeof(pulses) = 'integer'
            ORDER BY emitter LIMIT ?
        """
        return self._execute(query, (after, count)).fetchall()

    def write(self, changes: Changes, progress: Progress) -> None:
        """In one transaction."""
        with self._transaction():
            if changes.is_cleared:
                self.clear()
            for emitter, change in changes.by_emitter.items():
                if change.deletes:
                    self.delete(emitter)
                if change.bank is not None:
                    self.save(change.bank)
                if change.fix is not None:
                    self.save_fix(change.fix)
            self._set_progress(progress)

    def empty_log(self) -> None:
        """Move the commits into the store itself, and sync it. Damage to the log then takes none of them."""
        self._execute("PRAGMA wal_checkpoint(TRUNCATE)")

    def count(self) -> int:
        """Of the banks. The calibration shares their table, but is none."""
        query = "SELECT (SELECT count(*) FROM banks) - (SELECT count(*) FROM banks WHERE emitter = ?)"
        return int(self._execute(query, (ARCHIVED_AS,)).fetchone()[0])

    def size_bytes(self) -> int:
        """The pages in use. Freed ones are used again before the file grows."""
        pages, free, page_bytes = (
            self._execute(f"PRAGMA {name}").fetchone()[0]
            for name in ("page_count", "freelist_count", "page_size")
        )
        return int((pages - free) * page_bytes)

    def evict(self, count: int) -> int:
        """Delete the least established banks, oldest first, and never the calibration."""
        # `pulses_aside` lies behind each bank's data, so it is read from its index.
        query = """
            DELETE FROM banks WHERE rowid IN (
                SELECT rowid FROM banks WHERE emitter IS NOT ?3 ORDER BY
                    CASE WHEN rowid IN (SELECT rowid FROM banks WHERE pulses_aside > 0 AND pulses_aside >= ?1)
                        THEN ?1 ELSE min(pulses, ?1) END,
                    newest_ns
                LIMIT ?2
            )
        """
        return self._execute(query, (ESTABLISHED_PULSES, count, ARCHIVED_AS)).rowcount

    @classmethod
    def _reader(cls, path: Path, body: str) -> Self:
        # A log can be read in place only without file locks; with no log, the file is the whole store.
        database = cls(_uri(path, "mode=ro&vfs=unix-none" if log_of(path).exists() else "immutable=1"), body)
        database._execute("PRAGMA locking_mode = EXCLUSIVE")
        return database

    @contextmanager
    def _closed_on_error(self) -> Iterator[None]:
        try:
            yield
        except BaseException:
            self.close()
            raise

    @contextmanager
    def _transaction(self) -> Iterator[None]:
        try:
            self._execute("BEGIN")
            yield
            self._execute("COMMIT")
        except sqlite3.Error:
            with suppress(sqlite3.Error):
                self._connection.rollback()
            raise

    def _migrate(self, progress: Progress) -> None:
        for step in rows.MIGRATIONS[self._version :]:
            for statement in step:
                self._execute(statement)
        self._execute(f"PRAGMA user_version = {FORMAT_VERSION}")
        self._set_progress(progress)
        self._version = FORMAT_VERSION

    def _check_identity(self, path: Path) -> None:
        if self._execute("PRAGMA application_id").fetchone()[0] != rows.APPLICATION_ID:
            raise DamagedStoreError("it is not a flightgeo store")
        (version,) = self._execute("PRAGMA user_version").fetchone()
        marked = self._marked_version()
        if version > FORMAT_VERSION and not _is_rotten(version, marked):
            raise InputError(
                f"{path} has format {version}, newer than the format {FORMAT_VERSION} that this flightgeo "
                "reads: upgrade flightgeo, or give another --state folder"
            )
        if version != marked:
            raise DamagedStoreError(f"its format number has turned into {version}")
        self._version = version
        (body,) = self._execute("SELECT body FROM service").fetchone() or (None,)
        if body not in BODIES:
            raise DamagedStoreError("its body is unreadable")
        if body != self._body:
            raise InputError(
                f'{path} was made for body = "{body}", but the settings say "{self._body}": '
                "change the setting, or give another --state folder"
            )

    def _marked_version(self) -> int | None:
        """The format number that the schema holds."""
        row = self._execute("SELECT sql FROM sqlite_master WHERE name = 'service'").fetchone()
        mark = re.search(r"/\* format (\d+) \*/", str(row))
        return None if mark is None else int(mark[1])

    def _set_progress(self, progress: Progress) -> None:
        self._execute("DELETE FROM service")
        self._execute("INSERT INTO service VALUES (?, ?, ?)", rows.progress_row(self._body, progress))


def log_of(path: Path) -> Path:
    """SQLite's write-ahead log, which holds a commit until `empty_log`."""
    return Path(f"{path}-wal")


def _uri(path: Path, options: str) -> str:
    return f"{path.absolute().as_uri()}?{options}"


def _check_header(path: Path) -> None:
    # SQLite would take an empty file for a new store, and delete its log.
    with path.open("rb") as file:
        header = file.read(20)
    # With a wrong write version in byte 18, SQLite would call the store read-only for ever.
    if not header.startswith(_SQLITE_MAGIC) or header[18:19] not in (b"\1", b"\2"):
        raise DamagedStoreError("it has no SQLite header")


def _is_rotten(version: int, marked: int | None) -> bool:
    """Whether the schema has a format of ours, and the header's number is that but for a bit or high bytes.

    Any other number may be meant, and a newer store must not be touched.
    """
    if marked is None or marked > FORMAT_VERSION:
        return False
    flipped = version ^ marked
    return flipped.bit_count() == 1 or flipped & 0xFF == 0
