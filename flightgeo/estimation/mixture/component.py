"""One hypothesis of a young bank: an EKF, run again over the kept pulses whenever its estimate moves."""

import math
from typing import Final

from mypy_extensions import mypyc_attr

from flightgeo.estimation.faults.outliers import update_without
from flightgeo.estimation.faults.weighing import believed, weigh
from flightgeo.estimation.filter.budget import MOVER_WORK, update_work
from flightgeo.estimation.filter.hypothesis import Hypothesis, Velocity
from flightgeo.estimation.filter.layout import UP
from flightgeo.estimation.filter.model import Model
from flightgeo.estimation.filter.prediction import predict
from flightgeo.estimation.filter.pulse import Pulse
from flightgeo.estimation.filter.spread import Spread
from flightgeo.estimation.filter.update import linearised
from flightgeo.estimation.mixture.history import HORIZON_MARGIN_RAD, History
from flightgeo.geometry.site import Site
from flightgeo.geometry.vectors import distance, dot, minus, unit

# Values of `Component.window_m` that are not the width of a window.
OPEN_GROUND: Final = -1.0
NO_WINDOW: Final = 0.0

# Second-order terms below this many sigmas do no harm.
LINEAR: Final = 0.15
# The log gain at which some fault is as likely as none.
LIKELY_FAULT: Final = math.log(2.0)
_MAX_ITERATIONS: Final = 12
_MAX_STEP_CELLS: Final = 3.0
# The horizon only weighs in: ducting, or a simulator that ignores it, must not cost the truth.
_MAX_HIDDEN_PENALTY: Final = 12.0
# In the budget's unit.
_COMPONENT_WORK: Final = 2_000.0
_FAULT_WORK: Final = 400.0


@mypyc_attr(acyclic=True)
class Component:
    """Never changed once made.

    `origin` is its share of the prior: a window `window_m` wide, the open ground around a small
    solution, or what a settled bank knew. `left_out` has one mask for each kept pulse.
    `estimate` is linearised along a path that ends at its site, at `velocity_mps`. `belief` is
    the estimate with its suspected faults allowed for, and the estimate itself if there are none.
    """

    def __init__(
        self,
        origin: Hypothesis,
        window_m: float,
        left_out: list[int],
        estimate: Hypothesis,
        velocity_mps: Velocity,
        log_weight: float,
        faulty: Hypothesis | None = None,
    ) -> None:
        self.origin = origin
        self.window_m = window_m
        self.left_out = left_out
        self.estimate = estimate
        self.velocity_mps = velocity_mps
        self.log_weight = log_weight
        self.faulty = faulty  # the belief, where that differs
        self.belief = estimate if faulty is None else faulty
        self.centre = self.belief.centre()
        self.spread = self.belief.spread()

    def has_excuses(self) -> bool:
        """Whether it needs a bad detection, or a fault that is likelier than none."""
        return self.estimate.discarded > 0.0 or self.estimate.log_gain > LIKELY_FAULT

    def distance2(self, other: "Component") -> float:
        """The squared Mahalanobis distance of the other's mean."""
        first_m, second_m, _ = self.centre.offset_to(other.centre)
        return self.spread.distance2(first_m, second_m)


def heaviest_first(components: list[Component]) -> list[Component]:
    ranked = sorted([(-component.log_weight, i) for i, component in enumerate(components)])
    return [components[i] for _, i in ranked]


def fit(
    history: History,
    origin: Hypothesis,
    window_m: float,
    left_out: list[int],
    site: Site,
    velocity_mps: Velocity,
    trust_radius_m: float = math.inf,
) -> Component:
    """The component that Gauss-Newton finds from `site`, with no watch for faults.

    Far from a solution, the error of linearising would pass for one. A fit that heads further than
    `trust_radius_m` from the origin is given up, and has no weight. So is one that runs out of budget.
    """
    return _gauss_newton(history, origin, window_m, left_out, site, velocity_mps, trust_radius_m, False)


def refit(history: History, component: Component, left_out: list[int]) -> Component:
    """The same, from a component's solution."""
    velocity_mps = component.belief.velocity_mps()
    return fit(history, component.origin, component.window_m, left_out, component.centre, velocity_mps)


def watched(history: History, component: Component, window_m: float) -> Component:
    """Run a fitted component again, with the history's watch for faults. Out of budget, it stays as it is."""
    site, velocity_mps = component.centre, component.belief.velocity_mps()
    if window_m == component.window_m:  # so that a sound estimate stays exactly as it is
        site, velocity_mps = component.estimate.site, component.velocity_mps
    again = _gauss_newton(
        history,
        component.origin,
        window_m,
        component.left_out,
        site,
        velocity_mps,
        math.inf,
        history.watches_faults,
    )
    return component if history.model.budget.ran_out else again


