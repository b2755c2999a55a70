"""An arc that is a table of states, as in OEM and SP3 files."""

from functools import cached_property
from pathlib import Path
from typing import Final, NamedTuple

import numpy as np

from flightgeo.geometry.body import EARTH, MARS, Body
from flightgeo.geometry.orbits import Floats, Times
from flightgeo.ground.files.reading import warn
from flightgeo.ground.orbits.arcs import Arc, Doubt, FileStates, Identity
from flightgeo.ground.orbits.frames import FIXED_FRAMES, frame_doubts
from flightgeo.ground.orbits.interpolation import (
    Estimate,
    Polynomial,
    Records,
    by_polynomial,
    by_propagation,
    orbital_rate_radps,
)
from flightgeo.ground.time_scales import utc_seconds_text
from flightgeo_interfaces.errors import InputError

USUAL_POLYNOMIAL: Final = Polynomial(hermite=False, points=10)
MAX_RADIUS_M: Final = 2e9

_OTHER_POLYNOMIAL: Final = Polynomial(hermite=True, points=4)
_GOOD_ENOUGH_M: Final = 0.3  # a nanosecond
_WORTH_TELLING_M: Final = 1.0
# A state this much worse than is usual for its arc lies in a gap, or beside a damaged record.
_GAP_ERROR_M: Final = 10.0
_GAP_ERROR_FACTOR: Final = 5.0
_USELESS_ERROR_M: Final = 10_000.0
_SAMPLES: Final = 64
_MAX_VELOCITY_MISMATCH_MPS: Final = 2.0
_SAME_STATE_M: Final = 1.0


class StatedErrors(NamedTuple):
    """A file's own errors. On the orbit's axes they change slowly, so they can be interpolated."""

    t_ns: Times
    orbital_cov_m2: Floats  # radial, along the track, across it
    vel_sigma_mps: Floats


