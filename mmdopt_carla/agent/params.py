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
# Two of these may be needed at once, by the driven wheels alone.
_EVERYDAY = "acceleration", "braking", "comfortable_braking", "cornering", "brisk_cornering"
_OF_THE_GRIP = 0.45


class Weights(NamedTuple):
    """Each comment gives the term that its weight multiplies, averaged over the plan's steps."""

    # Speed
    progress: Weight = 1.0  # the speed that is lost [m/s]
    speeding: Weight = 1.3  # the speed over the target; it has to outweigh `progress` [m/s]
    acceleration: Weight = 0.15  # its square [m²/s⁴]
    braking: Weight = 0.35  # its square [m²/s⁴]
    harsh_braking: Weight = 3.0  # the square of what is beyond comfort [m²/s⁴]
    hard_braking: Weight = 5.0  # braking harder than firmly at any step
    jerk: Weight = 0.04  # its square [m²/s⁶]
    wind_up: Weight = 0.002  # the square of the speed that is asked for and not allowed [m²/s²]

    # Steering
    swerving: Weight = 0.35  # the square of lateral acceleration, the road's own apart [m²/s⁴]
    lateral_jerk: Weight = 0.08  # its square [m²/s⁶]
    brisk_cornering: Weight = 1.0  # the square of what is beyond comfort [m²/s⁴]
    harsh_cornering: Weight = 5.0  # the same, beyond what taking a gap allows
    hard_cornering: Weight = 40.0  # cornering harder than that at any step
    steering_rate: Weight = 3.0  # its square [rad²/s²]
    curvature: Weight = 10.0  # its square, the road's own apart [1/m²]
    askew: Weight = 3.0  # the square of how far the nose is beside the rear axle [m²]
    new_path: Weight = 0.08  # a path that differs from the last one and from the lane's centre
    path_change: Weight = 0.01  # by how much it differs [m]
    long_path: Weight = 0.003  # its extension [m]

    # Place
    off_centre: Weight = 1.4  # the distance from a lane's centre [lanes]
    straddling: Weight = 0.7  # straddling a lane line
    other_lane: Weight = 0.8  # each lane between the car and the route's
    ending_lane: Weight = 3.0  # the same, where there is just enough road left to come back
    kerb_lane: Weight = 0.3  # a lane on the kerb's side, so that an equal pass takes the other
    undertaking: Weight = 10.0  # the same, to get past traffic that flows
    straying: Weight = 5.0  # speed times the distance outside the corridor [m²/s]
    nosing_out: Weight = 8.0  # how far a waiting car's nose is outside it [m]
    standing_in_oncoming_lane: Weight = 8.0  # standing still in the oncoming lane

    # The last state
    delay: Weight = 2.0  # behind a slow road user, in times the free travel time
    intruder: Weight = 2.0  # that delay grows by this for each m/s at which one comes closer
    edging: Weight = 0.5  # the share of that delay which edging out saves
    late_merge: Weight = 0.15  # the share of it for each second in which a merge is not made
    run_up: Weight = 0.05  # that delay grows by this share for the missing room to pull out [m]
    missed_gap: Weight = 0.6  # from the gap that leads out of an ending lane, if still in it [m]
    unfinished_pass: Weight = 25.0  # being in the oncoming lane with no time to finish

    # Other road users, averaged over their futures
    closeness: Weight = 5.0  # the square of the share of the desired gap that is missing
    near_miss: Weight = 6.0  # its tenth power
    imposed_braking: Weight = 0.5  # the square of what it asks of a driver at speed [m²/s⁴]
    giving_way: Weight = 24.0  # the root of the share of a safe gap that it takes from a driver
    way_out: Weight = 2.0  # having to leave the plan
    way_out_braking: Weight = 0.4  # the square of the braking that this takes [m²/s⁴]
    refusal: Weight = 18.0  # a merge that has to be given up; more than any merge gains
    way_out_delay: Weight = 2.5  # the delay at a junction, if it has to be waited at after all
    impact: Weight = 900.0  # hitting a pedestrian, or a road user who stands now, at 9 m/s
    risk: Weight = 4.0  # collisions that use up the whole budget, by any risk measure
    reserve: Weight = 6.0  # the share of the budget's reserve that a plan uses


class Limits(NamedTuple):
    """The first five are the config's `driving` keys of the same names."""

    acceleration: Acceleration = _CONFIG.driving.acceleration
    braking: Acceleration = _CONFIG.driving.braking
    emergency_braking: Acceleration = _CONFIG.driving.emergency_braking
    cornering: Acceleration = _CONFIG.driving.cornering
    assertiveness: Factor = _CONFIG.driving.assertiveness
    brisk_cornering: Acceleration = _BRISK * cornering  # to take a gap
    comfortable_braking: Acceleration = 2.5
    firm_braking: Acceleration = 3.1  # harder braking is a jolt, and is kept for dangers
    cornering_slack: Acceleration = 0.3  # a path is never quite the line that set its speed
    steering_rate: Annotated[float, "rad/s"] = 0.9
    # Only the start of a plan is driven. Discounting the rest by e in this time lets a plan hold
    # its speed now, and leave for later the braking that an unlikely future would need.
    discount_time: Seconds = 4.0