def _gauss_newton(
    history: History,
    origin: Hypothesis,
    window_m: float,
    left_out: list[int],
    site: Site,
    velocity_mps: Velocity,
    trust_radius_m: float,
    watches_faults: bool,
) -> Component:
    """Each step is a run of the filter."""
    damping, last_step_m = 1.0, (0.0, 0.0)
    for iteration in range(_MAX_ITERATIONS):
        if window_m == OPEN_GROUND:
            origin = history.open_ground(site)
        estimate = _filter(history, origin, left_out, site, velocity_mps, watches_faults)
        if history.model.budget.ran_out:
            return Component(origin, window_m, left_out, estimate, velocity_mps, -math.inf)
        belief = believed(estimate)
        spread, mean = belief.spread(), belief.state.mean
        along_m = spread.along(mean[0], mean[1])
        last_along_m = spread.along(last_step_m[0], last_step_m[1])
        last_step_m = (mean[0], mean[1])
        # Where two roots meet, full steps swing across the solution for ever. A secant finds it.
        if last_along_m != 0.0 and (damping < 1.0 or along_m / last_along_m < -0.3):
            damping = min(1.0, damping / max(1.0 - along_m / last_along_m, 0.25))
        if iteration == _MAX_ITERATIONS - 1:
            damping = 0.0
        if damping < 1.0:
            _hold_back(belief, spread, (1.0 - damping) * along_m)
        if damping == 0.0 or _is_near_its_path(history, belief, spread, velocity_mps):
            break
        step_m = math.sqrt(mean[0] * mean[0] + mean[1] * mean[1])
        share = min(1.0, _MAX_STEP_CELLS * history.cell_sigma_m / max(step_m, 1.0))
        site = belief.site.moved(share * mean[0], share * mean[1], share * mean[UP])
        velocity_mps = belief.velocity_mps()
        # The first step, taken from off the line of position, may be wild.
        if (
            iteration
            and damping == 1.0
            and distance(site.position_m, origin.site.position_m) > trust_radius_m
        ):
            return Component(origin, window_m, left_out, estimate, velocity_mps, -math.inf)
    return _weighed(history, origin, window_m, left_out, estimate, belief, velocity_mps)


def extend(history: History, component: Component, left_out: int) -> Component:
    """The component after the history's last pulse, which it has not seen yet."""
    return _relinearised(history, component, _updated(history, component, left_out))


def extend_all(history: History, components: list[Component]) -> list[Component]:
    """With the whole pulse. All take it in before any runs again, so that the budget drops the fewest."""
    updated: list[Component] = []
    for component in components:
        updated.append(_updated(history, component, 0))
        if not history.model.budget.grants(0.0):
            break
    return [_relinearised(history, components[i], each) for i, each in enumerate(updated)]


def _updated(history: History, component: Component, left_out: int) -> Component:
    model, pulse, velocity_mps = history.model, history.pulses[-1], component.velocity_mps
    estimate, masks = component.estimate.copy(), [*component.left_out, left_out]
    _take_in(estimate, model, pulse, left_out, velocity_mps)
    model.localise(estimate)
    weigh(estimate)
    model.budget.spend(update_work(estimate.state.numbers(), pulse) + _weighing_work(estimate))
    belief = believed(estimate)
    return _weighed(history, component.origin, component.window_m, masks, estimate, belief, velocity_mps)


def _relinearised(history: History, before: Component, after: Component) -> Component:
    estimate, belief, velocity_mps = after.estimate, after.belief, after.velocity_mps
    # A fault that is suspected only now may be the error of linearising.
    guide = belief if before.estimate.suspicions else estimate
    is_near = _is_near_its_path(history, guide, guide.spread(), velocity_mps)
    if is_near and (guide is belief or _is_near_its_path(history, belief, after.spread, velocity_mps)):
        return after
    mean = guide.state.mean
    step2 = mean[0] * mean[0] + mean[1] * mean[1]
    keeps_watch = bool(before.estimate.suspicions) or math.sqrt(guide.curvature2) * step2 < 1.0
    if step2 > (_MAX_STEP_CELLS * history.cell_sigma_m) ** 2:
        guide = before.belief
    again = _gauss_newton(
        history,
        after.origin,
        after.window_m,
        after.left_out,
        guide.centre(),
        guide.velocity_mps(),
        math.inf,
        keeps_watch and estimate.watch is not None,
    )
    return after if history.model.budget.ran_out else again


def _weighing_work(estimate: Hypothesis) -> float:
    """With making a component of it, and allowing for each of its suspicions."""
    columns = 0 if estimate.watch is None else estimate.watch.size()
    each_suspicion = _COMPONENT_WORK + 4.0 * float(len(estimate.state.triangle))
    return _COMPONENT_WORK + _FAULT_WORK * columns + len(estimate.suspicions) * each_suspicion


def distortion(history: History, component: Component) -> float:
    """How far the true cost strays from the Gaussian's, two sigmas along the major axis."""
    if component.faulty is not None or component.estimate.nonlinearity() < LINEAR:
        return 0.0  # a belief that is a mixture itself has only its allowance for the bend
    spread, worst = component.spread, 0.0
    for sigmas in (-2.0, 2.0):
        reach_m = sigmas * math.sqrt(spread.major_m2)
        site = component.centre.moved(reach_m * spread.major_x, reach_m * spread.major_y, 0.0)
        there = _filter(history, component.origin, component.left_out, site, component.velocity_mps, False)
        if history.model.budget.ran_out:
            return math.inf
        # A linearisation is exact at its own site: its least cost, plus the cost of the way back.
        cost = there.chi_square + there.spread().distance2(there.state.mean[0], there.state.mean[1])
        worst = max(worst, abs(cost - component.estimate.chi_square - sigmas * sigmas))
    return worst


