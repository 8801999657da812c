"""Which lanes a plan may use. Whether and when to use them is the optimiser's choice."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mmdopt_carla.agent.beliefs.obstructions import LIKELY, Obstructed, Queue
from mmdopt_carla.agent.params import Weights
from mmdopt_carla.agent.route.road_ahead import RoadAhead
from mmdopt_carla.world import Floats

_DEAREST = 10.0  # the highest cost of being one lane off the route [m/s]
_FASTER, _TO_COME_BACK = 4.0, 25.0  # mean speed gain in a pass [m/s]; room to pull back in [m]
_ENDING = 2.0  # a lane is ending if less than this many overtaking distances remain
_LEAN = 0.7  # how far the car may lean over the centre line; its middle stays in its lane [m]
_TO_JOIN = 5.0  # the car has to be in a queue's lane this far behind its tail [m]
_ANOTHER_LANE = 2.5  # this much width beside the route's lane counts as another lane [m]


class Corridor(NamedTuple):
    """The lanes that are open, and how much the route's own is preferred among them."""

    edges: Floats  # (point, 2) at the points of the road ahead
    lane_cost: float  # cost of being one lane away from the route's lane [m/s]
    is_ending: bool = False  # the other lanes end soon, or the route does
    lanes_left: float = np.inf  # how far the lane that the car is in goes on [m]


def choose_corridor(
    road_ahead: RoadAhead, ahead: Obstructed, may_pass: bool, makes_way: bool, weights: Weights
) -> Corridor:
    """Choose the open lanes, with room to lean over the centre line, as for a parked car."""
    course, points = road_ahead.origin.course, road_ahead.points
    own = course.corridor[points]
    if makes_way:
        return Corridor(own, weights.other_lane)
    if ahead.intruder is not None:
        return Corridor(ahead.intruder.ground[points], weights.ending_lane)
    lanes = _lanes(road_ahead, ahead.queue, may_pass, weights)
    leaning = course.passing_corridor[points].clip(own - _LEAN, own + _LEAN)
    may_lean = may_pass & (lanes.edges == own) & ~course.in_junction[points, None]
    return lanes._replace(edges=np.where(may_lean, leaning, lanes.edges))


def _lanes(
    road_ahead: RoadAhead, queue: Queue | None, may_pass: bool, weights: Weights
) -> Corridor:
    """Open the oncoming lane when blocked; close the others when the route's lane is needed."""
    origin, course = road_ahead.origin, road_ahead.origin.course
    points = road_ahead.points
    own, lane = course.corridor[points], course.lane_edges[points]
    needed = 45.0 + 3.0 * origin.speed  # distance to overtake, or to come back one lane [m]
    needed *= max(abs(road_ahead.lane_centre) / road_ahead.lane_width, 1.0)
    lanes_left = _lanes_left(road_ahead, needed)
    right, left = own[0]
    is_out = not right + 0.3 < origin.offset < left - 0.3
    if queue is not None:
        has_lane = _has_another_lane(road_ahead, queue)
        road_left = lanes_left if has_lane else course.end - origin.s
        can_pass = _can_pass(queue, road_ahead, road_left)
        blocked = queue.stays_slow > LIKELY and can_pass
        if may_pass and (is_out or (blocked and not has_lane and _may_overtake(queue, road_ahead))):
            return Corridor(course.passing_corridor[points], weights.other_lane)
        if blocked:
            return Corridor(own, weights.other_lane)
        if _has_to_join(queue, road_ahead, lanes_left, has_lane):
            back = course.line.s[points, None] > origin.s + queue.start - _TO_JOIN
            return Corridor(np.where(back, lane, own), _DEAREST)
        if not can_pass and queue.start < needed and lanes_left > needed:
            return Corridor(own, _DEAREST)
    slack = lanes_left / needed
    settled = abs(origin.offset) < 0.8 and abs(origin.slope) * origin.speed < 0.5
    if settled and slack < 1.0:
        return Corridor(lane, weights.other_lane)
    # The cost rises as the room runs out, so that a plan cannot put its lane change off for ever.
    cost = min(max(weights.ending_lane / slack**2, weights.other_lane), _DEAREST)
    queueing = queue is not None and queue.speed < 1.0
    cost = max(cost, weights.ending_lane) if queueing else cost
    is_beside = abs(origin.offset) > 0.5 * road_ahead.lane_width
    return Corridor(own, cost, slack < _ENDING, lanes_left if is_beside else np.inf)


def _has_to_join(queue: Queue, road_ahead: RoadAhead, lanes_left: float, has_lane: bool) -> bool:
    """Whether the car must join a queue, because the lane beside it ends too soon to pass."""
    is_beside = abs(road_ahead.origin.offset) > 0.5 * road_ahead.lane_width
    can_join = queue.start > _TO_JOIN if is_beside else has_lane and queue.is_traffic
    return can_join and lanes_left < queue.end + _TO_COME_BACK


def _may_overtake(queue: Queue, road_ahead: RoadAhead) -> bool:
    """Whether the markings allow a pass. A solid line may be crossed for a cyclist or obstacle."""
    origin, line = road_ahead.origin, road_ahead.origin.course.line
    passed = slice(road_ahead.points[0], line.index(origin.s + queue.end + _TO_COME_BACK) + 1)
    return (
        queue.speed < 1.0 or not queue.has_a_car or bool(origin.course.may_overtake[passed].all())
    )


def _can_pass(queue: Queue, road_ahead: RoadAhead, road_left: float) -> bool:
    """Whether the road is long enough to pass. A standing queue has to be passed in any case."""
    speed = min(road_ahead.free_speed, max(road_ahead.origin.speed, queue.speed) + _FASTER)
    gained = road_left * (1.0 - queue.speed / max(speed, 0.1))
    return queue.speed < 1.0 or gained > queue.end + _TO_COME_BACK


def _lanes_left(road_ahead: RoadAhead, needed: float) -> float:
    """How far the other lanes and the route go on, if that is within twice what is `needed` [m]."""
    origin, course = road_ahead.origin, road_ahead.origin.course
    span = slice(road_ahead.points[0], course.line.index(origin.s + 2.0 * needed) + 1)
    spare = np.abs(course.corridor[span] - course.lane_edges[span])
    side = spare[:, int(origin.offset > 0)] if abs(origin.offset) > 0.8 else spare.max(1)
    narrow = course.line.s[span][side < 1.0]
    return max(float(narrow.min(initial=course.end)) - origin.s, 1.0)


def _has_another_lane(road_ahead: RoadAhead, queue: Queue) -> bool:
    """Whether another lane in the same direction runs beside the start of the queue."""
    course = road_ahead.origin.course
    there = course.line.index(road_ahead.origin.s + queue.start)
    return bool(np.abs(course.corridor[there] - course.lane_edges[there]).max() > _ANOTHER_LANE)