class Risk(NamedTuple):
    """The chance constraint. The first three are the config's `planner` keys."""

    budget: Share = 0.01  # with none in the config, this prices risk and bounds a manoeuvre's
    residual_bandwidth: Factor = _CONFIG.planner.residual_bandwidth
    cvar_level: Share = _CONFIG.planner.cvar_level
    # The search aims at this share of the budget, since futures fall between the samples. Risk
    # between that and the whole budget is penalised, not forbidden.
    spendable: Share = 0.7


class Search(NamedTuple):
    """The optimiser, and the choice of the reduced sets."""

    tolerance: Speed = 1.5  # it ends early on a plan that others make dearer by less than this
    replan_above: Speed = 0.5  # a plan that they make dearer by more is kept only half as long
    violation: Weight = 400.0  # the square of the worst violation of a bound
    infeasible: Weight = 200.0  # breaking the chance constraint, or an emergency manoeuvre
    severity: Weight = 500.0  # the expected residual of a plan that breaks it
    speed_spread: Speed = 2.0  # the standard deviations that the search starts with
    offset_spread: Metres = 0.8
    extension_spread: Metres = 3.0
    cost_of_a_hit: Speed = 40.0  # for the kernel, a sample that costs this much is a collision
    tilt: Factor = 2.0  # the samples that affect a plan get up to this weight beside their own
    negligible_effect: Share = 0.004  # a smaller expected one draws no extra samples


class Margins(NamedTuple):
    """These count as part of a box. The ego's cover the controller's tracking error."""

    length: Metres = 0.3
    length_per_speed: Seconds = 0.05
    width: Metres = 0.02
    width_per_speed: Seconds = 0.03
    most_width: Metres = 0.3
    cyclist: Metres = 0.25
    pedestrian: Metres = 0.3


class DesiredGaps(NamedTuple):
    """A plan pays for any gap that is smaller. Each grows with speed by its headway."""

    ahead: Metres = 1.5  # with the margins, the car queues as closely as NGSIM's drivers do
    headway_ahead: Seconds = 1.3
    behind: Metres = 1.0
    headway_behind: Seconds = 0.4
    beside: Metres = 0.2
    headway_beside: Seconds = 0.08
    most_beside: Metres = 0.9
    # A gap that is too small now cannot be had at once, so a plan is given time to win it back.
    first_share: Share = 0.4
    share_growth: Rate = 0.3
    # A driver with priority need not react to a car that it could stop for like this.
    safe_headway: Seconds = 0.8
    safe_braking: Acceleration = 4.0
    safe_lead: Seconds = 1.8  # and at a junction, it may expect this headway in any case
    cyclist_berth: Metres = 1.5
    door_berth: Metres = 1.4  # CARLA leaves a door that has opened out of its car's box
    berth_tolerance: Metres = 0.35  # to fall this short of a berth is as bad as a near miss


class Reactions(NamedTuple):
    """How the ego and another road user answer each other."""

    latency: Seconds = 0.25  # from a change in someone's motion to the ego's braking
    visible_change: Speed = 0.5  # a difference in velocity that tells two futures apart
    steering_back: Acceleration = 2.0  # sideways, to give up a lane change
    steering_as_braking: Acceleration = 1.0  # the braking that this counts as
    firm_braking: Acceleration = 4.0  # with which it must be able to stop in its old lane
    urgency: Seconds = 3.0  # a collision that is this much later counts less by e
    notice_gap: Metres = 0.2  # a driver minds a car whose margin is this close to its path
    unseen_drift: Speed = 0.2  # and overlooks a slower move towards it than this
    reluctance: Acceleration = 1.5  # hardly anyone brakes this much more than they are ready to
    holding_speed: Acceleration = 0.2  # braking under this only means not speeding up
    heedless: Share = 0.05  # of those who do not yield, the share that would not even do that
    easing_off: Acceleration = 1.0  # of a driver who has the ego in sight


class YieldPriors(NamedTuple):
    """Who brakes for the ego. Each `never` is the share of some road users who do not."""

    anticipation: Seconds = 1.0  # a driver minds a car that will be in its path within this
    reaction: Seconds = 0.5
    slow_readiness: Acceleration = 2.5  # what may be asked of a stranger at 3 m/s
    fast_readiness: Acceleration = 1.5  # and at 6 m/s
    shown_readiness: Acceleration = 3.5  # and of one who is seen to yield
    walker_readiness: Acceleration = 5.0
    never_slow: Share = 0.04  # of drivers at 2 m/s
    never_fast: Share = 0.15  # and at 9 m/s
    never_attentive: Share = 0.04  # of those who were seen to brake for anything
    never_crossing: Share = 0.7  # of those who cross, or come the other way
    never_strolling: Share = 0.15  # of walkers at 0.5 m/s who meet the car's side
    never_hurrying: Share = 0.7  # and at 2 m/s; one who hurries into the road has not looked
    evidence: Rate = 8.0  # the log likelihood ratio that yielding, or refusing, gives
    forgetting: Seconds = 4.0
    by_custom: Share = 0.5  # the priority of a driver whom no light, sign or rule gives it
    in_its_lane: Share = 0.3  # and of one into whose lane the ego moves
    turn_lapses: Seconds = 4.0  # at a stop sign, for one who leaves the junction empty for so long


class Params(NamedTuple):
    """A number's name is its section's and its own, as in `weights.jerk`."""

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
        """With no acceleration that tyres of some `grip` [m/s²] cannot give."""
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
        """With some numbers replaced, by their names."""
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
