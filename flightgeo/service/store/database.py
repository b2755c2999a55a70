"""The SQLite file of banks: its format, and plain reads and writes. Any of them may raise."""

import sqlite3
import zlib
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any, Final, NamedTuple, Self

from flightgeo.geometry.body import BODIES
from flightgeo.tracking.tracks.archive import StoredTrack
from flightgeo_interfaces.errors import InputError

FORMAT_VERSION: Final = 1
# SQLite keeps this comment with the schema: a second copy of the version, against damage to the header's.
_FORMAT_MARK: Final = f"/* format {FORMAT_VERSION} */"
_APPLICATION_ID: Final = int.from_bytes(b"fgeo")
_SQLITE_MAGIC: Final = b"SQLite format 3\0"
# A flood of new emitters, which have fewer pulses than this, displaces only its own kind.
_ESTABLISHED_PULSES: Final = 5
_DAMAGE_CODES: Final = (
    sqlite3.SQLITE_CORRUPT,
    sqlite3.SQLITE_NOTADB,
    sqlite3.SQLITE_CONSTRAINT,
    sqlite3.SQLITE_ERROR,  # such as "no such column": the schema is not ours any more
    sqlite3.SQLITE_TOOBIG,  # a wrecked length, as no bank comes near SQLite's gigabyte
)

_SCHEMA: Final = f"""
    PRAGMA application_id = {_APPLICATION_ID};
    PRAGMA user_version = {FORMAT_VERSION};
    CREATE TABLE service (
        {_FORMAT_MARK} body TEXT, time_ns INTEGER, next_fix INTEGER, next_recording INTEGER
    );
    CREATE TABLE banks (
        emitter TEXT PRIMARY KEY, newest_ns INTEGER, unnamed INTEGER, pulses INTEGER,
        data BLOB, checksum INTEGER
    );
    CREATE INDEX unnamed_banks ON banks (emitter) WHERE unnamed;
"""
_SAVE: Final = """
    INSERT INTO banks VALUES (?1, ?2, ?3, ?4, ?5, ?6)
    ON CONFLICT (emitter) DO UPDATE SET newest_ns = ?2, unnamed = ?3, pulses = ?4, data = ?5, checksum = ?6
"""


class DamagedStoreError(sqlite3.DatabaseError):
    """Damage that SQLite itself does not mind."""


def is_damage(error: Exception) -> bool:
    """Whether the file's content is at fault, rather than the disk."""
    code = getattr(error, "sqlite_errorcode", 0) & 0xFF
    return isinstance(error, DamagedStoreError | UnicodeDecodeError) or code in _DAMAGE_CODES


class Progress(NamedTuple):
    """What a restart carries on from, besides the banks."""

    time_ns: int | None = None
    next_fix: int = 0
    next_recording: int = 1


