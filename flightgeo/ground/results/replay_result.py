"""What a replay found, kept on disk so that memory does not grow with the input."""

import sqlite3
from collections.abc import Iterable, Iterator
from typing import Any, Final, Self

import msgpack
import numpy as np
from numpy.typing import NDArray

from flightgeo.common.candidates import WITHDRAWING_CODES
from flightgeo.ground.results.summary import ReplaySummary
from flightgeo.ground.results.tracks import Waypoint, track_of
from flightgeo.limits import MAX_SATELLITES
from flightgeo.service.events import ALL_RESET
from flightgeo.tracking.events import EMITTER_RESTARTED
from flightgeo.tracking.settings import TrackerSettings
from flightgeo_interfaces.errors import InputError
from flightgeo_interfaces.fixes import Fix
from flightgeo_interfaces.telemetry import Nav, Toa

NAV_SPACING_NS: Final = 5 * 10**9  # closer states add nothing to a map

STATE: Final = np.dtype([("t_ns", "i8"), ("pos_m", "f8", 3), ("vel_mps", "f8", 3)])
STEP: Final = np.dtype(
    [("t_ns", "i8")]
    + [(name, "f8") for name in ("first", "second", "semi_major_m", "semi_minor_m", "x_m", "y_m", "z_m")]
)
RESIDUAL: Final = np.dtype([("t_ns", "i8"), ("sigmas", "f8"), ("freq_sigmas", "f8")])

_SCHEMA: Final = """
PRAGMA journal_mode = OFF;
CREATE TABLE emitter (name TEXT PRIMARY KEY, first_step, resolved, tentative, pulses, first, latest, leg);
CREATE TABLE step (emitter, t_ns, first, second, semi_major_m, semi_minor_m, x_m, y_m, z_m);
CREATE TABLE waypoint (emitter, step, leg, waypoint);
CREATE TABLE residual (sat, t_ns, used, sigmas, freq_sigmas);
CREATE TABLE state (sat, t_ns, state, PRIMARY KEY (sat, t_ns)) WITHOUT ROWID;
"""
_KEEP_FIX: Final = """
INSERT INTO emitter VALUES (:name, :step, :resolved, :tentative, :pulses, :fix, :fix, 0)
ON CONFLICT DO UPDATE SET resolved = :resolved, tentative = :tentative, pulses = :pulses,
    first = coalesce(first, :fix), latest = :fix
"""
# Steps before the first belong to a withdrawn track of the same name.
_WAYPOINTS: Final = """
SELECT waypoint.leg, waypoint FROM waypoint JOIN emitter ON name = emitter
WHERE name = ? AND step >= first_step ORDER BY step DESC
"""