def _filter(
    history: History,
    origin: Hypothesis,
    left_out: list[int],
    site: Site,
    velocity_mps: Velocity,
    watches_faults: bool,
) -> Hypothesis:
    """One run over the kept pulses. It is worthless if the budget has run out."""
    estimate, budget = origin.copy(), history.model.budget
    if watches_faults:
        estimate.start_watch(history.pulses[0].t_ns, 0.0 if history.priors else 2.0)
    if site is not origin.site or history.model.moves:
        first_m, second_m, up_m = origin.site.offset_to(site)
        span_s = (history.newest_ns - origin.t_ns) * 1e-9
        estimate.rebase(first_m - velocity_mps[0] * span_s, second_m - velocity_mps[1] * span_s, up_m)
    step_work = MOVER_WORK if history.model.moves else 0.0
    for i, pulse in enumerate(history.pulses):
        if not budget.grants(update_work(estimate.state.numbers(), pulse) + step_work):
            return estimate
        _take_in(estimate, history.model, pulse, left_out[i], velocity_mps)
    weigh(estimate)  # first, as it says where the ground is to be looked up
    budget.spend(_weighing_work(estimate))
    anchors = estimate.anchors
    history.model.localise(estimate)
    if estimate.anchors is not anchors:
        weigh(estimate)
    return estimate


def _take_in(estimate: Hypothesis, model: Model, pulse: Pulse, left_out: int, velocity_mps: Velocity) -> None:
    if model.moves and pulse.t_ns > estimate.t_ns:
        elapsed_s = (pulse.t_ns - estimate.t_ns) * 1e-9
        estimate.rebase(velocity_mps[0] * elapsed_s, velocity_mps[1] * elapsed_s, 0.0)
    predict(estimate, model, pulse)
    update_without(estimate, linearised(estimate, model, pulse), left_out)


def _is_near_its_path(history: History, estimate: Hypothesis, spread: Spread, velocity_mps: Velocity) -> bool:
    """Whether linearising again, about the mean, would change nothing that matters."""
    mean = estimate.state.mean
    step_m = math.sqrt(mean[0] * mean[0] + mean[1] * mean[1] + mean[UP] * mean[UP])
    if history.model.moves:
        span_s = (history.newest_ns - history.pulses[0].t_ns) * 1e-9
        first_mps, second_mps = estimate.velocity_mps()
        step_m += span_s * (abs(first_mps - velocity_mps[0]) + abs(second_mps - velocity_mps[1]))
    curvature, sigma_m = math.sqrt(estimate.curvature2), math.sqrt(spread.major_m2)
    same_values = curvature * step_m * step_m < LINEAR
    same_slopes = curvature * step_m * sigma_m < LINEAR or step_m < 0.05 * sigma_m
    return same_values and same_slopes


def _hold_back(estimate: Hypothesis, spread: Spread, distance_m: float) -> None:
    """Take back part of a step along the major axis, and the gain in fit that it promised."""
    state = estimate.state
    for i in range(len(state.mean)):
        along_m2 = spread.along(state.covariance(i, 0), state.covariance(i, 1))
        state.mean[i] -= along_m2 * distance_m / spread.major_m2
    cost = distance_m * distance_m / spread.major_m2
    estimate.chi_square += cost
    estimate.log_weight -= 0.5 * cost


def _weighed(
    history: History,
    origin: Hypothesis,
    window_m: float,
    left_out: list[int],
    estimate: Hypothesis,
    belief: Hypothesis,
    velocity_mps: Velocity,
) -> Component:
    component = Component(
        origin,
        window_m,
        left_out,
        estimate,
        velocity_mps,
        belief.log_weight,
        None if belief is estimate else belief,
    )
    component.log_weight -= _hidden_penalty(history, component)
    return component


def _hidden_penalty(history: History, component: Component) -> float:
    """Grows as the place sinks below the horizon of a satellite that heard it."""
    centre, radius_m = component.centre, history.model.body.radius_m
    lowest_sine = 1.0
    for pulse in [history.pulses[0], history.pulses[-1]]:
        for reception in pulse.receptions:
            lowest_sine = min(
                lowest_sine, dot(unit(minus(reception.position_m, centre.position_m)), centre.up)
            )
    dip_rad = math.sqrt(2.0 * max(centre.altitude_m, 0.0) / radius_m)
    blur_rad = math.sqrt(component.spread.major_m2) / radius_m + 0.25 * HORIZON_MARGIN_RAD
    below = max(-lowest_sine - dip_rad - 0.5 * HORIZON_MARGIN_RAD, 0.0) / blur_rad
    return min(0.5 * below * below, _MAX_HIDDEN_PENALTY)
