"""Draws places evenly from the ground that a formation sees."""

import numpy as np

from flightgeo.geometry.orbits import Floats, in_view
from flightgeo_sim.scenario import Scenario

_BATCH = 512
_MAX_FRUITLESS_BATCHES = 200
_MOMENTS = 4


def draw_ground(
    scenario: Scenario, span_ns: tuple[int, int], satellites: int, count: int, rng: np.random.Generator
) -> Floats | None:
    """The normals of `count` places that keep that many satellites in view, or None if no place does."""
    body, min_elevation_deg = scenario.body, scenario.file.receiver.min_elevation_deg
    moments_ns = span_ns[0] + np.linspace(0, span_ns[1] - span_ns[0], _MOMENTS).astype(np.int64)
    tracks_m = np.stack([orbit.states(moments_ns)[0] for orbit in scenario.orbits.values()], axis=1)
    squash = np.array([1.0, 1.0, body.polar_radius_m / body.radius_m])
    found: list[Floats] = []
    batches = 0
    while len(found) < count:
        batches += 1
        if not found and batches > _MAX_FRUITLESS_BATCHES:
            return None
        sphere = rng.standard_normal((_BATCH, 3))
        sphere /= np.linalg.norm(sphere, axis=1, keepdims=True)
        up = sphere / squash
        stretch = np.linalg.norm(up, axis=1, keepdims=True)
        # Squashing the sphere crowds its points towards the equator, so some of those are let go.
        kept = rng.random(_BATCH) < stretch[:, 0] * squash[2]
        ground_m, up = (body.radius_m * sphere * squash)[kept], (up / stretch)[kept]
        for formation_m in tracks_m:
            seen = in_view(ground_m[:, None], up[:, None], formation_m, min_elevation_deg)
            kept = seen.sum(axis=1) >= satellites
            ground_m, up = ground_m[kept], up[kept]
        found.extend(up)
    return np.array(found[:count])
