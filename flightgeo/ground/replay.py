"""Runs the tracker over JSON Lines, detections tables and orbit files."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

from flightgeo.geometry.body import BODIES
from flightgeo.ground.files.inputs import ORBIT_KINDS, TABLE_KINDS, InputFile, Kind
from flightgeo.ground.files.json_lines import read_json_lines
from flightgeo.ground.files.reading import warn
from flightgeo.ground.merging import merge_by_time
from flightgeo.service.store.store import scratch_archive
from flightgeo.tracking.events import Output
from flightgeo.tracking.settings import TrackerSettings
from flightgeo.tracking.tracker import Tracker
from flightgeo_interfaces.errors import InputError
from flightgeo_interfaces.telemetry import Nav, Toa

if TYPE_CHECKING:
    from flightgeo.ground.tables.detections import DetectionTable

Step = tuple[Nav | Toa | None, list[Output]]


class FileReplay:
    """Reads tables and orbits at once, so that a refusal comes before any output. JSON Lines are streamed."""

    def __init__(self, files: Sequence[InputFile], settings: TrackerSettings) -> None:
        self.settings = settings
        self.dropped: Counter[str] = Counter()
        self.calibration: dict[str, Any] | None = None  # once all steps are taken
        self._streamed = [file for file in files if file.kind is Kind.JSON_LINES]
        self._streamed_bytes = sum(file.text.stored_bytes for file in self._streamed)
        for file in files:
            if file.kind is Kind.EMPTY:
                warn(f"{file.path} is empty.")

        self._tables = [self._read_table(file) for file in files if file.kind in TABLE_KINDS]
        streams = [read_json_lines(file, self.dropped) for file in self._streamed]
        self._messages = merge_by_time([*streams, *(table.detections() for table in self._tables)])

        orbit_files = [file for file in files if file.kind in ORBIT_KINDS]
        if orbit_files or self._tables:
            self._add_navigation(orbit_files)

    def share_done(self) -> float:
        """From 0 to 1, for a progress bar."""
        shares = [table.share_done() for table in self._tables]
        if self._streamed_bytes:
            read = sum(file.text.stored_bytes_read() for file in self._streamed)
            shares.append(read / self._streamed_bytes)
        return min(shares, default=0.0)

    def steps(self) -> Iterator[Step]:
        """Each message with the outputs that it causes, and last the outputs of the files' end."""
        # Banks that do not fit in memory wait on disk, as they do in flight.
        with scratch_archive() as archive:
            tracker = Tracker(self.settings, archive)
            for message in self._messages:
                yield message, tracker.handle(message)
            yield None, tracker.finish()
            self.dropped.update(tracker.dropped)
            self.calibration = tracker.calibration()

    # These two import late: JSON Lines alone need no ground extra.

    def _read_table(self, file: InputFile) -> "DetectionTable":
        from flightgeo.ground.tables.detections import DetectionTable

        table = DetectionTable(file, self.dropped)
        for emitter in table.emitters_with_paired_frequencies():
            if self.settings.emitter.for_name(emitter).carrier_jitter_hz is not None:
                raise InputError(
                    f"{file.path}: pairs measure only differences of frequency, but carrier_jitter_hz would "
                    f"take their freq_hz for a Doppler curve. Leave it unset for {emitter or 'them'}."
                )
        return table

    def _add_navigation(self, orbit_files: list[InputFile]) -> None:
        from flightgeo.ground.orbits.loading import read_orbits
        from flightgeo.ground.orbits.navigation import OrbitNavigation

        orbits = read_orbits(orbit_files, BODIES[self.settings.body])
        if not self._tables and not self._streamed:
            paths = ", ".join(str(file.path) for file in orbit_files)
            raise InputError(f"{paths}: orbits, but no detections. Add a detections table or JSON Lines.")
        if not orbits and not self._streamed:
            raise InputError(
                f"{self._tables[0].path}: no orbit for {', '.join(self._tables[0].times_by_satellite())}. "
                "Add an orbit file (OEM, OMM, SP3, TLE or a table of states), or nav messages."
            )
        navigation = OrbitNavigation(
            orbits, self.settings, self._tables, self._streamed, self._messages, self.dropped
        )
        self.settings = navigation.settings
        self._messages = navigation.messages()
