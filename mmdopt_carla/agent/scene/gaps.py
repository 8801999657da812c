"""Which gap in the next lane to make for. Drawing level with it can take longer than a plan."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mmdopt_carla.agent.beliefs.obstructions import LIKELY, Queue
from mmdopt_carla.agent.route.neighbours import Neighbours
from mmdopt_carla.agent.route.road_ahead import RoadAhead
from mmdopt_carla.prediction.samples import TIMES

_HEADWAY, _MARGIN = 0.5, 1.5  # room needed ahead of and behind the ego in the gap [s], [m]
_FLOWING = 5.0  # slower traffic is joined by edging in [m/s]
_DROPPING_BACK, _PULLING_AHEAD = 2.0, 1.0  # mean accelerations over a plan [m/s²]
_PER_MISSING_METRE = 6.0  # effort charged for each metre by which a gap is too short [s²]
_LANE_CHANGE = 2.0  # the least duration of a lane change [s]
_FAR = 1e4  # [m]


class Gap(NamedTuple):
    """A gap to merge into. Its ends are given at the horizon, as distances for the ego to drive."""

    start: float = -_FAR  # [m]
    end: float = _FAR
    speed: float = 0.0  # [m/s]
    offset: float = 0.0  # offset of the lane that the car is making for [m]


def gap_to_join(
    near: Neighbours, road_ahead: RoadAhead, half_length: float, is_due: bool, queue: Queue | None
) -> Gap:
    """The gap to aim for, if the car `is_due` back in the route's lane or has to pass a queue."""
    own, width = road_ahead.lane_centre, road_ahead.lane_width
    if own and is_due:
        _, gap = _best_gap(near, road_ahead, half_length, own - np.sign(own) * width)
        return gap._replace(offset=0.0)
    if own or queue is None or queue.stays_slow < LIKELY or queue.speed > _FLOWING:
        return Gap()
    course = road_ahead.origin.course
    right, left = course.corridor[course.line.index(road_ahead.origin.s + queue.start)]
    lanes = [it for it in (-width, width) if right < it < left]
    gaps = (_best_gap(near, road_ahead, half_length, lane) for lane in lanes)
    _, gap = min(gaps, default=(0.0, Gap()))
    return gap if queue.start > _LANE_CHANGE * (gap.speed - queue.speed) else Gap()


def _best_gap(
    near: Neighbours, road_ahead: RoadAhead, half_length: float, lane: float
) -> tuple[float, Gap]:
    """The effort to reach the nearest roomy gap in a lane, and that gap."""
    origin, horizon = road_ahead.origin, float(TIMES[-1])
    in_lane = np.abs(near.offset - lane) < 0.5 * road_ahead.lane_width
    rows = np.flatnonzero(in_lane & near.aligned & near.level)
    if not rows.size or near.speed[rows].mean() < _FLOWING:
        return 0.0, Gap()
    speed = near.speed[rows]
    middle = near.ahead[rows] + horizon * speed
    taken = near.half_length[rows] + half_length + _MARGIN + _HEADWAY * speed
    order = np.argsort(middle)
    starts = np.append(-_FAR, (middle + taken)[order])
    ends = np.append((middle - taken)[order], _FAR)
    missing = np.maximum(starts - ends, 0.0)
    starts, ends = starts - missing / 2, ends + missing / 2

    coasting = min(horizon * origin.speed, road_ahead.reach)
    effort = np.maximum(starts - coasting, 0.0) / _PULLING_AHEAD
    effort += np.maximum(coasting - ends, 0.0) / _DROPPING_BACK + _PER_MISSING_METRE * missing
    best = np.argmin(np.where(starts < road_ahead.reach, effort, np.inf))
    return effort[best], Gap(starts[best], ends[best], speed.mean(), lane)
