"""Puts navigation messages, made from orbit files, among the detections that need them."""

import math
from collections import Counter, defaultdict, deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice
from typing import Final

import numpy as np

from flightgeo.common.toml_files import did_you_mean
from flightgeo.geometry.orbits import Times
from flightgeo.ground.files.inputs import InputFile
from flightgeo.ground.files.reading import PASS_GAP_NS, UNIX_TIME_ADVICE, satellite_key, warn
from flightgeo.ground.orbits.arcs import FileOrbit, FileStates
from flightgeo.ground.orbits.catalogue import Catalogue
from flightgeo.ground.orbits.lasting_errors import LastingErrors, Use
from flightgeo.ground.tables.detections import DetectionTable
from flightgeo.ground.time_scales import SECOND_NS, from_unix_ns
from flightgeo.limits import MAX_SATELLITES
from flightgeo.tracking.settings import TrackerSettings
from flightgeo_interfaces.errors import InputError
from flightgeo_interfaces.telemetry import Nav, Toa

# Over this long, the tracker's own propagation is right to a tenth of a millimetre a second.
_STATE_SERVES_NS: Final = SECOND_NS
# A pulse closes when every satellite with a state has reported it, so all its states must precede its first
# detection. This is longer than light takes across any formation, and shorter than the wait for stragglers.
_LEAD_NS: Final = SECOND_NS // 2
_LONGEST_PASS_NS: Final = 12 * 3_600 * SECOND_NS
_BATCH: Final = 4_096
_MAX_NAMES: Final = 1_024
_MAX_NAMES_SHOWN: Final = 8


@dataclass
class _Satellite:
    orbit: FileOrbit
    heard_ns: int = -PASS_GAP_NS
    pass_start_ns: int = 0
    state_ns: int = -_STATE_SERVES_NS
    uncovered: int = 0
    first_uncovered_ns: int = 0
    replaced_states: int = 0


