"""A satellite's orbit as files give it: arcs, each from one segment, table or element set."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from pathlib import Path
from typing import Final, NamedTuple

import numpy as np
from numpy.typing import NDArray

from flightgeo.geometry.orbits import Floats, Times
from flightgeo.ground.time_scales import SECOND_NS, utc_seconds_text
from flightgeo_interfaces.errors import InputError

_MAX_SPANS_NAMED: Final = 4


class FileStates(NamedTuple):
    """Body-fixed states, and the errors that the file states. What it does not give is NaN."""

    pos_m: Floats
    vel_mps: Floats
    pos_cov_m2: Floats
    vel_sigma_mps: Floats

    @classmethod
    def unknown(cls, count: int) -> "FileStates":
        shapes = ((count, 3), (count, 3), (count, 3, 3), (count,))
        return cls(*(np.full(shape, np.nan) for shape in shapes))

    def known(self) -> NDArray[np.bool_]:
        return np.asarray(np.isfinite(self.pos_m[:, 0]))


class Doubt(NamedTuple):
    """An error that changes little during a pass, per axis, and the reason for the user."""

    sigma_m: float
    reason: str


class Identity(NamedTuple):
    """What tells two objects of one name apart. What a file does not give is empty."""

    number: str = ""  # in the catalogue
    designator: str = ""  # as in 1998-067A


class Arc(ABC):
    path: Path
    name: str
    identity: Identity
    start_ns: int
    stop_ns: int
    epoch_ns: int  # a good time for a scenario to start

    def best_span(self) -> tuple[int, int]:
        """The times for which the arc was made."""
        return self.start_ns, self.stop_ns

    @abstractmethod
    def states(self, t_ns: Times) -> FileStates:
        """For times within the arc's span."""

    @abstractmethod
    def staleness(self, t_ns: Times) -> Floats:
        """Of the arcs that span a time, the least stale is used."""

    @abstractmethod
    def doubts(self, first_ns: int, last_ns: int) -> list[Doubt]:
        """The lasting errors of this arc when it is used between two times."""


class FileOrbit:
    def __init__(self, arcs: list[Arc], name: str = "") -> None:
        self.arcs = sorted(arcs, key=lambda arc: (arc.start_ns, arc.stop_ns))
        self.name = name or self.arcs[0].name
        self.start_ns = self.arcs[0].start_ns
        self.stop_ns = max(arc.stop_ns for arc in arcs)
        self.epoch_ns = min(arc.epoch_ns for arc in arcs)
        self.files = ", ".join(dict.fromkeys(str(arc.path) for arc in arcs))
        self._rivals = _two_objects(self.arcs)

    def states(self, t_ns: Times) -> tuple[Floats, Floats]:
        """Body-fixed position and velocity. A time that the files do not cover is refused."""
        states = self.file_states(t_ns, t_ns)
        if not states.known().all():
            raise InputError(f"{self.files}: {self.why_unknown(int(t_ns[~states.known()][0]))}")
        return states.pos_m, states.vel_mps

    def file_states(self, t_ns: Times, pass_start_ns: Times) -> FileStates:
        """Arcs are chosen as at the start of each time's pass, so that their errors last the pass."""
        states = FileStates.unknown(len(t_ns))
        for arc, chosen in self.arcs_for(t_ns, pass_start_ns):
            for whole, part in zip(states, arc.states(t_ns[chosen]), strict=True):
                whole[chosen] = part
        return states

    def arcs_for(self, t_ns: Times, pass_start_ns: Times) -> Iterator[tuple[Arc, NDArray[np.bool_]]]:
        """Each arc that serves some of the times, and which."""
        # Only when it is used: a whole catalogue has many objects of one name, and is still of use.
        if self._rivals:
            raise InputError(
                f"{self.files}: the objects {' and '.join(self._rivals)} are both called {self.name!r}. "
                "Ask for one by its catalogue number or designator, or leave the other out."
            )
        least = np.full(len(t_ns), np.inf)
        choice = np.full(len(t_ns), -1)
        for index, arc in enumerate(self.arcs):
            spanned = (arc.start_ns <= t_ns) & (t_ns <= arc.stop_ns)
            if spanned.any():
                # On a tie the later arc wins: it is the newer solution, or follows the manoeuvre.
                staleness = arc.staleness(pass_start_ns)
                better = spanned & (staleness <= least)
                least[better], choice[better] = staleness[better], index
        for index in np.unique(choice[choice >= 0]):
            yield self.arcs[index], choice == index

    def why_unknown(self, t_ns: int) -> str:
        when = utc_seconds_text(t_ns)
        if any(arc.start_ns <= t_ns <= arc.stop_ns for arc in self.arcs):
            return f"{when} lies in a gap in the orbit of {self.name}: no records there give a sound state"
        spans: list[list[int]] = []
        for arc in self.arcs:
            if spans and arc.start_ns <= spans[-1][1] + SECOND_NS:
                spans[-1][1] = max(spans[-1][1], arc.stop_ns)
            else:
                spans.append([arc.start_ns, arc.stop_ns])
        nearest = sorted(spans, key=lambda span: min(abs(end - t_ns) for end in span))[:_MAX_SPANS_NAMED]
        covered = " and ".join(" to ".join(map(utc_seconds_text, span)) for span in sorted(nearest))
        return f"{when} lies outside the span of the orbit of {self.name}, {covered}"

    def is_one_object(self) -> bool:
        return not self._rivals


def _two_objects(arcs: list[Arc]) -> list[str]:
    """Two identities that cannot be one object's, if there are any. A designator may be corrected later."""
    numbers = {arc.identity.number for arc in arcs} - {""}
    designators = {arc.identity.designator for arc in arcs if not arc.identity.number} - {""}
    return next((sorted(found)[:2] for found in (numbers, designators) if len(found) > 1), [])
