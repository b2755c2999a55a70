"""What the estimator assumes about one emitter: a body, and a list of effects."""

from typing import Any

from librt.vecs import vec

from flightgeo.estimation.filter.budget import Budget
from flightgeo.estimation.filter.effect import Allowance, Effect
from flightgeo.estimation.filter.hypothesis import Hypothesis
from flightgeo.estimation.filter.layout import MOTION
from flightgeo.estimation.filter.pulse import Pulse
from flightgeo.geometry.body import Body

# Each effect's name, with the names of its states and then its settings.
Assumptions = dict[str, list[Any]]


class Model:
    """The first effect gives the state `UP`. `altitude_m` is the height at which a search starts."""

    def __init__(self, body: Body, altitude_m: float, effects: list[Effect]) -> None:
        self.body = body
        self.altitude_m = altitude_m
        self.effects = vec[Effect](effects)
        self.by_name = {effect.name: effect for effect in effects}
        self.of_emitter = vec[Effect]([effect for effect in effects if effect.emitter_states()])
        self.of_satellites = vec[Effect]([effect for effect in effects if effect.satellite_states()])
        self.assumptions: Assumptions = {
            effect.name: [effect.emitter_states() + effect.satellite_states(), *effect.settings()]
            for effect in effects
        }
        self.budget = Budget()  # refilled for each pulse, so it carries nothing from one to the next
        self.moves = MOTION in self.by_name

    def described(self, pulse: Pulse) -> Pulse:
        for effect in self.effects:
            pulse = effect.describe(pulse)
        return pulse

    def localise(self, hypothesis: Hypothesis) -> None:
        for effect in self.effects:
            effect.localise(hypothesis)

    def allowance(self, pulse: Pulse) -> Allowance:
        allowance = Allowance()
        for effect in self.effects:
            effect.allow_for(allowance, pulse)
        return allowance