class OrbitNavigation:
    def __init__(
        self,
        catalogue: Catalogue,
        settings: TrackerSettings,
        tables: Sequence[DetectionTable],
        streamed: Sequence[InputFile],
        messages: Iterator[Nav | Toa],
        dropped: Counter[str],
    ) -> None:
        """`messages` are those of the `tables` and the `streamed` files, merged."""
        self._messages = messages
        self._satellites: dict[str, _Satellite] = {}  # those that messages have named, by their orbits' names
        self._catalogue = catalogue
        self._dropped = dropped
        self._sources = ", ".join(
            [str(table.path) for table in tables] + [str(file.path) for file in streamed]
        )
        self._without_orbit: Counter[str] = Counter()
        self._streamed_names: dict[str, str] = {}  # of the satellites with nav messages of their own
        self._found: dict[str, _Satellite | None] = {}

        times: dict[str, list[Times]] = defaultdict(list)
        for table in tables:
            for name, t_ns in table.times_by_satellite().items():
                times[name].append(t_ns)
        heard = {name: np.concatenate(parts) for name, parts in times.items()}
        if streamed:
            uses = self._foreseen_uses()
        else:
            self._check_that_one_is_covered(heard)
            uses = [(found.orbit, t_ns) for name, t_ns in heard.items() if (found := self._find(name))]
        self._errors = LastingErrors(settings, uses)
        self.settings = self._errors.settings

    def messages(self) -> Iterator[Nav | Toa]:
        """The messages in their order, and a state at each detection's time unless a recent one serves."""
        held: deque[Nav | Toa] = deque()
        while batch := list(islice(self._messages, _BATCH)):
            for message, state in self._with_states(batch):
                while held and (abs(message.t_ns - held[0].t_ns) > _LEAD_NS or len(held) > _BATCH):
                    yield held.popleft()
                if state is not None:
                    yield state
                held.append(message)
        yield from held
        for complaint in self._complaints():
            warn(complaint)

    def _foreseen_uses(self) -> list[Use]:
        """A stream is read once, so its first messages must stand for the rest."""
        head = list(islice(self._messages, _BATCH))
        self._messages = chain(head, self._messages)
        heard: dict[str, list[int]] = defaultdict(list)
        for message in head:
            if isinstance(message, Toa) and (satellite := self._find(message.sat)):
                heard[satellite.orbit.name].append(message.t_ns)
        uses: list[Use] = [
            (self._satellites[name].orbit, np.array(t_ns, np.int64)) for name, t_ns in heard.items()
        ]
        # A formation's files are all for use. A catalogue's other objects must not widen the ellipses.
        if len(head) == _BATCH and (not heard or len(self._catalogue) <= MAX_SATELLITES):
            uses += [(orbit, None) for name, orbit in self._catalogue.items() if name not in heard]
        return uses

    def _with_states(self, batch: list[Nav | Toa]) -> Iterator[tuple[Nav | Toa, Nav | None]]:
        found = [self._find(message.sat) for message in batch]
        rows: dict[str, list[int]] = defaultdict(list)
        for row, (message, satellite) in enumerate(zip(batch, found, strict=True)):
            if satellite and isinstance(message, Toa):
                rows[satellite.orbit.name].append(row)
        states: dict[int, Nav | None] = {}
        for name, its_rows in rows.items():
            covered = self._states(self._satellites[name], [batch[row].t_ns for row in its_rows])
            states.update((its_rows[index], state) for index, state in covered)

        for row, (message, satellite) in enumerate(zip(batch, found, strict=True)):
            if satellite is None:
                yield self._note(message), None
            elif isinstance(message, Nav):
                satellite.replaced_states += 1
            elif row in states:
                yield _renamed(message, satellite.orbit.name), states[row]

    def _states(self, satellite: _Satellite, times_ns: list[int]) -> Iterator[tuple[int, Nav | None]]:
        """The index of each time that the orbit covers, and a state if it needs a new one."""
        pass_starts_ns = []
        for t_ns in times_ns:
            if (
                abs(t_ns - satellite.heard_ns) >= PASS_GAP_NS
                or t_ns - satellite.pass_start_ns > _LONGEST_PASS_NS
            ):
                satellite.pass_start_ns = t_ns
            satellite.heard_ns = t_ns
            pass_starts_ns.append(satellite.pass_start_ns)
        times, pass_starts = np.array(times_ns, np.int64), np.array(pass_starts_ns, np.int64)
        states = satellite.orbit.file_states(times, pass_starts)
        self._errors.watch(satellite.orbit, times)
        for index, (t_ns, known) in enumerate(zip(times_ns, states.known().tolist(), strict=True)):
            if not known:
                satellite.first_uncovered_ns = satellite.first_uncovered_ns if satellite.uncovered else t_ns
                satellite.uncovered += 1
                self._dropped["toa_without_nav"] += 1
            elif abs(t_ns - satellite.state_ns) < _STATE_SERVES_NS:
                yield index, None
            else:
                satellite.state_ns = t_ns
                yield index, self._nav(satellite.orbit, t_ns, states, index)

    def _nav(self, orbit: FileOrbit, t_ns: int, states: FileStates, index: int) -> Nav:
        settings = self.settings.navigation
        stated = not math.isnan(states.pos_cov_m2[index, 0, 0])
        vel_sigma_mps = float(states.vel_sigma_mps[index])
        try:
            return Nav(
                sat=orbit.name,
                t_ns=t_ns,
                pos_m=states.pos_m[index].tolist(),
                vel_mps=states.vel_mps[index].tolist(),
                pos_sigma_m=None if stated else settings.pos_sigma_m,
                pos_cov_m2=states.pos_cov_m2[index].tolist() if stated else None,
                vel_sigma_mps=settings.vel_sigma_mps if math.isnan(vel_sigma_mps) else vel_sigma_mps,
            )
        except ValueError:
            raise InputError(
                f"{orbit.files}: the stated error of {orbit.name} is too large to be of use."
            ) from None

    def _find(self, name: str) -> _Satellite | None:
        if name not in self._found:
            if len(self._found) >= _MAX_NAMES:
                self._found.clear()
            orbit = self._catalogue.get(name)
            if orbit and orbit.name not in self._satellites:
                self._satellites[orbit.name] = _Satellite(orbit)
                for reason in self._catalogue.reasons_against(name)[:_MAX_NAMES_SHOWN]:
                    warn(f"{reason} The other records of {orbit.name} are used.")
            self._found[name] = self._satellites[orbit.name] if orbit else None
        return self._found[name]

    def _note(self, message: Nav | Toa) -> Nav | Toa:
        """For a satellite that no orbit file holds. Its states may still come as messages."""
        key = satellite_key(message.sat)
        if isinstance(message, Nav):
            if len(self._streamed_names) < _MAX_NAMES:
                self._streamed_names.setdefault(key, message.sat)
        elif key in self._streamed_names:
            return _renamed(message, self._streamed_names[key])
        elif message.sat in self._without_orbit or len(self._without_orbit) < _MAX_NAMES:
            self._without_orbit[message.sat] += 1
        return message

    def _check_that_one_is_covered(self, heard: dict[str, Times]) -> None:
        """Refuses the files if they cannot give any fix. Lesser trouble gets a warning at the end."""
        problems = []
        for name, t_ns in heard.items():
            satellite = self._find(name)
            if satellite is None:
                problems.append(f"{self._sources}: {self._no_orbit(name)}")
                continue
            orbit, first_ns = satellite.orbit, int(t_ns.min())
            batches = (t_ns[start : start + _BATCH] for start in range(0, len(t_ns), _BATCH))
            if any(orbit.file_states(batch, batch).known().any() for batch in batches):
                return
            if _is_unix_time(orbit, first_ns, int(t_ns.max())):
                raise InputError(f"{self._sources}: {UNIX_TIME_ADVICE}")
            problems.append(
                f"{orbit.files} covers no detection in {self._sources}: {orbit.why_unknown(first_ns)}."
            )
        raise InputError("\n".join(problems[:_MAX_NAMES_SHOWN]))

    def _complaints(self) -> Iterator[str]:
        for name, count in self._without_orbit.items():
            if satellite_key(name) not in self._streamed_names:
                yield f"{self._sources}: {count:,} of the detections left out: {self._no_orbit(name)}"
        for satellite in self._satellites.values():
            orbit = satellite.orbit
            if satellite.uncovered:
                why = orbit.why_unknown(satellite.first_uncovered_ns)
                count = satellite.uncovered
                is_unix = _is_unix_time(orbit, satellite.first_uncovered_ns, satellite.heard_ns)
                why = UNIX_TIME_ADVICE if is_unix else f"{why}."
                yield f"{orbit.files}: {count:,} of the detections in {self._sources} left out: {why}"
            if satellite.replaced_states:
                yield f"{orbit.files} takes the place of the nav messages of {orbit.name}."

    def _no_orbit(self, name: str) -> str:
        if reasons := self._catalogue.reasons_against(name):
            return f"satellite {name!r} has no orbit that can be used. {reasons[0]}"
        names = [*self._catalogue, *self._streamed_names.values()]
        files = (
            ", ".join(dict.fromkeys(orbit.files for orbit in self._catalogue.values())) or "the nav messages"
        )
        shown = ", ".join(names[:_MAX_NAMES_SHOWN]) + (", ..." if len(names) > _MAX_NAMES_SHOWN else "")
        return (
            f"satellite {name!r} has no orbit in {files} (found: {shown or 'none'})."
            f"{did_you_mean(name, names)} If it has another name there, give --satellite '{name}=THAT NAME'."
        )


def _is_unix_time(orbit: FileOrbit, first_ns: int, last_ns: int) -> bool:
    return (
        first_ns > orbit.stop_ns
        and from_unix_ns(first_ns) <= orbit.stop_ns
        and from_unix_ns(last_ns) >= orbit.start_ns
    )


def _renamed(message: Toa, name: str) -> Toa:
    return message if message.sat == name else message.model_copy(update={"sat": name})
