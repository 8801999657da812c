"""The planner's tuned numbers. Compiled programs take them as an argument, so none is built in.

`python -m benchmarks.tuning` searches over them. Unless a comment names a source, a number was set
by hand on the shipped scenarios. Every cost is in m/s: the loss of mean speed that it is as bad as.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Annotated, NamedTuple

from mmdopt_carla.config import Config

Metres = Annotated[float, "m"]
Seconds = Annotated[float, "s"]
Speed = Annotated[float, "m/s"]
Acceleration = Annotated[float, "m/s²"]
Rate = Annotated[float, "1/s"]
Factor = Annotated[float, "1"]
Share = Annotated[float, "0 to 1"]
Weight = Annotated[float, "m/s for each unit of its term"]

_CONFIG = Config()
_BRISK = 1.55  # with the default config, this keeps the fastest turn under 4 m/s²
# The driven wheels alone may have to give two of these at once, so each gets under half the grip.
_EVERYDAY = "acceleration", "braking", "comfortable_braking", "cornering", "brisk_cornering"
_OF_THE_GRIP = 0.45


class Weights(NamedTuple):
    """Each comment gives the term that its weight multiplies, averaged over the plan's steps."""

    # Speed
    progress: Weight = 1.0  # the speed that is lost [m/s]
    speeding: Weight = 1.3  # speed over the target [m/s]; this has to outweigh `progress`
    acceleration: Weight = 0.15  # squared acceleration [m²/s⁴]
    braking: Weight = 0.35  # squared deceleration [m²/s⁴]
    harsh_braking: Weight = 3.0  # squared deceleration beyond the comfortable limit [m²/s⁴]
    hard_braking: Weight = 5.0  # paid once if any step brakes harder than `firm_braking`
    jerk: Weight = 0.04  # squared jerk [m²/s⁶]
    wind_up: Weight = 0.002  # squared gap between the requested and the feasible speed [m²/s²]

    # Steering
    swerving: Weight = 0.35  # squared lateral acceleration, without the road's share [m²/s⁴]
    lateral_jerk: Weight = 0.08  # squared lateral jerk [m²/s⁶]
    brisk_cornering: Weight = 1.0  # squared lateral acceleration beyond comfort [m²/s⁴]
    harsh_cornering: Weight = 5.0  # the same, but beyond the brisk limit at a busy junction
    hard_cornering: Weight = 40.0  # paid once if any step corners well over `brisk_cornering`
    steering_rate: Weight = 3.0  # squared steering rate [rad²/s²]
    curvature: Weight = 10.0  # squared curvature, without the road's share [1/m²]
    askew: Weight = 3.0  # squared difference between the front and rear axles' offsets [m²]
    new_path: Weight = 0.08  # paid once by a path that is neither the last one nor the lane centre
    path_change: Weight = 0.01  # the change of the offset set-points from the nearer of those [m]
    long_path: Weight = 0.003  # the path's extension beyond its least length [m]

    # Position on the road
    off_centre: Weight = 1.4  # the distance from a lane's centre [lanes]
    straddling: Weight = 0.7  # straddling a lane line
    other_lane: Weight = 0.8  # each lane between the car and the route's lane
    ending_lane: Weight = 3.0  # the same, where there is only just enough road left to change back
    kerb_lane: Weight = 0.3  # moving a lane towards the kerb, so that passes prefer the other side
    undertaking: Weight = 10.0  # the same, behind flowing traffic
    straying: Weight = 5.0  # speed times the distance outside the corridor [m²/s]
    nosing_out: Weight = 8.0  # distance of a waiting car's nose outside the corridor [m]
    standing_in_oncoming_lane: Weight = 8.0  # standing still in the oncoming lane

    # Cost-to-go of the last state
    delay: Weight = 2.0  # the delay behind a slow road user, as a multiple of the free travel time
    intruder: Weight = 2.0  # that delay grows by this for each m/s at which an intruder approaches
    edging: Weight = 0.5  # the share of that delay which edging out saves
    late_merge: Weight = 0.15  # the share of that delay paid for each second before the merge
    run_up: Weight = 0.05  # the share added to that delay for each metre of missing run-up
    missed_gap: Weight = 0.6  # distance from the target gap, while not yet in its lane [m]
    unfinished_pass: Weight = 25.0  # being in the oncoming lane with no time to finish

    # Other road users, averaged over their prediction samples
    closeness: Weight = 5.0  # the square of the share of the desired gap that is missing
    near_miss: Weight = 6.0  # the tenth power of that share
    imposed_braking: Weight = 0.5  # squared braking that the plan forces on a driver [m²/s⁴]
    giving_way: Weight = 24.0  # square root of the share of a safe gap taken from a driver
    way_out: Weight = 2.0  # needing a way out (a contingency plan)
    way_out_braking: Weight = 0.4  # squared deceleration of that way out [m²/s⁴]
    refusal: Weight = 18.0  # having to abort a merge; this exceeds what any merge gains
    way_out_delay: Weight = 2.5  # the delay at a junction, if a way out forfeits the gap [s]
    impact: Weight = 900.0  # hitting a pedestrian, or a road user who stands now, at 9 m/s
    risk: Weight = 4.0  # a collision risk equal to the whole budget, in any risk measure
    reserve: Weight = 6.0  # the share of the budget's reserve that a plan uses


