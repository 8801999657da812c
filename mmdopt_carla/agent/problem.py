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
    """What the collision check needs to know about the ego, apart from its trajectory."""

    half_length: float  # [m]
    half_width: float  # [m]
    way_out_braking: float  # the hardest that a way out may brake; zero allows none [m/s²]
    lane_ahead: float = 0.0  # free distance in its own lane, should it abort a lane change [m]
    delay_if_gap_missed: float = 0.0  # the expected wait for the next gap at the junction ahead [s]
    lag: float = 0.0  # extra reaction time, because detections are late or noisy [s]
    x: float = 0.0  # current position of its centre [m]
    y: float = 0.0
    cos: float = 0.0  # cosine and sine of its heading; both zero if nobody counts as a follower
    sin: float = 0.0


class Scalars(NamedTuple):
    """The start, the aims and the bounds of one cycle's plan."""

    speed: float  # [m/s]
    acceleration: float  # [m/s²]
    offset: float  # lateral offset d of the rear axle [m]
    slope: float  # first derivative of d by s
    bend: float  # second derivative of d by s [1/m]
    is_boxed_in: float  # one for a car that stands behind an obstruction
    path_length: float  # [m]
    spacing: float  # distance between the road's points [m]
    lead_in: float  # from the road's first point to the car [m]
    lane_cost: float  # cost of being one lane away from the route's lane [m/s]
    kerb_side: float  # 1 is left, and -1 right
    kerb_lane_from: float  # the offset at which the car leaves its own lanes towards the kerb [m]
    kerb_lane_cost: float  # cost of being beyond that offset [m/s]
    free_speed: float  # the speed that the car would drive with nothing ahead [m/s]
    target_speed: float  # [m/s]
    queue_end: float  # distance to drive until past the slow road users in the route's lane [m]
    queue_speed: float  # [m/s]
    gap_start: float  # a plan that has to change lane should end between these two distances [m]
    gap_end: float
    gap_speed: float  # [m/s]
    gap_offset: float  # offset of the lane that the plan has to reach [m]
    harsh_cornering: float  # lateral acceleration above which cornering counts as harsh [m/s²]
    rear_axle_offset: float  # [m]
    wheelbase: float  # [m]
    max_curvature: float  # [1/m]


class Road(NamedTuple):
    """The course ahead, at evenly spaced points."""

    x: AlongRoad  # [m]
    y: AlongRoad
    z: AlongRoad
    cos: AlongRoad  # cosine and sine of the heading
    sin: AlongRoad
    curvature: AlongRoad  # [1/m]
    least_offset: AlongRoad  # hard bounds on the rear axle's offset [m]
    most_offset: AlongRoad
    least_wanted: AlongRoad  # soft bounds, without the funnel that lets a car outside steer back
    most_wanted: AlongRoad
    least_own: AlongRoad  # beyond these the car reaches into the oncoming lane
    most_own: AlongRoad
    lane_width: AlongRoad  # [m]
    squared_speed_limit: AlongRoad  # its points start at the car, not `lead_in` before it [m²/s²]


class Blockers(NamedTuple):
    """The slow road users that delay the ego most, in any lane. Distances are from the ego."""

    end: ByUser  # distance at which the ego is past it [m]
    speed: ByUser  # [m/s]
    right: ByUser  # the ego can pass it at offsets outside `right` to `left` [m]
    left: ByUser
    delay: ByUser  # expected delay behind it, as a multiple of the free travel time
    start: ByUser  # distance at which the ego would touch it; far off if no run-up is needed [m]
    lateral_shift_to_pass: ByUser  # from its lane's centre; zero if no lane change gets past [m]

    def including(self, one: Blockers) -> Blockers:
        """A copy with `one` put first and the last blocker dropped."""
        return Blockers(*np.column_stack([np.array(one), np.array(self)[:, :-1]]))


class Oncoming(NamedTuple):
    """The nearest traffic that a pass would meet."""

    ahead: ByUser  # distance at which the ego would touch it [m]
    speed: ByUser  # towards the ego [m/s]


class Yielding(NamedTuple):
    """Whether, and how, each road user brakes for the ego."""

    never: ByUser  # the probability that it never yields
    readiness: ByUser  # otherwise it brakes at least this hard if it has to [m/s²]
    reaction: ByUser  # its reaction time [s]
    anticipation: ByUser  # how far ahead it foresees a cut-in; zero if it does not negotiate [s]
    priority: ByUser = 0.0  # the probability that it is the ego who has to give way
    may_follow: ByUser = 0.0  # one if it has to keep its distance, should it get behind the ego
    is_owed: ByUser = 1.0  # one if the ego owes it a safe gap even without moving towards it


class Traits(NamedTuple):
    """What is the same in all the samples of a road user."""

    half_length: ByUser  # [m]
    half_width: ByUser  # [m]
    berth: ByUser  # least lateral clearance that the ego aims for, whatever the desired gap [m]
    to_steer_out: ByUser  # extra gap to leave behind it once it stands, to steer round it [m]
    yielding: Yielding
    is_unprotected: ByUser = 0.0  # one for a pedestrian


class CycleProblem(NamedTuple):
    """Everything that the optimiser needs, except the prediction samples."""

    ego: Packed[Ego]
    now: Packed[Scalars]
    road: Packed[Road]
    traffic: Packed[tuple[Blockers, Oncoming]]
    seeds: Float[Any, "behaviour seed"]
    proposals: Float[Any, "behaviour proposal"]
    counts: UInt32[Any, "3"]  # the drive's random seed, the search's number, the proposal count


class Reduced(NamedTuple):
    """The reduced sets of the most threatening road users, who fill the first slots."""

    samples: Int[Any, "slot reduced"]
    weights: Float[Any, "slot reduced"]
    hindrance: Float[Any, "slot sample"]  # what each sample adds to a faster plan's cost [m/s]