class Ephemeris(Arc):
    def __init__(self, path: Path, name: str, body: Body, records: Records, polynomial: Polynomial) -> None:
        """The records may come in any order."""
        self.path, self.name, self.identity = path, name, Identity()
        self.stated_errors: StatedErrors | None = None
        self.given_frame = FIXED_FRAMES[body.name]
        self._body = body
        self._polynomial = polynomial
        self._given = self._in_order(records)
        self.epoch_ns = self.start_ns = int(self._given.t_ns[0])
        self.stop_ns = int(self._given.t_ns[-1])
        radius_m = np.median(np.linalg.norm(records.pos_m, axis=-1))
        # This looks for a wrong unit or body. A state below the ground is the tracker's to refuse.
        if not 0.9 * body.polar_radius_m < radius_m < MAX_RADIUS_M:
            is_martian = body is EARTH and MARS.polar_radius_m < radius_m < body.polar_radius_m
            advice = 'For Mars, set body = "mars"' if is_martian else "Check the unit of its positions"
            raise InputError(
                f"{path}: {name} is {radius_m / 1e3:,.0f} km from the centre, which is no orbit around "
                f"{body.name.capitalize()}. {advice}."
            )

    def states(self, t_ns: Times) -> FileStates:
        pos_m, vel_mps, error_m = self.estimate(t_ns)
        allowed_m = min(_USELESS_ERROR_M, max(_GAP_ERROR_M, _GAP_ERROR_FACTOR * self._usual_error_m))
        states = FileStates.unknown(len(t_ns))
        good = error_m <= allowed_m
        states.pos_m[good], states.vel_mps[good] = pos_m[good], vel_mps[good]
        if stated := self.stated_errors:
            elements = [np.interp(t_ns, stated.t_ns, each) for each in stated.orbital_cov_m2.reshape(-1, 9).T]
            axes = orbital_axes(self._body, states.pos_m, states.vel_mps)
            states.pos_cov_m2[:] = axes.swapaxes(1, 2) @ np.stack(elements, -1).reshape(-1, 3, 3) @ axes
            states.vel_sigma_mps[:] = np.interp(t_ns, stated.t_ns, stated.vel_sigma_mps)
        return states

    def estimate(self, t_ns: Times) -> Estimate:
        """By the file's own polynomial. Where its step is too long for that, by whatever does best."""
        best = by_polynomial(self._body, self._records, self._polynomial, t_ns)
        for polynomial in (USUAL_POLYNOMIAL, _OTHER_POLYNOMIAL, None):
            (poor,) = np.nonzero(~(best.error_m <= _GOOD_ENOUGH_M))
            if not len(poor):
                break
            if polynomial:
                other = by_polynomial(self._body, self._records, polynomial, t_ns[poor])
            else:
                other = by_propagation(self._body, self._records, t_ns[poor])
            better = other.error_m < best.error_m[poor]
            for kept, found in zip(best, other, strict=True):
                kept[poor[better]] = found[better]
        return best

    def staleness(self, t_ns: Times) -> Floats:
        return np.full(len(t_ns), -1.0)  # less than any element set's

    def doubts(self, first_ns: int, last_ns: int) -> list[Doubt]:
        doubts = []
        if _WORTH_TELLING_M < self._usual_error_m <= _USELESS_ERROR_M:
            step_s = np.median(np.diff(self._records.t_ns)) * 1e-9
            reason = f"its records are {step_s:.0f} s apart, too far to interpolate without error."
            doubts.append(Doubt(self._usual_error_m, reason))
        if stated := self.stated_errors:
            variances_m2 = np.trace(stated.orbital_cov_m2, axis1=1, axis2=2) / 3
            sigma_m = np.sqrt(np.interp(np.linspace(first_ns, last_ns, _SAMPLES), stated.t_ns, variances_m2))
            if sigma_m.max() > _WORTH_TELLING_M:
                doubts.append(Doubt(sigma_m.max(), "the error that it states is taken to last a pass."))
        return doubts + frame_doubts(self._body, self.given_frame, last_ns)

    @cached_property
    def _usual_error_m(self) -> float:
        """What interpolation costs half-way between records, but for the worst fifth of them."""
        t_ns = self._records.t_ns
        before = _spread(0, len(t_ns) - 1)
        error_m = self.estimate(t_ns[before] + (t_ns[before + 1] - t_ns[before]) // 2).error_m
        finite_m = error_m[np.isfinite(error_m)]
        return float(np.quantile(finite_m, 0.8, method="lower")) if len(finite_m) else 0.0

    @cached_property
    def _records(self) -> Records:
        """The records, without their velocities if those are in another unit or frame than they claim."""
        given = self._given
        positions = given._replace(vel_mps=None)
        margin = USUAL_POLYNOMIAL.points // 2
        inner = _spread(margin, len(given.t_ns) - margin)
        if given.vel_mps is None or not len(inner):
            return given
        step_s = np.median(np.diff(given.t_ns)) * 1e-9
        if step_s * orbital_rate_radps(self._body, given.pos_m).max() > 0.4:
            return given  # too coarse to tell
        implied_mps = by_polynomial(self._body, positions, USUAL_POLYNOMIAL, given.t_ns[inner]).vel_mps
        mismatch_mps = np.median(np.linalg.norm(implied_mps - given.vel_mps[inner], axis=-1))
        if mismatch_mps <= _MAX_VELOCITY_MISMATCH_MPS:
            return given
        warn(
            f"{self.path}: the velocities of {self.name} differ from what its positions imply by "
            f"{mismatch_mps:,.0f} m/s, so only the positions are used. Check the file's frame and units."
        )
        return positions

    def _in_order(self, records: Records) -> Records:
        t_ns, kept, sources = np.unique(records.t_ns, return_index=True, return_inverse=True)
        apart_m = np.linalg.norm(records.pos_m - records.pos_m[kept][sources], axis=-1)
        if apart_m.max() > _SAME_STATE_M:
            when = utc_seconds_text(int(records.t_ns[apart_m.argmax()]))
            raise InputError(f"{self.path}: {self.name} has two different positions at {when}.")
        return Records(t_ns, records.pos_m[kept], None if records.vel_mps is None else records.vel_mps[kept])


def orbital_axes(body: Body, pos_m: Floats, vel_mps: Floats) -> Floats:
    """For each body-fixed state, rows that point up, along the track, and along the orbit's normal."""
    normal = np.cross(pos_m, vel_mps + np.cross([0.0, 0.0, body.spin_radps], pos_m))
    axes = np.stack([pos_m, np.cross(normal, pos_m), normal], axis=1)
    return np.asarray(axes / np.linalg.norm(axes, axis=-1, keepdims=True))


def _spread(start: int, stop: int) -> Times:
    """A few indices, evenly over a range."""
    return np.arange(start, stop, max(1, (stop - start) // _SAMPLES))