class Limits(NamedTuple):
    """Limits of the car's motion. The first five are the config's `driving` keys of those names."""

    acceleration: Acceleration = _CONFIG.driving.acceleration
    braking: Acceleration = _CONFIG.driving.braking
    emergency_braking: Acceleration = _CONFIG.driving.emergency_braking
    cornering: Acceleration = _CONFIG.driving.cornering
    assertiveness: Factor = _CONFIG.driving.assertiveness
    brisk_cornering: Acceleration = _BRISK * cornering  # allowed while taking a gap
    comfortable_braking: Acceleration = 2.5
    firm_braking: Acceleration = 3.1  # harder braking is a jolt, and is kept for dangers
    cornering_slack: Acceleration = 0.3  # tolerance, as speed limits are set for the route's line
    steering_rate: Annotated[float, "rad/s"] = 0.9
    # Only the start of a plan is driven, so later speed costs decay with this time constant. A plan
    # can then hold its speed now, and put off the braking that an unlikely future would need.
    discount_time: Seconds = 4.0


class Risk(NamedTuple):
    """The chance constraint. The first three are the config's `planner` keys."""

    budget: Share = 0.01  # if the config has none, this still prices risk and limits manoeuvres
    residual_bandwidth: Factor = _CONFIG.planner.residual_bandwidth
    cvar_level: Share = _CONFIG.planner.cvar_level
    # The search aims at this share of the budget, since futures fall between the samples. Risk
    # between that and the whole budget is penalised, not forbidden.
    spendable: Share = 0.7


class Search(NamedTuple):
    """The optimiser, and the choice of the reduced sets."""

    tolerance: Speed = 1.5  # the search ends early if other road users add less cost than this
    replan_above: Speed = 0.5  # if they add more cost than this, the plan is kept only half as long
    violation: Weight = 400.0  # the square of the worst violation of a bound
    infeasible: Weight = 200.0  # breaking the chance constraint, or an emergency manoeuvre
    severity: Weight = 500.0  # the expected collision residual of a plan that breaks the constraint
    speed_spread: Speed = 2.0  # the standard deviations that the search starts with
    offset_spread: Metres = 0.8
    extension_spread: Metres = 3.0
    cost_of_a_hit: Speed = 40.0  # the kernel treats a sample that costs this much as a collision
    tilt: Factor = 2.0  # extra total weight for the samples that affect a plan, in the selection
    negligible_effect: Share = 0.004  # an expected effect below this attracts few extra samples


class Margins(NamedTuple):
    """Safety margins that enlarge the boxes. The ego's cover the controller's tracking error."""

    length: Metres = 0.3
    length_per_speed: Seconds = 0.05
    width: Metres = 0.02
    width_per_speed: Seconds = 0.03
    most_width: Metres = 0.3
    cyclist: Metres = 0.25
    pedestrian: Metres = 0.3


class DesiredGaps(NamedTuple):
    """A plan pays for any gap smaller than these. Each grows by its headway times the speed."""

    ahead: Metres = 1.5  # with the margins, the car queues as closely as NGSIM's drivers do
    headway_ahead: Seconds = 1.3
    behind: Metres = 1.0
    headway_behind: Seconds = 0.4
    beside: Metres = 0.2
    headway_beside: Seconds = 0.08
    most_beside: Metres = 0.9
    # A gap that is too small cannot open at once, so only a share of it is required at first.
    first_share: Share = 0.4
    share_growth: Rate = 0.3
    # A safe gap lets a driver with priority stop with this headway and this deceleration.
    safe_headway: Seconds = 0.8
    safe_braking: Acceleration = 4.0
    safe_lead: Seconds = 1.8  # the least headway owed to a driver with right of way at a junction
    cyclist_berth: Metres = 1.5
    door_berth: Metres = 1.4  # beside parked cars, since CARLA's boxes leave out open doors
    berth_tolerance: Metres = 0.35  # falling this far short of a berth costs as much as a near miss