class ReplayResult(ReplaySummary):
    """Collects a replay's input and output. `history` also keeps what only the report shows."""

    def __init__(self, settings: TrackerSettings, sources: Iterable[str] = (), history: bool = True) -> None:
        super().__init__(settings)
        self.sources = list(sources)
        self._history = history
        self._kept_nav_ns: dict[str, int] = {}
        # SQLite gives a database with no name a temporary file, which even a kill cleans up.
        self._database = sqlite3.connect("")
        self._database.executescript(_SCHEMA)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._database.close()

    def add_input(self, message: Nav | Toa) -> None:
        super().add_input(message)
        if self._history and isinstance(message, Nav):
            self._add_state(message)

    def counts(self) -> tuple[int, int, int]:
        """How many tracks there are, and how many of them are resolved and tentative."""
        query = "SELECT count(*), total(resolved), total(tentative) FROM emitter"
        tracks, resolved, tentative = self._execute(query).fetchone()
        return tracks, int(resolved), int(tentative)

    def has_non_ascii_names(self) -> bool:
        return not all(name.isascii() for (name,) in self._execute("SELECT name FROM emitter"))

    def fixes(self) -> Iterator[Fix]:
        """Each emitter's latest fix, by name, and then each tentative track's."""
        return self._fixes("SELECT latest FROM emitter ORDER BY tentative, name")

    def most_heard(self, count: int) -> list[Fix]:
        """The latest fixes of the `count` emitters with the most pulses. Tentative tracks come last."""
        chosen = "SELECT name FROM emitter ORDER BY tentative, pulses DESC, name LIMIT ?"
        query = f"SELECT latest FROM emitter WHERE name IN ({chosen}) ORDER BY tentative, name"
        return list(self._fixes(query, count))

    def first_fix(self, emitter: str) -> Fix:
        """The first fix since the emitter's bank last started."""
        return next(self._fixes("SELECT coalesce(first, latest) FROM emitter WHERE name = ?", emitter))

    def track(self, emitter: str) -> list[Waypoint]:
        """Where it has been, oldest first."""
        self._execute("CREATE INDEX IF NOT EXISTS waypoint_by_emitter ON waypoint (emitter, step)")
        rows = self._execute(_WAYPOINTS, (emitter,))
        return track_of(Waypoint(leg, *msgpack.unpackb(packed)) for leg, packed in rows)

    def steps(self, emitter: str, most: int) -> NDArray[np.void]:
        """The two leading probabilities and the first mode of an emitter's fixes, as `STEP`."""
        self._execute("CREATE INDEX IF NOT EXISTS step_by_emitter ON step (emitter)")
        columns = ", ".join(STEP.names or ())
        # A step's rowid counts the fixes. Earlier ones belong to a withdrawn track of the same name.
        source = "step WHERE emitter = ? AND rowid >= (SELECT first_step FROM emitter WHERE name = ?)"
        return np.array(self._sample(columns, source, (emitter, emitter), most), STEP)

    def residuals(self, sat: str, used: bool, most: int) -> NDArray[np.void]:
        """A satellite's residuals, as `RESIDUAL`. A missing frequency is NaN."""
        self._execute("CREATE INDEX IF NOT EXISTS residual_by_sat ON residual (sat, used)")
        rows = self._sample(
            "t_ns, sigmas, freq_sigmas", "residual WHERE sat = ? AND used = ?", (sat, used), most
        )
        return np.array(rows, RESIDUAL)

    def states(self, sat: str, start_ns: int, stop_ns: int) -> NDArray[np.void]:
        """A satellite's navigation between two times, as `STATE`."""
        rows = self._execute(
            "SELECT t_ns, state FROM state WHERE sat = ? AND t_ns BETWEEN ? AND ? ORDER BY t_ns",
            (sat, start_ns, min(stop_ns, 2**63 - 1)),
        )
        return np.array([(t_ns, *msgpack.unpackb(state)) for t_ns, state in rows], STATE)

    def _add_state(self, nav: Nav) -> None:
        if abs(nav.t_ns - self._kept_nav_ns.get(nav.sat, -NAV_SPACING_NS)) < NAV_SPACING_NS:
            return
        if len(self._kept_nav_ns) > MAX_SATELLITES:
            self._kept_nav_ns.clear()
        self._kept_nav_ns[nav.sat] = nav.t_ns
        state = msgpack.packb((nav.pos_m, nav.vel_mps))
        self._execute("INSERT OR IGNORE INTO state VALUES (?, ?, ?)", (nav.sat, nav.t_ns, state))

    def _add_fix(self, fix: dict[str, Any]) -> None:
        super()._add_fix(fix)
        emitter, t_ns = fix["emitter"], fix["t_ns"]
        resolved = fix["status"] == "resolved"
        row = {"name": emitter, "step": self.fix_count, "resolved": resolved, "pulses": fix["pulses"]}
        self._execute(_KEEP_FIX, {**row, "tentative": fix["tentative"], "fix": msgpack.packb(fix)})
        modes = [mode for mode in fix["modes"] if not mode.get("elsewhere")] or fix["modes"]
        best, ellipse = modes[0], modes[0]["ellipse"]
        axes_m = ellipse["semi_major_m"], ellipse["semi_minor_m"]
        # A refused pulse gives the old place a new time, though the emitter may have left it.
        if fix.get("pulse_used") or any(detection["used"] for detection in fix["detections"]):
            place = (best["probability"], best["pos_m"], *axes_m, ellipse["azimuth_deg"], best.get("vel_mps"))
            self._execute(
                "INSERT INTO waypoint SELECT name, ?, leg, ? FROM emitter WHERE name = ?",
                (self.fix_count, msgpack.packb((t_ns, fix["pulses"], resolved, *place)), emitter),
            )
        if not self._history:
            return
        second = modes[1]["probability"] if len(modes) > 1 else 0.0
        step = (emitter, t_ns, best["probability"], second, *axes_m, *best["pos_m"])
        self._execute("INSERT INTO step VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)", step)
        for detection in fix["detections"]:
            residuals = detection["residual_sigmas"], detection.get("freq_residual_sigmas")
            self._execute(
                "INSERT INTO residual VALUES (?, ?, ?, ?, ?)",
                (detection["sat"], t_ns, detection["used"], *residuals),
            )

    def _add_event(self, event: dict[str, Any]) -> None:
        super()._add_event(event)
        code = event["code"]
        if code == ALL_RESET.code:
            self._execute("DELETE FROM emitter")
        elif code in WITHDRAWING_CODES:
            self._execute("DELETE FROM emitter WHERE name = ?", (event["emitter"],))
        elif code == EMITTER_RESTARTED.code:
            self._execute(
                "UPDATE emitter SET first = NULL, leg = leg + 1 WHERE name = ?", (event["emitter"],)
            )

    def _fixes(self, query: str, *values: object) -> Iterator[Fix]:
        for (packed,) in self._execute(query, values):
            yield Fix.model_validate({"seq": 0, **msgpack.unpackb(packed)})

    def _sample(self, columns: str, source: str, values: tuple[object, ...], most: int) -> list[Any]:
        """About `most` rows at even steps, with the first and the last."""
        (count,) = self._execute(f"SELECT count(*) FROM {source}", values).fetchone()
        stride = max(1, -(-count // most))
        rows = self._execute(f"SELECT {columns} FROM {source} ORDER BY rowid", values)
        return [row for index, row in enumerate(rows) if index % stride == 0 or index == count - 1]

    def _execute(self, query: str, values: tuple[object, ...] | dict[str, object] = ()) -> sqlite3.Cursor:
        try:
            return self._database.execute(query, values)
        except sqlite3.OperationalError as error:
            raise InputError(
                f"cannot keep the results in a temporary file ({error}). Set TMPDIR to a folder with room"
            ) from error
