"""The places on an ellipsoid that give two range differences (Leiter and Gurfil, Eq. 29 to 51)."""

from typing import Final

import numpy as np

from flightgeo.estimation.filter.pulse import Reception
from flightgeo.estimation.filter.sight import light_range_m
from flightgeo.geometry.body import Body
from flightgeo.geometry.site import site_with_up
from flightgeo.geometry.vectors import Vec3, distance, norm

# A reference and one more reception of the same pulse. Three satellites give two, with one reference.
Pair = tuple[Reception, Reception]

_MAX_ITERATIONS: Final = 100
_CONVERGED_M: Final = 0.01
_SAME_ROOT_M: Final = 10.0
_SINGULAR: Final = 1e-9


def conditioning(first: Pair, second: Pair) -> float:
    """The volume that the rows of A span (Eq. 31), in square metres for a unit first row."""
    a = _geometry(first, second)
    return float(abs(np.linalg.det(a)) / (4.0 * np.linalg.norm(a[0])))


def roots(body: Body, altitude_m: float, first: Pair, second: Pair) -> list[Vec3]:
    """Every solution between the nadir and the horizon of the first reference. None if A is singular."""
    a = _geometry(first, second)
    # Eq. 37 is not enough: A is also singular when the satellites lie in a plane through the centre.
    if abs(np.linalg.det(a)) <= _SINGULAR * np.prod(np.linalg.norm(a, axis=1)):
        return []
    solver = _Solver(body, altitude_m, first, second, np.linalg.inv(a))
    found: list[Vec3] = []
    for start in solver.solve(first[0].position_m, start=True):
        root = solver.iterate(start)
        if root is not None and all(distance(root, other) > _SAME_ROOT_M for other in found):
            found.append(root)
    return found


def _geometry(first: Pair, second: Pair) -> np.ndarray:
    """Eq. 31 and 45."""
    s1, s2, s3, s4 = (np.array(reception.position_m) for reception in (*first, *second))
    return np.asarray(-2.0 * np.array([s1, s2 - s1, s4 - s3]))


class _Solver:
    def __init__(
        self, body: Body, altitude_m: float, first: Pair, second: Pair, a_inverse: np.ndarray
    ) -> None:
        self.body = body
        self.altitude_m = altitude_m
        self.pairs = (first, second)
        self.a_inverse = a_inverse

    def iterate(self, root: Vec3) -> Vec3 | None:
        """Follow one root as the radius (Eq. 42), the range ratio (Eq. 49) and the Sagnac term settle."""
        for _ in range(_MAX_ITERATIONS):
            candidates = self.solve(root, start=False)
            if not candidates:
                return None
            step_m, root = min((distance(root, candidate), candidate) for candidate in candidates)
            if step_m < _CONVERGED_M:
                leader_m = self.pairs[0][0].position_m
                in_range = distance(root, leader_m) ** 2 <= norm(leader_m) ** 2 - norm(root) ** 2
                return root if in_range else None
        return None

    def solve(self, near_m: Vec3, start: bool) -> list[Vec3]:
        """The exact solutions on the sphere through the surface below `near_m`."""
        radius_m = norm(site_with_up(self.body, self.body.up(near_m), self.altitude_m).position_m)
        (leader, _), (later, _) = self.pairs
        ratio = 1.0 if start else distance(later.position_m, near_m) / distance(leader.position_m, near_m)
        s1 = np.array(leader.position_m)
        b1, b0 = [0.0], [-(radius_m**2) - s1 @ s1]
        for (reference, other), scale in zip(self.pairs, (1.0, ratio), strict=True):  # Eq. 33 and 48
            r = other.range_m - reference.range_m
            if not start:
                r -= self._sagnac_m(near_m, other) - self._sagnac_m(near_m, reference)
            s = np.array(reference.position_m)
            baseline = np.array(other.position_m) - s
            b1.append(2.0 * r * scale)
            b0.append(r * r - (2.0 * s + baseline) @ baseline)
        # In units of the radius, the quartic's coefficients (Eq. 36) are of one size.
        c2, c1, c0 = self.a_inverse[:, 0] * radius_m, self.a_inverse @ b1, self.a_inverse @ b0 / radius_m
        # A is nearly singular for a small formation, and squaring would cancel most digits. So expand the
        # quartic about the range that is already nearly right.
        known = distance(leader.position_m, near_m) / radius_m
        c1, c0 = c1 + 2.0 * known * c2, c0 + known * (c1 + known * c2)
        quartic = [c2 @ c2, 2.0 * c2 @ c1, 2.0 * c2 @ c0 + c1 @ c1, 2.0 * c1 @ c0, c0 @ c0 - 1.0]
        steps = [float(root.real) for root in np.roots(quartic) if root.imag == 0.0 and root.real > -known]
        points = [radius_m * (c2 * r * r + c1 * r + c0) for r in sorted(steps)]
        return [(float(x), float(y), float(z)) for x, y, z in points]

    def _sagnac_m(self, emitter_m: Vec3, reception: Reception) -> float:
        return light_range_m(self.body, emitter_m, reception.position_m) - distance(
            emitter_m, reception.position_m
        )
