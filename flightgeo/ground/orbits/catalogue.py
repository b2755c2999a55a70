"""All the objects in the orbit files, found by name, catalogue number or international designator."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Final, NamedTuple

from sgp4.alpha5 import from_alpha5

from flightgeo.ground.files.reading import satellite_key, warn
from flightgeo.ground.orbits.arcs import Arc, FileOrbit, Identity

_DESIGNATOR: Final = re.compile(r"(\d\d)?(\d\d)[- ]?(\d{3})[- ]?([A-Z]{1,3})")
_NUMBER: Final = re.compile(r"(?:NORAD[- :#]*)?(\d{1,9}|[A-HJ-NP-Z]\d{4})(?:\.0+)?", re.ASCII)
_FIRST_LAUNCH_YEAR: Final = 57


class Unusable(NamedTuple):
    """A record that gives no orbit. It matters only if its object is asked for."""

    path: Path
    name: str
    identity: Identity
    reason: str  # with its place in the file


def identity_of(number: str = "", designator: str = "") -> Identity:
    """From the fields as they are written. What is no number or designator, such as UNKNOWN, is left out."""
    identity = Identity()
    if found := _NUMBER.fullmatch(number.strip().upper()):
        identity = identity._replace(number=str(from_alpha5(found[1]) or ""))
    if found := _DESIGNATOR.fullmatch(designator.strip().upper()):
        century = found[1] or ("19" if int(found[2]) >= _FIRST_LAUNCH_YEAR else "20")
        identity = identity._replace(designator=f"{century}{found[2]}-{found[3]}{found[4]}")
    return identity


class Catalogue(Mapping[str, FileOrbit]):
    """It iterates over the names. A name wins over another object's number or designator."""

    def __init__(self, records: Iterable[Arc | Unusable]) -> None:
        self.unusable: list[Unusable] = []
        arcs_by_name = defaultdict(list)
        self._arcs_by_identity: dict[str, list[Arc]] = defaultdict(list)
        for record in records:
            if isinstance(record, Unusable):
                self.unusable.append(record)
                continue
            arcs_by_name[satellite_key(record.name)].append(record)
            for key in filter(None, record.identity):
                self._arcs_by_identity[key].append(record)
        self._by_name = {key: FileOrbit(arcs) for key, arcs in arcs_by_name.items()}
        self._by_identity: dict[Identity, FileOrbit] = {}

    def __getitem__(self, name: str) -> FileOrbit:
        orbit = self._by_name.get(satellite_key(name)) or self._identified(identity_of(name, name))
        if orbit is None:
            raise KeyError(name)
        return orbit

    def __iter__(self) -> Iterator[str]:
        return (orbit.name for orbit in self._by_name.values())

    def __len__(self) -> int:
        return len(self._by_name)

    def reasons_against(self, name: str) -> list[str]:
        """Why records of this object could not be used."""
        orbit = self.get(name)
        keys = {satellite_key(name), *identity_of(name, name)}
        keys |= (
            {key for arc in orbit.arcs for key in (satellite_key(arc.name), arc.identity.number)}
            if orbit
            else set()
        )
        keys.discard("")
        # Beside a sound orbit a designator is no evidence: the pieces of one launch are often mixed up.
        return [each.reason for each in self.unusable if keys & {satellite_key(each.name), *each.identity}]

    def warn_of_unusable(self) -> None:
        """For a user of every object."""
        for each in self.unusable:
            warn(f"{each.reason} It is left out.")

    def _identified(self, identity: Identity) -> FileOrbit | None:
        arcs = self._arcs_by_identity.get(identity.number or identity.designator)
        if not arcs:
            return None
        if identity not in self._by_identity:
            # An ephemeris may give only the designator, and an element set both.
            linked = (
                arc
                for key in {key for arc in arcs for key in arc.identity if key}
                for arc in self._arcs_by_identity[key]
            )
            arcs = list(dict.fromkeys([*arcs, *(arc for arc in linked if not all(arc.identity))]))
            named = self._by_name[satellite_key(arcs[0].name)]
            is_same = named.is_one_object() and set(arcs) <= set(named.arcs)
            # New objects share names such as TBA, and are renamed later.
            self._by_identity[identity] = (
                named if is_same else FileOrbit(arcs, identity.number or identity.designator)
            )
        return self._by_identity[identity]
