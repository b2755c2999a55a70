"""How a hypothesis changes between pulses. For the paper's still beacon it does not (Eq. 59)."""

import math
from typing import Final

from flightgeo.estimation.gaussian import Gaussian
from flightgeo.estimation.model import VELOCITY, Model
from flightgeo.estimation.pulse import Pulse
from flightgeo.limits import MAX_SATELLITES

# Longer than a low orbit's pass, shorter than the wait for the next one.
PASS_GAP_NS: Final = 1_200 * 10**9
# After this many correlation times, what was learnt of a clock is worthless.
_CLOCK_MEMORY_TAUS: Final = 5.0


def predict(gaussian: Gaussian, model: Model, pulse: Pulse) -> None:
    """Bring it to the pulse's time, with states for the pulse's satellites. It never goes back in time."""
    if pulse.t_ns > gaussian.t_ns:
        elapsed_s = (pulse.t_ns - gaussian.t_ns) * 1e-9
        gaussian.t_ns = pulse.t_ns
        if model.moves:
            _drift(gaussian, model, elapsed_s)
        if model.clock_states:
            keep = math.exp(-elapsed_s / model.clock_tau_s)
            for block in range(len(gaussian.sats)):
                gaussian.fade(model.block_start(block), keep, model.clock_sigma_m)
    if model.satellite_states:
        _greet_satellites(gaussian, model, pulse)


def _drift(gaussian: Gaussian, model: Model, elapsed_s: float) -> None:
    """The exact step of an integrated Ornstein-Uhlenbeck velocity."""
    tau_s, sigma_mps = model.speed_tau_s, model.speed_sigma_mps
    x = elapsed_s / tau_s
    lost = -math.expm1(-x)
    # The closed form cancels to nothing for a short step.
    wander = x**3 * (2 / 3 - x / 2 + 7 * x * x / 30) if x < 0.01 else 2 * x - 2 * lost - lost * lost
    size = len(gaussian.mean)
    for axis in range(2):
        speed = VELOCITY + axis
        gaussian.add_scaled(axis, 1.0, speed, tau_s * lost)
        gaussian.fade(speed, 1.0 - lost, sigma_mps)
        gaussian.covariance[axis * size + axis] += (sigma_mps * tau_s) ** 2 * wander
        gaussian.covariance[axis * size + speed] += sigma_mps**2 * tau_s * lost * lost
        gaussian.covariance[speed * size + axis] = gaussian.covariance[axis * size + speed]


def _greet_satellites(gaussian: Gaussian, model: Model, pulse: Pulse) -> None:
    newcomers: list[str] = []
    for reception in pulse.receptions:
        if reception.sat not in gaussian.sats:
            newcomers.append(reception.sat)
            continue
        block = gaussian.sats.index(reception.sat)
        if gaussian.t_ns - gaussian.heard_ns[block] > PASS_GAP_NS:
            _renew_orbit_error(gaussian, model, block)
        gaussian.heard_ns[block] = gaussian.t_ns
    if newcomers:
        _make_room(gaussian, model, pulse, newcomers)


def _make_room(gaussian: Gaussian, model: Model, pulse: Pulse, newcomers: list[str]) -> None:
    """Add blocks for the newcomers, and give up those that are stale or past the limit."""
    memory_ns = max(float(PASS_GAP_NS), _CLOCK_MEMORY_TAUS * model.clock_tau_s * 1e9 * model.clock_states)
    kept = [
        block for block, heard_ns in enumerate(gaussian.heard_ns) if gaussian.t_ns - heard_ns <= memory_ns
    ]
    surplus = len(kept) + len(newcomers) - MAX_SATELLITES
    if surplus > 0:
        present = {reception.sat for reception in pulse.receptions}
        ranked = sorted(
            [(gaussian.sats[block] in present, gaussian.heard_ns[block], block) for block in kept]
        )
        kept = sorted([block for _, _, block in ranked[surplus:]])
    sources = list(range(model.emitter_states))
    for block in kept:
        sources.extend(range(model.block_start(block), model.block_start(block + 1)))
    gaussian.select(sources + [-1] * (model.satellite_states * len(newcomers)))
    gaussian.sats = [gaussian.sats[block] for block in kept] + newcomers
    gaussian.heard_ns = [gaussian.heard_ns[block] for block in kept] + [gaussian.t_ns] * len(newcomers)
    for block in range(len(kept), len(gaussian.sats)):
        if model.clock_states:
            gaussian.fade(model.block_start(block), 0.0, model.clock_sigma_m)
        _renew_orbit_error(gaussian, model, block)


def _renew_orbit_error(gaussian: Gaussian, model: Model, block: int) -> None:
    for axis in range(model.orbit_states):
        gaussian.fade(model.block_start(block) + model.clock_states + axis, 0.0, model.orbit_sigma_m)
