"""A filter for an emitter at a known place, whose only unknowns are the atmosphere and the receivers."""

from typing import Final

from flightgeo.estimation.calibration.evidence import ANY_SIGMA, FREQUENCY, TIME, Evidence
from flightgeo.estimation.effects.altitude import Altitude
from flightgeo.estimation.effects.offsets import FREQUENCY_OFFSET, TIME_OFFSET
from flightgeo.estimation.faults.outliers import updated_robustly
from flightgeo.estimation.filter.budget import Budget
from flightgeo.estimation.filter.effect import Effect
from flightgeo.estimation.filter.gaussian import chi_square_quantile
from flightgeo.estimation.filter.hypothesis import Hypothesis
from flightgeo.estimation.filter.layout import CARRIER, MOTION
from flightgeo.estimation.filter.matrices import cholesky, inner, inverse, triangle_of, vector
from flightgeo.estimation.filter.model import Model
from flightgeo.estimation.filter.prediction import predict, window
from flightgeo.estimation.filter.pulse import Pulse
from flightgeo.estimation.filter.update import linearised
from flightgeo.geometry.site import site_at
from flightgeo.geometry.vectors import Vec3
from flightgeo.terrain.surfaces import ELLIPSOID

# After so many pulses in a row that do not fit, the earlier ones were wrong, or a clock has stepped.
_MISFITS_TO_RESTART: Final = 3
_LEAST_PULSES: Final = 4
# A sound pass fits this well 9,999 times in 10,000.
_FIT_SIGMAS: Final = 3.72
_MOST_LEFT_OUT: Final = 0.4
# This comes on top of what the reference's own bank spends.
_BUDGET_SHARE: Final = 0.25


class ReferencePass:
    """`misfits` counts pulses in a row that lost a detection. The other counts are of the whole pass."""

    def __init__(
        self, hypothesis: Hypothesis, pulses: int = 0, bad_pulses: int = 0, misfits: int = 0
    ) -> None:
        self.hypothesis = hypothesis
        self.pulses = pulses
        self.bad_pulses = bad_pulses
        self.misfits = misfits

    def can_tell(self) -> bool:
        return self.pulses >= _LEAST_PULSES

    def fits(self) -> bool:
        """Whether constant offsets explain it."""
        hypothesis = self.hypothesis
        is_close = hypothesis.chi_square < chi_square_quantile(_FIT_SIGMAS, hypothesis.measurements)
        return is_close and self.bad_pulses <= _MOST_LEFT_OUT * self.pulses and self.misfits < 2


class Reference:
    def __init__(self, model: Model, place_m: Vec3, sigma_m: float) -> None:
        """`model` is that of the emitter's own bank."""
        self.site = site_at(model.body, place_m)
        self._sigma_m = sigma_m
        effects: list[Effect] = [Altitude(self.site.altitude_m, sigma_m, ELLIPSOID)]
        effects += [effect for effect in model.effects[1:] if effect.name not in (MOTION, CARRIER)]
        self._model = Model(model.body, self.site.altitude_m, effects)
        self._model.budget = Budget(_BUDGET_SHARE)

    def heard(self, before: ReferencePass | None, pulse: Pulse) -> ReferencePass:
        """The pass after one more pulse, from which no offset may have been taken out."""
        pulse = pulse.with_offset_sigmas(ANY_SIGMA[TIME], ANY_SIGMA[FREQUENCY])
        if before is None:
            before = ReferencePass(window(self._model, self.site, pulse, self._sigma_m))
        elif before.misfits >= _MISFITS_TO_RESTART:
            before = ReferencePass(
                window(self._model, self.site, pulse, self._sigma_m), before.pulses, before.bad_pulses
            )
        self._model.budget.refill(len(pulse.receptions))
        prior = before.hypothesis.copy()
        predict(prior, self._model, pulse)
        hypothesis, left_out = updated_robustly(prior, linearised(prior, self._model, pulse))
        is_bad = left_out != 0
        return ReferencePass(
            hypothesis, before.pulses + 1, before.bad_pulses + is_bad, before.misfits + 1 if is_bad else 0
        )


def evidence_of_reference(emitter: str, era: int, hypothesis: Hypothesis) -> Evidence:
    """The posterior of the offsets, with their prior taken out again."""
    names: list[str] = []
    states: list[int] = []
    for prefix, effect in ((TIME, TIME_OFFSET), (FREQUENCY, FREQUENCY_OFFSET)):
        for sat, at in hypothesis.layout.starts(effect).items():
            names.append(prefix + sat)
            states.append(at)
    state, units = hypothesis.state, [ANY_SIGMA[name[0]] for name in names]
    covariance = triangle_of([vector([state.covariance(i, j) for j in states]) for i in states])
    precision = inverse(cholesky(covariance), len(states))
    mean = vector([state.mean[i] for i in states])
    score = vector([inner(row, mean) / units[i] for i, row in enumerate(precision)])
    information = [
        vector([(value - (1.0 if i == j else 0.0)) / (units[i] * units[j]) for j, value in enumerate(row)])
        for i, row in enumerate(precision)
    ]
    return Evidence(
        emitter, hypothesis.t_ns, era, True, names, score, information, list(hypothesis.site.position_m)
    )
