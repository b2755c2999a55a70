"""An arc that is one set of mean elements, from a TLE or an OMM, propagated by SGP4."""

from pathlib import Path
from typing import Final

import numpy as np
from sgp4.api import SGP4_ERRORS, Satrec

from flightgeo.geometry.body import EARTH
from flightgeo.geometry.orbits import Floats, Times
from flightgeo.ground.orbits.arcs import Arc, Doubt, FileStates, Identity
from flightgeo.ground.orbits.frames import frame_doubts, to_body_fixed
from flightgeo.ground.time_scales import DAY_NS
from flightgeo_interfaces.errors import InputError

SGP4_XP: Final = "4"  # as an ephemeris type

_ERROR_M: Final = 1_000.0
_FRESH_DAYS: Final = 3
_SPAN_DAYS: Final = 30


class ElementSet(Arc):
    def __init__(
        self, place: str, path: Path, name: str, identity: Identity, elements: Satrec, epoch_ns: int
    ) -> None:
        if elements.error:
            raise InputError(f"{place}: SGP4 refuses the elements: {SGP4_ERRORS[elements.error]}.")
        self.path, self.name, self.identity, self.epoch_ns = path, name, identity, epoch_ns
        self._elements = elements
        self.own_doubts = [
            Doubt(_ERROR_M, "element sets are good to a kilometre or so, and that error lasts a pass.")
        ]
        self.start_ns = self.epoch_ns - _SPAN_DAYS * DAY_NS
        self.stop_ns = self.epoch_ns + _SPAN_DAYS * DAY_NS

    def best_span(self) -> tuple[int, int]:
        return self.epoch_ns, self.epoch_ns

    def states(self, t_ns: Times) -> FileStates:
        # SGP4 wants the time since the epoch, and counted this way it includes any leap second.
        fraction = self._elements.jdsatepochF + (t_ns - self.epoch_ns) / DAY_NS
        faults, pos_km, vel_kmps = self._elements.sgp4_array(
            np.full(len(t_ns), self._elements.jdsatepoch), fraction
        )
        states = FileStates.unknown(len(t_ns))
        good = faults == 0
        pos_m, vel_mps = to_body_fixed(EARTH, "TEME", t_ns, pos_km * 1e3, vel_kmps * 1e3)
        states.pos_m[good], states.vel_mps[good] = pos_m[good], vel_mps[good]
        return states

    def staleness(self, t_ns: Times) -> Floats:
        return np.asarray(np.abs(t_ns - self.epoch_ns) / DAY_NS)

    def doubts(self, first_ns: int, last_ns: int) -> list[Doubt]:
        doubts = self.own_doubts.copy()
        age_days = max(abs(first_ns - self.epoch_ns), abs(last_ns - self.epoch_ns)) / DAY_NS
        if age_days > _FRESH_DAYS:
            reason = (
                f"an element set is used {age_days:.0f} days from its epoch, and its error grows by a "
                "kilometre a day or more. Get one from nearer the detections."
            )
            doubts.append(Doubt(_ERROR_M * age_days, reason))
        return doubts + frame_doubts(EARTH, "TEME", last_ns)
