"""What the satellites report, errors and faults included."""

from collections.abc import Iterator

import numpy as np

from flightgeo.geometry.orbits import Floats, arrivals, in_view
from flightgeo_interfaces.telemetry import Nav, Toa
from flightgeo_sim.beacons import Emission, stray_carrier_hz
from flightgeo_sim.faults import Delivery, Faults
from flightgeo_sim.gauss_markov import GaussMarkov
from flightgeo_sim.nature.atmosphere import Atmosphere, Rays
from flightgeo_sim.scenario import Scenario
from flightgeo_sim.truth import Arrival, Truth


class Formation:
    """Each call covers one block of time, and blocks come in order."""

    def __init__(
        self,
        scenario: Scenario,
        atmosphere: Atmosphere,
        faults: Faults,
        rng: np.random.Generator,
        oscillator_rng: np.random.Generator,
    ) -> None:
        self._scenario = scenario
        self._receiver = scenario.file.receiver
        self._atmosphere = atmosphere
        self._faults = faults
        self._rng = rng
        clock = scenario.file.clock
        self._clocks_ns = GaussMarkov(clock.bias_sigma_ns, clock.bias_tau_s, len(scenario.orbits), rng)
        self._oscillators_ppb = GaussMarkov(
            clock.frequency_sigma_ppb, clock.bias_tau_s, len(scenario.orbits), oscillator_rng
        )
        self._clocks_read_ns = scenario.start_ns
        self._orbit_errors_m: Floats = np.zeros((len(scenario.orbits), 3))

    def begin_pass(self) -> None:
        sigma_m = self._scenario.file.navigation.bias_sigma_m
        self._orbit_errors_m = self._rng.normal(0.0, sigma_m, self._orbit_errors_m.shape)

    def navigate(self, times_ns: range) -> Iterator[Delivery]:
        if not times_ns:
            return
        navigation = self._scenario.file.navigation
        for (sat, orbit), error_m in zip(self._scenario.orbits.items(), self._orbit_errors_m, strict=True):
            positions_m, velocities_mps = orbit.states(np.array(times_ns, dtype=np.int64))
            positions_m = self._rng.normal(positions_m + error_m, navigation.pos_sigma_m)
            velocities_mps = self._rng.normal(velocities_mps, navigation.vel_sigma_mps)
            for t_ns, pos_m, vel_mps in zip(
                times_ns, positions_m.tolist(), velocities_mps.tolist(), strict=True
            ):
                nav = Nav(
                    sat=sat,
                    t_ns=t_ns,
                    pos_m=pos_m,
                    vel_mps=vel_mps,
                    pos_sigma_m=navigation.pos_sigma_m,
                    vel_sigma_mps=navigation.vel_sigma_mps,
                )
                yield from self._faults.deliver_nav(t_ns, nav)

    def listen(self, emissions: list[Emission]) -> Iterator[tuple[int, Nav | Toa | Truth]]:
        """The detections of these pulses, and the truth of each beacon's pulse that was in view."""
        if not emissions:
            return
        body = self._scenario.body
        times_ns = np.array([emission.t_ns for emission in emissions], dtype=np.int64)
        ups = np.array([emission.up for emission in emissions])
        ground_m = np.array([emission.position_m for emission in emissions])
        ground_mps = np.array([emission.velocity_mps for emission in emissions])
        carriers_hz = np.array([emission.carrier_hz for emission in emissions])
        elapsed_s = (times_ns - self._scenario.start_ns).astype(np.float64) * 1e-9
        clocks = [self._read_clocks(emission.t_ns) for emission in emissions]
        heard: list[list[Arrival]] = [[] for _ in emissions]

        for column, (sat, orbit) in enumerate(self._scenario.orbits.items()):
            paths = arrivals(body, orbit, times_ns, ground_m, ground_mps)
            seen = np.flatnonzero(in_view(ground_m, ups, paths.position_m, self._receiver.min_elevation_deg))
            rays = (elapsed_s, carriers_hz, ground_m, ground_mps, paths.position_m, paths.velocity_mps)
            delays_ns, shifts_hz = self._atmosphere.delays_and_shifts(Rays(*(part[seen] for part in rays)))
            for row, delay_ns, shift_hz in zip(seen, delays_ns.tolist(), shifts_hz.tolist(), strict=True):
                emission, flight_ns = emissions[row], float(paths.flight_s[row]) * 1e9 + delay_ns
                arrival_ns = emission.t_ns + round(flight_ns)
                biases_ns, oscillators_ppb = clocks[row]
                error_ns = self._rng.normal(biases_ns[column], self._receiver.toa_sigma_ns)
                freq_hz = emission.carrier_hz * float(paths.frequency_ratio[row]) + shift_hz
                read_hz = freq_hz * (1 + 1e-9 * oscillators_ppb[column])
                name = emission.emitter if emission.named else None
                toa = self._detection(sat, emission.t_ns + round(flight_ns + error_ns), name, read_hz)
                deliveries = self._faults.deliver_toa(arrival_ns, toa)
                yield from deliveries
                heard[row].append(
                    Arrival(
                        sat=sat,
                        t_ns=arrival_ns,
                        pos_m=paths.position_m[row].tolist(),
                        vel_mps=paths.velocity_mps[row].tolist(),
                        freq_hz=None if toa.freq_hz is None else freq_hz,
                        detected=bool(deliveries),
                    )
                )

        for emission, its_arrivals in zip(emissions, heard, strict=True):
            if emission.emitter is not None and its_arrivals:
                lat_deg, lon_deg, alt_m = body.geodetic(emission.position_m)
                truth = Truth(
                    emitter=emission.emitter,
                    named=emission.named,
                    t_ns=emission.t_ns,
                    lat_deg=lat_deg,
                    lon_deg=lon_deg,
                    alt_m=alt_m,
                    pos_m=list(emission.position_m),
                    vel_mps=list(emission.velocity_mps),
                    arrivals=its_arrivals,
                )
                yield emission.t_ns, truth

    def false_detections(self, begin_ns: int, end_ns: int) -> Iterator[Delivery]:
        """Noise that crosses one receiver's threshold."""
        span_ns = max(0, end_ns - begin_ns)
        for sat in self._scenario.orbits:
            for _ in range(self._rng.poisson(self._receiver.false_detections_per_s * span_ns * 1e-9)):
                t_ns = begin_ns + int(span_ns * self._rng.random())
                toa = self._detection(sat, t_ns, None, stray_carrier_hz(self._scenario, self._rng))
                yield from self._faults.deliver_toa(t_ns, toa)

    def _read_clocks(self, t_ns: int) -> tuple[Floats, Floats]:
        """Each receiver's lasting error in time, in ns, and in frequency, in ppb."""
        clock, step_s = self._scenario.file.clock, (t_ns - self._clocks_read_ns) * 1e-9
        self._clocks_read_ns = t_ns
        if clock.bias_sigma_ns > 0.0:
            self._clocks_ns.advance(step_s)
        if clock.frequency_sigma_ppb > 0.0:
            self._oscillators_ppb.advance(step_s)
        return self._clocks_ns.value, self._oscillators_ppb.value

    def _detection(self, sat: str, t_ns: int, emitter: str | None, true_freq_hz: float) -> Toa:
        receiver = self._receiver
        measured = receiver.freq_sigma_hz > 0.0 and self._rng.random() < receiver.freq_share
        return Toa(
            sat=sat,
            t_ns=t_ns,
            sigma_ns=receiver.toa_sigma_ns,
            emitter=emitter,
            freq_hz=max(1.0, self._rng.normal(true_freq_hz, receiver.freq_sigma_hz)) if measured else None,
            freq_sigma_hz=receiver.freq_sigma_hz if measured else None,
        )
