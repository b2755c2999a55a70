"""What one track takes out of its pulses. It is fixed for a pass, so that its bank sees constant errors."""

from mypy_extensions import mypyc_attr

from flightgeo.estimation.calibration.evidence import FREQUENCY, TIME, Offsets
from flightgeo.estimation.calibration.reference import ReferencePass
from flightgeo.estimation.filter.pulse import Pulse
from flightgeo.estimation.records import clone


@mypyc_attr(acyclic=True)
class Correction:
    """Never changed. A track is tainted once it has been heard while a reference was misplaced."""

    def __init__(
        self,
        offsets: Offsets,
        sigmas: Offsets,
        pulses: int = 0,
        is_tainted: bool = False,
        reference: ReferencePass | None = None,
    ) -> None:
        self.offsets = offsets
        self.sigmas = sigmas
        self.pulses = pulses  # of this pass
        self.is_tainted = is_tainted
        self.reference = reference

    def applied_to(self, pulse: Pulse) -> Pulse:
        if not self.offsets and not self.sigmas:
            return pulse
        receptions = [clone(reception) for reception in pulse.receptions]
        for each in receptions:
            each.range_m -= self.offsets.get(TIME + each.sat, 0.0)
            each.offset_sigma_m = self.sigmas.get(TIME + each.sat, 0.0)
            each.rate_mps -= self.offsets.get(FREQUENCY + each.sat, 0.0)
            each.offset_sigma_mps = self.sigmas.get(FREQUENCY + each.sat, 0.0)
        return pulse.heard_by(receptions)
