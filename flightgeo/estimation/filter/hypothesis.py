"""One filter of a bank: a Gaussian about a site, with its weight and the record of how well it fits."""

import math

from mypy_extensions import mypyc_attr

from flightgeo.estimation.filter.gaussian import LOG_TWO_PI, Gaussian, log_sum
from flightgeo.estimation.filter.layout import ABSENT, UP, Block, Layout, layout_of
from flightgeo.estimation.filter.matrices import Vector, zeros
from flightgeo.estimation.filter.separate_bias import SeparateBias
from flightgeo.estimation.filter.spread import Spread
from flightgeo.estimation.filter.watch import Suspicion, Watch
from flightgeo.estimation.records import clone
from flightgeo.geometry.site import Site
from flightgeo.geometry.vectors import dot

Velocity = tuple[float, float]
# By effect and owner: the place for which a block's prior was worked out, in that effect's own terms.
Anchors = dict[str, dict[str, tuple[float, ...]]]


@mypyc_attr(acyclic=True)
class Hypothesis:
    """The position is an offset from `site`, where it is linearised.

    Methods change it in place, so copy one that a bank holds.
    """

    def __init__(
        self,
        site: Site,
        t_ns: int,
        layout: Layout,
        state: Gaussian,
        heard_ns: dict[str, int],
        anchors: Anchors,
        log_weight: float = 0.0,
        measurements: float = 0.0,
        chi_square: float = 0.0,
        slope2: float = 0.0,
        curvature2: float = 0.0,
        nav_share_per_m2: float = 0.0,
        discarded: float = 0.0,
        watch: Watch | None = None,
        log_gain: float = 0.0,
        suspicions: list[Suspicion] | None = None,
        sound_until: float = 0.0,
    ) -> None:
        self.site = site
        self.t_ns = t_ns
        self.layout = layout
        self.state = state
        self.heard_ns = heard_ns  # when each satellite that has states last heard the emitter
        self.anchors = anchors  # never changed in place
        self.log_weight = log_weight
        # Sums over the measurements taken in.
        self.measurements = measurements
        self.chi_square = chi_square  # squared normalised innovations
        self.slope2 = slope2  # squared horizontal gradients, in sigmas a metre
        self.curvature2 = curvature2  # squared bounds on second derivatives, in sigmas a square metre
        self.nav_share_per_m2 = nav_share_per_m2  # navigation's share of the noise, over the squared range
        self.discarded = discarded  # measurements that it left out
        # The state assumes no fault. `faults.weighing` weighs those of the watch beside it.
        self.watch = watch
        self.log_gain = log_gain  # what they add to the log weight
        self.suspicions = [] if suspicions is None else suspicions  # likeliest first
        self.sound_until = sound_until  # below this chi-square, no fault can have become likely

    def copy(self) -> "Hypothesis":
        twin = clone(self)
        twin.state, twin.heard_ns = self.state.copy(), self.heard_ns.copy()
        return twin

    def without_watch(self) -> "Hypothesis":
        twin = clone(self)
        twin.state, twin.heard_ns = (
            Gaussian(self.state.mean[:], self.state.triangle[:]),
            self.heard_ns.copy(),
        )
        twin.watch = None
        return twin

    def start_watch(self, start_ns: int, absorbed: float) -> None:
        """Watch for faults from here on, and count the fit from here."""
        self.watch = Watch(layout_of([]), start_ns, absorbed)
        self.state.bias = SeparateBias(zeros(0), zeros(0), zeros(0))
        self.measurements = self.chi_square = self.discarded = self.log_gain = self.sound_until = 0.0
        self.suspicions = []

    def observe(self, row: Vector, value: float, variance: float) -> None:
        """The Kalman update, whose likelihood goes into the weight."""
        innovation, innovation_variance = self.state.observe(row, value, variance)
        chi_square = innovation * innovation / innovation_variance
        self.chi_square += chi_square
        self.log_weight -= 0.5 * (chi_square + math.log(innovation_variance) + LOG_TWO_PI)

    def replace_prior(self, index: int, old: tuple[float, float], new: tuple[float, float]) -> None:
        chi_square, log_determinant = self.state.replace_prior(index, old, new)
        self.chi_square += chi_square
        self.log_weight -= 0.5 * (chi_square + log_determinant)
        self.sound_until = 0.0

    def anchor(self, effect: str, places: dict[str, tuple[float, ...]]) -> None:
        self.anchors = self.anchors.copy()
        self.anchors[effect] = places

    def keep_blocks(self, kept: list[Block]) -> None:
        sources = list(range(UP))
        for effect, owner, count in kept:
            start = self.layout.start(effect, owner)
            sources.extend(range(start, start + count))
        self.layout = layout_of(kept)
        self.state.select(sources)

    def add_blocks(self, added: list[Block]) -> None:
        """Their states are zero."""
        self.layout = layout_of(self.layout.blocks + added)
        self.state.extend(self.layout.size)

    def rebase(self, first_m: float, second_m: float, up_m: float) -> None:
        """Move the site by an offset, and leave the distribution where it is."""
        self.site = self.site.moved(first_m, second_m, up_m)
        mean = self.state.mean
        mean[0] -= first_m
        mean[1] -= second_m
        mean[UP] -= up_m

    def centre_on(self, belief: "Hypothesis") -> None:
        """Move the site to the mean of a hypothesis that has the same site."""
        mean = belief.state.mean
        self.rebase(mean[0], mean[1], mean[UP])

    def recentre(self) -> None:
        self.centre_on(self)

    def centre(self) -> Site:
        mean = self.state.mean
        return self.site.moved(mean[0], mean[1], mean[UP])

    def velocity_mps(self) -> Velocity:
        at = self.layout.velocity
        return (0.0, 0.0) if at == ABSENT else (self.state.mean[at], self.state.mean[at + 1])

    def spread(self) -> Spread:
        return Spread(self.state.covariance(0, 0), self.state.covariance(1, 0), self.state.covariance(1, 1))

    def nonlinearity(self) -> float:
        """A bound on the second-order terms across its own width, in sigmas of the measurements."""
        return math.sqrt(self.curvature2) * self.spread().major_m2

    def chance_variance(self, distance_m: float) -> float:
        """The variance that navigation noise alone gives its log odds against a place that far away.

        The noise bends the formation at random, and so seems to favour one of two places that the
        true geometry cannot tell apart.
        """
        return self.nav_share_per_m2 * distance_m * distance_m

    def bend_m2(self) -> float:
        """How far a curved line of position can stray from the major axis, as a variance."""
        major_m2 = self.spread().major_m2
        return (
            min(major_m2 * major_m2 * self.curvature2 / self.slope2, major_m2) if self.slope2 > 0.0 else 0.0
        )

    def widen_for_bend(self, belief: "Hypothesis") -> None:
        spread, bend_m2 = belief.spread(), belief.bend_m2()
        self.state.add_covariance(0, 0, bend_m2 * spread.major_y * spread.major_y)
        self.state.add_covariance(1, 0, -bend_m2 * spread.major_x * spread.major_y)
        self.state.add_covariance(1, 1, bend_m2 * spread.major_x * spread.major_x)

    def express_at(self, site: Site) -> None:
        """Restate it about a nearby site, in that site's axes."""
        first_m, second_m, up_m = self.site.offset_to(site)
        self.rebase(first_m, second_m, up_m)
        cos, sin = dot(site.first, self.site.first), dot(site.first, self.site.second)
        self.state.turn(0, cos, sin)
        if self.layout.velocity != ABSENT:
            self.state.turn(self.layout.velocity, cos, sin)
        self.site = site


def merged(heavier: Hypothesis, lighter: Hypothesis) -> Hypothesis:
    """The hypothesis with the pair's joint weight, mean and covariance. Their layouts must be alike."""
    other = lighter.copy()
    other.express_at(heavier.site)
    result = heavier.copy()
    result.log_weight = log_sum([heavier.log_weight, lighter.log_weight])
    result.state.mix_in(other.state, math.exp(lighter.log_weight - result.log_weight))
    return result
