"""Which gap in the route's lane to make for. Drawing level with it can take longer than a plan."""

from __future__ import annotations

import numpy as np

from mmdopt_carla.agent.route.neighbours import Neighbours
from mmdopt_carla.agent.route.road_ahead import RoadAhead
from mmdopt_carla.prediction.samples import TIMES

ANYWHERE = (-1e4, 1e4, 0.0)  # [m], [m], [m/s]
_HEADWAY, _MARGIN = 0.5, 1.5  # before and behind the ego, once it is in [s], [m]
_FLOWING = 5.0  # slower traffic is joined by edging in [m/s]
_DROPPING_BACK, _PULLING_AHEAD = 2.0, 1.0  # mean accelerations over a plan [m/s²]


def gap_to_join(near: Neighbours, road_ahead: RoadAhead, half_length: float) -> tuple[float, ...]:
    """The nearest roomy gap: its two ends at a plan's end, as distances driven, and its speed."""
    origin, horizon = road_ahead.origin, float(TIMES[-1])
    next_lane = road_ahead.lane_centre - np.sign(road_ahead.lane_centre) * road_ahead.lane_width
    in_lane = np.abs(near.offset - next_lane) < 0.5 * road_ahead.lane_width
    rows = np.flatnonzero(in_lane & near.aligned & near.level)
    if not road_ahead.lane_centre or not rows.size or near.speed[rows].mean() < _FLOWING:
        return ANYWHERE
    speed = near.speed[rows]
    middle = near.ahead[rows] + horizon * speed
    taken = near.half_length[rows] + half_length + _MARGIN + _HEADWAY * speed
    order = np.argsort(middle)
    starts = np.append(ANYWHERE[0], (middle + taken)[order])
    ends = np.append((middle - taken)[order], ANYWHERE[1])

    coasting = min(horizon * origin.speed, road_ahead.reach)
    ahead = np.maximum(starts - coasting, 0.0) / _PULLING_AHEAD
    effort = ahead + np.maximum(coasting - ends, 0.0) / _DROPPING_BACK
    best = np.argmin(np.where((starts < ends) & (starts < road_ahead.reach), effort, np.inf))
    return float(starts[best]), float(ends[best]), float(speed.mean())
