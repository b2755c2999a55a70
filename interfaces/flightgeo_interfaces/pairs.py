"""Differences against a reference satellite, as cross-correlation gives them, turned into detections.

The service takes each detection's error as independent, and uses only differences. So the reference's own
error goes into its detection, where every pair shares it, and each other satellite gets the rest.
"""

import math
import zlib
from typing import Annotated, Final, Self

from pydantic import Field, model_validator

from flightgeo_interfaces.telemetry import Name, Strict, TimeNs, Toa

_ROUNDING_NS2: Final = 1 / 12  # `t_ns` is a whole number

_TimeSigma = Annotated[float, Field(gt=0, lt=1e8)]
_FrequencySigma = Annotated[float, Field(gt=0, le=1e12)]


class Pair(Strict):
    """One satellite's arrival less the reference's, in time and perhaps frequency, with one-sigma errors."""

    sat: Name
    tdoa_ns: Annotated[float, Field(ge=-1e10, le=1e10)]
    tdoa_sigma_ns: _TimeSigma
    fdoa_hz: float | None = None
    fdoa_sigma_hz: _FrequencySigma | None = None

    @model_validator(mode="after")
    def _states_its_error(self) -> Self:
        if (self.fdoa_hz is None) != (self.fdoa_sigma_hz is None):
            raise ValueError("fdoa_hz and fdoa_sigma_hz go together")
        return self


class PairedPulse(Strict):
    """All the pairs of one pulse. `t_ns` and `freq_hz` are its time and frequency at the reference.

    `ref_sigma_ns` and `ref_freq_sigma_hz` are the part of each pair's error that is the reference's own.
    Without them the detections allow for any such part, which costs up to 41 % in an ellipse's size.
    """

    ref_sat: Name
    t_ns: TimeNs
    pairs: Annotated[list[Pair], Field(min_length=1)]
    emitter: Name | None = None
    freq_hz: Annotated[float, Field(ge=1, le=1e15)] | None = None
    ref_sigma_ns: _TimeSigma | None = None
    ref_freq_sigma_hz: _FrequencySigma | None = None

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if len({self.ref_sat, *(pair.sat for pair in self.pairs)}) <= len(self.pairs):
            raise ValueError("each satellite may appear once, as the reference or in a pair")
        for pair in self.pairs:
            if not 0 <= self.t_ns + round(pair.tdoa_ns) < 2**63 - 1_000:
                raise ValueError("tdoa_ns leads out of the range of t_ns")
            if pair.fdoa_hz is not None and not (self.freq_hz and abs(pair.fdoa_hz) < self.freq_hz / 100):
                raise ValueError("fdoa_hz needs freq_hz, the whole frequency that it is a small part of")
            for own, whole in (
                (self.ref_sigma_ns, pair.tdoa_sigma_ns),
                (self.ref_freq_sigma_hz, pair.fdoa_sigma_hz),
            ):
                if own and whole and own >= whole:
                    raise ValueError("the reference's error is part of each pair's, so it must be smaller")
        return self

    def detections(self) -> list[Toa]:
        """The reference's, and then each pair's."""
        ref_sigma_ns, sigmas_ns = _shared_out([pair.tdoa_sigma_ns for pair in self.pairs], self.ref_sigma_ns)
        start_ns = self.t_ns + (0 if self.t_ns % 1_000 else int(1_000 * self._dither()))
        arrivals = {self.ref_sat: (start_ns, ref_sigma_ns)}
        for pair, sigma_ns in zip(self.pairs, sigmas_ns, strict=True):
            rounding_ns2 = 0.0 if pair.tdoa_ns == round(pair.tdoa_ns) else _ROUNDING_NS2
            arrivals[pair.sat] = start_ns + round(pair.tdoa_ns), math.sqrt(sigma_ns**2 + rounding_ns2)
        frequencies = self._frequencies()
        return [
            Toa(sat=sat, t_ns=t_ns, sigma_ns=sigma_ns, emitter=self.emitter, **frequencies.get(sat, {}))
            for sat, (t_ns, sigma_ns) in arrivals.items()
        ]

    def _frequencies(self) -> dict[str, dict[str, float]]:
        tuned = [
            (pair.sat, pair.fdoa_hz or 0.0, pair.fdoa_sigma_hz) for pair in self.pairs if pair.fdoa_sigma_hz
        ]
        if not tuned or self.freq_hz is None:
            return {}
        ref_sigma_hz, sigmas_hz = _shared_out([sigma_hz for _, _, sigma_hz in tuned], self.ref_freq_sigma_hz)
        freq_hz = self.freq_hz + (0.0 if self.freq_hz % 1 else self._dither())
        found = {self.ref_sat: {"freq_hz": freq_hz, "freq_sigma_hz": ref_sigma_hz}}
        for (sat, fdoa_hz, _), sigma_hz in zip(tuned, sigmas_hz, strict=True):
            found[sat] = {"freq_hz": freq_hz + fdoa_hz, "freq_sigma_hz": sigma_hz}
        return found

    def _dither(self) -> float:
        """From 0 to 1, and always the same for one pulse.

        The service takes a round time or frequency for a rounded measurement, and widens its sigma. A pulse's
        own may well be round, so all its detections move together by under a microsecond or a hertz.
        """
        return zlib.crc32(str(self.t_ns).encode()) / 2**32


def _shared_out(pair_sigmas: list[float], ref_sigma: float | None) -> tuple[float, list[float]]:
    """Independent errors, for the reference and for the others, from those of their differences.

    Of n pairs, the reference may own any variance v up to the least pair's, m. Their covariance is then
    diag(pair - v) + v in every element. With each pair's whole variance on the diagonal, the least shared
    part that covers every such v is m (n - 1) / n.
    """
    count = len(pair_sigmas)
    if ref_sigma is None and count > 1:
        return min(pair_sigmas) * math.sqrt((count - 1) / count), pair_sigmas
    ref_sigma = ref_sigma or pair_sigmas[0] / math.sqrt(2)  # one pair is the same however it is shared out
    return ref_sigma, [math.sqrt(sigma**2 - ref_sigma**2) for sigma in pair_sigmas]
