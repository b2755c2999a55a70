"""Fixes made to order, for testing what shows them. Geodesy comes from pyproj."""

import numpy as np
from pyproj import Transformer

from flightgeo.ground.results.replay_result import ReplayResult
from flightgeo.tracking.settings import TrackerSettings

RADII = {"earth": "+ellps=WGS84", "mars": "+a=3396190 +b=3376200"}
# 2017-01-01T00:00:00 UTC, when GPS time was 18 s ahead.
NEW_YEAR_NS = (1_167_264_000 + 18) * 10**9
AWKWARD_NAMES = [
    "<script>alert(1)</script>",
    '"><img src=x onerror=alert(1)>',
    "=HYPERLINK(1)",
    'a&b]]>,"c"',
    "$\\frac{$",
    "[bold]x[/red]",
    "Bøje 東京",
    "bell\x07\x1b[2J\nline",
]


def position_m(lat_deg, lon_deg, alt_m=0.0, body="earth"):
    return list(Transformer.from_pipeline(f"+proj=cart {RADII[body]}").transform(lon_deg, lat_deg, alt_m))


def made_mode(
    lat_deg, lon_deg, probability=1.0, major_m=2_000.0, minor_m=500.0, azimuth_deg=30.0, body="earth"
):
    return {
        "probability": probability,
        "lat_deg": lat_deg,
        "lon_deg": lon_deg,
        "alt_m": 0.0,
        "pos_m": position_m(lat_deg, lon_deg, body=body),
        "cov_m2": (np.eye(3) * major_m**2 / 5.991).tolist(),
        "ellipse": {"semi_major_m": major_m, "semi_minor_m": minor_m, "azimuth_deg": azimuth_deg},
    }


def made_elsewhere(lat_deg, lon_deg, probability):
    return {**made_mode(lat_deg, lon_deg, probability, 2.5e6, 2.5e6), "elsewhere": True}


def made_detection(sat, residual_ns=0.0, used=True):
    return {"sat": sat, "used": used, "residual_ns": residual_ns, "residual_sigmas": residual_ns / 100}


def made_fix(emitter, *modes, t_ns=NEW_YEAR_NS, pulses=1, detections=None, tentative=False):
    modes = list(modes) or [made_mode(10.0, 20.0)]
    mean_m = np.array([mode["probability"] for mode in modes]) @ [mode["pos_m"] for mode in modes]
    return {
        "emitter": emitter,
        "t_ns": t_ns,
        "pulses": pulses,
        "status": "resolved" if modes[0]["probability"] >= 0.99 else "ambiguous",
        "modes": modes,
        "mean": {"pos_m": mean_m.tolist(), "cov_m2": modes[0]["cov_m2"]},
        "tentative": tentative,
        "detections": detections or [made_detection("S1"), made_detection("S2")],
    }


def result_of(*fixes, body="earth"):
    result = ReplayResult(TrackerSettings(body=body))
    result.add_outputs(("fix", fix) for fix in fixes)
    return result
