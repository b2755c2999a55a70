"""Measures how often the world's airfields lie within the shipped grid's sigmas.

pip install airportsdata
python tools/check_earth_grids.py
"""

import math

import airportsdata
import numpy as np

from flightgeo.geometry.body import EARTH, east_north, up_at
from flightgeo.geometry.vectors import plus_scaled, unit
from flightgeo.terrain.surfaces import land, sea

FOOT_M = 0.3048


def main() -> None:
    ground, geoid, rng = land(EARTH, []), sea(), np.random.default_rng(0)
    # The list gives an unknown elevation as zero.
    fields = [field for field in airportsdata.load().values() if field["elevation"]]
    abroad = np.array([field["country"] != "US" for field in fields])
    for reach_m in (0.0, 100e3, 1_000e3):
        errors_m, sigmas_m = np.empty((2, len(fields)))
        for index, field in enumerate(fields):
            up = up_at(field["lat"], field["lon"])
            east, north = east_north(up)
            away = reach_m / EARTH.radius_m * math.sqrt(rng.uniform())
            bearing = rng.uniform(0.0, math.tau)
            asked = plus_scaled(
                plus_scaled(up, east, away * math.sin(bearing)), north, away * math.cos(bearing)
            )
            answer = ground.at(unit(asked), reach_m)
            errors_m[index] = abs(field["elevation"] * FOOT_M + geoid.at(up, 0.0).height_m - answer.height_m)
            sigmas_m[index] = answer.sigma_m
        for name, chosen in (("all", np.ones_like(abroad)), ("outside the US", abroad)):
            off = (errors_m / sigmas_m)[chosen]
            print(
                f"reach {reach_m / 1e3:5.0f} km, {name}: {len(off):,} airfields, "
                f"{np.mean(off < 2):.1%} within two sigmas, {np.mean(off < 3):.1%} within three; "
                f"median error {np.median(errors_m[chosen]):.0f} m, sigma {np.median(sigmas_m[chosen]):.0f} m"
            )


if __name__ == "__main__":
    main()
