"""Orbit files and detections written from a circle's formulae, with nothing from the code under test."""

import math
from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np

GM_M3PS2 = 3.986004418e14
SPIN_RADPS = 7.292115e-5
LIGHT_SPEED_MPS = 299_792_458.0

# 2021-03-04T05:00:00 on a GPS clock is 18,000 s into day 4 of GPS week 2147.
START = datetime(2021, 3, 4, 5)
START_NS = ((2147 * 7 + 4) * 86_400 + 18_000) * 10**9
CLOCK_LESS_GPS_S = {"GPS": 0.0, "UTC": -18.0, "TAI": 19.0, "TT": 51.184}


@dataclass(frozen=True)
class Circle:
    phase_deg: float = 0.0
    node_deg: float = 0.0
    inclination_deg: float = 60.0
    radius_m: float = 7_000e3
    spin_radps: float = SPIN_RADPS
    gm_m3ps2: float = GM_M3PS2

    def position_m(self, t_s):
        angle = math.radians(self.phase_deg) + math.sqrt(self.gm_m3ps2 / self.radius_m**3) * t_s
        tilt = math.radians(self.inclination_deg)
        plane = complex(math.cos(angle), math.sin(angle) * math.cos(tilt))
        turned = plane * np.exp(1j * (math.radians(self.node_deg) - self.spin_radps * t_s))
        return self.radius_m * np.array([turned.real, turned.imag, math.sin(angle) * math.sin(tilt)])

    def velocity_mps(self, t_s):
        return (self.position_m(t_s + 0.05) - self.position_m(t_s - 0.05)) / 0.1

    def flight_s(self, emitter_m, sent_s):
        """How long a pulse from the turning ground takes to reach the satellite."""
        flight_s = 0.0
        for _ in range(4):
            behind = complex(*emitter_m[:2]) * np.exp(-1j * self.spin_radps * flight_s)
            sight_m = self.position_m(sent_s + flight_s) - [behind.real, behind.imag, emitter_m[2]]
            flight_s = np.linalg.norm(sight_m) / LIGHT_SPEED_MPS
        return flight_s

    def arrival_ns(self, emitter_m, sent_s):
        return START_NS + round((sent_s + self.flight_s(emitter_m, sent_s)) * 1e9)


FORMATION = {"L01": Circle(0.0), "L02": Circle(-2.0), "L03": Circle(-1.5, 1.5)}
# On the equator, where the ellipsoid is a circle.
BEACON_M = 6_378_137.0 * np.array([math.cos(math.radians(10)), math.sin(math.radians(10)), 0.0])


def times_ns(*seconds):
    return START_NS + np.rint(np.array(seconds) * 1e9).astype(np.int64)


def assert_follows(orbit, circle, times_s, within_m=0.05, within_mps=0.003):
    pos_m, vel_mps = orbit.states(times_ns(*times_s))
    np.testing.assert_allclose(pos_m, [circle.position_m(t) for t in times_s], rtol=0, atol=within_m)
    np.testing.assert_allclose(vel_mps, [circle.velocity_mps(t) for t in times_s], rtol=0, atol=within_mps)


def stamp(t_s, scale="GPS"):
    return (START + timedelta(seconds=t_s + CLOCK_LESS_GPS_S.get(scale, 0))).isoformat(
        timespec="microseconds"
    )


def detections(formation=FORMATION, emitter_m=BEACON_M):
    return [
        {
            "topic": "toa",
            "sat": name,
            "t_ns": orbit.arrival_ns(emitter_m, 15.3 * pulse + 3),
            "sigma_ns": 20,
            "emitter": "B",
        }
        for pulse in range(8)
        for name, orbit in formation.items()
    ]


def navigation(times_s):
    return [
        {
            "topic": "nav",
            "sat": name,
            "t_ns": START_NS + t_s * 10**9,
            "pos_m": orbit.position_m(t_s).tolist(),
            "vel_mps": orbit.velocity_mps(t_s).tolist(),
            "pos_sigma_m": 5.0,
        }
        for t_s in times_s
        for name, orbit in FORMATION.items()
    ]


def table(rows):
    return "sat,t_ns,sigma_ns,emitter\n" + "".join(
        f"{row['sat']},{row['t_ns']},{row['sigma_ns']},{row['emitter']}\n" for row in rows
    )


