"""The store's format: its tables, and their rows to and from records. Each row has a checksum of its own."""

import zlib
from collections.abc import Sequence
from typing import Any, Final, NamedTuple

import msgpack

from flightgeo.tracking.tracks.archive import StoredTrack

FORMAT_VERSION: Final = 2
PAGE_BYTES: Final = 4_096
APPLICATION_ID: Final = int.from_bytes(b"fgeo")

# A new store is made by the same steps that bring an old one up to date. Step N gives format N + 1.
# SQLite keeps the comment with the schema: a second copy of the version, against damage to the header's.
MIGRATIONS: Final = (
    (
        f"PRAGMA application_id = {APPLICATION_ID}",
        "CREATE TABLE service (/* format 1 */ body, time_ns, next_fix, next_recording)",
        """CREATE TABLE banks (
            emitter TEXT PRIMARY KEY, newest_ns INTEGER, unnamed INTEGER, pulses INTEGER,
            data BLOB, checksum INTEGER
        )""",
        "CREATE INDEX unnamed_banks ON banks (emitter) WHERE unnamed",
    ),
    (
        """CREATE TABLE fixes (
            id INTEGER PRIMARY KEY, seq INTEGER, emitter TEXT UNIQUE, message BLOB, checksum INTEGER
        )""",
        # Format 1 kept no fixes. Each bank gets the latest number that its fix can have had.
        """INSERT INTO fixes
            SELECT seq, seq, emitter, x'', 0 FROM (
                SELECT emitter, (SELECT next_fix FROM service)
                    - row_number() OVER (ORDER BY newest_ns DESC, emitter) AS seq FROM banks
            ) WHERE seq >= 0""",
        """CREATE TRIGGER fix_goes_with_bank AFTER DELETE ON banks
            BEGIN DELETE FROM fixes WHERE emitter = old.emitter; END""",
        "ALTER TABLE banks ADD COLUMN pulses_aside INTEGER DEFAULT 0",
        "CREATE INDEX banks_aside ON banks (pulses_aside) WHERE pulses_aside > 0",
        "DROP TABLE service",
        "CREATE TABLE service (/* format 2 */ body TEXT, progress BLOB, checksum INTEGER)",
    ),
)

Row = Sequence[Any]


class Progress(NamedTuple):
    """What a restart carries on from, besides the banks."""

    time_ns: int | None = None
    next_fix: int = 0
    next_recording: int = 1
    era: int = 0
    era_began_ns: int = 0
    snapshot: bytes | None = None  # the tracker's, from a clean stop until the next start
    commits: int = 0


class StoredFix(NamedTuple):
    """An emitter's latest fix. `message` is as published, or empty where only the bank can tell it."""

    seq: int
    emitter: str
    message: bytes


def bank_row(body: str, track: StoredTrack) -> Row:
    emitter, newest_ns, unnamed, pulses, data, pulses_aside = track
    # With the body in it, a row salvaged from another planet's store fails too.
    checksum = zlib.crc32(data, zlib.crc32(f"{body} {emitter} {newest_ns} {unnamed:d} {pulses}".encode()))
    return emitter, newest_ns, unnamed, pulses, data, checksum, pulses_aside


def bank_of(body: str, row: Row) -> StoredTrack | None:
    """None unless the row is a sound bank's."""
    if _kinds(row[:6]) != (str, int, int, int, bytes, int):
        return None
    pulses_aside = row[6] if _kinds(row[6:]) == (int,) else 0
    track = StoredTrack(row[0], row[1], bool(row[2]), row[3], row[4], pulses_aside)
    return track if bank_row(body, track)[5] == row[5] else None


def fix_row(fix: StoredFix) -> Row:
    """Without its `id`, which orders the table and repeats `seq` outside the checksum's reach."""
    checksum = zlib.crc32(fix.message, zlib.crc32(f"{fix.seq} {fix.emitter}".encode())) if fix.message else 0
    return *fix, checksum


def fix_of(row: Row) -> StoredFix | None:
    if _kinds(row) != (int, str, bytes, int):
        return None
    fix = StoredFix(*row[:3])
    return fix if fix_row(fix)[3] == row[3] else None


def progress_row(body: str, progress: Progress) -> Row:
    packed = msgpack.packb(progress)
    return body, packed, zlib.crc32(packed)


def progress_of(row: Row) -> Progress | None:
    if _kinds(row) == (str, bytes, int) and zlib.crc32(row[1]) == row[2]:
        return Progress(*msgpack.unpackb(row[1]))
    is_format_1 = _kinds(row) in ((str, int, int, int), (str, type(None), int, int))
    return Progress(*row[1:]) if is_format_1 and min(row[1] or 0, *row[2:]) >= 0 else None


def _kinds(row: Row) -> tuple[type, ...]:
    return tuple(type(value) for value in row)