class Database:
    """Reads and writes go straight to SQLite, so it serves as an archive where errors may end the run."""

    def __init__(self, location: str, body: str) -> None:
        self._connection = sqlite3.connect(location, uri=True, isolation_level=None, timeout=0)
        self._connection.text_factory = lambda text: text.decode(errors="replace")
        self._execute = self._connection.execute
        self._body = body

    @classmethod
    def create(cls, path: Path | None, body: str) -> Self:
        """A new store that nothing relies on until `seal`. Without a path, it ends with the process."""
        database = cls("" if path is None else _uri(path, "mode=rwc"), body)
        with database._closed_on_error():
            database._connection.executescript(
                f"PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF; {_SCHEMA}"
            )
            database._execute("INSERT INTO service VALUES (?, ?, ?, ?)", (body, *Progress()))
            database._execute("BEGIN")
        return database

    def seal(self, progress: Progress) -> None:
        self._set_progress(progress)
        self._execute("COMMIT")
        self._execute("PRAGMA synchronous = FULL")
        self._execute("PRAGMA journal_mode = WAL")

    @classmethod
    def open(cls, path: Path, body: str, *, survive_power_cut: bool) -> Self:
        """Raises `InputError` for a store that is sound, but not for this service."""
        _check_header(path)
        database = cls(_uri(path, "mode=rw"), body)
        with database._closed_on_error():
            # The folder's lock already keeps others out, and this spares each commit its file locks.
            database._execute("PRAGMA locking_mode = EXCLUSIVE")
            database._check_identity(path)
            database._execute("PRAGMA journal_mode = WAL")
            database._execute(f"PRAGMA synchronous = {'FULL' if survive_power_cut else 'NORMAL'}")
            database._execute("PRAGMA journal_size_limit = 8000000")
            database._execute("PRAGMA temp_store = MEMORY")
        return database

    @classmethod
    def open_for_reading(cls, path: Path, body: str) -> Self:
        """Needs no writable disk."""
        _check_header(path)
        database = cls._reader(path, body)
        with database._closed_on_error():
            database._check_identity(path)
        return database

    @classmethod
    def salvage(cls, path: Path, body: str) -> Iterator[StoredTrack]:
        """The banks of a damaged store that can still be read, and that pass their checksums."""
        with suppress(sqlite3.Error, ValueError), closing(cls._reader(path, body)) as database:
            # Makes SQLite read on, though the file be shorter than its header says.
            database._execute("PRAGMA writable_schema = ON")
            rowid = failures = 0
            while rowid < 2**40:
                query = "SELECT rowid, * FROM banks WHERE rowid >= ? ORDER BY rowid LIMIT 1"
                try:
                    row = database._execute(query, (rowid,)).fetchone()
                except sqlite3.DatabaseError:
                    failures += 1
                    rowid += 1 + failures**2 // 1_000
                    if failures > 20_000:
                        return
                    continue
                if row is None:
                    return
                rowid, failures = max(row[0], rowid) + 1, 0
                if database._is_sound(row[1:]):
                    yield StoredTrack(row[1], row[2], bool(row[3]), row[4], row[5])

    def close(self) -> None:
        with suppress(sqlite3.Error):
            self._connection.close()

    def check(self) -> None:
        """Read the whole file. A quick check would miss a damaged name in the index, which hides its bank."""
        (verdict,) = self._execute("PRAGMA integrity_check(1)").fetchone()
        if verdict != "ok":
            raise DamagedStoreError(verdict.splitlines()[-1])

    def progress(self) -> Progress:
        row = self._execute("SELECT time_ns, next_fix, next_recording FROM service").fetchone()
        if row is None or not all(_is_count(value) for value in (row[0] or 0, row[1], row[2])):
            raise DamagedStoreError("its service table is unreadable")
        return Progress(*row)

    def fetch(self, emitter: str) -> StoredTrack | None:
        """A bank that fails its checksum comes with no data, which the tracker reports as damage."""
        row = self._execute("SELECT * FROM banks WHERE emitter = ?", (emitter,)).fetchone()
        if row is None:
            return None
        if not self._is_sound(row):
            return StoredTrack(emitter, 0, False, 0, b"")
        return StoredTrack(emitter, row[1], bool(row[2]), row[3], row[4])

    def load(self, emitter: str) -> bytes | None:
        track = self.fetch(emitter)
        return None if track is None else track.data

    def save(self, track: StoredTrack) -> None:
        self._execute(_SAVE, (*track, self._checksum(*track)))

    def delete(self, emitter: str) -> None:
        self._execute("DELETE FROM banks WHERE emitter = ?", (emitter,))

    def delete_newer_than(self, t_ns: int) -> None:
        self._execute("DELETE FROM banks WHERE ?1 < 0 OR newest_ns > ?1", (t_ns,))

    def unnamed(self, until_ns: int = 2**63 - 1) -> list[str]:
        query = "SELECT emitter FROM banks WHERE unnamed AND newest_ns <= ? ORDER BY emitter"
        return [name for (name,) in self._execute(query, (until_ns,)) if type(name) is str]

    def summaries(self, after: str, until_ns: int, count: int) -> list[tuple[str, int, int]]:
        """Name, newest time and pulses of the first `count` banks after a name."""
        query = """
            SELECT emitter, newest_ns, pulses FROM banks
            WHERE emitter > ? AND newest_ns BETWEEN 0 AND ? AND typeof(emitter) = 'text'
                AND typeof(newest_ns) = 'integer' AND typeof(pulses) = 'integer'
            ORDER BY emitter LIMIT ?
        """
        return self._execute(query, (after, until_ns, count)).fetchall()

    def write(
        self, cut_ns: int | None, changes: Iterable[tuple[str, StoredTrack | None]], progress: Progress
    ) -> None:
        """One transaction: delete the banks newer than `cut_ns`, then save or delete each of `changes`."""
        try:
            self._execute("BEGIN")
            if cut_ns is not None:
                self.delete_newer_than(cut_ns)
            for emitter, track in changes:
                if track is None:
                    self.delete(emitter)
                else:
                    self.save(track)
            self._set_progress(progress)
            self._execute("COMMIT")
        except sqlite3.Error:
            with suppress(sqlite3.Error):
                self._connection.rollback()
            raise

    def count(self) -> int:
        return int(self._execute("SELECT count(*) FROM banks").fetchone()[0])

    def size_bytes(self) -> int:
        """The pages in use. Freed ones are used again before the file grows."""
        pages, free, page_bytes = (
            self._execute(f"PRAGMA {name}").fetchone()[0]
            for name in ("page_count", "freelist_count", "page_size")
        )
        return int((pages - free) * page_bytes)

    def evict(self, count: int) -> int:
        """Delete the least established banks, oldest first."""
        query = """
            DELETE FROM banks
            WHERE rowid IN (SELECT rowid FROM banks ORDER BY min(pulses, ?), newest_ns LIMIT ?)
        """
        return self._execute(query, (_ESTABLISHED_PULSES, count)).rowcount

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

    def _check_identity(self, path: Path) -> None:
        if self._execute("PRAGMA application_id").fetchone()[0] != _APPLICATION_ID:
            raise DamagedStoreError("it is not a flightgeo store")
        (version,) = self._execute("PRAGMA user_version").fetchone()
        if version > FORMAT_VERSION:
            if self._is_rotten(version):
                raise DamagedStoreError(f"its format number has turned into {version}")
            raise InputError(
                f"{path} has format {version}, newer than the format {FORMAT_VERSION} that this flightgeo "
                "reads: upgrade flightgeo, or give another --state folder"
            )
        (body,) = self._execute("SELECT body FROM service").fetchone() or (None,)
        if version < 1 or body not in BODIES:
            raise DamagedStoreError("its format or body is unreadable")
        if body != self._body:
            raise InputError(
                f'{path} was made for body = "{body}", but the settings say "{self._body}": '
                "change the setting, or give another --state folder"
            )

    def _is_rotten(self, version: int) -> bool:
        """Whether the schema has our format, and the header's number is ours but for a bit or its high bytes.

        Any other number may be meant, and a newer store must not be touched.
        """
        flipped = version ^ FORMAT_VERSION
        query = "SELECT 1 FROM sqlite_master WHERE instr(sql, ?)"
        is_ours = self._execute(query, (_FORMAT_MARK,)).fetchone() is not None
        return is_ours and (flipped.bit_count() == 1 or flipped & 0xFF == 0)

    def _set_progress(self, progress: Progress) -> None:
        self._execute("UPDATE service SET time_ns = ?, next_fix = ?, next_recording = ?", progress)

    def _checksum(self, emitter: str, newest_ns: int, unnamed: int, pulses: int, data: bytes) -> int:
        # With the body in it, a row salvaged from another planet's store fails too.
        return zlib.crc32(
            data, zlib.crc32(f"{self._body} {emitter} {newest_ns} {unnamed:d} {pulses}".encode())
        )

    def _is_sound(self, row: tuple[Any, ...]) -> bool:
        kinds = tuple(type(value) for value in row)
        return kinds == (str, int, int, int, bytes, int) and row[5] == self._checksum(*row[:5])


def log_of(path: Path) -> Path:
    """The write-ahead log, which holds a store's latest commits."""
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


def _is_count(value: object) -> bool:
    return type(value) is int and value >= 0