def oem_metadata(name, **changes):
    usual = {"OBJECT_NAME": name, "CENTER_NAME": "EARTH", "REF_FRAME": "ITRF2014", "TIME_SYSTEM": "GPS"}
    return usual | changes


def oem_states(orbit, times_s, scale):
    return [
        [
            stamp(t_s, scale),
            *(f"{value / 1e3:.10f}" for value in (*orbit.position_m(t_s), *orbit.velocity_mps(t_s))),
        ]
        for t_s in times_s
    ]


def oem_segment(name, orbit, times_s, **changes):
    metadata = oem_metadata(name, **changes)
    lines = ["META_START", *(f"{key} = {value}" for key, value in metadata.items()), "META_STOP"]
    return (
        "\n".join(lines + [" ".join(row) for row in oem_states(orbit, times_s, metadata["TIME_SYSTEM"])])
        + "\n"
    )


def oem(*segments):
    return "CCSDS_OEM_VERS = 2.0\nORIGINATOR = TEST\n" + "".join(segments)


def formation_oem(times_s=range(-120, 301, 30), formation=FORMATION, **changes):
    return oem(*(oem_segment(name, orbit, times_s, **changes) for name, orbit in formation.items()))


def oem_xml(name, orbit, times_s, extra=""):
    def tags(pairs):
        return "".join(f"<{key}>{value}</{key}>" for key, value in pairs)

    keys = ("EPOCH", "X", "Y", "Z", "X_DOT", "Y_DOT", "Z_DOT")
    states = [
        tags([("stateVector", tags(zip(keys, row, strict=True)))])
        for row in oem_states(orbit, times_s, "GPS")
    ]
    segment = tags([("metadata", tags(oem_metadata(name).items())), ("data", "\n".join(states) + extra)])
    return (
        '<?xml version="1.0" encoding="UTF-8"?>\n<oem xmlns="urn:ccsds:schema:ndmxml" id="CCSDS_OEM_VERS">\n'
        f"<header/><body><segment>{segment}</segment></body></oem>\n"
    )


def sp3(formation, times_s, velocities=True, missing=(), scale="GPS", frame="IGS20", accuracy=0, version="c"):
    names = "".join(formation).ljust(51)
    lines = [
        f"#{version}{'V' if velocities else 'P'}2021  3  4  5  0  0.00000000 {len(times_s):7}"
        f" ORBIT {frame:5} FIT TEST",
        "## 2147 363600.00000000    30.00000000 59277 0.2083333333333",
        f"+  {len(formation):3}   {names}",
        "++       " + f"{accuracy:3}" * 17,
        f"%c L  cc {scale} ccc cccc cccc cccc cccc ccccc ccccc ccccc ccccc",
        "%f  1.2500000  1.025000000  0.00000000000  0.000000000000000",
        "/* made for a test",
    ]
    for t_s in times_s:
        at = datetime.fromisoformat(stamp(t_s, scale))
        lines.append(f"*  {at.year} {at.month:2} {at.day:2} {at.hour:2} {at.minute:2} {at.second:11.8f}")
        for name, orbit in formation.items():
            present = t_s not in missing
            records = [("P", orbit.position_m(t_s) / 1e3), ("V", orbit.velocity_mps(t_s) * 10)]
            for letter, vector in records[: 1 + velocities]:
                numbers = "".join(f"{value:14.6f}" for value in (*(vector * present + 0.0), 999999.999999))
                lines.append(letter + name + numbers)
    return "\n".join([*lines, "EOF", ""])


def tle(name="KITE", number=90001, epoch="21063.20812500", node_deg=0.0, anomaly_deg=0.0):
    """A circular orbit. The usual epoch is START, which is 04:59:42 UTC."""
    lines = [
        f"1 {number:05}U 21001A   {epoch}  .00000000  00000+0  00000+0 0  999",
        f"2 {number:05}  60.0000 {node_deg:8.4f} 0000001   0.0000 {anomaly_deg:8.4f} 14.80000000    1",
    ]
    sums = [sum(int(c) if c.isdigit() else c == "-" for c in line) % 10 for line in lines]
    return "\n".join([name, *(f"{line}{digit}" for line, digit in zip(lines, sums, strict=True)), ""])
