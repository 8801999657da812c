"""One cycle's planning problem, in the fixed shapes that reach the compiled programs."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float, Int, UInt32

from mmdopt_carla.compiled.packing import Packed

# NumPy arrays on the host, and JAX's inside a program. There a `float` is a scalar array.
AlongRoad = Float[Any, " point"]
ByUser = Float[Any, "*user"]


class Ego(NamedTuple):
    """What the collision check needs of the ego, beside its track."""

    half_length: float  # [m]
    half_width: float  # [m]
    way_out_braking: float  # the hardest that a way out may brake; zero allows none [m/s²]
    lane_ahead: float = 0.0  # how far its lane is free, should it give up a lane change [m]
    delay_if_gap_missed: float = 0.0  # at the junction ahead [s]
    lag: float = 0.0  # it reacts this much later, since detections are late or noisy [s]
    x: float = 0.0  # of its centre, now [m]
    y: float = 0.0
    cos: float = 0.0  # of its heading; zero with the sine if nobody may count as its follower
    sin: float = 0.0


class Scalars(NamedTuple):
    """The start, the aims and the bounds of one cycle's plan."""

    speed: float  # [m/s]
    acceleration: float  # [m/s²]
    offset: float  # d of the rear axle [m]
    slope: float  # its derivatives by s
    bend: float  # [1/m]
    is_boxed_in: float  # one for a car that stands behind an obstruction
    path_length: float  # [m]
    spacing: float  # of the road's points [m]
    lead_in: float  # from the road's first point to the car [m]
    lane_cost: float  # of being one lane off the route's, as a loss of speed [m/s]
    kerb_side: float  # 1 is left, and -1 right
    kerb_lane_from: float  # the offset at which the car leaves its own lanes towards the kerb [m]
    kerb_lane_cost: float  # of being beyond it [m/s]
    free_speed: float  # with nothing ahead [m/s]
    target_speed: float  # [m/s]
    queue_end: float  # where the rear axle is past the slow road users in the route's lane [m]
    queue_speed: float  # [m/s]
    gap_start: float  # a plan that has to change lane should end between these [m]
    gap_end: float
    gap_speed: float  # [m/s]
    gap_offset: float  # of the lane that the plan is due in [m]
    harsh_cornering: float  # [m/s²]
    rear_axle_offset: float  # [m]
    wheelbase: float  # [m]
    max_curvature: float  # [1/m]


class Road(NamedTuple):
    """The course ahead, at evenly spaced points."""

    x: AlongRoad  # [m]
    y: AlongRoad
    z: AlongRoad
    cos: AlongRoad  # of the heading
    sin: AlongRoad
    curvature: AlongRoad  # [1/m]
    least_offset: AlongRoad  # for the rear axle [m]
    most_offset: AlongRoad
    least_wanted: AlongRoad  # the bounds above widen for a car near a lane's end; these do not
    most_wanted: AlongRoad
    least_own: AlongRoad  # beyond these the car reaches into the oncoming lane
    most_own: AlongRoad
    lane_width: AlongRoad  # [m]
    squared_speed_limit: AlongRoad  # its points start at the car, not `lead_in` before it [m²/s²]


class Blockers(NamedTuple):
    """The nearest slow road users in any lane, from the ego's rear axle."""

    end: ByUser  # the ego is past it from here on [m]
    speed: ByUser  # [m/s]
    right: ByUser  # the ego passes it at offsets beyond these two [m]
    left: ByUser
    delay: ByUser  # expected behind it, in times the free travel time
    start: ByUser  # the ego would touch it here; far off unless it has to pull out from rest [m]
    lateral_shift_to_pass: ByUser  # from its lane's centre; zero if no merge leads past [m]

    def including(self, one: Blockers) -> Blockers:
        """With `one` first, and without the last."""
        return Blockers(*np.column_stack([np.array(one), np.array(self)[:, :-1]]))


class Oncoming(NamedTuple):
    """The nearest traffic that a pass would meet."""

    ahead: ByUser  # where the ego would touch it [m]
    speed: ByUser  # towards the ego [m/s]


class Yielding(NamedTuple):
    """Whether, and how, each road user brakes for the ego."""

    never: ByUser  # the probability that it does not at all
    readiness: ByUser  # otherwise it brakes at least this hard if it has to [m/s²]
    reaction: ByUser  # [s]
    anticipation: ByUser  # zero for those that the ego does not negotiate with [s]
    priority: ByUser = 0.0  # the probability that it is the ego who has to give way
    may_follow: ByUser = 0.0  # one if it has to keep its distance, should it get behind the ego
    is_owed: ByUser = 1.0  # a safe gap; zero for a neighbour, unless the ego moves over to it


class Traits(NamedTuple):
    """What is the same in all the samples of a road user."""

    half_length: ByUser  # [m]
    half_width: ByUser  # [m]
    berth: ByUser  # the least that the ego likes to leave beside it, whatever the desired gap [m]
    to_steer_out: ByUser  # and behind it, once it stands [m]
    yielding: Yielding
    is_unprotected: ByUser = 0.0  # one for a pedestrian


class CycleProblem(NamedTuple):
    """All but the road users' futures."""

    ego: Packed[Ego]
    now: Packed[Scalars]
    road: Packed[Road]
    traffic: Packed[tuple[Blockers, Oncoming]]
    seeds: Float[Any, "behaviour seed"]
    proposals: Float[Any, "behaviour proposal"]
    counts: UInt32[Any, "3"]  # the drive's seed, the search's number, and the proposals in use


class Reduced(NamedTuple):
    """The reduced sets of the first slots."""

    samples: Int[Any, "slot reduced"]
    weights: Float[Any, "slot reduced"]
    hindrance: Float[Any, "slot sample"]  # what each adds to the cost of a faster plan [m/s]