class Reactions(NamedTuple):
    """How the ego and another road user react to each other."""

    latency: Seconds = 0.25  # from a change in someone's motion to the ego's braking
    visible_change: Speed = 0.5  # the velocity difference at which two futures can be told apart
    steering_back: Acceleration = 2.0  # lateral acceleration with which a lane change is aborted
    steering_as_braking: Acceleration = 1.0  # the deceleration that such an abort is costed as
    firm_braking: Acceleration = 4.0  # an abort needs room to stop in the old lane at this rate
    urgency: Seconds = 3.0  # time constant with which the harm of a later collision is discounted
    notice_gap: Metres = 0.2  # a driver notices the ego once its margin is this near their path
    unseen_drift: Speed = 0.2  # a driver overlooks a lateral approach that is slower than this
    reluctance: Acceleration = 1.5  # nobody yields if it takes this much more than their readiness
    holding_speed: Acceleration = 0.2  # braking below this only amounts to not speeding up
    heedless: Share = 0.05  # the share of non-yielding drivers who would not even hold their speed
    easing_off: Acceleration = 1.0  # the deceleration of a driver who has noticed the ego


class YieldPriors(NamedTuple):
    """Priors on who brakes for the ego. Each `never_*` is the share of a group who never yield."""

    anticipation: Seconds = 1.0  # a driver reacts to a car that will be in their path this soon
    reaction: Seconds = 0.5
    slow_readiness: Acceleration = 2.5  # braking that an unknown driver accepts at 3 m/s
    fast_readiness: Acceleration = 1.5  # the same, at 6 m/s
    shown_readiness: Acceleration = 3.5  # the same, for a driver who has been seen to yield
    walker_readiness: Acceleration = 5.0
    never_slow: Share = 0.04  # drivers at 2 m/s
    never_fast: Share = 0.15  # drivers at 9 m/s
    never_attentive: Share = 0.04  # drivers who have been seen to brake for anything
    never_crossing: Share = 0.7  # crossing and oncoming drivers
    never_strolling: Share = 0.15  # pedestrians at 0.5 m/s who meet the car's side
    never_hurrying: Share = 0.7  # pedestrians at 2 m/s; one who hurries out has not looked
    evidence: Rate = 8.0  # log likelihood ratio gained per second of refusing; twice it if yielding
    forgetting: Seconds = 4.0
    by_custom: Share = 0.5  # probability that a driver has priority where no rule decides
    in_its_lane: Share = 0.3  # the same, for a driver into whose lane the ego moves
    turn_lapses: Seconds = 4.0  # a driver's turn at a stop sign lapses if unused for this long


class Params(NamedTuple):
    """All the tuned numbers. Each is named by section and field, as in `weights.jerk`."""

    weights: Weights = Weights()
    limits: Limits = Limits()
    risk: Risk = Risk()
    search: Search = Search()
    margins: Margins = Margins()
    gaps: DesiredGaps = DesiredGaps()
    reactions: Reactions = Reactions()
    yielding: YieldPriors = YieldPriors()

    @classmethod
    def of(cls, config: Config) -> Params:
        """The defaults, with a config's limits, risk settings and factors on the weights."""
        planner, driving, weights = config.planner, config.driving, Weights()._asdict()
        scaled = {
            it: factor * weights[it] for key, factor in driving.weights for it in _SCALED[key]
        }
        limits = Limits(*(getattr(driving, name) for name in Limits._fields[:5]))
        risk = Risk(
            planner.risk_budget or Risk().budget, planner.residual_bandwidth, planner.cvar_level
        )
        limits = limits._replace(brisk_cornering=limits.cornering * _BRISK)
        return cls(Weights(**scaled), limits, risk)

    def within(self, grip: float) -> Params:
        """A copy with the accelerations capped to what the tyres' `grip` [m/s²] allows."""
        limits, reactions, most = self.limits, self.reactions, _OF_THE_GRIP * grip
        limits = limits._replace(
            **{name: min(getattr(limits, name), most) for name in _EVERYDAY},
            emergency_braking=min(limits.emergency_braking, 2.0 * most),
        )
        reactions = reactions._replace(
            steering_back=min(reactions.steering_back, most),
            firm_braking=min(reactions.firm_braking, limits.emergency_braking),
        )
        return self._replace(limits=limits, reactions=reactions)

    def changed(self, values: Mapping[str, float]) -> Params:
        """A copy with some numbers replaced. The keys are names such as `weights.jerk`."""
        sections = self._asdict()
        for name, value in values.items():
            section, _, field = name.partition(".")
            sections[section] = sections[section]._replace(**{field: value})
        return Params(**sections)


# The weights that each key of `driving.weights` multiplies.
_SCALED = {
    "progress": ("progress", "speeding", "delay"),
    "acceleration": ("acceleration",),
    "braking": ("braking", "harsh_braking", "hard_braking"),
    "jerk": ("jerk",),
    "lateral_acceleration": ("swerving", "brisk_cornering", "harsh_cornering", "hard_cornering"),
    "lateral_jerk": ("lateral_jerk",),
    "steering": ("steering_rate", "curvature", "askew"),
    "lane_centre": ("off_centre", "straddling"),
    "clearance": ("closeness", "near_miss"),
    "imposed_braking": ("imposed_braking", "giving_way"),
    "risk": ("risk",),
}
